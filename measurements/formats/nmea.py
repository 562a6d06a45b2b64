"""Fixes from NMEA 0183, as a log or a serial port gives it: damaged, and mixed with binary data."""

import math
import re
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import reduce
from operator import xor
from pathlib import Path

from measurements.errors import InputError
from measurements.fix import Fix
from measurements.formats.content import SENTENCE, require
from measurements.formats.text import open_file

MAX_BYTES = 200_000_000
ROLLOVER = timedelta(weeks=1024)
_BLOCK_BYTES = 1 << 16
_LONGEST_BYTES = 200
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_NUMBER = re.compile(r"[+-]?(\d{1,9}\.?\d*|\.\d+)")
# The field that holds the time, in each kind of sentence that has one.
_TIME_FIELD = {"GGA": 1, "RMC": 1, "GNS": 1, "GST": 1, "ZDA": 1, "GLL": 5}
_POSITION_KINDS = ("GLL", "RMC", "GNS", "GGA")
_FIELDS = 20
_MAX_GSA = 12  # One or two for each constellation.
_REAL_QUALITIES = {"1", "2", "3", "4", "5"}  # Not 6 estimated, 7 manual or 8 simulated.
_REAL_MODES = set("ADPRF")  # Not N none, E estimated, M manual or S simulated.
_DAY_S = 86400
_DATE_LASTS_S = 3600
_ZDA_REACH_S = 60


@dataclass
class _Epoch:
    """The sentences about one instant. Any one of them can deny the fix."""

    second: float  # Of the UTC day.
    position: tuple[float, float] | None = None
    rank: tuple[int, int] = (0, 0)  # Of the position: its digits, then its kind of sentence.
    denied: bool = False
    days: set[date] = field(default_factory=set)
    altitude_m: float | None = None
    satellites: int | None = None
    hdop: float | None = None
    accuracy_m: float | None = None
    used: set[tuple[str, str]] = field(default_factory=set)
    dimensions: set[str] = field(default_factory=set)
    earlier_gsa: list[list[str]] = field(default_factory=list)


class FixReader:
    """Parses NMEA bytes. It gives a `Fix`, or None, for each instant once the next one begins."""

    def __init__(self) -> None:
        self.sentences = 0
        self.position_sentences = 0
        self.bad_checksums = 0
        self.instants = 0
        self.timeless = False  # The last position had no time, as before a receiver's first fix.
        self._rest = b""
        self._epoch: _Epoch | None = None
        self._latest: dict[
            str, list[str]
        ] = {}  # ZDA and GST, which may come before their position.
        self._gsa: list[list[str]] = []  # Those since the last position.
        self._gsa_comes_first = False
        self._last_time: datetime | None = None
        self._last_trusted: datetime | None = None

    def feed(self, data: bytes) -> list[Fix | None]:
        data, end = self._rest + data, 0
        closed: list[Fix | None] = []
        for match in SENTENCE.finditer(data):
            end = match.end()
            if reduce(xor, match[1]) == int(match[2], 16):
                self.sentences += 1
                closed += self._take(match[1].decode().split(","))
            else:
                self.bad_checksums += 1
        self._rest = data[end:][-_LONGEST_BYTES:]
        return closed

    def finish(self) -> Fix | None:
        epoch, self._epoch = self._epoch, None
        if epoch and not epoch.dimensions:
            for fields in epoch.earlier_gsa:
                _read("GSA", fields, epoch)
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
        second = _second_of_day(fields[_TIME_FIELD[kind]]) if kind in _TIME_FIELD else None
        closed = []
        if kind in ("GST", "ZDA"):
            # These start no instant, as some receivers stamp them with another one.
            self._latest[kind] = fields
            if not self._epoch or second != self._epoch.second:
                return []
        elif kind == "GSA":  # It has no time.
            self._gsa = [*self._gsa[-_MAX_GSA:], fields]
            self._gsa_comes_first |= not self.position_sentences
        elif kind in _POSITION_KINDS:
            self.position_sentences += 1
            if second is None and kind == "GLL":  # Its oldest form has no time or status.
                return []
            gsa, self._gsa = self._gsa, []
            if second is None:
                self.timeless = True
                return [self.finish(), None] if self._epoch else [None]
            if not self._epoch or second != self._epoch.second:
                closed = [self.finish()] if self._epoch else []
                self._begin(_Epoch(second, earlier_gsa=gsa if self._gsa_comes_first else []))
        if self._epoch:
            _read(kind, fields, self._epoch)
        return closed

    def _begin(self, epoch: _Epoch) -> None:
        self._epoch, self.timeless = epoch, False
        self.instants += 1
        for kind, fields in self._latest.items():
            if _second_of_day(fields[1]) == epoch.second:
                _read(kind, fields, epoch)

    def _dated(self, epoch: _Epoch) -> datetime | None:
        """Takes the date from the instant itself, from a ZDA near it, or from the fix before."""
        if epoch.days:
            # A receiver may correct the week number in only one of RMC and ZDA.
            day = max(epoch.days)
            agree = all(day - each in (timedelta(), ROLLOVER) for each in epoch.days)
            return _moment(day, epoch.second) if agree else None
        if zda := self._latest.get("ZDA"):
            stated_day, second = _date(*zda[2:5]), _second_of_day(zda[1])
            if stated_day and second is not None:
                later_s = (epoch.second - second + _ZDA_REACH_S) % _DAY_S - _ZDA_REACH_S
                if later_s <= _ZDA_REACH_S:
                    return _moment(stated_day, round(second + later_s, 3))
        if last := self._last_time:
            since_midnight = last - last.replace(hour=0, minute=0, second=0, microsecond=0)
            later_s = (epoch.second - since_midnight.total_seconds()) % _DAY_S
            return last + timedelta(seconds=later_s) if later_s < _DATE_LASTS_S else None
        return None

    def _time(self, epoch: _Epoch) -> datetime | None:
        time = self._last_time = self._dated(epoch)
        if time is None or time.year < 2000:
            return None
        if self._last_trusted and time < self._last_trusted - ROLLOVER / 2:
            return None
        self._last_trusted = time
        return time


