import numpy as np
import pytest

from measurements.errors import InputError
from measurements.evidence import Curve, decode_evidence, encode_evidence
from measurements.trace import Trace


@pytest.mark.parametrize("jitter_hz", [0, 3])
def test_a_trace_keeps_a_hundredth_of_a_decibel(jitter_hz):
    rng = np.random.default_rng(0)
    frequency_hz = np.linspace(510e6, 534e6, 601) + rng.uniform(0, jitter_hz, 601)
    trace = Trace(frequency_hz, rng.uniform(-120, 0, 601), rbw_hz=3e3, detector="rms")
    back = decode_evidence(encode_evidence(trace))
    assert np.abs(back.frequency_hz - trace.frequency_hz).max() <= 0.001
    assert np.abs(back.level_db - trace.level_db).max() <= 0.005
    assert (back.rbw_hz, back.detector) == (3e3, "rms")


def test_a_logarithmic_curve_keeps_its_small_values():
    curve = Curve("ccdf", np.arange(3.0), np.array([1, 1e-3, 1.234e-9]), log_y=True)
    assert decode_evidence(encode_evidence(curve)).y.tolist() == [1, 1e-3, 1.234e-9]


@pytest.mark.parametrize("data", [b"", b"[]", b'{"format":1}', b'{"format":2}', b"[" * 10**5])
def test_malformed_evidence_is_one_error(data):
    with pytest.raises(InputError, match="evidence"):
        decode_evidence(data)
