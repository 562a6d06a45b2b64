"""Which Raspberry Pi this is, from its device tree."""

from pathlib import Path

DEVICE_TREE = Path("/proc/device-tree")


def model() -> str | None:
    """The model, as in "Raspberry Pi 5 Model B Rev 1.0". None with no device tree."""
    return next(iter(_strings("model")), None)


def is_pi_5() -> bool:
    """Whether it is a Pi 5, a Pi 500 or a Compute Module 5, which have the same chips."""
    return "brcm,bcm2712" in _strings("compatible")


def _strings(name: str) -> list[str]:
    try:
        return (DEVICE_TREE / name).read_bytes().decode(errors="replace").rstrip("\0").split("\0")
    except OSError:
        return []
