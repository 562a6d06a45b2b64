"""Arrays and bytes in, numbers and verdicts out. Nothing here touches a device or a clock."""

__all__: list[str] = []
