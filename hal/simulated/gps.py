"""A GPS receiver on a pseudo-terminal. Faults: gps_lost, gps_unplugged, gps_rollover."""

import math
import random
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

from hal.simulated.terminal import Terminal
from hal.simulated.world import World

_SIGMA_M = 1.5
_METRES_PER_DEGREE = 111_195


def simulated_gps(world: World) -> Terminal:
    """A GPS that sends the last, this and the next second as soon as the driver reads."""
    noise = random.Random(world.seed)

    def send_fixes() -> bytes | None:
        if "gps_unplugged" in world.faults:
            return None
        now = world.clock.now() - timedelta(weeks=1024 * ("gps_rollover" in world.faults))
        return b"".join(_instant(world, now + timedelta(seconds=s), noise) for s in (-1, 0, 1))

    return Terminal(on_flush=send_fixes)


def sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def _instant(world: World, moment: datetime, noise: random.Random) -> bytes:
    north, east = (noise.gauss(0, _SIGMA_M) / _METRES_PER_DEGREE for _ in range(2))
    latitude = _angle(world.latitude + north, 2, "NS")
    longitude = _angle(world.longitude + east / math.cos(math.radians(world.latitude)), 3, "EW")
    time = f"{moment:%H%M%S}.{moment.microsecond // 10_000:02}"
    # Like real receivers, it goes on sending a plausible position after it has lost the fix.
    status, mode, quality = ("V", "N", "0,00") if "gps_lost" in world.faults else ("A", "A", "1,11")
    return (
        sentence(f"GNRMC,{time},{status},{latitude},{longitude},0.0,,{moment:%d%m%y},,,{mode}")
        + sentence(
            f"GNGGA,{time},{latitude},{longitude},{quality},0.8,{world.altitude_m:.1f},M,,,,"
        )
        + sentence(f"GNGST,{time},9.0,,,,{_SIGMA_M},{_SIGMA_M},3.1")
    )


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f},{sides[degrees < 0]}"
