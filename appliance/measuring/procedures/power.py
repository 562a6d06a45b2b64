"""Forward and reflected power, VSWR and ERP, through the calibrated couplers."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from appliance.measuring.procedures.attenuator import own_step_error_db, step_error_db
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.leakage import channel_leak, swept_isolation
from appliance.measuring.procedures.levelling import working_level
from appliance.measuring.procedures.ports import blank_port
from appliance.measuring.procedures.sweeps import Setting, quieter, sweep_at
from appliance.site.calibration import load_path, path_record
from appliance.site.spectrum import FeederSection, PathSection
from measurements.checks import CHECKS, unavailable
from measurements.errors import InputError
from measurements.results import Reading
from measurements.spectrum import power
from measurements.spectrum.decibels import from_db, to_db
from measurements.spectrum.leak_search import SPREAD_DB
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
_LEAKING = (
    "the forward signal leaks into the reflected port through the RF switch: use a switch with "
    "more isolation, or pad the forward port and calibrate it again"
)


@dataclass(frozen=True, eq=False)
class CouplerTrace:
    """A trace of one coupler, and its path: the step attenuator is part of `loss_db`."""

    setting: Setting
    trace: Trace
    loss_db: float
    uncertainty_db: float
    doubt: str | None

    def in_feeder(self, bench: Bench) -> power.Power:
        """The power in the feeder, with only the calibration's error."""
        seen = power.channel_power(self.trace, bench.channel)
        return seen.scaled(self.loss_db, self.uncertainty_db)


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    feeder = feeder_of(bench)
    forward = bench.once(forward_coupler)
    leak_w = bench.once(channel_leak).channel_share * forward.in_feeder(bench).mw / 1e3
    sent = _power_reading(bench, "forward_power", forward, leak_w)
    readings = [sent]
    if feeder.antenna_gain_dbd is not None:
        erp = power.erp_reading(sent, feeder.antenna_gain_dbd, feeder.gain_uncertainty_db)
        doubt = erp.doubt or _far_below_rating(bench, sent)
        readings.append(replace(erp, doubt=doubt, evidence=sent.evidence))
    if feeder.reflected and {"reflected_power", "vswr"} & set(checks):
        try:
            readings += _reflection(bench, forward)
        except InputError as error:  # The reflected path's file, which only these two need.
            readings += [unavailable(check, str(error)) for check in ("reflected_power", "vswr")]
        if any(each.doubt == _SAME for each in readings):  # Either port may be the wrong one.
            readings = [replace(each, doubt=_SAME) for each in readings]
    readings += [
        unavailable(check, f"add {key.path.removeprefix('feeder.')} to [transmitter.feeder]")
        for check in checks
        if (key := CHECKS[check].needs_key) and not bench.transmitter.has_key(key.path)
    ]
    wanted = {*checks, "return_loss"} if "vswr" in checks else set(checks)
    return [each for each in readings if each.check in wanted]


def feeder_of(bench: Bench) -> FeederSection:
    if bench.transmitter.feeder is None:
        raise InputError("this check needs the coupler's calibration: add [transmitter.feeder]")
    return bench.transmitter.feeder


def calibrated(bench: Bench, key: str, path: PathSection) -> tuple[Loss, str | None]:
    """A path's loss, and a doubt if its calibration has expired. The run's set-up records it."""
    loss = load_path(bench.transmitter, path)
    bench.setup.setdefault("calibration", {})[key] = path_record(path, loss)
    if path.expires and bench.rack.clock.now().astimezone(bench.site.zone).date() > path.expires:
        return loss, f"the calibration of {key} expired on {path.expires}: calibrate it again"
    return loss, None


def level_error_db(bench: Bench, attenuator_error_db: float) -> float:
    return math.hypot(bench.rack.analyzer().abilities.level_uncertainty_db, attenuator_error_db)


def forward_coupler(bench: Bench) -> CouplerTrace:
    level = bench.once(working_level)
    setting = quieter(bench, level.setting, _BACK_OFF_DB)
    coupled = _read_coupler(bench, "forward", feeder_of(bench).forward, setting)
    return replace(coupled, doubt=level.doubt or coupled.doubt)


def _far_below_rating(bench: Bench, sent: Reading) -> str | None:
    """A doubt if the power is implausibly low, since a broken cable would pass any ERP limit."""
    rated_w = bench.transmitter.power_w
    if rated_w is None or sent.high is None or sent.high > rated_w * from_db(-_FAR_BELOW_DB):
        return None
    return (
        f"the forward power reads {sent.value:.3g} W, where power_w is {rated_w:g}: "
        "check the transmitter, then the coupler's cable and its calibration"
    )


