"""Whether the SDR sees the transmitter's signal, and on the right port."""

from dataclasses import replace

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.sampling import (
    SHORT_CAPTURE_S,
    SPECTRUM_S,
    level_dbfs,
    site_capture,
    spectrum_of,
    working_attenuation_db,
)
from appliance.measuring.procedures.sdr_leakage import SAME_CHANNEL, sdr_leak
from appliance.measuring.procedures.switching import prove_switch
from hal.errors import DeviceReplyError
from measurements.errors import InputError
from measurements.iq.passband import FLAT
from measurements.iq.stitching import Stitched, Tunings, stitch, tunings_for
from measurements.results import Reading
from measurements.spectrum.leak import Leak
from measurements.spectrum.presence import ON_AIR_DB, is_on_air
from measurements.spectrum.readings import trace_readings
from measurements.spectrum.traces import thinned

_SIGNAL_POINTS = 260
_VISIBLE_DB = 3.0
_SAME_DB = 1.0


def prove_switch_by_sdr(bench: Bench) -> None:

    def port_dbfs(port: int | None) -> float:
        bench.rack.rf_path().connect(port, bench.once(working_attenuation_db))
        return level_dbfs(bench.rack.sdr().capture(bench.channel.center_hz, SHORT_CAPTURE_S))

    prove_switch(bench, port_dbfs, lambda: is_on_air(bench.once(signal_reading)))


def signal_reading(bench: Bench) -> Reading:
    signal = _signal_in(bench, bench.once(_channel)[0], bench.once(channel_leak))
    path = bench.rack.rf_path()
    step_db = path.max_db - bench.once(working_attenuation_db)
    if not is_on_air(signal) and (signal.value or 0) > _VISIBLE_DB and step_db > ON_AIR_DB:
        closed = _signal_in(bench, _channel(bench, path.max_db)[0], Leak())
        if abs((closed.value or 0) - (signal.value or 0)) < _SAME_DB:
            raise DeviceReplyError(
                f"a weak signal stays the same for a step of {step_db:g} dB: "
                "check the step attenuator's wiring"
            )
    return signal


def channel_leak(bench: Bench) -> Leak:
    own, tunings = bench.once(_channel)
    leak = sdr_leak(bench, own, tunings, FLAT, bench.once(working_attenuation_db), SAME_CHANNEL)
    return Leak(channel_share=leak.channel_share, channel_port=leak.channel_port)


def _signal_in(bench: Bench, stitched: Stitched, leak: Leak) -> Reading:
    trace = replace(thinned(stitched.trace, _SIGNAL_POINTS)[0], name="level")
    return trace_readings(trace, bench.channel, leak=leak)[0]


def _channel(bench: Bench, attenuation_db: float | None = None) -> tuple[Stitched, Tunings]:
    """The channel's spectrum, tuned to each edge: the SDR's filter gives noise an edge too."""
    channel, centre = bench.channel, site_capture(bench, SPECTRUM_S, 0.0, attenuation_db)
    if centre.sample_rate_hz < channel.signal_bandwidth_hz:
        raise InputError(
            f"the SDR cannot hold the channel at {centre.sample_rate_hz / 1e6:g} MS/s: "
            f"raise sdr.sample_rate_hz to {channel.bandwidth_hz * 1.25:.0f}"
        )
    spectra = {0.0: spectrum_of(centre)}
    tunings = tunings_for(channel, spectra[0.0], 0.0, twice=False)
    for shift_hz in tunings.shifts_hz[1:]:
        spectra[shift_hz] = spectrum_of(site_capture(bench, SPECTRUM_S, shift_hz, attenuation_db))
    return stitch(channel, tunings, spectra, FLAT, dict.fromkeys(spectra, 1.0)), tunings
