"""Where an unwanted signal lies from a wanted one, worked out from their frequencies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from measurements.errors import InputError
from measurements.field.modes import Mode
from measurements.field.protection import (
    ADJACENT,
    DVB,
    LTE,
    RELATIONS,
    VISION,
    Case,
    check_offset,
)

_SAME_CHANNEL_HZ = 0.51e6  # Three DVB-T offsets of 1/6 MHz, or 7 and 8 MHz with a common edge.
_SAME_CARRIER_HZ = 0.1e6  # Two line offsets of 36/12.
_EDGE_HZ = 0.35e6  # Two DVB-T offsets of 1/6 MHz towards each other leave the signals apart.
_VISION_ABOVE_EDGE_HZ = 1.25e6
_IMAGE_CHANNELS = range(8, 12)  # Above or below: twice an intermediate frequency of 32 to 40 MHz.
_WIDTHS_HZ = {"t-dab": 1.536e6, "dvb-t-7": 7e6, "pal-b": 7e6, "secam-b": 7e6}


@dataclass(frozen=True)
class Signal:
    """What a station sends, as far as protection ratios depend on it."""

    service: str
    center_hz: float  # Of the channel, also for analogue television.
    bandwidth_hz: float = 8e6
    mode: Mode | None = None
    line_offset: int = 0  # Of the vision carrier, in twelfths of the line frequency.
    precision_offset: bool = False

    @property
    def carrier_hz(self) -> float:
        """What the tables count offsets from: the vision carrier, or else the centre."""
        if self.service in VISION:
            return self.center_hz - self.bandwidth_hz / 2 + _VISION_ABOVE_EDGE_HZ
        return self.center_hz


def placement(wanted: Signal, unwanted: Signal) -> tuple[str, int]:
    """The relation, and the k of channel n+k. Every channel clear of the wanted one is adjacent."""
    apart_hz = unwanted.center_hz - wanted.center_hz
    narrow_hz, wide_hz = sorted((wanted.bandwidth_hz, unwanted.bandwidth_hz))
    if wanted.service in VISION and unwanted.service in VISION:
        same = abs(unwanted.carrier_hz - wanted.carrier_hz) <= _SAME_CARRIER_HZ
    else:
        same = abs(apart_hz) <= min(_SAME_CHANNEL_HZ, wide_hz / 4)
    if same:
        return "co-channel", 0
    gap_hz = abs(apart_hz) - (narrow_hz + wide_hz) / 2
    if gap_hz < -_EDGE_HZ:
        return "overlapping", 0
    step_hz = wanted.bandwidth_hz if wanted.bandwidth_hz > 2e6 else wide_hz or 8e6
    channels = 1 + math.floor((gap_hz + _EDGE_HZ) / step_hz)
    return ADJACENT[apart_hz > 0], int(math.copysign(channels, apart_hz))


def relation_at(case: Case) -> str:
    """The relation that a case's offset gives."""
    check_offset(case.offset_hz)
    return placement(*next(_readings(case, None)))[0]


def checked(case: Case, frequencies_hz: tuple[float, float] | None, edition: str | None) -> Case:
    """The case as the tables take it. Raises if its relation contradicts its offset or frequencies.

    The channels beyond n±1 are adjacent only in BT.2033, or with no edition.
    """
    check_offset(case.offset_hz)
    if case.relation not in RELATIONS or (frequencies_hz is None and case.offset_hz is None):
        return case
    if case.relation.endswith("-edge"):
        return _checked_edge(case, frequencies_hz)
    readings = list(_readings(case, frequencies_hz))
    if frequencies_hz and case.offset_hz is not None:
        apart_hz = frequencies_hz[1] - frequencies_hz[0]
        readings = [pair for pair in readings if _near(_offset_hz(*pair), case.offset_hz)]
        if not readings:
            raise InputError(
                f"the offset is {case.offset_hz / 1e6:+g} MHz, "
                f"yet the frequencies differ by {apart_hz / 1e6:+g} MHz"
            )
    far_adjacent = edition in (None, "bt2033")
    for wanted, unwanted in sorted(readings, key=_is_off_raster):
        if fitting := _fitted(case, wanted, unwanted, far_adjacent):
            return fitting
    raise InputError(_contradiction(case, *readings[0]))


def _contradiction(case: Case, wanted: Signal, unwanted: Signal) -> str:
    relation, channel = placement(wanted, unwanted)
    found = f"channel n{channel:+d}" if abs(channel) > 1 else relation
    stated = case.relation + (f" n{case.image_channel:+d}" if case.image_channel else "")
    offset_hz = _offset_hz(wanted, unwanted)
    where = f"{offset_hz / 1e6:+g} MHz from the wanted one" if offset_hz else "the wanted one"
    hint = ", which only the edition bt2033 takes as adjacent" if relation == case.relation else ""
    hint = hint if abs(channel) > 1 and case.wanted == "dvb-t2" else ""
    return f"the relation is {stated}, yet the frequency is {where}: that is {found}{hint}"


