"""Reads a station's isolation from the rest of its network with the SDR."""

from collections.abc import Sequence

from appliance.measuring.procedures.sampling import site_capture
from appliance.survey.measuring.field import field_meter
from appliance.survey.measuring.kit import Kit
from measurements.coordinates import Position
from measurements.coverage.echo_pattern import judge_echoes
from measurements.coverage.model import EchoPattern, Station
from measurements.errors import MastwatchError

_CAPTURE_S = 0.6  # The longest T2 frame and an extension frame, and then the symbols that are read.


def measure_echoes(
    kit: Kit, here: Position, station: Station, network: Sequence[Station], aimed: bool = True
) -> EchoPattern | None:
    """None with no SDR or no network. A fault of the SDR becomes the pattern's doubt."""
    if not kit.rack.site.sdr or len(network) < 2:
        return None
    from appliance.measuring.decoding.job import EchoJob
    from appliance.measuring.decoding.process import Decoder

    kit.step("Reading the echo pattern")
    try:
        with Decoder(lambda: kit.bench.progress("decoding")) as decoder:
            capture = site_capture(kit.bench, _CAPTURE_S)
            kit.used.add("sdr")
            arrivals = decoder.read_echoes(capture, EchoJob(kit.signal.channel))
    except MastwatchError as error:
        if "rf_path" in kit.rack.faults():
            raise
        return EchoPattern(None, None, str(error))
    pattern = judge_echoes(arrivals, here, station, network, aimed)
    if not pattern.doubt:
        return pattern
    return judge_echoes(arrivals, here, station, network, aimed, field_meter(kit)().field_dbuv_m)
