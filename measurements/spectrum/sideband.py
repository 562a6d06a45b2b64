"""A sideband measured through a filter, beyond the analyzer's range (ITU-R SM.1792, 2.4).

The filter's loss is added back to the sweep, which restores the spectrum, and to the analyzer's
noise, which gives the sensitivity.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from measurements.channel import Channel
from measurements.checks import inconclusive
from measurements.errors import InputError
from measurements.evidence import Curve, decode_evidence, encode_evidence
from measurements.results import Reading
from measurements.spectrum import limitations, noise
from measurements.spectrum.background import FLOOR_ERROR_DB, Conditions, background_of
from measurements.spectrum.decibels import Array, Flags, all_from_db, from_db, to_db
from measurements.spectrum.leak import Leak, stored_leak
from measurements.spectrum.losses import Loss
from measurements.spectrum.margin import Comparison, margin_reading
from measurements.spectrum.masks import MASK_BANDWIDTH_HZ, Mask
from measurements.spectrum.shape import SIDES, Shape, shape_of
from measurements.spectrum.traces import cropped, rounded, thinned
from measurements.trace import Trace

METHOD = "sm.1792"
MOST_RIPPLE_DB = 2.0

_VALID_DB = 3.0
_REFERENCE_DB = 10.0  # How far above the noise the in-band reference must stand.
_MAX_POINTS = 3100
_MAX_HIDDEN = 0.75  # Of the sideband, by a leak. The rest is too little for a pass.


@dataclass(frozen=True)
class Sideband:
    """The sideband to measure. `error_db` is the uncertainty of the filter's response."""

    channel: Channel
    side: str
    mask: Mask
    error_db: float = 0.5
    neighbours_hz: Sequence[float] = ()

    @property
    def check(self) -> str:
        return f"sideband_{self.side}"

    @property
    def sign(self) -> int:
        return SIDES[self.side]

    @property
    def range_hz(self) -> tuple[float, float]:
        """The range to sweep: from inside the channel, for the reference, to the mask's end."""
        distances_hz = self.channel.bandwidth_hz / 4, self.mask.side_hz(self.sign)[1]
        start_hz, stop_hz = sorted(self.channel.center_hz + self.sign * hz for hz in distances_hz)
        return start_hz, stop_hz


def sideband_reading(
    sweep: Trace, loss: Loss, floor_db: float | None, asked: Sideband, leak: Leak | None = None
) -> Reading:
    """The margin to the mask in a sweep through a filter, with the `leak` from other ports.

    `floor_db` is the analyzer's noise. If it is unknown, the sweep's lowest level bounds it.
    """
    whole = sweep
    sweep, lift_db = thinned(_usable(sweep, loss, asked), _MAX_POINTS)
    filtered = shape_of(sweep, asked.channel, band_db=0.0)
    lowest_db = to_db(float(filtered.ceiling.min()))
    noise_db = lowest_db if floor_db is None else floor_db + lift_db
    if noise_db > lowest_db + 2 * FLOOR_ERROR_DB:
        # Taking off noise that is not there would lower the sideband.
        reason = "the noise is higher than parts of the sweep: measure both with the same settings"
        return replace(inconclusive(asked.check, reason, METHOD), evidence=(sweep,))
    loss_db = loss.at(sweep.frequency_hz)
    means, _ = filtered.smoothed(60e3 * filtered.scale, min_looks=30)
    reference = _in_band(filtered, asked) & (means > from_db(noise_db + _REFERENCE_DB))
    if reference.sum() * filtered.step_hz < 150e3 * filtered.scale or reference.sum() < 3:
        reason = (
            "too little of the channel is above the noise to give a reference: check that the "
            "transmitter is on the air, and tune the filter closer to it"
        )
        return replace(inconclusive(asked.check, reason, METHOD), evidence=(sweep,))

    band = (sweep.power - (0 if floor_db is None else from_db(noise_db))) * all_from_db(loss_db)
    shift_db = loss_db - to_db(float(band[reference].mean())) + _band_db(asked.channel)
    name = f"sideband-{asked.side}"
    restored = rounded(replace(sweep, level_db=sweep.level_db + shift_db, unit="dB", name=name))
    line = Curve(f"{name}-sensitivity", sweep.frequency_hz, noise_db + shift_db, over=name)
    stored = decode_evidence(encode_evidence(line))
    assert isinstance(stored, Curve)
    record, curves = leak.moved(whole, restored).stored(restored) if leak else ({}, ())
    leak = stored_leak(record, {each.name: each for each in curves})
    reading = restored_reading(restored, stored, floor_db is not None, asked, leak)
    source = reading.details["from"] | ({"leak": record} if record else {})
    details = {**reading.details, "from": source}
    return replace(reading, details=details, evidence=(*reading.evidence, *curves))


