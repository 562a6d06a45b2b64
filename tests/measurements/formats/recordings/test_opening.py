import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from measurements.errors import InputError
from measurements.formats.recordings.layout import Given
from measurements.formats.recordings.opening import is_recording, open_recording
from measurements.iq.converter import is_overloaded
from tests.measurements.formats.recordings.files import (
    FIXTURES,
    TONE,
    auxi,
    chunk,
    console_auxi,
    fmt,
    iq_tar,
    opened,
    pcm,
    rf64,
    riff,
    samples_of,
    tar,
)

GQRX = "gqrx_20260202_100000_522000000_10000000_fc.raw"
ANGEL = FIXTURES / "sdrangel_24bit.sigmf-meta"
ANGEL_DATA = ANGEL.with_suffix(".sigmf-data")


@pytest.mark.parametrize(
    ("name", "sample_type"),
    [
        ("SDRSharp_20260202_100000Z_522000000Hz_IQ.wav", None),
        ("auxi.wav", None),
        ("rf64_auxi.wav", None),
        ("baseband_522000000Hz_10-00-00_02-02-2026.wav", None),
        (GQRX, None),
        ("hackrf_transfer.bin", "ci8"),
        ("rtl_sdr.bin", "cu8"),
        (ANGEL.name, None),
    ],
)
def test_every_programs_file_holds_the_same_samples(name, sample_type):
    options = Given(sample_type, 10e6, 522e6) if sample_type else Given()
    assert is_recording(FIXTURES / name, options)
    recording = open_recording(FIXTURES / name, options)
    capture, samples = recording.capture, samples_of(recording)
    assert (capture.length, capture.sample_rate_hz, capture.center_hz) == (20_000, 10e6, 522e6)
    samples *= 128 / 200 if sample_type else 1  # In the 8-bit files, 1 was written as 200.
    assert 10 * np.log10(np.mean(np.abs(samples) ** 2)) == pytest.approx(-20.03, abs=0.01)
    true = np.fromfile(FIXTURES / GQRX, "<c8")
    true += (0.5 + 0.5j) / 200 if sample_type == "cu8" else 0  # Its zero is 128, not 127.5.
    np.testing.assert_allclose(samples, true, atol=0.004 if sample_type else 1e-4)


@pytest.mark.parametrize(
    ("name", "words"), [("bursts", "gap of 20 s"), ("rates", "2 sample rates")]
)
def test_sdrangels_broken_recordings(tmp_path, name, words):
    shutil.copy(FIXTURES / f"sdrangel_two_{name}.sigmf-meta", tmp_path / "a.sigmf-meta")
    shutil.copy(ANGEL_DATA, tmp_path / "a.sigmf-data")
    with pytest.raises(InputError, match=words):
        open_recording(tmp_path / "a")


@pytest.mark.parametrize(
    ("built_for", "stored", "used"), [(24, 32, 24), (16, 32, 24), (24, 16, 16), (16, 8, 8)]
)
def test_sdrangels_full_scale_and_clipping(tmp_path, built_for, stored, used):
    metadata = json.loads(ANGEL.read_text())
    metadata["global"] |= {"core:datatype": f"ci{stored}_le", "sdrangel:rx_bits": built_for}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata))
    values = (np.fromfile(ANGEL_DATA, "<i4") >> (24 - used)).astype(f"<i{stored // 8}")
    for below in (1, 0):
        values[:3] = 2 ** (used - 1) - 1 - below
        recording = opened(tmp_path, "a.sigmf-data", values.tobytes())
        assert is_overloaded(recording.capture) == (not below)
    assert samples_of(recording).std() == pytest.approx(0.1, abs=0.002)


def test_bare_samples_by_their_ending_or_by_options(tmp_path):
    for name, data, sample_type in [
        ("a.cf32", TONE.tobytes(), None),
        ("a.CS16", pcm(TONE), None),
        ("a.sigmf-data", pcm(TONE, 24), "ci24"),
        ("a.bin", np.frombuffer(pcm(TONE), "<i2").byteswap().tobytes(), "ci16_be"),
        ("a.wav", pcm(TONE), "cs16"),
    ]:
        recording = opened(tmp_path, name, data, sample_type=sample_type, sample_rate_hz=8e6)
        np.testing.assert_allclose(samples_of(recording), TONE, atol=3e-5)


def test_an_option_replaces_a_name_and_says_so(tmp_path):
    recording = opened(tmp_path, GQRX, pcm(TONE), sample_type="ci16", sample_rate_hz=8e6)
    assert (recording.capture.sample_rate_hz, recording.capture.center_hz) == (8e6, 522e6)
    assert ["cf32_le" in recording.notes[0], "10 MHz" in recording.notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("name", "data", "options", "words"),
    [
        ("a.cu8", pcm(TONE, 8), {}, "--sample-rate"),
        ("a.bin", pcm(TONE), {"sample_rate_hz": 8e6}, "--sample-type"),
        ("a.bin", pcm(TONE), {"sample_type": "int"}, "use cu8"),
        ("a.csv", b"470,-80\n" * 50, {"sample_type": "ci8", "sample_rate_hz": 8e6}, "text, not IQ"),
        ("a.cu8", b"\x89PNG\r\n" + pcm(TONE), {"sample_rate_hz": 8e6}, "picture"),
        ("a.json", ANGEL.read_bytes(), {}, "must end in .sigmf-meta"),
        (GQRX, TONE.tobytes()[:-3], {}, "middle of a sample"),
        (GQRX, b"", {}, "empty"),
    ],
    ids=range(8),
)
def test_what_is_not_described_or_no_recording(tmp_path, name, data, options, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, name, data, **options)


SHORT = TONE[:20]
SHORT_META = json.loads((FIXTURES / "sdrangel_two_bursts.sigmf-meta").read_text())
WHOLE = {
    "a_522000kHz.wav": riff(
        fmt(24, valid_bits=20), auxi(522_000_000), chunk(b"data", pcm(SHORT, 24))
    ),
    "b.wav": rf64(SHORT.tobytes(), fmt(32, code=3), console_auxi(522_000_000)),
    "c.wav": riff(fmt(), chunk(b"data", pcm(SHORT), 0), chunk(b"LIST", b"odd")),
    "a.iq.tar": iq_tar(SHORT.tobytes(), Samples=20, Format="polar")[:2560],
    "a.sigmf": tar({"a.sigmf-meta": json.dumps(SHORT_META).encode(), "a.sigmf-data": bytes(80)})[
        :2560
    ],
    GQRX: SHORT.tobytes(),
}
PIECES = st.binary(max_size=8) | st.sampled_from([bytes(4), b"\xff" * 8, b"data", b"9e99", b"-1"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WHOLE)
@settings(max_examples=40)
@given(
    edits=st.lists(st.tuples(st.integers(0, 2559), PIECES, st.booleans()), max_size=4),
    kept=st.none() | st.integers(0, 2559),
    tail=st.binary(max_size=200),
)
def test_any_bytes_give_samples_or_one_clear_error(tmp_path_factory, name, edits, kept, tail):
    data = bytearray(WHOLE[name])
    for place, piece, inserted in edits:
        place %= len(data)
        data[place : place + (0 if inserted else len(piece))] = piece
    if kept is not None:
        data[kept % len(data) :] = tail
    try:
        recording = opened(tmp_path_factory.getbasetemp(), name, data)
        samples = samples_of(recording)
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        assert len(samples) == recording.capture.length and np.isfinite(samples).all()
        json.dumps(recording.facts(), allow_nan=False)