def _read(kind: str, fields: list[str], epoch: _Epoch) -> None:
    if kind == "GGA":
        _locate(epoch, kind, fields[2:6], fields[6] in _REAL_QUALITIES)
        _describe(epoch, *fields[7:10])
    elif kind == "GNS":
        modes = set(fields[6]) - {"N"}  # A letter for each constellation.
        _locate(epoch, kind, fields[2:6], bool(modes) and modes <= _REAL_MODES)
        _describe(epoch, *fields[7:10])
    elif kind == "RMC":
        _locate(epoch, kind, fields[3:7], fields[2] == "A" and fields[12] in {"", *_REAL_MODES})
        if re.fullmatch(r"\d{6}", text := fields[9]):
            century = "19" if text[4:] >= "80" else "20"
            _note_date(epoch, text[:2], text[2:4], century + text[4:])
    elif kind == "GLL":
        _locate(epoch, kind, fields[1:5], fields[6] == "A" and fields[7] in {"", *_REAL_MODES})
    elif kind == "ZDA":
        _note_date(epoch, *fields[2:5])
    elif kind == "GSA":
        epoch.dimensions.add(fields[2])
        epoch.used |= {(fields[0] + fields[18], each) for each in fields[3:15] if _number(each)}
        epoch.hdop = epoch.hdop or _positive(fields[16])
    elif kind == "GST":
        north_m, east_m = _positive(fields[6]), _positive(fields[7])
        if north_m and east_m:
            epoch.accuracy_m = round(2 * math.hypot(north_m, east_m), 2)  # 2DRMS holds 95 to 98 %.


def _locate(epoch: _Epoch, kind: str, fields: list[str], valid: bool) -> None:
    latitude = _degrees(fields[0], {"N": 1, "S": -1}.get(fields[1]), 90)
    longitude = _degrees(fields[2], {"E": 1, "W": -1}.get(fields[3]), 180)
    if not valid or latitude is None or longitude is None or latitude == longitude == 0:
        epoch.denied = True
    elif (rank := (len(fields[0]), _POSITION_KINDS.index(kind))) > epoch.rank:
        epoch.position, epoch.rank = (latitude, longitude), rank


def _note_date(epoch: _Epoch, day: str, month: str, year: str) -> None:
    if (stated := _date(day, month, year)) and len(epoch.days) < 3:
        epoch.days.add(stated)


def _moment(day: date, second: float) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(seconds=second)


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


@dataclass(frozen=True)
class GpsLog:
    last_fix: Fix | None
    sentences: int  # With a right checksum.
    position_sentences: int
    bad_checksums: int
    protocol: str | None  # Of the binary messages between the sentences.


def read_log(path: Path) -> GpsLog:
    reader, last = FixReader(), None
    with open_file(path) as file:
        content = require(file, path, "an NMEA log", "nmea", "gps", "text", "binary")
        status = path.stat()
        if status.st_size > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB for a log")
        while block := file.read(_BLOCK_BYTES):
            # Sentences are ASCII, so without its zero bytes a log in UTF-16 is an ordinary one.
            for fix in reader.feed(block.replace(b"\0", b"")):
                last = fix or last
    if not reader.sentences:
        if content.kind in ("gps", "binary"):
            name = f"{content.name}, and it holds no NMEA position sentence"
            raise replace(content, name=name).refusal(path)
        raise InputError(f"{path}: holds no NMEA sentence with a valid checksum")
    last = reader.finish() or last
    return GpsLog(
        last and without_rollover(last, datetime.fromtimestamp(status.st_mtime, UTC)),
        reader.sentences,
        reader.position_sentences,
        reader.bad_checksums,
        content.protocol,
    )
