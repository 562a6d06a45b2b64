"""The technician's pages and the JSON API, as a process of its own."""

__all__: list[str] = []
