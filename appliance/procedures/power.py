"""Forward and reflected power, VSWR and ERP, through the calibrated couplers."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from appliance.calibration import load_path, path_record
from appliance.procedures.bench import Bench
from appliance.procedures.levelling import working_level
from appliance.procedures.sweeps import Setting, quieter, sweep_at
from appliance.site.spectrum import FeederSection, PathSection
from measurements.checks import unavailable
from measurements.errors import InputError
from measurements.results import Reading
from measurements.spectrum import power
from measurements.spectrum.decibels import from_db, to_db
from measurements.spectrum.losses import Loss
from measurements.spectrum.traces import rounded, thinned
from measurements.trace import Trace

_RBW_HZ = 30e3  # RATEL 2013, II.6.4.1.
_AVERAGES = 100
_POINTS = 350
_BACK_OFF_DB = 10.0  # Power needs no dynamic range, so it is read far below compression.
_LINEARITY_DB = 0.2
_SAME_DB = 0.15
_FAR_BELOW_DB = 10.0
_SAME = "both couplers' ports show the same level: check the RF switch, then the antenna"
_UNCERTAIN = (
    "the uncertainty reaches across the limit: calibrate more closely, and give the result in "
    "analyzer.level_uncertainty_db and the path's uncertainty_db"
)
_NEEDS = {"erp": "antenna_gain_dbd", "reflected_power": "reflected", "vswr": "reflected"}


@dataclass(frozen=True, eq=False)
class Coupled:
    """A trace of one coupler, and its path: the step attenuator is part of `loss_db`."""

    setting: Setting
    trace: Trace
    loss_db: float
    uncertainty_db: float
    doubt: str | None

    def in_feeder(self, bench: Bench) -> power.Power:
        """With the calibration's error, but neither the analyzer's nor the attenuator's."""
        seen = power.channel_power(self.trace, bench.channel)
        return seen.scaled(self.loss_db, self.uncertainty_db)


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    feeder = feeder_of(bench)
    forward = bench.once(forward_coupler)
    sent = _power_reading(bench, "forward_power", forward)
    readings = [sent]
    if feeder.antenna_gain_dbd is not None:
        erp = power.erp_reading(sent, feeder.antenna_gain_dbd, feeder.gain_uncertainty_db)
        doubt = erp.doubt or _far_below_rating(bench, sent)
        readings.append(replace(erp, doubt=doubt, evidence=sent.evidence))
    if feeder.reflected and {"reflected_power", "vswr"} & set(checks):
        readings += _reflection(bench, forward, sent.value or 0.0)
        if any(each.doubt == _SAME for each in readings):  # Either port may be the wrong one.
            readings = [replace(each, doubt=_SAME) for each in readings]
    readings += [
        unavailable(check, f"add {_NEEDS[check]} to [transmitter.feeder]")
        for check in set(checks) - feeder.checks
    ]
    wanted = {*checks, "return_loss"} if "vswr" in checks else set(checks)
    return [each for each in readings if each.check in wanted]


def feeder_of(bench: Bench) -> FeederSection:
    if bench.transmitter.feeder is None:
        raise InputError("this check needs the coupler's calibration: add [transmitter.feeder]")
    return bench.transmitter.feeder


def calibrated(bench: Bench, key: str, path: PathSection) -> tuple[Loss, str | None]:
    """The path's loss, noted in the run's setup, and why it can support no verdict, if so."""
    loss = load_path(bench.transmitter, path)
    bench.setup.setdefault("calibration", {})[key] = path_record(path, loss)
    if path.expires and bench.rack.clock.now().astimezone(bench.site.zone).date() > path.expires:
        return loss, f"the calibration of {key} expired on {path.expires}: calibrate it again"
    return loss, None


