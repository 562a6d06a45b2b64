"""A station's service and channel, from its system, channel and frequency as people write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from measurements.errors import InputError
from measurements.field.protection import service_name
from measurements.field.stations import PlannedStation
from measurements.formats.choice import listed
from measurements.formats.table import parse_number, quoted
from measurements.rasters import channel_center_hz
from measurements.standards import DAB_BLOCK_HZ

# Each raster's channel width and names (Chester 1997, tables A1.42 to A1.49).
_RASTERS: dict[str, tuple[float, Iterable[object]]] = {
    "UHF": (8e6, range(21, 70)),
    "E": (7e6, range(2, 13)),
    "R": (8e6, [f"R{number}" for number in range(6, 13)]),
    "Italy": (7e6, [*"DEFGH", "H1", "H2"]),
    "Morocco": (7e6, [f"M{number}" for number in range(4, 12)]),
    "I": (8e6, [f"I{letter}" for letter in "DEFGHJK"]),
    "L": (8e6, [f"L{number}" for number in range(5, 11)]),
    "DAB": (
        DAB_BLOCK_HZ,
        [*(f"{n}{a}" for n in range(5, 14) for a in "ABCD"), "13E", "13F", "10N", "11N", "12N"],
    ),
}
_USUAL = ("UHF", "E", "R")
_SEVEN = ("E", "Italy", "Morocco")
_TELEVISION = tuple(each for each in _RASTERS if each != "DAB")
# The letter that an analogue system has in each raster.
_B_G = dict.fromkeys(_SEVEN, "b") | {"R": "b1", "UHF": "g"}
_LETTERS = {
    spelling: letters
    for spellings, letters in {
        "b g bg": _B_G,
        "h bh gh bgh": _B_G | {"UHF": "h"},
        "b1 b1g": {"R": "b1", "UHF": "g"},
        "d k dk": {"R": "d", "UHF": "k"},
        "i": {"I": "i", "UHF": "i"},
        "l": {"L": "l", "UHF": "l"},
    }.items()
    for spelling in spellings.split()
}
_COLOUR_LETTERS = {"pal": ("b", "h", "b1", "d", "i"), "secam": ("b", "d", "l")}
_DIGITAL = re.compile(r"(?:(?:dvb)?(t2)|dvbt|(t?dab\+?))(?:([78])(?:mhz)?)?")
_CODING = re.compile(r"hevc|avc|mpeg[24]|h\.?26[45]")
_ANALOGUE = re.compile(rf"(pal|secam)?({'|'.join(_LETTERS)})?(pal|secam)?")
_BEFORE_NUMBER = re.compile(
    r"^(?:(?:CHANNEL|KANAL|КАНАЛ|ТВК|CH|[CKК]|(?:E|U|UHF)(?=-?[2-6]\d))[-.]?)?0*(?=\d)"
)
_SYSTEMS = "DVB-T, DVB-T2, T-DAB, PAL B/G, PAL I, PAL D/K, SECAM D/K or SECAM L"
_VISION_ABOVE_EDGE_HZ = 1.25e6
_VISION_OFFSET_HZ = 60e3  # 36 twelfths of the line frequency, and rounding.
_CENTER_OFFSET_HZ = {"UHF": 510e3, "DAB": 50e3}  # Up to three steps of 167 kHz.
_VHF_CENTER_OFFSET_HZ = 200e3  # One step, as two rasters' centres are 500 kHz apart.


@dataclass(frozen=True)
class Tuning:
    service: str
    center_hz: float
    bandwidth_hz: float
    channel: str | None = None  # None for a frequency in no raster.
    raster: str | None = None
    raster_by_number: bool = False  # Only a plain number says that the channel is 7 MHz wide.


@lru_cache(maxsize=4096)
def tuning(
    system: str,
    channel: str,
    frequency_hz: float | None,
    bandwidth_hz: float | None = None,
    assumed: bool = False,
) -> Tuning:
    """The one reading of a row. The width of an `assumed` system gives way to the row's raster."""
    channels, stated_hz = system_channels(system)
    if channels[0].service.startswith("dvb"):
        if stated_hz and bandwidth_hz and stated_hz != bandwidth_hz and not assumed:
            raise InputError(f"system {quoted(system)} is not {bandwidth_hz / 1e6:g} MHz wide")
        if bandwidth_hz not in (None, 7e6, 8e6):
            raise InputError(f"a channel is 7 or 8 MHz wide, not {(bandwidth_hz or 0) / 1e6:g} MHz")
    else:
        bandwidth_hz = None
    width_hz = bandwidth_hz or stated_hz
    of_width = [each for each in channels if width_hz in (None, each.bandwidth_hz)]
    found = _matching(of_width, channel, frequency_hz)
    if not found and assumed and not bandwidth_hz:
        found = _matching(channels, channel, frequency_hz)
    if not found:
        if channel or not frequency_hz:
            system += f" at {bandwidth_hz / 1e6:g} MHz" if bandwidth_hz else ""
            raise InputError(_mismatch(system, of_width, channel, frequency_hz))
        return _outside_rasters(of_width, frequency_hz, width_hz)
    if len({(each.service, each.center_hz) for each in found}) > 1:
        readings = [f"{each.service} on channel {each.channel}" for each in found]
        raise InputError(f"this could be each of {listed(readings)}: write the system and channel")
    return found[0]


