"""What is said about a decoded stream that is not whole, or is no transport stream."""

from dataclasses import replace

import numpy as np
import pytest

from hal.simulated.stream import transport_stream
from measurements.channel import Channel
from measurements.dvbt2.coding.baseband import baseband_frames, crc8
from measurements.dvbt2.coding.encoder import outer_codewords
from measurements.dvbt2.coding.signalling import L1Post
from measurements.dvbt2.reception import Reception
from measurements.dvbt2.stream_checks import decoded_stream_readings
from measurements.results import Limit, judge
from measurements.stream import StreamMonitor
from tests.measurements.dvbt2.modulated import PLP, single_plp_frames
from tests.measurements.dvbt2.recordings import CENTER_HZ, received, through

STREAM = transport_stream("Test", 200)
ALONE = Reception(Channel(CENTER_HZ), post=L1Post((PLP,), ()), plp=PLP)


def stream_errors(reception, stream):
    monitor = StreamMonitor()
    monitor.feed(stream)
    return judge(decoded_stream_readings(reception, monitor)[1], Limit(max=0))


def sent_as(plp, matype=0xF0, left_out=()):
    code = plp.scheme.code
    rows = baseband_frames(STREAM, 12 + len(left_out), code.payload_bits // 8, True)
    rows[:, 0] = matype
    rows[:, 9] = crc8(rows[:, :9]) ^ 1
    words = outer_codewords(code, np.delete(rows, list(left_out), axis=0))
    found = received(through(single_plp_frames(words, [12], plp)[0], 40))
    assert found.reception.counts.failed_frames == found.value("lber") == 0
    return found


@pytest.mark.parametrize(
    ("kind", "matype", "name"), [(0, 0x30, "GFPS"), (1, 0x70, "GCS"), (2, 0xB0, "GSE")]
)
def test_a_generic_payload_is_named(kind, matype, name):
    found = sent_as(replace(PLP, payload_type=kind), matype)
    assert found.stream == b""
    assert f"PLP 0 is {name}" in stream_errors(found.reception, b"").reason


@pytest.mark.parametrize("fault", [{"left_out": [5]}, {"matype": 0xB0}])
def test_a_stream_that_cannot_be_rebuilt_comes_with_a_warning(fault):
    found = sent_as(PLP, **fault)
    result = stream_errors(found.reception, found.stream)
    assert result.verdict == "inconclusive"
    assert "incomplete or damaged" in result.reason


def test_a_gap_fails_unless_the_capture_or_a_common_plp_explains_it():
    gapped = STREAM[: 50 * 188] + STREAM[55 * 188 :]
    assert stream_errors(ALONE, gapped).verdict == "fail"
    assert (
        stream_errors(replace(ALONE, problem="samples are dropped"), gapped).verdict
        == "inconclusive"
    )
    for group, verdict in ((PLP.group_id, "inconclusive"), (7, "fail")):
        post = L1Post((replace(PLP, id=9, type=0, group_id=group), PLP), ())
        assert stream_errors(replace(ALONE, post=post), gapped).verdict == verdict