def level_error_db(bench: Bench, attenuation_db: float) -> float:
    """The analyzer's own error, with that of so much step attenuation."""
    stated_db = bench.site.analyzer and bench.site.analyzer.level_uncertainty_db
    analyzer_db = stated_db or bench.rack.analyzer().abilities.level_uncertainty_db
    return math.hypot(analyzer_db, _attenuator_error_db(bench, attenuation_db))


def forward_coupler(bench: Bench) -> Coupled:
    """For `bench.once`."""
    level = bench.once(working_level)
    setting = quieter(bench, level.setting, _BACK_OFF_DB)
    coupled = _couple(bench, "forward", feeder_of(bench).forward, setting)
    return replace(coupled, doubt=level.doubt or coupled.doubt)


def _far_below_rating(bench: Bench, sent: Reading) -> str | None:
    """ERP has only an upper limit, so a broken cable would pass any transmitter."""
    rated_w = bench.transmitter.power_w
    if rated_w is None or sent.high is None or sent.high > rated_w * from_db(-_FAR_BELOW_DB):
        return None
    return (
        f"the forward power reads {sent.value:.3g} W, where power_w is {rated_w:g}: "
        "check the transmitter, then the coupler's cable and its calibration"
    )


def _attenuator_error_db(bench: Bench, attenuation_db: float) -> float:
    return abs(attenuation_db) * feeder_of(bench).attenuator_error_percent / 100


def _couple(bench: Bench, name: str, path: PathSection, setting: Setting) -> Coupled:
    loss, doubt = calibrated(bench, f"feeder.{name}", path)
    channel = bench.channel
    loss_db = round(loss.in_channel_db(channel) + setting.path_db, 3)
    reach_hz = 0.6 * channel.bandwidth_hz
    start_hz, stop_hz = channel.center_hz - reach_hz, channel.center_hz + reach_hz
    trace, _ = thinned(sweep_at(bench, setting, start_hz, stop_hz, _RBW_HZ, _AVERAGES), _POINTS)
    trace = rounded(replace(trace, name=f"{name}-power"))
    return Coupled(setting, trace, loss_db, path.uncertainty_db, doubt)


def _power_reading(bench: Bench, check: str, coupled: Coupled, leak_w: float = 0) -> Reading:
    error_db = math.hypot(coupled.uncertainty_db, level_error_db(bench, coupled.setting.path_db))
    reading = power.power_reading(
        check, coupled.trace, bench.channel, coupled.loss_db, round(error_db, 3), leak_w
    )
    return replace(reading, doubt=coupled.doubt or reading.doubt, advice=_UNCERTAIN)


def _reflection(bench: Bench, forward: Coupled, forward_w: float) -> list[Reading]:
    """The level is set for a total reflection, which the working level has been proved for."""
    feeder = feeder_of(bench)
    assert feeder.reflected is not None
    loss_db = load_path(bench.transmitter, feeder.reflected).in_channel_db(bench.channel)
    tighter_db = round(forward.loss_db - forward.setting.path_db - loss_db, 2)
    setting = replace(forward.setting, port=feeder.reflected.port)
    setting = quieter(bench, setting, max(tighter_db, 0))
    reflected = _couple(bench, "reflected", feeder.reflected, setting)

    sent, returned = forward.in_feeder(bench), reflected.in_feeder(bench)
    if abs(to_db(sent.mw / returned.mw) - tighter_db) < _SAME_DB:
        reflected = replace(reflected, doubt=_SAME)
    leak_w = float(f"{forward_w * from_db(-feeder.directivity_db):.4g}")
    back = _power_reading(bench, "reflected_power", reflected, leak_w)
    step_db = _attenuator_error_db(bench, setting.path_db - forward.setting.path_db)
    match = power.match_readings(
        sent, returned, math.hypot(_LINEARITY_DB, step_db), feeder.directivity_db
    )
    evidence = (forward.trace, reflected.trace)
    return [replace(back, doubt=forward.doubt or back.doubt)] + [
        replace(each, doubt=forward.doubt or back.doubt or each.doubt, evidence=evidence)
        for each in match
    ]
