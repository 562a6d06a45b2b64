"""One small protocol for each kind of device, its drivers, and the simulated site."""

__all__: list[str] = []
