import os
import subprocess
import tracemalloc

import numpy as np
import pytest
from scipy.io import wavfile

from measurements.errors import InputError
from measurements.formats.recordings.opening import open_recording
from measurements.iq.converter import is_overloaded
from tests.measurements.dvbt2.recordings import noise
from tests.measurements.formats.recordings.files import (
    RATE_HZ,
    TONE,
    auxi,
    chunk,
    console_auxi,
    fmt,
    opened,
    pcm,
    rf64,
    riff,
    samples_of,
    standard_wav,
)
from tests.needs import need
from tests.signals import EXAMPLES

SAMPLES = pcm(TONE)
DATA, LIST = chunk(b"data", SAMPLES), chunk(b"LIST", b"INFOINAM\3\0\0\0ab\0")

GNU_RADIO = """
import sys
from gnuradio import blocks, gr
for container, depth in (each.split("-") for each in sys.argv[1:]):
    graph, parts = gr.top_block(), blocks.complex_to_float()
    kinds = (getattr(blocks, f"FORMAT_{each}") for each in (container, depth))
    sink = blocks.wavfile_sink(f"{container}-{depth}.wav", 2, 10_000_000, *kinds)
    graph.connect(blocks.file_source(8, "tone"), parts)
    for channel in (0, 1):
        graph.connect((parts, channel), (sink, channel))
    graph.run()
    sink.close()
"""


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_each_depth_from_pythons_module(tmp_path, bits):
    recording = open_recording(standard_wav(tmp_path / "a.wav", pcm(TONE, bits), bits))
    assert (recording.capture.sample_rate_hz, recording.capture.center_hz) == (10e6, None)
    np.testing.assert_allclose(samples_of(recording), TONE, atol=max(1.42 / 2**bits, 1e-7))
    assert len(recording.capture.read(1000, 5)) == 0


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_from_scipy(tmp_path, dtype):
    wavfile.write(
        tmp_path / "a.wav", RATE_HZ, np.column_stack([TONE.real, TONE.imag]).astype(dtype)
    )
    np.testing.assert_array_equal(samples_of(open_recording(tmp_path / "a.wav")), TONE)


@pytest.mark.long
def test_wav_and_extensible_rf64_from_gnu_radio(tmp_path):
    need(EXAMPLES.is_dir(), "GNU Radio is missing: install Debian's gnuradio")
    steps = {"PCM_U8": 2**-7, "PCM_16": 2**-15, "PCM_24": 2**-23, "PCM_32": 1e-7, "FLOAT": 0}
    kinds = [f"{container}-{depth}" for container in ("WAV", "RF64") for depth in steps]
    TONE.tofile(tmp_path / "tone")
    subprocess.run(["/usr/bin/python3", "-c", GNU_RADIO, *kinds], cwd=tmp_path, check=True)
    for kind in kinds:
        container, depth = kind.split("-")
        recording = open_recording(tmp_path / f"{kind}.wav")
        assert (recording.layout.format, recording.notes) == (container, [])
        np.testing.assert_allclose(samples_of(recording), TONE, atol=2.5 * steps[depth])


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (riff(fmt(valid_bits=16), DATA), None),
        (riff(chunk(b"JUNK", b"odd"), fmt(), DATA, LIST), None),
        (riff(fmt(), chunk(b"JUNK", b"odd")[:-1], DATA, LIST[:-1], LIST), None),
        (rf64(SAMPLES, fmt()) + LIST, None),
        (rf64(SAMPLES, fmt(), size=0), "no length"),
        (riff(fmt(), chunk(b"data", SAMPLES, 0)), "no length"),
        (riff(fmt(), chunk(b"data", SAMPLES, 2**32 - 1)), "no length"),
        (riff(fmt(), chunk(b"data", SAMPLES, 0), LIST, auxi(0)), "no length"),
        (riff(fmt(), chunk(b"data", SAMPLES + b"\1\2", 0)), "not whole"),
        (riff(fmt(), DATA) + b"TAG" + bytes(125), "128 bytes after"),
        (riff(fmt(), DATA) + SAMPLES, "4000 bytes after"),
    ],
    ids=range(11),
)
def test_only_the_samples_are_read_whatever_stands_round_them(tmp_path, data, note):
    recording = opened(tmp_path, "a.dat", data)
    np.testing.assert_allclose(samples_of(recording), TONE, atol=3e-5)
    assert note in recording.notes[-1] if note else not recording.notes


@pytest.mark.parametrize("tail", [b"", LIST], ids=["bare", "list"])
@pytest.mark.parametrize("is_rf64", [False, True])
def test_past_4_gb(tmp_path, is_rf64, tail):
    size, path = 2**32 + 8000, tmp_path / "sparse.wav"
    header = rf64(b"", fmt(), size=size) if is_rf64 else riff(fmt(), chunk(b"data", b"", 8000))
    with path.open("wb") as file:
        file.write(header)
        file.seek(size - len(SAMPLES), os.SEEK_CUR)
        file.write(SAMPLES + tail)
    capture = open_recording(path).capture
    assert capture.length == size // 4
    np.testing.assert_allclose(capture.read(capture.length - 1000, 2000), TONE, atol=3e-5)
    path.unlink()


