"""Channel power, and what follows from it: VSWR, return loss and ERP (RATEL 2013, II.6.4)."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from measurements.channel import Channel
from measurements.errors import InputError
from measurements.results import Reading
from measurements.spectrum import limitations, noise
from measurements.spectrum.decibels import from_db, to_db
from measurements.spectrum.traces import overlap_hz
from measurements.trace import Trace

METHOD = "channel-power"

_NOISE_BANDWIDTH_ERROR_DB = 0.1
# How well a correction fits a real detector, whose count of readings is only nominal.
_DETECTOR_ERROR_DB = {"log-average": 0.2, "voltage-average": 0.1, "peak": 0.7, "minimum": 2.0}


@dataclass(frozen=True)
class Power:
    """Milliwatts with a 95 % interval. `low_mw` is 0 where all of it may be noise."""

    low_mw: float
    mw: float
    high_mw: float

    def scaled(self, gain_db: float, error_db: float) -> "Power":
        """The power after a gain that has its own, independent error."""
        above_db = math.hypot(to_db(self.high_mw / self.mw), error_db)
        below_db = math.hypot(to_db(self.low_mw / self.mw), error_db)
        mw = self.mw * from_db(gain_db)
        return Power(mw * from_db(-below_db), mw, mw * from_db(above_db))


def channel_power(trace: Trace, channel: Channel) -> Power:
    """The power in the channel, corrected for the detector and the noise bandwidth.

    The trace must extend beyond the channel. Its lowest part there bounds the noise.
    """
    bandwidth_hz = noise.noise_bandwidth_hz(trace)
    if not bandwidth_hz or trace.detector is None:
        raise InputError("the power in a trace needs its RBW and its detector")
    looks = trace.averages or 1.0
    density = trace.power / bandwidth_hz / from_db(noise.detector_bias_db(trace.detector, looks))
    offset_hz = trace.frequency_hz - channel.center_hz
    half_hz = max(channel.bandwidth_hz, channel.signal_bandwidth_hz + 2.5 * bandwidth_hz) / 2
    widths_hz = overlap_hz(offset_hz, -half_hz, half_hz)
    seen_mw = float(density @ widths_hz)

    points = channel.signal_bandwidth_hz / trace.step_hz
    pooled = 1 if trace.detector in ("sample", "minimum") else looks
    error_db = math.hypot(
        noise.scatter_db(points * pooled, -noise.ONE),
        _DETECTOR_ERROR_DB.get(trace.detector, 0.0),
        _NOISE_BANDWIDTH_ERROR_DB,
    )
    reach = max(round(channel.bandwidth_hz / 160 / trace.step_hz), math.ceil(50 / pooled))
    noise_mw = float(noise.running_mean(density, reach).min() * widths_hz.sum())
    least_mw = seen_mw - noise_mw * from_db(-noise.scatter_db((reach + 1) * pooled, -noise.MANY))
    return Power(max(least_mw, 0) / from_db(error_db), seen_mw, seen_mw * from_db(error_db))


def power_reading(
    check: str, trace: Trace, channel: Channel, loss_db: float, error_db: float, leak_w: float = 0
) -> Reading:
    """The power in the feeder, `loss_db` ± `error_db` ahead of the trace.

    `leak_w` is the power that a coupler's finite directivity or the switch adds, at any phase.
    """
    source = {"loss_db": loss_db, "error_db": error_db, "leak_w": leak_w}
    power = channel_power(trace, channel).scaled(loss_db, error_db)
    value = power.mw / 1e3
    low = max(math.sqrt(power.low_mw / 1e3) - math.sqrt(leak_w), 0) ** 2
    high = (math.sqrt(power.high_mw / 1e3) + math.sqrt(leak_w)) ** 2
    return Reading(
        check,
        value,
        "W",
        METHOD,
        uncertainty=max(high - value, value - low),
        low=low,
        high=high,
        doubt=limitations.OVERLOAD if trace.overloaded else None,
        advice="the uncertainty reaches across the limit: calibrate more accurately",
        details={"from": {"trace": trace.name, "channel": astuple(channel), **source}},
        evidence=(trace,),
    )


def erp_reading(forward: Reading, gain_dbd: float, error_db: float) -> Reading:
    """The forward power in dBW plus the antenna system's gain (RATEL 2013, II.7.2)."""
    assert forward.value and forward.low is not None and forward.high
    power = Power(forward.low, forward.value, forward.high).scaled(gain_dbd, error_db)
    return Reading(
        "erp",
        to_db(power.mw),
        "dBW",
        "power-plus-gain",
        uncertainty=to_db(power.high_mw / power.mw),
        low=to_db(power.low_mw),
        doubt=forward.doubt,
        advice=forward.advice,
        details={"gain_dbd": gain_dbd},
    )


def match_readings(
    forward: Power, reflected: Power, error_db: float, directivity_db: float
) -> list[Reading]:
    """VSWR and return loss. `error_db` omits the analyzer's absolute error, which cancels."""
    forward_db = to_db(forward.high_mw / forward.mw)
    ratio = reflected.scaled(-to_db(forward.mw), math.hypot(error_db, forward_db))
    leak = from_db(-directivity_db / 2)
    low, value, high = np.sqrt([ratio.low_mw, ratio.mw, ratio.high_mw]).tolist()
    low, high = max(low - leak, 0), high + leak
    vswr = [_vswr(each) for each in (low, min(value, 0.999), high)]
    loss_db = [-2 * to_db(each) for each in (high, value, low)]
    advice = "the coupler's directivity or calibration is too poor to decide: use a better coupler"
    swapped = "reflected power exceeds forward power: check whether the coupler's ports are swapped"
    doubt = swapped if low >= 1 else None

    def reading(check: str, unit: str, least: float, middle: float, most: float) -> Reading:
        spread = max(each for each in (most - middle, middle - least, 0) if each < math.inf)
        found = Reading(check, middle, unit, "reflection", spread, low=least, high=most)
        return replace(found, doubt=doubt, advice=advice)

    return [reading("vswr", "ratio", *vswr), reading("return_loss", "dB", *loss_db)]


def _vswr(reflection: float) -> float:
    return (1 + reflection) / (1 - reflection) if reflection < 1 else math.inf