@lru_cache(maxsize=256)
def system_channels(system: str) -> tuple[tuple[Tuning, ...], float | None]:
    """Every channel that a system may use, and the width if the system's name states one."""
    text = re.sub(r"[\s_/,()–‑-]", "", system[:60].lower())
    text = "palbg" if is_any_analogue(system) else _CODING.sub("", text)
    if digital := _DIGITAL.fullmatch(text):
        t2, dab, width = digital.groups()
        if dab:
            return _channels("DAB", "t-dab"), None
        services = {
            raster: "dvb-t2" if t2 else f"dvb-t-{_RASTERS[raster][0] / 1e6:g}"
            for raster in _TELEVISION
        }
        channels = (each for pair in services.items() for each in _channels(*pair))
        return tuple(channels), float(width) * 1e6 if width else None
    return tuple(each for pair in _analogue(system, text) for each in _channels(*pair)), None


def is_any_analogue(system: str) -> bool:
    return system.lower().removesuffix(" tv") in ("analogue", "analog")


def is_tuned_to(station: PlannedStation, channel: str) -> bool:
    """Whether a station is on a channel, which may be given by a frequency in it, in MHz or Hz."""
    own, name = station.channel or "", _channel_name(channel)
    if name in (own, f"E{own}") or (name.isdigit() and own in (f"R{name}", f"L{name}")):
        return True
    number = parse_number(name.removesuffix("MHZ")) or 0.0
    if number < 70 and number.is_integer():
        return False
    frequency_hz = number * 1e6 if number < 1e6 else number
    return abs(frequency_hz - station.center_hz) < station.bandwidth_hz / 2


def _channel_name(text: str) -> str:
    """A channel as the rasters name it: "43" for "Ch 43", "K43" and "43+". "E7" keeps its E."""
    name = re.sub(r"(?:[.,]0+|[-+]|ТВК)$", "", "".join(text[:40].upper().split()))
    return _BEFORE_NUMBER.sub("", name)


def _analogue(system: str, text: str) -> list[tuple[str, str]]:
    """The rasters of an analogue system, each with the service that it is there."""
    found = _ANALOGUE.fullmatch(text)
    if not text or not found or (found[1] and found[3]):
        raise InputError(f"system {quoted(system)} is not known: write {_SYSTEMS}")
    colour, letters = found[1] or found[3], found[2]
    if not colour:
        if letters in ("d", "k", "dk"):
            raise InputError(f"system {quoted(system)} could be PAL or SECAM: write which")
        colour = "secam" if letters == "l" else "pal"
    families = [_LETTERS[each] for each in _COLOUR_LETTERS[colour]]
    if letters:
        if _LETTERS[letters] not in families:
            raise InputError(f"system {quoted(system)} is not known: write {_SYSTEMS}")
        families = [_LETTERS[letters]]
    elif colour == "pal":  # PAL alone is B or G, but for a raster that only other systems use.
        families = [_B_G, {"R": "d", "I": "i"}]
    pairs = ((raster, f"{colour}-{letter}") for each in families for raster, letter in each.items())
    # There is no SECAM B1, and the tables give SECAM G the figures of SECAM B.
    return [(raster, service_name(name)) for raster, name in pairs if name != "secam-b1"]