def _fitted(case: Case, wanted: Signal, unwanted: Signal, far_adjacent: bool) -> Case | None:
    """The case with what the two signals add to it, or None if they contradict it."""
    relation, channel = placement(wanted, unwanted)
    offset_hz = _offset_hz(wanted, unwanted)
    widths_hz = (wanted.bandwidth_hz, unwanted.bandwidth_hz)
    if case.relation == "overlapping":
        # The tables by offset reach into the adjacent channels, and say where they end.
        if abs(channel) > 1 and {case.wanted, case.unwanted} <= set(DVB):
            return None
        certain = case.offset_hz is None and not {case.wanted, case.unwanted} & set(VISION)
        return replace(case, offset_hz=offset_hz) if certain else case
    case = replace(case, offset_hz=None, widths_hz=widths_hz)
    if case.relation == "co-channel":
        inside = abs(unwanted.center_hz - wanted.center_hz) <= max(widths_hz) / 2
        narrow = min(widths_hz) < 2e6 < max(widths_hz)
        return case if relation == "co-channel" or (narrow and inside) else None
    if case.relation == "image":
        fits = abs(channel) in _IMAGE_CHANNELS and case.image_channel in (None, channel)
        return replace(case, image_channel=channel) if fits else None
    if relation != case.relation:
        return None
    if case.unwanted in LTE:
        return replace(case, offset_hz=offset_hz)
    if abs(channel) == 1:
        return case
    return replace(case, offset_hz=channel * 8e6) if far_adjacent else None


def _checked_edge(case: Case, frequencies_hz: tuple[float, float] | None) -> Case:
    """Checks an offset that is the edge of a DVB-T signal minus a sound carrier."""
    if frequencies_hz and case.offset_hz is not None:
        half_hz = 0.476 * _widths_hz(case.unwanted, None)[0]
        edge_hz = frequencies_hz[1] + (half_hz if case.relation == "upper-edge" else -half_hz)
        if abs(edge_hz - frequencies_hz[0] - case.offset_hz) > _EDGE_HZ:
            raise InputError(
                f"the offset is {case.offset_hz / 1e6:+g} MHz, yet the frequencies put the "
                f"{case.relation} at {(edge_hz - frequencies_hz[0]) / 1e6:+.2f} MHz"
            )
    return case


def _readings(
    case: Case, frequencies_hz: tuple[float, float] | None
) -> Iterator[tuple[Signal, Signal]]:
    """Each pair of signals that the figures can mean, the likeliest first.

    An analogue frequency is the vision carrier or the channel's centre, and VHF has two widths.
    """
    wanted_hz, unwanted_hz = frequencies_hz or (0.0, case.offset_hz or 0.0)
    known_hz = frequencies_hz[0] if frequencies_hz else None
    for as_carrier in (True, False) if frequencies_hz else (True,):
        for wanted_width_hz in _widths_hz(case.wanted, known_hz):
            for unwanted_width_hz in _widths_hz(case.unwanted, known_hz):
                yield (
                    _signal(case.wanted, wanted_hz, wanted_width_hz, as_carrier),
                    _signal(case.unwanted, unwanted_hz, unwanted_width_hz, as_carrier),
                )


def _signal(service: str, frequency_hz: float, width_hz: float, as_carrier: bool) -> Signal:
    signal = Signal(service, frequency_hz, width_hz)
    return replace(signal, center_hz=2 * frequency_hz - signal.carrier_hz) if as_carrier else signal


def _widths_hz(service: str, frequency_hz: float | None) -> tuple[float, ...]:
    if service in LTE:
        return (10e6,)
    if service not in (*DVB, *VISION):
        return (_WIDTHS_HZ.get(service, 0.0),)
    width_hz = _WIDTHS_HZ.get(service, 8e6)
    either = service == "dvb-t2" if frequency_hz is None else frequency_hz < 300e6 or width_hz < 8e6
    return (width_hz, 15e6 - width_hz) if either else (width_hz,)


def _is_off_raster(signals: tuple[Signal, Signal]) -> bool:
    wanted, unwanted = signals
    if not 0 < wanted.bandwidth_hz == unwanted.bandwidth_hz:
        return True
    return not _near(math.remainder(unwanted.center_hz - wanted.center_hz, wanted.bandwidth_hz), 0)


def _offset_hz(wanted: Signal, unwanted: Signal) -> float:
    return round(unwanted.carrier_hz - wanted.carrier_hz, -2) + 0.0


def _near(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) <= _EDGE_HZ
