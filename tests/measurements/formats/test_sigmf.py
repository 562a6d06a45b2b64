import json
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
import sigmf

from measurements.capture import Capture
from measurements.errors import InputError
from measurements.formats.sigmf import read_sigmf, write_sigmf
from tests.signals import capture_of

TONE = (0.8 * np.exp(0.3j * np.arange(1000))).astype(np.complex64)


def save(folder, data=None, overall=(), **lists):
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 8e6, "core:version": "1.0.0"}
    segments = [{"core:sample_start": 0, "core:frequency": 474e6}]
    metadata = {"global": fields | dict(overall), "captures": segments, "annotations": []} | lists
    (folder / "a.1.sigmf-meta").write_text(json.dumps(metadata))
    (folder / "a.1.sigmf-data").write_bytes(TONE.tobytes() if data is None else data)
    return folder / "a.1"


@pytest.mark.parametrize(
    ("name", "dtype", "scale", "zero"),
    [
        ("cf32_le", "<f4", 1, 0),
        ("cf32_be", ">f4", 1, 0),
        ("cf64_le", "<f8", 1, 0),
        ("ci32_le", "<i4", 2**31, 0),
        ("ci16_le", "<i2", 2**15, 0),
        ("ci16_be", ">i2", 2**15, 0),
        ("cu16_le", "<u2", 2**15, 32767.5),
        ("ci8", "i1", 128, 0),
        ("cu8", "u1", 128, 127.5),
    ],
)
def test_every_complex_type(tmp_path, name, dtype, scale, zero):
    values = TONE.view(np.float32).astype(float) * scale + zero
    data = (values if scale == 1 else values.round()).astype(dtype).tobytes()
    capture = read_sigmf(save(tmp_path, data, {"core:datatype": name}))
    assert (capture.length, capture.sample_rate_hz, capture.center_hz) == (1000, 8e6, 474e6)
    read = np.concatenate(list(capture.blocks(300)))
    assert read.dtype == np.complex64
    np.testing.assert_allclose(read, TONE, atol=1e-6 if scale in (1, 2**31) else 0.71 / scale)
    assert (capture.full_scale is None) == (scale == 1)
    assert len(capture.read(1200, 5)) == 0


def test_either_file_the_stem_or_the_librarys_archive(tmp_path):
    stem = save(tmp_path)
    sigmf.sigmffile.fromfile(f"{stem}.sigmf-meta").archive(str(tmp_path / "b.sigmf"))
    for name in ("a.1", "a.1.sigmf-meta", "a.1.sigmf-data", "b.sigmf", "b"):
        np.testing.assert_array_equal(read_sigmf(tmp_path / name).read(10, 5000), TONE[10:])
    (tmp_path / "c.sigmf").write_bytes((tmp_path / "b.sigmf").read_bytes()[:5000])
    with pytest.raises(InputError, match="archive"):
        read_sigmf(tmp_path / "c.sigmf")


@pytest.mark.filterwarnings("error")
def test_the_sigmf_library_accepts_what_is_written(tmp_path):
    time = datetime(2026, 1, 2, tzinfo=UTC)
    meta = write_sigmf(tmp_path / "w", capture_of(TONE, 8e6, 474e6, 1.0), "MUX1", time)
    theirs = sigmf.sigmffile.fromfile(str(meta))
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), TONE)
    assert theirs.get_captures()[0]["core:frequency"] == 474e6
    assert read_sigmf(meta).full_scale == 1


def test_a_failed_write_keeps_the_older_recording(tmp_path):
    def fail(start, count):
        raise InputError("gap")

    meta = write_sigmf(tmp_path / "w", capture_of(TONE, 8e6))
    with pytest.raises(InputError):
        write_sigmf(meta, Capture(fail, 10, 1e6))
    assert read_sigmf(meta).length == 1000
    assert len(list(tmp_path.iterdir())) == 2