@pytest.mark.parametrize(
    ("name", "header", "center_hz"),
    [
        ("SDRSharp_20260202_100000Z_522000123Hz_IQ", b"", 522_000_123),
        ("SDRSharp_20160101_231914Z_522000kHz_IQ", b"", 522e6),
        ("HDSDR_20260202_100000Z_522000kHz_RF", auxi(522_000_700), 522_000_700),
        ("SDRuno_20260202_100000Z_522001kHz", auxi(522_000_700), 522_000_700),
        ("02-Feb-2026 100000.012 521.500MHz", console_auxi(521_500_200), 521_500_200),
        ("a", console_auxi(522_000_000, encoding="utf-8"), 522e6),
        ("a_474000000Hz", auxi(0), 474e6),
        ("a_474MHz_522MHz", auxi(522_000_000), 522e6),
        ("mux 521,5 mhz 8MHz 10000000Hz", b"", 521.5e6),
        ("mux_8MHz", b"", None),
        ("522,000kHz", b"", None),
        ("522_000_000Hz", b"", None),
    ],
    ids=range(12),
)
def test_the_centre(tmp_path, name, header, center_hz):
    for data in (riff(fmt(), header, DATA), riff(fmt(), DATA, header)):
        recording = opened(tmp_path, f"{name}.wav", data)
        assert (recording.capture.center_hz, recording.center_error_hz) == (center_hz, 0)


def test_a_name_and_a_header_that_disagree_need_the_users_word(tmp_path):
    file = "a_474000000Hz.wav", riff(fmt(), auxi(522_000_000), DATA)
    with pytest.raises(InputError, match=r"auxi chunk says 522 MHz.*name says 474 MHz.*--tuned"):
        opened(tmp_path, *file)
    for chosen_hz, other in ((474e6, "522"), (522e6, "474")):
        recording = opened(tmp_path, *file, center_hz=chosen_hz)
        assert recording.capture.center_hz == chosen_hz
        assert f"{other} MHz, which is not used" in recording.notes[0]


@pytest.mark.parametrize(
    "given", [{"center_hz": 530e6}, {"sample_rate_hz": 8e6}, {"sample_type": "cu8"}]
)
def test_an_option_cannot_contradict_the_header(tmp_path, given):
    with pytest.raises(InputError, match="leave it out"):
        opened(tmp_path, "a.wav", riff(fmt(), auxi(522_000_000), DATA), **given)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (riff(fmt(channels=1), DATA), "mono WAV file is audio"),
        (riff(fmt(rate_hz=48_000), auxi(522_000_000), DATA), "48 kHz is audio"),
        (riff(fmt(rate_hz=96_000), DATA), "96 kHz is audio"),
        (riff(fmt(channels=4), DATA), "4 channels"),
        (riff(fmt(bits=8, code=7), DATA), "compressed"),
        (riff(fmt(rate_hz=0), DATA), "--sample-rate"),
        (riff(fmt(), console_auxi(522_000_000, 8_000_000), DATA), "10 MHz, but .* 8 MHz"),
        (riff(fmt(), DATA)[:3000], "truncated: it holds 2956 bytes"),
        (rf64(SAMPLES, fmt())[:3000], "truncated"),
        (riff(fmt(), DATA)[:30], "no data chunk"),
        (riff(*[chunk(b"JUNK", b"")] * 2000, fmt(), DATA), "no data chunk"),
        (riff(DATA), "fmt chunk"),
        (riff(fmt(), chunk(b"data", b"")), "empty"),
        (riff(fmt(), chunk(b"data", b""), LIST), "empty"),
        (riff(fmt(), DATA, DATA), "several data chunks"),
        (riff(fmt(), chunk(b"data", SAMPLES[:-2])), "middle of a sample"),
        (riff(fmt(), DATA, signature=b"RIFX"), "big-endian"),
    ],
    ids=range(17),
)
def test_refusals_name_the_true_cause(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, "a.wav", data)


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
@pytest.mark.parametrize("peak", [1, -1])
def test_a_few_values_at_full_scale_are_an_overload(tmp_path, bits, peak):
    """Too few for a pile, so only the right full scale finds them."""
    samples = noise(20_000, 0.02)
    for overloaded in (False, True):
        samples[:3] = peak * (1 if overloaded else 0.97)
        path = standard_wav(tmp_path / "a.wav", pcm(samples, bits), bits)
        assert is_overloaded(open_recording(path).capture) == overloaded


def test_clipping_in_floats_and_in_fewer_valid_bits(tmp_path):
    clipped = np.clip(noise(20_000, 0.4).view(np.float32), -1, 1).tobytes()
    floats = riff(fmt(32, code=3, valid_bits=32), chunk(b"data", clipped))
    assert is_overloaded(opened(tmp_path, "a.wav", floats).capture)
    twelve = opened(tmp_path, "a.wav", riff(fmt(valid_bits=12), DATA))
    assert twelve.capture.full_scale == 2047 / 2048


@pytest.mark.parametrize("bits", [16, 24])
def test_ten_times_the_length_takes_no_more_memory(tmp_path, bits):
    peaks = []
    for times in (200, 2000):
        path = standard_wav(tmp_path / "a.wav", pcm(TONE, bits) * times, bits)
        tracemalloc.start()
        count = sum(len(block) for block in open_recording(path).capture.blocks(50_000))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == 1000 * times
    assert peaks[1] < 1.05 * peaks[0]
