"""The site file, procedures, scheduler, store, alarms, reports and command line."""

__all__: list[str] = []
