"""Reads a station's isolation from the rest of its network with the SDR."""

from functools import partial

from appliance.measuring.procedures.sampling import site_capture
from appliance.survey.measuring.field import field_meter
from appliance.survey.measuring.kit import Kit
from appliance.survey.store import Survey
from measurements.coordinates import Position
from measurements.coverage.echo_pattern import judge_echoes, stations_on_time
from measurements.coverage.model import EchoPattern, Station
from measurements.errors import MastwatchError

_CAPTURE_S = 0.6  # The longest T2 frame and an extension frame, and then the symbols that are read.


def measure_echoes(
    kit: Kit, survey: Survey, here: Position, station: Station, aimed: bool = True
) -> EchoPattern | None:
    """None with no SDR or no network. A fault of the SDR becomes the pattern's doubt."""
    network = survey.plan.stations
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
    on_time = stations_on_time(station, survey.places)
    judge = partial(judge_echoes, arrivals, here, station, network, aimed, on_time=on_time)
    pattern = judge()
    return judge(field_meter(kit)().field_dbuv_m) if pattern.doubt else pattern