def _read_coupler(bench: Bench, name: str, path: PathSection, setting: Setting) -> CouplerTrace:
    loss, doubt = calibrated(bench, f"feeder.{name}", path)
    loss_db = round(loss.in_channel_db(bench.channel) + setting.path_db, 3)
    trace = rounded(replace(_sweep(bench, setting), name=f"{name}-power"))
    return CouplerTrace(setting, trace, loss_db, path.uncertainty_db, doubt)


def _sweep(bench: Bench, setting: Setting) -> Trace:
    channel = bench.channel
    reach_hz = 0.6 * channel.bandwidth_hz
    start_hz, stop_hz = channel.center_hz - reach_hz, channel.center_hz + reach_hz
    return thinned(sweep_at(bench, setting, start_hz, stop_hz, _RBW_HZ, _AVERAGES), _POINTS)[0]


def _switch_leak_w(bench: Bench, forward: CouplerTrace, reflected: CouplerTrace) -> float:
    """The most that the switch leaks into the reflected port, as a power in the feeder."""
    if (port := blank_port(bench.site)) is not None:
        blank = _sweep(bench, replace(reflected.setting, port=port))
        leak_mw = power.channel_power(blank, bench.channel).low_mw
    else:
        step_db = forward.setting.path_db - reflected.setting.path_db
        forward_mw = power.channel_power(forward.trace, bench.channel).mw * from_db(step_db)
        foreign = bench.once(channel_leak).channel_share / from_db(SPREAD_DB)
        leak_mw = forward_mw * (from_db(-bench.once(swept_isolation).db) + foreign)
    return leak_mw * from_db(SPREAD_DB + reflected.loss_db) / 1e3


def _power_reading(bench: Bench, check: str, coupled: CouplerTrace, leak_w: float) -> Reading:
    step_db, leak_w = step_error_db(bench, 0, coupled.setting.path_db), float(f"{leak_w:.4g}")
    error_db = math.hypot(coupled.uncertainty_db, level_error_db(bench, step_db))
    reading = power.power_reading(
        check, coupled.trace, bench.channel, coupled.loss_db, round(error_db, 3), leak_w
    )
    return replace(reading, doubt=coupled.doubt or reading.doubt, advice=_UNCERTAIN)


def _reflection(bench: Bench, forward: CouplerTrace) -> list[Reading]:
    """Reflected power, VSWR and return loss, at a level that is safe for a total reflection."""
    feeder = feeder_of(bench)
    assert feeder.reflected is not None
    loss_db = load_path(bench.transmitter, feeder.reflected).in_channel_db(bench.channel)
    tighter_db = round(forward.loss_db - forward.setting.path_db - loss_db, 2)
    setting = replace(forward.setting, port=feeder.reflected.port)
    setting = quieter(bench, setting, max(tighter_db, 0))
    reflected = _read_coupler(bench, "reflected", feeder.reflected, setting)

    sent, returned = forward.in_feeder(bench), reflected.in_feeder(bench)
    forward_w = sent.mw / 1e3
    if abs(to_db(sent.mw / returned.mw) - tighter_db) < _SAME_DB:
        reflected = replace(reflected, doubt=_SAME)
    # The coupler and the switch both add forward power to the reflection, each at any phase.
    by_switch = _switch_leak_w(bench, forward, reflected) / forward_w
    leak = (math.sqrt(from_db(-feeder.directivity_db)) + math.sqrt(by_switch)) ** 2
    back = _power_reading(bench, "reflected_power", reflected, leak * forward_w)
    error_db = math.hypot(
        _LINEARITY_DB,
        step_error_db(bench, forward.setting.path_db, setting.path_db),
        own_step_error_db(bench) if setting.own_db != forward.setting.own_db else 0,
        -2 * to_db(1 - math.sqrt(min(bench.once(channel_leak).channel_share, 0.5))),
    )
    match = power.match_readings(sent, returned, error_db, -to_db(leak))
    if by_switch > from_db(-feeder.directivity_db):
        back, *match = (replace(each, advice=_LEAKING) for each in (back, *match))
    evidence = (forward.trace, reflected.trace)
    return [replace(back, doubt=forward.doubt or back.doubt)] + [
        replace(each, doubt=forward.doubt or back.doubt or each.doubt, evidence=evidence)
        for each in match
    ]