@cache
def _channels(raster: str, service: str) -> tuple[Tuning, ...]:
    width_hz, names = _RASTERS[raster]
    return tuple(
        Tuning(service, channel_center_hz(name, width_hz), width_hz, name, raster)
        for name in map(str, names)
    )


def _matching(channels: Iterable[Tuning], channel: str, frequency_hz: float | None) -> list[Tuning]:
    """The likeliest channels with this name and this frequency."""
    found, name = list(channels), _channel_name(channel)
    if name:
        # A raster's letter may be left out where the system or the frequency shows it.
        found = [each for each in found if name in _names(each)]
    if frequency_hz:
        exact = [each for each in found if _is_center(each, frequency_hz)]
        # A digital station may keep its analogue one's carrier, but only in a usual raster.
        usual = (e for e in found if name or e.raster in _USUAL or not e.service.startswith("dvb"))
        exact = exact or [each for each in usual if _is_vision_carrier(each, frequency_hz)]
        inside = (e for e in found if abs(frequency_hz - e.center_hz) < e.bandwidth_hz / 2)
        found = exact or [each for each in inside if name in (each.channel, f"E{each.channel}")]
    elif not name:
        return []
    elif len({each.service for each in found if each.service.startswith("secam")}) > 1:
        return found  # SECAM has no usual letter.
    elif named := [each for each in found if each.channel == name]:
        return [replace(e, raster_by_number=e.raster == "E" and len(found) > 1) for e in named]
    return [each for each in found if each.raster in _USUAL] or found


def _names(channel: Tuning) -> tuple[str, ...]:
    name = channel.channel or ""
    if channel.raster == "E":
        return name, f"E{name}"
    return (name, name[1:]) if channel.raster in ("R", "I", "L") else (name,)


def _is_center(channel: Tuning, frequency_hz: float) -> bool:
    offset_hz = _CENTER_OFFSET_HZ.get(channel.raster or "", _VHF_CENTER_OFFSET_HZ)
    return abs(frequency_hz - channel.center_hz) <= offset_hz


def _is_vision_carrier(channel: Tuning, frequency_hz: float) -> bool:
    carrier_hz = channel.center_hz - channel.bandwidth_hz / 2 + _VISION_ABOVE_EDGE_HZ
    return channel.raster != "DAB" and abs(frequency_hz - carrier_hz) <= _VISION_OFFSET_HZ


def _outside_rasters(channels: list[Tuning], frequency_hz: float, width_hz: float | None) -> Tuning:
    """A digital signal with its centre at a frequency that is in no raster."""
    shown, service = f"{frequency_hz / 1e6:g} MHz", channels[0].service
    if service.startswith(("pal", "secam")):
        raise InputError(f"{shown} is no channel's vision carrier or centre: give the channel")
    if service.startswith("dvb") and not width_hz and frequency_hz < 470e6:
        raise InputError(f"{shown} is no channel's centre: give the channel, or bandwidth_mhz")
    return Tuning(service, frequency_hz, channels[0].bandwidth_hz)


def _mismatch(system: str, channels: list[Tuning], channel: str, frequency_hz: float | None) -> str:
    if not channel:
        return "the row has no channel and no frequency"
    if frequency_hz and _matching(channels, channel, None):
        return f"{frequency_hz / 1e6:g} MHz does not lie in channel {channel[:40]} of {system}"
    names: dict[str | None, list[str | None]] = {}
    for each in channels:
        names.setdefault(each.raster, []).append(each.channel)
    spans = ["5A to 13F" if key == "DAB" else f"{e[0]} to {e[-1]}" for key, e in names.items()]
    return f"{system} has no channel {quoted(channel)}: it has {listed(spans)}"
