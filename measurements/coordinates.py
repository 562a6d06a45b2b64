"""Positions on WGS 84: parsing, distances and bearings."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from geographiclib.geodesic import Geodesic

from measurements.errors import InputError

_NUMBER = r"\d+(?:\.\d+)?"
# The ITU's form, 015E5918, and the same with the letter last, 0155918E.
_PACKED = re.compile(r"(\d{1,3}) ?([NSEW]) ?(\d\d) ?(\d\d(?:\.\d+)?)?")
_EXPONENT = re.compile(r"([-+]?)(\d\.\d+E[-+]\d\d?)")
_PACKED_LETTER_LAST = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:\.\d+)?)([NSEW])")
_SPACED = re.compile(rf"({_NUMBER})(?: ({_NUMBER})(?: ({_NUMBER}))?)?")
_UNIT_LETTERS = re.compile(rf"(\d+) ?d ?({_NUMBER}) ?m(?: ?({_NUMBER}) ?s)?")
_MARKS = re.compile(r"[°º˚'′’‘´`\"″”“:\s]|(?<=\d)-(?=\d)")
_RUSSIAN = {"С.Ш.": "N", "Ю.Ш.": "S", "В.Д.": "E", "З.Д.": "W"}


@dataclass(frozen=True)
class Position:
    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180):
            raise InputError(
                f"latitude {self.latitude:g}, longitude {self.longitude:g} is not on the globe"
            )


def parse_latitude(text: str) -> float:
    return _parse(text, "latitude", "NS", 90)


def parse_longitude(text: str) -> float:
    return _parse(text, "longitude", "EW", 180)


def course(start: Position, end: Position) -> tuple[float, float]:
    """The distance in metres, and the true bearing at the start in degrees."""
    line = Geodesic.WGS84.Inverse(start.latitude, start.longitude, end.latitude, end.longitude)
    return float(line["s12"]), float(line["azi1"]) % 360


def destination(start: Position, bearing_deg: float, distance_m: float) -> Position:
    line = Geodesic.WGS84.Direct(start.latitude, start.longitude, bearing_deg, distance_m)
    return Position(line["lat2"], line["lon2"])


def turn_deg(start_deg: float, end_deg: float) -> float:
    """The shorter turn from one angle to another: positive clockwise, or eastward."""
    return (end_deg - start_deg + 180) % 360 - 180


def mean_bearing_deg(bearings_deg: Iterable[float]) -> float:
    """The arithmetic mean of bearings that lie together: 359° and 3° give 1°."""
    first, *others = bearings_deg
    return (first + math.fsum(turn_deg(first, each) for each in others) / (len(others) + 1)) % 360


def true_bearing_deg(compass_deg: float, declination_deg: float, boom_deg: float = 0.0) -> float:
    """The true bearing (PMR 12). East is positive. `boom_deg` is from the boom to the main lobe."""
    return (compass_deg + declination_deg + boom_deg) % 360


def _parse(text: str, axis: str, letters: str, limit: int) -> float:
    shown = f"{axis} {text.strip()[:40]!r}"
    found = _split(text) if len(text) <= 80 else None
    if found is None:
        example = "45.4625, 45°27'45\"N or 45N2745" if limit == 90 else "15.9883 or 015E5918"
        raise InputError(f"{shown} is not a coordinate like {example}")
    parts, mark = found
    if mark not in ("+", "-", *letters):
        raise InputError(f"{shown} is marked {mark}: are latitude and longitude swapped?")
    for part, unit in zip(parts[1:], ("minutes", "seconds"), strict=False):
        if part >= 60:
            raise InputError(f"{shown} has {part:g} {unit}")
    degrees = sum(part / 60**index for index, part in enumerate(parts))
    if degrees > limit:
        raise InputError(f"{shown} is beyond {limit}°")
    return -degrees if mark in "-SW" else degrees


def _split(text: str) -> tuple[list[float], str] | None:
    """Degrees, minutes and seconds as far as they are given, and the hemisphere or the sign."""
    text = text.strip().replace(",", ".").replace("−", "-")
    text = _UNIT_LETTERS.sub(lambda found: " ".join(filter(None, found.groups())), text).upper()
    text = text.replace("DEG", "°")
    for russian, letter in _RUSSIAN.items():
        text = text.replace(russian, letter)
    if scientific := _EXPONENT.fullmatch(text):
        return [float(scientific[2])], scientific[1] or "+"
    if packed := _PACKED.fullmatch(text):
        return [float(part) for part in packed.group(1, 3, 4) if part], packed[2]
    if packed := _PACKED_LETTER_LAST.fullmatch(text):
        return [float(part) for part in packed.group(1, 2, 3)], packed[4]
    marks = re.findall(r"^[-+]|[NSEW]", text)
    if len(marks) > 1 or re.search(r"\d ?[NSEW] ?[-+]?\d+$", text):
        return None
    bare = " ".join(_MARKS.sub(" ", re.sub(r"^[-+]|[NSEW]", " ", text)).split())
    if not (spaced := _SPACED.fullmatch(bare)):
        return None
    parts = [part for part in spaced.groups() if part]
    if any("." in part for part in parts[:-1]):
        return None
    return [float(part) for part in parts], marks[0] if marks else "+"
