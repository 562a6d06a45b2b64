"""The Raspberry Pi's own detector of a low 5 V supply."""

from contextlib import suppress
from pathlib import Path

HWMON = Path("/sys/class/hwmon")


def under_voltage() -> bool | None:
    """Whether the supply dipped in the kernel's last 2 s of watching. None without a detector."""
    for name in HWMON.glob("*/name"):
        with suppress(OSError):
            if name.read_bytes().strip() == b"rpi_volt":
                return name.with_name("in0_lcrit_alarm").read_bytes().strip() != b"0"
    return None
