"""The readings that a reception gives."""

from measurements.checks import unavailable
from measurements.dvbt2.reception import Reception
from measurements.results import Reading
from measurements.timebase import Timebase


def reception_readings(reception: Reception, timebase: Timebase | None = None) -> list[Reading]:
    return [unavailable(check, str(reception.unsupported)) for check in ("mer", "lber")]
