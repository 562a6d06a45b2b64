"""Allows for the radio that made a recording, when nothing is known of it.

Its filter may have lowered the emissions, which must not give a pass. Its image, phase noise and
noise floor may have raised them, which must not give a fail. The values stay as they were measured.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from measurements.iq.added_noise import most_noise_power
from measurements.iq.droop import Droop, droop_of
from measurements.iq.image import Image, image_of
from measurements.iq.readings import Recording, spectrum_readings
from measurements.results import Limit, Reading, judge
from measurements.spectrum.background import Background, Conditions, background_of
from measurements.spectrum.bandwidth import bandwidth_reading
from measurements.spectrum.decibels import Array, Flags, all_from_db, all_to_db, from_db, to_db
from measurements.spectrum.masks import Mask
from measurements.spectrum.readings import emission_readings
from measurements.spectrum.shape import SIDES, Shape, shape_of
from measurements.trace import Trace

# A cautious guess: all of it as phase noise is 1.8° RMS, which is more than most radios have.
ASSUMED_RESIDUAL_MER_DB = 30.0
_PHASE_NOISE_CORNER_HZ = 30e3  # Also a guess. Beyond it, the noise falls by 20 dB a decade.
# As shares of half the sample rate: no roll-off starts before the first, and the rest look for one.
_FLAT_BAND, _END_OF_BAND = 0.88, np.array([0.895, 0.93, 0.965, 0.985])
_CLIFF_DB = 14  # Over the gap from the band's edge to the shoulder.
_MAX_RESTORED_DB = 15  # Further into a filter, its shape is only a guess.
_NO_FLOOR_DB = -400.0
_IMAGE_MARGIN = 1.1
_PILOT_BOOST = 1.2  # The image of all the carriers is more than that of the data cells alone.
_LOWERED = (
    "the band may droop towards its edges, so the recorder's filter may be hiding emissions: "
    "record for longer, with a wider filter and a higher sample rate"
)
_RAISED = (
    "this may be the recorder's own image, phase noise or noise: record at a higher level "
    "and sample rate, or with a better radio"
)


@dataclass(frozen=True, eq=False)
class Recorder:
    """What a recording shows of its radio. `residual_mer_db` is None unless the user stated it."""

    recording: Recording
    image: Image
    most_floor: float  # By the envelope, against the in-band level.
    residual_mer_db: float | None

    @property
    def tuned_hz(self) -> float:
        """The recording's offset from the channel's centre."""
        return (self.recording.capture.center_hz or 0) - self.recording.channel.center_hz


def recorder_of(recording: Recording, residual_mer_db: float | None = None) -> Recorder:
    capture, spectrum, channel = recording.capture, recording.spectrum, recording.channel
    in_channel = np.abs(spectrum.frequency_hz - channel.center_hz) <= channel.bandwidth_hz / 2
    # A floor covers at least the channel, so the ratio of the powers bounds that of the levels.
    most_floor = most_noise_power(capture) / float(spectrum.power[in_channel].sum())
    return Recorder(recording, image_of(capture), most_floor, residual_mer_db)


def residual_mer_db(recorder: Recorder, noise_ratio: float) -> float:
    """The lowest MER that the recorder would show on a perfect signal.

    Unless it was stated, it is the assumed figure with the measured image and `noise_ratio`, which
    is the most that the noise floor can add to a cell's error.
    """
    if recorder.residual_mer_db is not None:
        return recorder.residual_mer_db
    shape = shape_of(recorder.recording.spectrum, recorder.recording.channel)
    band = shape.within(-shape.edge_hz, shape.edge_hz)
    means, _ = shape.smoothed(30e3 * shape.scale, min_looks=100)
    # The equaliser lifts the image wherever the band is weaker than its opposite.
    overlap = float(np.mean(_mirrored(shape, means, recorder.tuned_hz)[band] / means[band]))
    image = _PILOT_BOOST * recorder.image.power * overlap
    return -to_db(from_db(-ASSUMED_RESIDUAL_MER_DB) + image + noise_ratio)


def cautious_readings(
    recorder: Recorder, mask: Mask | None, limits: Mapping[str, Limit]
) -> list[Reading]:
    """The spectrum checks, with intervals widened for the recorder's errors."""
    recording = recorder.recording
    lowest = float(shape_of(recording.spectrum, recording.channel).ceiling.min())
    conditions = None
    if recorder.most_floor < lowest / 2:
        # The lowest level is then the transmitter's own distortion, and not a floor.
        conditions = Conditions(floor_db=_NO_FLOOR_DB, own_db=to_db(recorder.most_floor))
    readings = spectrum_readings(recording, mask, conditions)
    measured = [each for each in readings if each.check != "signal" and each.value is not None]
    if not measured or recording.spectrum.overloaded:
        return readings
    trace, source = measured[0].evidence[0], measured[0].details["from"]
    assert isinstance(trace, Trace)
    shape = shape_of(trace, recording.channel)
    background = background_of(shape, Conditions(rounding_db=source.get("rounding_db")))
    droop = droop_of(shape, recorder.tuned_hz)
    worst = _worst_case(shape, background, droop, mask)
    best = _best_case(shape, background, droop, mask, recorder)
    checks = {each.check for each in measured}
    return [
        _widened(each, worst[each.check], best[each.check], limits.get(each.check))
        if each.check in checks
        else each
        for each in readings
    ]


