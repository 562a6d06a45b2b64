"""The planning conditions of a prediction: the minimum field, the ratios, C and the antenna.

By default they are Chester's reference conditions: A1.50 for digital television, DVB-T2 included,
and A1.51 for analogue.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from measurements.errors import InputError
from measurements.field import minimum
from measurements.field.interference import departure_note
from measurements.field.modes import ChannelType, Mode, required_cn_db
from measurements.field.protection import (
    DVB,
    REFERENCE_CN_DB,
    VISION,
    Case,
    Protection,
    protection_ratio,
    system_of,
)
from measurements.field.relations import Signal as Signal
from measurements.field.relations import placement
from measurements.tables import load_tables

_IMAGE_CHANNELS = {  # Chester A1.30. Every other television receiver's is n+9.
    **dict.fromkeys(("pal-d", "pal-k", "secam-d", "secam-k"), (8, 9)),
    "secam-l": (-9,),
}
_BAND_III_HZ = 200e6  # Where Chester 3 works out band III.
_BY_WIDTH = {("pal-b", 8e6): "pal-g", ("pal-g", 7e6): "pal-b"}


@dataclass(frozen=True)
class Conditions:
    """What the user chose. A mode or a reception replaces A1.50 by a real receiver."""

    edition: str = "coordination"
    mode: Mode | None = None  # For every wanted station of this mode's system.
    reception: str | None = None  # With it, or with bt2033, a station's own mode counts.
    locations_percent: float = 95.0
    channel_type: ChannelType | None = None  # Default: ricean if fixed, rayleigh if portable.


REFERENCE = Conditions()


@dataclass(frozen=True)
class Pair:
    """How one station disturbs another. With no relation it does not, and the source says why."""

    relation: str | None
    protection: Protection


_APART = Pair(
    None,
    Protection(None, None, "Chester 1997, 6.2: only the same, adjacent and image channels count"),
)
_CLEAR_OF_T_DAB = Pair(
    None, Protection(None, None, "Chester 1997, 4.6: beyond the table, which ends near -50 dB")
)


def minimum_median_dbuv_m(wanted: Signal, conditions: Conditions = REFERENCE) -> float:
    if wanted.service in VISION:
        return minimum.analogue_minimum_dbuv_m(wanted.center_hz)
    if wanted.service not in DVB:
        raise InputError(f"no minimum field is tabled for {wanted.service}")
    frequency_hz = _BAND_III_HZ if _is_digital_in_band_i(wanted) else wanted.center_hz
    if not _is_real(wanted, conditions):
        return minimum.reference_minimum_dbuv_m(frequency_hz, conditions.locations_percent)
    mode = _mode(wanted, conditions)
    return minimum.minimum_field(
        frequency_hz,
        required_cn_db(mode, _channel_type(conditions)) if mode else REFERENCE_CN_DB,
        conditions.reception or "fixed",
        conditions.locations_percent,
        wanted.bandwidth_hz,
        mode,
    ).e_med_dbuv_m


def correction_db(wanted: Signal, conditions: Conditions = REFERENCE) -> float:
    """The propagation correction C of Chester 6.2."""
    if wanted.service in VISION:
        return 0.0
    reference = not _is_real(wanted, conditions)
    return minimum.propagation_correction_db(conditions.locations_percent, reference)


def discrimination_db(
    wanted: Signal, conditions: Conditions, angle_deg: ArrayLike, crossed: ArrayLike = False
) -> NDArray[np.float64]:
    """What the receiving antenna takes off an unwanted signal, by ITU-R BT.419: not negative.

    The angle lies between the two stations, seen from the receiver. `crossed` is true where one
    is horizontally polarised and the other vertically.
    """
    angle_deg, crossed = np.broadcast_arrays(np.asarray(angle_deg, float), crossed)
    if not is_directional(wanted, conditions):
        return np.zeros(angle_deg.shape)
    curve = minimum.band_of(wanted.center_hz, "directivity")[1]["directivity"]
    off_axis_deg = np.abs((angle_deg + 180) % 360 - 180)
    directivity_db = np.interp(off_axis_deg, curve["angles_deg"], [0, curve["db"]])
    crossed_db = load_tables("field/reception")["polarisation"]["crossed_db"]
    return np.asarray(np.where(crossed, crossed_db, directivity_db), float)


def describe(wanted: Signal, conditions: Conditions = REFERENCE) -> str:
    """Names the conditions for a result, and says where they depart from the reference."""
    departures = []
    if _is_real(wanted, conditions):
        mode = _mode(wanted, conditions)
        departures.append(str(mode) if mode else f"a C/N of {REFERENCE_CN_DB:g} dB")
        departures.append(f"{conditions.reception or 'fixed'} reception")
        if mode:
            departures.append(f"a {_channel_type(conditions)} channel")
        if is_directional(wanted, conditions):
            departures.append("antenna discrimination by ITU-R BT.419")
    if wanted.service not in VISION and conditions.locations_percent != 95:
        departures.append(f"{conditions.locations_percent:g} % of locations")
    if _is_digital_in_band_i(wanted):
        departures.append("the minimum field of band III, since band I has none")
    if conditions.edition != "coordination":
        title = load_tables(f"field/{conditions.edition}")["title"]
        departures.append(f"the protection ratios of {title} where it has them")
    if departures:
        return departure_note(wanted.service, departures)
    table = "A1.51" if wanted.service in VISION else "A1.50"
    return f"the reference conditions of Chester 1997, table {table}"


@lru_cache(maxsize=1 << 16)
def pair(wanted: Signal, unwanted: Signal, conditions: Conditions = REFERENCE) -> Pair:
    """The relation and the ratios. What the chosen edition lacks comes from `coordination`."""
    case = _case(wanted, unwanted, conditions)
    if case is None:
        return _APART
    ratio = _ratio(case, conditions.edition)
    if ratio.specified:
        return Pair(case.relation, ratio)
    if case.wanted == "t-dab" and case.unwanted in DVB:
        return _CLEAR_OF_T_DAB
    if "t-dab" in (case.wanted, case.unwanted) and placement(wanted, unwanted)[1]:
        relation = placement(wanted, unwanted)[0]
        case = replace(case, relation=relation, offset_hz=None)
        ratio = _ratio(case, conditions.edition)
    return Pair(case.relation, ratio)


def _case(wanted: Signal, unwanted: Signal, conditions: Conditions) -> Case | None:
    relation, channel = placement(wanted, unwanted)
    mode = _mode(wanted, conditions)
    by_bt2033 = wanted.service == "dvb-t2" and unwanted.service in DVB
    by_bt2033 = by_bt2033 and (mode is not None or conditions.edition == "bt2033")
    with_t_dab = "t-dab" in (wanted.service, unwanted.service)
    images = _IMAGE_CHANNELS.get(wanted.service, (9,))
    if with_t_dab or wanted.bandwidth_hz != 8e6:
        images = ()  # A narrower channel's image lies outside the VHF bands.
    offset_hz = None
    if channel in images:
        relation = "image"
    elif abs(channel) > (9 if by_bt2033 else 1):
        return None
    elif abs(channel) > 1:
        offset_hz = channel * 8e6
    elif relation == "overlapping" or (with_t_dab and {wanted.service, unwanted.service} & {*DVB}):
        relation, offset_hz = "overlapping", round(unwanted.carrier_hz - wanted.carrier_hz, -3)
    if by_bt2033 and not mode:
        mode = Mode("256-QAM", "2/3", 7, 32, extended=True)  # BT.2033, table 1.
    twelfths = abs(unwanted.line_offset - wanted.line_offset)
    return Case(
        _BY_WIDTH.get((wanted.service, wanted.bandwidth_hz), wanted.service),
        _BY_WIDTH.get((unwanted.service, unwanted.bandwidth_hz), unwanted.service),
        relation=relation,
        offset_hz=offset_hz,
        mode=mode,
        channel_type=_channel_type(conditions) if mode else "ricean",
        image_channel=channel if relation == "image" else None,
        line_offset=twelfths if twelfths <= 36 else (twelfths - 1) % 12 + 1,
        precision_offset=wanted.precision_offset and unwanted.precision_offset,
        widths_hz=(wanted.bandwidth_hz, unwanted.bandwidth_hz),
    )


def _ratio(case: Case, edition: str) -> Protection:
    # Without a mode, a digital signal has only the reference conditions in any edition.
    if edition != "coordination" and (case.mode or case.wanted not in DVB):
        ratio = protection_ratio(case, edition)
        if ratio.specified:
            return ratio
    return protection_ratio(case, "coordination")


def _mode(wanted: Signal, conditions: Conditions) -> Mode | None:
    if conditions.mode and conditions.mode.system == system_of(wanted.service):
        return conditions.mode
    return wanted.mode if conditions.reception or conditions.edition == "bt2033" else None


def _is_real(wanted: Signal, conditions: Conditions) -> bool:
    """Whether a real receiver replaces the reference conditions A1.50."""
    return wanted.service in DVB and bool(conditions.reception or _mode(wanted, conditions))


def _is_digital_in_band_i(wanted: Signal) -> bool:
    low_mhz, high_mhz = load_tables("field/reception")["band"]["I"]["mhz"]
    return wanted.service in DVB and bool(low_mhz <= wanted.center_hz / 1e6 <= high_mhz)


def is_directional(wanted: Signal, conditions: Conditions) -> bool:
    fixed = conditions.reception in (None, "fixed")
    return wanted.service in VISION or (fixed and _is_real(wanted, conditions))


def _channel_type(conditions: Conditions) -> ChannelType:
    fixed = conditions.reception in (None, "fixed")
    return conditions.channel_type or ("ricean" if fixed else "rayleigh")
