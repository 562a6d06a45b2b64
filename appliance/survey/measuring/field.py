"""Field-strength readings from an analyzer, an SDR or a tuner."""

import math
from collections.abc import Callable
from dataclasses import replace

from appliance.measuring.procedures.sampling import working_attenuation_db
from appliance.measuring.procedures.sweeps import (
    MOST_OWN_DB,
    OWN_STEP_DB,
    Setting,
    connect,
    sweep_at,
)
from appliance.survey.measuring.kit import Kit
from hal.errors import DeviceReplyError
from measurements.capture import Capture
from measurements.coverage.model import Criteria, Sample
from measurements.coverage.places import SAMPLE_S, SAMPLES
from measurements.coverage.sampling import DBM_TO_DBUV, sample_above_noise, sample_without_sigma
from measurements.errors import InputError
from measurements.iq.converter import Clipping

Meter = Callable[[], Sample]

_RBW_HZ, _AVERAGES = 30e3, 50
_BEYOND_CHANNEL_HZ = 100e3
_ALL_BANDS_HZ = (40e6, 1e9)
_MIXER_BELOW_RATING_DB = 25.0  # The rating is at the connector, behind 10 dB.
_WORTH_A_STEP_DB = 3.0
_CAPTURE_S = 0.05
_MOST_CLIPPED = 1e-4


def take_samples(kit: Kit) -> tuple[Sample, ...]:
    """A place's field readings: one every 2 s, or as fast as the receiver can."""
    read, clock, samples = field_meter(kit), kit.rack.clock, []
    for number in range(1, SAMPLES + 1):
        kit.step(f"Field strength: reading {number} of {SAMPLES}")
        due_s = clock.monotonic() + SAMPLE_S
        samples.append(read())
        clock.sleep(due_s - clock.monotonic())
    return tuple(samples)


def field_meter(kit: Kit) -> Meter:
    kit.step("Setting the level")
    return {"analyzer": _analyzer, "sdr": _sdr, "tuner": _tuner}[kit.receiver](kit)


def sample_from_iq(
    capture: Capture, criteria: Criteria, full_scale_dbm: float, factor_db: float
) -> Sample:
    from measurements.iq.welch import power_spectrum

    clipping = Clipping(capture.full_scale)
    trace = power_spectrum(capture, lambda raw, clean: clipping.add(raw))
    if clipping.share > _MOST_CLIPPED:
        raise InputError("the SDR clips: add attenuation, or lower its gain and calibrate it again")
    to_dbm = full_scale_dbm - 20 * math.log10(capture.full_scale or 1)
    calibrated = replace(trace, level_db=trace.level_db + to_dbm, unit="dBm")
    return sample_above_noise(calibrated, criteria, factor_db)


def _analyzer(kit: Kit) -> Meter:
    setting, criteria = _analyzer_setting(kit), kit.criteria
    kit.bench.setup["analyzer_attenuation_db"] = setting.total_db
    half_hz = criteria.bandwidth_hz / 2 + _BEYOND_CHANNEL_HZ
    span_hz = criteria.frequency_hz - half_hz, criteria.frequency_hz + half_hz

    def read() -> Sample:
        trace = sweep_at(kit.bench, setting, *span_hz, _RBW_HZ, _AVERAGES)
        return sample_above_noise(trace, criteria, kit.factor_db + setting.path_db)

    return read


def _analyzer_setting(kit: Kit) -> Setting:
    """The least attenuation at which the antenna's total power cannot overload the mixer.

    Noise only makes the total read high, so no step overshoots.
    """
    bench, abilities = kit.bench, kit.rack.analyzer().abilities
    span_hz = max(_ALL_BANDS_HZ[0], abilities.min_hz), min(_ALL_BANDS_HZ[1], abilities.max_hz)
    mixer_dbm = abilities.max_input_dbm - _MIXER_BELOW_RATING_DB
    setting = Setting(kit.signal.port, kit.rack.rf_path().max_db, MOST_OWN_DB)
    while True:
        trace = sweep_at(bench, setting, *span_hz, 1e6, 10, step_hz=2e6)
        total_mw = float(trace.power.sum()) * trace.step_hz / (trace.noise_bandwidth_hz or 1e6)
        needed_db = max(10 * math.log10(total_mw) + setting.path_db - mixer_dbm, 0)
        if trace.overloaded or needed_db > setting.total_db + OWN_STEP_DB:
            raise InputError("the analyzer is overloaded: add attenuation, and allow for it")
        # The analyzer's own attenuator is the more exact, so it takes all that it can.
        own_db = min(needed_db // OWN_STEP_DB * OWN_STEP_DB, MOST_OWN_DB)
        if needed_db - own_db > kit.rack.rf_path().max_db:
            own_db = min(own_db + OWN_STEP_DB, MOST_OWN_DB)
        lower = connect(bench, Setting(setting.port, max(needed_db - own_db, 0), own_db))
        if lower.total_db > setting.total_db - _WORTH_A_STEP_DB:
            return lower
        setting = lower


def _sdr(kit: Kit) -> Meter:
    attenuation_db, criteria = working_attenuation_db(kit.bench), kit.criteria
    full_scale_dbm = kit.section.sdr_full_scale_dbm
    assert full_scale_dbm is not None

    def read() -> Sample:
        kit.rack.rf_path().connect(kit.signal.port, attenuation_db)
        capture = kit.rack.sdr().capture(criteria.frequency_hz, _CAPTURE_S)
        return sample_from_iq(capture, criteria, full_scale_dbm, kit.factor_db + attenuation_db)

    return read


def _tuner(kit: Kit) -> Meter:
    attenuation_db, offset_db = kit.tune(), kit.section.tuner_offset_db
    assert offset_db is not None

    def read() -> Sample:
        kit.rack.rf_path().connect(kit.signal.port, attenuation_db)
        level_dbm = kit.rack.tuner().status().level_dbm
        if level_dbm is None:
            raise DeviceReplyError("the tuner gives no level in dBm: measure with another receiver")
        field_dbuv_m = level_dbm + offset_db + attenuation_db + DBM_TO_DBUV + kit.factor_db
        return sample_without_sigma(field_dbuv_m, kit.criteria)

    return read
