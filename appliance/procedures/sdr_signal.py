"""Whether the SDR sees the transmitter's signal, and on the right port."""

from dataclasses import replace

from appliance.procedures.bench import Bench
from appliance.procedures.sampling import (
    GLANCE_S,
    SPECTRUM_S,
    level_dbfs,
    site_capture,
    spectrum_of,
    working_attenuation_db,
)
from appliance.procedures.sdr_leakage import SAME_CHANNEL, sdr_leak
from appliance.procedures.switching import prove_switch
from measurements.iq.passband import FLAT
from measurements.iq.readings import recording_of
from measurements.iq.stitching import Stitched, Tunings, stitch, tunings_for
from measurements.results import Reading
from measurements.spectrum.leak import Leak
from measurements.spectrum.presence import is_on_air
from measurements.spectrum.readings import trace_readings
from measurements.spectrum.traces import thinned

_SIGNAL_POINTS = 260


def prove_switch_by_sdr(bench: Bench) -> None:
    """For `bench.once`."""

    def glance_dbfs(port: int | None) -> float:
        bench.rack.rf_path().connect(port, bench.once(working_attenuation_db))
        return level_dbfs(bench.rack.sdr().capture(bench.channel.center_hz, GLANCE_S))

    prove_switch(bench, glance_dbfs, lambda: is_on_air(bench.once(signal_reading)))


def signal_reading(bench: Bench) -> Reading:
    """For `bench.once`."""
    trace = thinned(bench.once(_channel)[0].trace, _SIGNAL_POINTS)[0]
    leak = bench.once(channel_leak)
    return trace_readings(replace(trace, name="level"), bench.channel, leak=leak)[0]


def channel_leak(bench: Bench) -> Leak:
    """For `bench.once`: what other ports add inside the channel."""
    own, tunings = bench.once(_channel)
    leak = sdr_leak(bench, own, tunings, FLAT, bench.once(working_attenuation_db), SAME_CHANNEL)
    return Leak(channel_share=leak.channel_share, channel_port=leak.channel_port)


def _channel(bench: Bench) -> tuple[Stitched, Tunings]:
    """Each edge is read by tuning to it: at the centre, the SDR's filter gives noise edges too."""
    spectra = {0.0: recording_of(site_capture(bench, SPECTRUM_S), bench.channel).spectrum}
    tunings = tunings_for(bench.channel, spectra[0.0], 0.0, twice=False)
    for shift_hz in tunings.shifts_hz[1:]:
        spectra[shift_hz] = spectrum_of(site_capture(bench, SPECTRUM_S, shift_hz))
    return stitch(bench.channel, tunings, spectra, FLAT, dict.fromkeys(spectra, 1.0)), tunings
