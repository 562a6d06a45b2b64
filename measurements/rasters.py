"""Channel numbers and their centre frequencies."""

from measurements.errors import InputError


def channel_center_hz(channel: str, bandwidth_hz: float) -> float:
    if bandwidth_hz == 8e6 and channel.isdecimal() and 21 <= int(channel) <= 69:
        return 306e6 + 8e6 * int(channel)
    raise InputError(f"there is no channel {channel} in the {bandwidth_hz / 1e6:g} MHz raster")
