"""Reads the RF switch's other ports with the SDR, to tell their leaks from the emission."""

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.leakage import leak_in
from appliance.measuring.procedures.ports import foreign_ports
from appliance.measuring.procedures.sampling import SPECTRUM_S, protected_spectrum
from measurements.iq.passband import Passband
from measurements.iq.stitching import Stitched, Tunings, stitch
from measurements.spectrum.leak import Leak
from measurements.trace import Trace

# How far off another port's signal can be, in channel widths, and still matter.
SAME_CHANNEL = 0.9
NEARBY_CHANNELS = 2.2


def sdr_leak(
    bench: Bench,
    own: Stitched,
    tunings: Tunings,
    passband: Passband,
    attenuation_db: float,
    within_channels: float,
) -> Leak:
    """What leaks into `own`, which was read through that attenuation.

    Retuning is slow, so the other ports are read only if the site file puts a signal near.
    """
    if not _has_source_within(bench, within_channels * bench.channel.bandwidth_hz):
        return Leak()

    def read(port: int) -> Trace:
        spectra = {
            shift_hz: protected_spectrum(bench, port, shift_hz, attenuation_db, SPECTRUM_S)
            for shift_hz in tunings.shifts_hz
        }
        return stitch(bench.channel, tunings, spectra, passband, own.gains).trace

    return leak_in(bench, own.trace, read)


def _has_source_within(bench: Bench, reach_hz: float) -> bool:
    site, foreign = bench.site, foreign_ports(bench.site, bench.transmitter)
    sources_hz = [site.reference.frequency_hz] if site.reference else []
    for each in site.transmitters:
        if each.port in foreign:
            sources_hz += [each.channel.center_hz, *each.neighbours_hz]
    return any(abs(each - bench.channel.center_hz) < reach_hz for each in sources_hz)
