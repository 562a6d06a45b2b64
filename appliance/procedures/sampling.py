"""IQ from the site's SDR, at a level that neither clips nor sinks into its noise."""

import math

import numpy as np

from appliance.procedures.bench import Bench
from appliance.procedures.switching import prove_switch
from measurements.capture import Capture

# Mean power below full scale. OFDM peaks 13 dB above its mean.
_TARGET_DBFS = -15.0
_CLOSE_ENOUGH_DB = 2.0
_GLANCE_S = 0.005
_SIGNAL_S = 0.05
_MAX_STEPS = 5


def site_capture(bench: Bench, duration_s: float) -> Capture:
    """The transmitter's signal, with the SDR tuned to the centre of its channel."""
    attenuation_db = bench.once(working_attenuation_db)
    bench.progress("Recording IQ")
    bench.rack.rf_path().connect(bench.transmitter.port, attenuation_db)
    return bench.rack.sdr().capture(bench.channel.center_hz, duration_s)


def working_attenuation_db(bench: Bench) -> float:
    """Comes down from the maximum. Noise only makes the level read high, so no step overshoots."""
    bench.progress("Finding the SDR's working level")
    sdr, path, port = bench.rack.sdr(), bench.rack.rf_path(), bench.transmitter.port
    attenuation_db = path.connect(port, path.max_db)
    for _ in range(_MAX_STEPS):
        if attenuation_db <= 0:
            break
        spare_db = _TARGET_DBFS - _level_dbfs(sdr.capture(bench.channel.center_hz, _GLANCE_S))
        if not max(_CLOSE_ENOUGH_DB, path.step_db) <= spare_db < math.inf:
            break
        attenuation_db = path.connect(port, max(attenuation_db - spare_db, 0))
    bench.setup["sdr_attenuation_db"] = attenuation_db
    return attenuation_db


def prove_switch_by_sdr(bench: Bench) -> None:
    """For `bench.once`."""

    def glance(port: int | None) -> Capture:
        bench.rack.rf_path().connect(port, bench.once(working_attenuation_db))
        return bench.rack.sdr().capture(bench.channel.center_hz, _GLANCE_S)

    def has_signal() -> bool:
        from measurements.iq.readings import recording_of, spectrum_readings
        from measurements.spectrum.presence import is_on_air

        recording = recording_of(site_capture(bench, _SIGNAL_S), bench.channel)
        return is_on_air(spectrum_readings(recording)[0])

    prove_switch(bench, lambda port: _level_dbfs(glance(port)), has_signal)


def _level_dbfs(capture: Capture) -> float:
    """Minus infinity for a receiver that gives only zeros, which is no reason to open up."""
    power = float(np.var(capture.read(0, capture.length))) / (capture.full_scale or 1) ** 2
    return 10 * math.log10(power) if power > 0 else -math.inf