def _worst_case(
    shape: Shape, background: Background, droop: Droop, mask: Mask | None
) -> dict[str, Reading]:
    """The readings with the filter's largest loss added back."""
    readings = emission_readings(*_lifted(shape, background, droop.most_db), mask)
    lifted = _lifted(shape, background, _lift_for_bandwidth_db(shape, droop))
    return {each.check: each for each in (*readings, bandwidth_reading(*lifted))}


def _lift_for_bandwidth_db(shape: Shape, droop: Droop) -> Array:
    """The filter's loss to add back, limited so that the skirt does not rise outwards."""
    lift_db, ceiling_db = droop.held_db.copy(), all_to_db(shape.ceiling)
    for sign in SIDES.values():
        skirt = np.flatnonzero(sign * shape.offset_hz > shape.spill_hz)[::sign]
        highest_db = np.minimum.accumulate(ceiling_db[skirt] + lift_db[skirt])
        lift_db[skirt] = np.maximum(highest_db - ceiling_db[skirt], 0)
    return lift_db


def _best_case(
    shape: Shape, background: Background, droop: Droop, mask: Mask | None, recorder: Recorder
) -> dict[str, Reading]:
    """The readings with the recorder's largest errors subtracted."""
    # At any one frequency, the image can be well above its mean.
    leak = _IMAGE_MARGIN * abs(recorder.image.leak) + 2 * math.sqrt(recorder.image.left)
    image = leak**2 * _mirrored(shape, shape.density, recorder.tuned_hz)
    # The background takes the lowest level for the floor. All else in it is kept.
    most = background.most - background.most.min() + _most_noise(shape, droop, recorder) + image
    lifted = _lifted(shape, replace(background, most=most), droop.least_db)
    outside = np.abs(shape.offset_hz) > shape.spill_hz
    left_db = all_to_db(np.where(outside, np.maximum(1 - image / shape.density, 1e-3), 1))
    width = bandwidth_reading(_lifted(shape, background, left_db)[0], background)
    return {each.check: each for each in (*emission_readings(*lifted, mask), width)}