def restored_reading(
    restored: Trace, sensitivity: Curve, floor_measured: bool, asked: Sideband, leak: Leak
) -> Reading:
    """The margin of a restored sweep. Both curves are in dB in 4 kHz against the total power."""
    channel = asked.channel
    shape = shape_of(restored, channel, _band_db(channel))
    floor = all_from_db(sensitivity.y - shape.band_db)
    means, _ = shape.smoothed(60e3 * shape.scale, min_looks=100)
    valid = means >= floor * from_db(_VALID_DB)
    reference = _in_band(shape, asked) & (means > floor * from_db(_REFERENCE_DB))
    ripple = ripple_db(shape, reference)

    known = floor * floor_measured
    around = background_of(shape, Conditions(tuple(asked.neighbours_hz)), leak)
    can_fail = valid & np.isfinite(around.most) & (np.abs(shape.offset_hz) > shape.spill_hz)
    most = np.where(can_fail, floor * from_db(FLOOR_ERROR_DB), np.inf)
    if around.leaked:
        most += around.leaked.most
    background = replace(around, least=known / from_db(FLOOR_ERROR_DB), likely=known, most=most)
    error_db = math.hypot(
        asked.error_db,
        ripple / 2,
        noise.scatter_db(shape.looks_in(reference.sum() * shape.step_hz), -noise.ONE),
    )
    comparison = Comparison(
        asked.check, METHOD, asked.mask, channel.signal_bandwidth_hz, (asked.sign,), error_db
    )
    reading = margin_reading(shape, background, comparison)
    hidden_hz = sum(stop - start for start, stop in reading.details.get("hidden_hz", ()))
    if hidden_hz > _MAX_HIDDEN * (asked.mask.side_hz(asked.sign)[1] - channel.bandwidth_hz / 2):
        advice = f"most of the sideband is hidden: {limitations.LEAK}"
        reading = replace(reading, low=-math.inf, advice=advice)
    source = {
        "trace": restored.name,
        "channel": astuple(channel),
        "mask": asked.mask.as_json(),
        "floor_measured": floor_measured,
        "error_db": asked.error_db,
        "neighbours_hz": [channel.center_hz + each for each in around.declared],
    }
    details = {
        **reading.details,
        "valid_to_hz": _valid_to_hz(shape, valid, asked),
        "ripple_db": round(ripple, 1),
    }
    doubt = not_flat(ripple, "check the filter's response, and for reflections")
    return replace(
        reading,
        doubt=limitations.OVERLOAD if restored.overloaded else doubt or reading.doubt,
        advice=(reading.advice or "").replace(limitations.FLOOR, limitations.SENSITIVITY),
        details=details | {"from": source},
        evidence=(*(reading.evidence or (restored,)), sensitivity),
    )


def ripple_db(shape: Shape, points: Flags) -> float:
    """The peak-to-peak ripple among the points, without what scatter explains."""
    width_hz = max(100e3 * shape.scale, 100 / shape.looks * shape.resolution_hz)
    density = shape.density[points]
    count = int(len(density) * shape.step_hz / width_hz)
    if min(count, len(density)) < 2:
        return 0.0
    means = [float(each.mean()) for each in np.array_split(density, min(count, len(density)))]
    scatter_db = noise.scatter_db(shape.looks_in(width_hz), 3)
    return max(to_db(max(means) / min(means)) - scatter_db, 0.0)


def channel_ripple_db(trace: Trace, channel: Channel) -> float:
    """The ripple of the signal without the filter (SM.1792, 2.4.1)."""
    shape = shape_of(trace, channel)
    return ripple_db(shape, shape.flat)


def not_flat(ripple: float, advice: str) -> str | None:
    if ripple <= MOST_RIPPLE_DB:
        return None
    return f"the channel ripples by {ripple:.1f} dB, and SM.1792 allows 2 dB: {advice}"


def terminated_level_db(terminated: Trace, sweep: Trace) -> float:
    """The noise for a sweep, from a trace that was made with the input terminated."""
    for setting in ("rbw_hz", "detector", "unit"):
        theirs, ours = getattr(terminated, setting), getattr(sweep, setting)
        if theirs and ours and theirs != ours:
            raise InputError(
                f"the noise trace has {setting} {theirs}, the sweep {ours}: make them the same"
            )
    same_range = cropped(terminated, *sweep.frequency_hz[[0, -1]])
    return to_db(float(rounded(same_range).power.mean()))


def _usable(sweep: Trace, loss: Loss, asked: Sideband) -> Trace:
    start_hz, stop_hz = asked.range_hz
    frequency_hz = sweep.frequency_hz
    slack_hz = sweep.step_hz if len(frequency_hz) > 1 else 0.0
    kept = (frequency_hz >= start_hz - slack_hz) & (frequency_hz <= stop_hz + slack_hz)
    wanted = f"the {asked.side} sideband, {start_hz / 1e6:g} to {stop_hz / 1e6:g} MHz"
    if kept.sum() < 20:
        raise InputError(f"the sweep has {kept.sum()} points in {wanted}: it needs at least 20")
    kept &= np.isfinite(loss.at(frequency_hz))
    if kept.sum() < 20:
        raise InputError(f"{loss.source}: the filter's response does not cover {wanted}")
    return rounded(replace(sweep, frequency_hz=frequency_hz[kept], level_db=sweep.level_db[kept]))


def _band_db(channel: Channel) -> float:
    return to_db(MASK_BANDWIDTH_HZ / channel.signal_bandwidth_hz)


def _in_band(shape: Shape, asked: Sideband) -> Flags:
    return shape.within(0, asked.sign * asked.channel.flat_hz)


def _valid_to_hz(shape: Shape, valid: Flags, asked: Sideband) -> int:
    """Where the sideband first sinks to within 3 dB of the sensitivity."""
    distance_hz: Array = asked.sign * shape.offset_hz
    lost_hz = distance_hz[(distance_hz > shape.edge_hz) & ~valid]
    end_hz = float(lost_hz.min(initial=distance_hz.max()))
    return round(asked.channel.center_hz + asked.sign * end_hz)