def segments(**second):
    later = {"core:sample_start": 500} | {f"core:{name}": value for name, value in second.items()}
    return {"captures": [{"core:sample_start": 0, "core:frequency": 474e6}, later]}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"data": b""}, "empty"),
        ({"data": TONE.tobytes()[:-3]}, "truncated"),
        ({"overall": {"core:sha512": "00"}}, "truncated or altered"),
        ({"annotations": [{"core:sample_start": 900, "core:sample_count": 200}]}, "truncated"),
        ({"overall": {"core:datatype": "rf32_le"}}, "real"),
        ({"overall": {"core:datatype": ["x"]}}, "core:datatype"),
        ({"overall": {"core:num_channels": 2}}, "several channels"),
        *(
            ({"overall": {"core:sample_rate": rate}}, "core:sample_rate")
            for rate in (None, 0, -1, "8e6", True, float("nan"), 10**400)
        ),
        (segments(frequency=482e6), "2 frequencies"),
        (segments(global_index=600), "gaps"),
        ({"captures": 5}, "list of objects"),
    ],
)
def test_unusable_recordings_are_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        read_sigmf(save(tmp_path, **change))


@pytest.mark.parametrize("suffix", ["meta", "data"])
def test_the_missing_half_is_named(tmp_path, suffix):
    stem = save(tmp_path)
    (tmp_path / f"a.1.sigmf-{suffix}").unlink()
    with pytest.raises(InputError, match=f"sigmf-{suffix}"):
        read_sigmf(stem)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30])
def test_a_sample_that_is_not_finite_is_never_handed_on(tmp_path, value):
    damaged = TONE.copy()
    damaged[700] = value
    with pytest.raises(InputError, match="sample 700"):
        list(read_sigmf(save(tmp_path, damaged.tobytes())).blocks(256))


def test_header_bytes_and_an_unbroken_second_segment(tmp_path):
    lists = segments(frequency=474e6, global_index=500)
    lists["captures"][0]["core:header_bytes"] = 3
    capture = read_sigmf(save(tmp_path, b"abc" + TONE.tobytes(), **lists))
    np.testing.assert_array_equal(capture.read(0, 1000), TONE)


def test_length_costs_no_memory(tmp_path):
    capture = read_sigmf(save(tmp_path, bytes(8_000_000)))
    tracemalloc.start()
    count = sum(len(block) for block in capture.blocks(10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1_000_000
    assert peak < 1_000_000


def timed(*seconds, **last):
    """Segments of 250 samples. At the 1000 S/s that they are saved with, each takes 0.25 s."""
    captures = [
        {"core:sample_start": 250 * number, "core:datetime": f"2026-02-02T10:00:{each}"}
        for number, each in enumerate(seconds)
    ]
    captures[-1] |= {name.replace("_", ":", 1): value for name, value in last.items()}
    return {"captures": captures, "overall": {"core:sample_rate": 1000}}


@pytest.mark.parametrize(
    "change",
    [
        timed("00.000Z", "00.250Z", "00.500Z", core_length=500),
        timed("00Z", "00.250000001+00:00", "00.5"),
        timed("00Z", "00Z"),
        timed("00.000Z", "00.250Z", core_global_index=250, sdrangel_sample_rate=1000),
        timed("a single segment's time is not needed"),
    ],
)
def test_segments_that_follow_on_are_read(tmp_path, change):
    np.testing.assert_array_equal(read_sigmf(save(tmp_path, **change)).read(0, 2000), TONE)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (timed("00.000Z", "00.250Z", "00.503Z"), "gap of 0.003 s before sample 500"),
        (timed("00.000Z", "00.100Z"), "overlap of 0.15 s"),
        (timed("00Z", "01Z"), "gap of 0.75 s"),
        (timed("00Z", "soon"), "is no time"),
        (timed("00.000Z", "00.250Z", core_global_index=300), "gaps"),
        (timed("00.000Z", "00.250Z", "00.500Z", core_sample_start=100), "not in order"),
        (timed("00.000Z", core_length=1001), "truncated"),
        (timed("00.000Z", sdrangel_sample_rate=2000), "but sdrangel:sample_rate"),
    ],
)
def test_segments_that_do_not_are_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        read_sigmf(save(tmp_path, **change))