def _most_noise(shape: Shape, droop: Droop, recorder: Recorder) -> Array:
    """An upper bound on the noise floor plus the phase noise, at each point.

    Both may have passed through the filter, and neither can be above the spectrum anywhere.
    """
    restored = shape.ceiling * all_from_db(droop.most_db - droop.held_db)
    shown = _shows_floor(shape, all_to_db(restored), recorder)
    shown &= (droop.most_db < _MAX_RESTORED_DB) | (droop.most_db <= droop.held_db)
    ceiling = restored[shown]
    floor = min(float(ceiling.min()), recorder.most_floor)
    # The share of the phase noise's power that a flat band spreads to each point, as a density.
    to_edges = [(np.abs(shape.offset_hz) + sign * shape.edge_hz) for sign in (1, -1)]
    far, near = (np.arctan(each / _PHASE_NOISE_CORNER_HZ) / np.pi for each in to_edges)
    skirt = far - near
    assumed = from_db(-(recorder.residual_mer_db or ASSUMED_RESIDUAL_MER_DB))
    power = min(assumed, float((ceiling / skirt[shown]).min()))
    left = float(np.clip((ceiling - power * skirt[shown]).min(), 0, floor))
    return np.asarray(np.maximum(floor, left + power * skirt))


def _shows_floor(shape: Shape, level_db: Array, recorder: Recorder) -> Flags:
    """The points that bound the noise floor: those outside a roll-off at the band's end.

    A roll-off falls ever faster, or as a cliff.
    """
    half_hz = recorder.recording.capture.sample_rate_hz / 2
    place = (shape.offset_hz - recorder.tuned_hz) / half_hz
    shoulder_hz = shape.channel.shoulder_offset_hz
    shown = (np.abs(place) <= _FLAT_BAND) | (np.abs(shape.offset_hz) <= shoulder_hz)
    for sign in SIDES.values():
        drops_db = -np.diff(np.interp(sign * _END_OF_BAND, place, level_db))
        slopes = drops_db / (np.diff(_END_OF_BAND) * half_hz)
        is_cliff = slopes[1:].max() * (shoulder_hz - shape.edge_hz) > _CLIFF_DB
        is_steepening = drops_db[0] > 0.3 and drops_db[1] > 1.15 * drops_db[0] + 0.3
        is_straight = math.isclose(slopes[1], slopes[2], rel_tol=0.1)
        if not is_cliff and (is_straight or not is_steepening):
            shown |= sign * place > 0
    return shown


def _mirrored(shape: Shape, values: Array, tuned_hz: float) -> Array:
    opposite_hz = 2 * tuned_hz - shape.offset_hz
    return np.asarray(np.interp(opposite_hz, shape.offset_hz, values, left=0, right=0))


def _lifted(shape: Shape, background: Background, lift_db: Array) -> tuple[Shape, Background]:
    gain = all_from_db(lift_db)
    trace = replace(shape.trace, level_db=shape.trace.level_db + lift_db)
    least, likely, most = (
        each * gain for each in (background.least, background.likely, background.most)
    )
    return replace(shape, trace=trace), replace(background, least=least, likely=likely, most=most)


def _widened(reading: Reading, worst: Reading, best: Reading, limit: Limit | None) -> Reading:
    """Widens the interval. The advice names the recorder only if that alone prevents a verdict."""
    is_width = reading.check == "occupied_bandwidth"
    lowered, raised = (best, worst) if is_width else (worst, best)
    low = min(each.low for each in (reading, lowered) if each.low is not None)
    high = max(each.high for each in (reading, raised) if each.high is not None)
    value = reading.value or 0
    passing_side = high - value if is_width else value - low
    uncertainty = max(reading.uncertainty or 0, passing_side if math.isfinite(passing_side) else 0)
    advice, details = reading.advice, dict(reading.details)
    if "verified_hz" in worst.details:
        details["verified_hz"] = worst.details["verified_hz"]
        advice = worst.advice if worst.low == -math.inf else advice
    if verdict := judge(reading, limit).verdict:
        advice = {"pass": _LOWERED, "fail": _RAISED}.get(verdict, advice)
    return replace(
        reading, uncertainty=uncertainty, low=low, high=high, advice=advice, details=details
    )
