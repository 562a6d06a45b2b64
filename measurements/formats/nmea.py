"""Fixes from NMEA 0183, as a log or a serial port gives it: damaged, and mixed with binary data."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import reduce
from operator import xor
from pathlib import Path

from measurements.errors import InputError
from measurements.fix import Fix
from measurements.formats.text import open_file

MAX_BYTES = 200_000_000
ROLLOVER = timedelta(weeks=1024)
_BLOCK_BYTES = 1 << 16
_LONGEST_BYTES = 200
_SENTENCE = re.compile(rb"\$([A-Z]{2}[A-Z0-9]{2,}[ -#%-)+-~]{0,180})\*([0-9A-Fa-f]{2})")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_NUMBER = re.compile(r"[+-]?(\d{1,9}\.?\d*|\.\d+)")
# The field that holds the time, in each kind of sentence that has one.
_TIME_FIELD = {"GGA": 1, "RMC": 1, "GNS": 1, "GST": 1, "ZDA": 1, "GLL": 5}
_FIELDS = 20
_REAL_QUALITIES = {"1", "2", "3", "4", "5"}  # Not 6 estimated, 7 manual or 8 simulated.
_REAL_MODES = set("ADPRF")  # Not N none, E estimated, M manual or S simulated.
_DAY_S = 86400
_DATE_LASTS_S = 3600


@dataclass
class _Epoch:
    """The sentences about one instant. Any one of them can deny the fix."""

    second: float  # Of the UTC day.
    position: tuple[float, float] | None = None
    denied: bool = False
    day: date | None = None
    altitude_m: float | None = None
    satellites: int | None = None
    hdop: float | None = None
    accuracy_m: float | None = None
    used: set[tuple[str, str]] = field(default_factory=set)
    dimensions: set[str] = field(default_factory=set)


class FixReader:
    """Parses NMEA bytes. It gives a `Fix`, or None, for each instant once the next one begins."""

    def __init__(self) -> None:
        self.sentences = 0
        self.instants = 0
        self.timeless = False  # The last position had no time, as before a receiver's first fix.
        self._rest = b""
        self._epoch: _Epoch | None = None
        self._last_time: datetime | None = None
        self._last_trusted: datetime | None = None

    def feed(self, data: bytes) -> list[Fix | None]:
        data, end = self._rest + data, 0
        closed: list[Fix | None] = []
        for match in _SENTENCE.finditer(data):
            end = match.end()
            if reduce(xor, match[1]) == int(match[2], 16):
                self.sentences += 1
                closed += self._take(match[1].decode().split(","))
        self._rest = data[end:][-_LONGEST_BYTES:]
        return closed

    def finish(self) -> Fix | None:
        epoch, self._epoch = self._epoch, None
        if not epoch or not epoch.position or epoch.denied or epoch.dimensions == {"1"}:
            return None
        satellites = epoch.satellites if epoch.satellites is not None else len(epoch.used) or None
        return Fix(
            *epoch.position,
            altitude_m=epoch.altitude_m,
            time=self._time(epoch),
            satellites=satellites,
            hdop=epoch.hdop,
            accuracy_m=epoch.accuracy_m,
        )

    def _take(self, fields: list[str]) -> list[Fix | None]:
        kind = "" if fields[0].startswith("P") else fields[0][2:]  # P marks a maker's own.
        fields += [""] * (_FIELDS - len(fields))
        closed = []
        if kind in _TIME_FIELD:
            second = _second_of_day(fields[_TIME_FIELD[kind]])
            if kind in ("GST", "ZDA"):
                # These give no position, and some receivers stamp them with another instant.
                if not self._epoch or second != self._epoch.second:
                    return []
            elif second is None and kind == "GLL":  # Its oldest form has no time or status.
                return []
            elif second is None:
                self.timeless = True
                return [self.finish(), None] if self._epoch else [None]
            elif not self._epoch or second != self._epoch.second:
                closed = [self.finish()] if self._epoch else []
                self._epoch, self.timeless = _Epoch(second), False
                self.instants += 1
        if self._epoch:
            _read(kind, fields, self._epoch)
        return closed

    def _time(self, epoch: _Epoch) -> datetime | None:
        time = None
        if epoch.day:
            midnight = datetime(epoch.day.year, epoch.day.month, epoch.day.day, tzinfo=UTC)
            time = midnight + timedelta(seconds=epoch.second)
        elif last := self._last_time:
            since_midnight = last - last.replace(hour=0, minute=0, second=0, microsecond=0)
            later_s = (epoch.second - since_midnight.total_seconds()) % _DAY_S
            time = last + timedelta(seconds=later_s) if later_s < _DATE_LASTS_S else None
        self._last_time = time
        if time is None or time.year < 2000:
            return None
        if self._last_trusted and time < self._last_trusted - ROLLOVER / 2:
            return None
        self._last_trusted = time
        return time


def _read(kind: str, fields: list[str], epoch: _Epoch) -> None:
    if kind == "GGA":
        _locate(epoch, fields[2:6], fields[6] in _REAL_QUALITIES)
        _describe(epoch, *fields[7:10])
    elif kind == "GNS":
        modes = set(fields[6]) - {"N"}  # A letter for each constellation.
        _locate(epoch, fields[2:6], bool(modes) and modes <= _REAL_MODES)
        _describe(epoch, *fields[7:10])
    elif kind == "RMC":
        _locate(epoch, fields[3:7], fields[2] == "A" and fields[12] in {"", *_REAL_MODES})
        if re.fullmatch(r"\d{6}", text := fields[9]):
            century = "19" if text[4:] >= "80" else "20"
            epoch.day = epoch.day or _date(text[:2], text[2:4], century + text[4:])
    elif kind == "GLL":
        _locate(epoch, fields[1:5], fields[6] == "A" and fields[7] in {"", *_REAL_MODES})
    elif kind == "ZDA":
        epoch.day = epoch.day or _date(*fields[2:5])
    elif kind == "GSA":
        epoch.dimensions.add(fields[2])
        epoch.used |= {(fields[0] + fields[18], each) for each in fields[3:15] if _number(each)}
        epoch.hdop = epoch.hdop or _positive(fields[16])
    elif kind == "GST":
        north_m, east_m = _positive(fields[6]), _positive(fields[7])
        if north_m and east_m:
            epoch.accuracy_m = round(2 * math.hypot(north_m, east_m), 2)  # 2DRMS holds 95 to 98 %.


def _locate(epoch: _Epoch, fields: list[str], valid: bool) -> None:
    latitude = _degrees(fields[0], {"N": 1, "S": -1}.get(fields[1]), 90)
    longitude = _degrees(fields[2], {"E": 1, "W": -1}.get(fields[3]), 180)
    if not valid or latitude is None or longitude is None or latitude == longitude == 0:
        epoch.denied = True
    elif not epoch.position:
        epoch.position = latitude, longitude


def _describe(epoch: _Epoch, satellites: str, hdop: str, altitude: str) -> None:
    if satellites.isdecimal():
        epoch.satellites = max(int(satellites[:9]), epoch.satellites or 0)
    epoch.hdop = _positive(hdop) or epoch.hdop
    if epoch.altitude_m is None:
        epoch.altitude_m = _number(altitude)


def _degrees(text: str, sign: int | None, highest: int) -> float | None:
    if not sign or not (match := _ANGLE.fullmatch(text)):
        return None
    degrees = int(match[1]) + float(match[2]) / 60
    return sign * degrees if degrees <= highest else None


def _second_of_day(text: str) -> float | None:
    match = _TIME.fullmatch(text)
    return round(int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3]), 3) if match else None


def _date(day: str, month: str, year: str) -> date | None:
    try:
        return date(int(year), int(month), int(day)) if 1980 <= int(year) < 2080 else None
    except (ValueError, OverflowError):
        return None


def _number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


def _positive(text: str) -> float | None:
    number = _number(text)
    return number if number and number > 0 else None


def without_rollover(fix: Fix, known: datetime) -> Fix:
    """Drops a time that is 1,024 weeks from a `known` one, give or take a week."""
    if fix.time and abs(abs(known - fix.time) - ROLLOVER) < timedelta(weeks=1):
        return replace(fix, time=None)
    return fix


def read_fixes(path: Path) -> Iterator[Fix]:
    reader = FixReader()
    with open_file(path) as file:
        status = path.stat()
        if status.st_size > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB for a log")
        saved = datetime.fromtimestamp(status.st_mtime, UTC)
        while block := file.read(_BLOCK_BYTES):
            # Sentences are ASCII, so without its zero bytes a log in UTF-16 is an ordinary one.
            for fix in reader.feed(block.replace(b"\0", b"")):
                if fix:
                    yield without_rollover(fix, saved)
    if not reader.sentences:
        raise InputError(f"{path}: holds no NMEA sentence with a valid checksum")
    if fix := reader.finish():
        yield without_rollover(fix, saved)


def last_fix(path: Path) -> Fix | None:
    last = None
    for fix in read_fixes(path):
        last = fix
    return last
