import gzip
import tarfile

import numpy as np
import pytest

from measurements.errors import InputError
from measurements.formats.recordings.opening import open_recording
from measurements.iq.converter import is_overloaded
from tests.measurements.dvbt2.recordings import noise
from tests.measurements.formats.recordings.files import (
    TONE,
    integers,
    iq_tar,
    iq_xml,
    opened,
    samples_of,
    tar,
)
from tests.needs import need

VALUES = TONE.view(np.float32)
POLAR = np.column_stack([np.abs(TONE), np.angle(TONE)])
ENTITIES = '<!DOCTYPE a [<!ENTITY b "1000">]>'


def long_header():
    member = tarfile.TarInfo("a")
    member.type, member.size = tarfile.XHDTYPE, 2**32
    return member.tobuf() + bytes(1024)


def test_rohde_and_schwarzs_own_file(samples):
    path = samples.parent / "faults/recordings/rs_dummy.iq.tar"
    need(path.exists(), f"{path} is missing")
    capture = open_recording(path).capture
    assert (capture.length, capture.sample_rate_hz, capture.center_hz) == (2, 10e3, None)


@pytest.mark.parametrize(
    ("form", "dtype", "stored", "scale_v", "peak_v"),
    [
        ("complex", "float32", VALUES, None, 0.8),
        ("complex", "float64", VALUES, 0.01, 0.008),
        ("complex", "int8", (VALUES * 128).round(), 2**-7, 0.8),
        ("complex", "int16", integers(TONE, 16), 0.1 * 2**-15, 0.08),
        ("complex", "int32", integers(TONE, 32), 2**-31, 0.8),
        ("polar", "float32", POLAR, 0.5, 0.4),
        ("polar", "float64", POLAR, 1, 0.8),
    ],
)
def test_each_type_comes_out_in_volts(tmp_path, form, dtype, stored, scale_v, peak_v):
    data = iq_tar(
        stored.astype(dtype).tobytes(), Format=form, DataType=dtype, ScalingFactor=scale_v
    )
    recording = opened(tmp_path, "a.iq.tar", data)
    assert (recording.capture.sample_rate_hz, recording.capture.center_hz) == (10e6, 522e6)
    error = 6e-3 if dtype == "int8" else 3e-5
    np.testing.assert_allclose(samples_of(recording) * 0.8 / peak_v, TONE, atol=error)
    assert [each.name for each in tmp_path.iterdir()] == ["a.iq.tar"]


@pytest.mark.parametrize("scale_v", [1, 3.3e-6, 7e-5])
def test_full_scale_follows_the_scaling_factor(tmp_path, scale_v):
    values = integers(noise(20_000, 0.02), 16).astype("<i2")
    for peak in (32766, 32767):
        values[:3] = peak
        data = iq_tar(values.tobytes(), Samples=20_000, DataType="int16", ScalingFactor=scale_v)
        assert is_overloaded(opened(tmp_path, "a.iq.tar", data).capture) == (peak == 32767)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("renamed.tar", iq_tar()),
        ("a.iq.tar", iq_tar(xml=iq_xml().encode("utf-16"))),
        ("a.iq.tar", iq_tar(UserData='<Key name="Ch1_CenterFrequency[Hz]">522000000</Key>')),
        (
            "A.IQ.TAR",
            tar(
                {
                    "a/open.xslt": b" " * 70_000,
                    "a/._File.xml": b"\0\5\x16\7",
                    "a/File.xml": iq_xml().encode(),
                    "a/File.complex.1ch.float32": TONE.tobytes(),
                }
            ),
        ),
    ],
    ids=range(4),
)
def test_other_ways_to_pack_it(tmp_path, name, data):
    recording = opened(tmp_path, name, data)
    assert recording.capture.center_hz == 522e6
    np.testing.assert_array_equal(samples_of(recording), TONE)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (iq_tar(Format="real"), "'real': record complex"),
        (iq_tar(NumberOfChannels=2), "2 channels"),
        (iq_tar(Format="polar", DataType="int16"), "float32, float64, not 'int16'"),
        (iq_tar(Samples=1001), "1000 samples of 1001"),
        (iq_tar(Samples=0), "empty"),
        (iq_tar(Clock=None), "no Clock"),
        (iq_tar(Clock="nan"), "Clock must be a number"),
        (iq_tar(Clock=0), "no possible sample rate"),
        (iq_tar(ScalingFactor=0), "ScalingFactor"),
        (iq_tar(DataFilename="other.float32"), "lacks"),
        (iq_tar(UserData='<CenterFrequency unit="MHz">522</CenterFrequency>'), "in Hz"),
        (iq_tar(CenterFrequency=474e6), "522 MHz, but .* 474 MHz"),
        (iq_tar(prolog=ENTITIES, Samples="&b;"), "DOCTYPE"),
        (iq_tar(xml=iq_xml(ENTITIES, Samples="&b;").encode("utf-16")), "DOCTYPE"),
        (iq_tar(Comment=" " * 2_000_000), "limit of 2 MB"),
        (iq_tar(xml=b"<a>"), "XML is damaged"),
        (iq_tar(xml=b"<a/>"), "no R&S iq.tar"),
        (iq_tar()[:5000], "truncated"),
        (gzip.compress(iq_tar()), "compressed"),
        (tar(dict.fromkeys(map(str, range(2100)), b"")), "too long"),
        (long_header(), "too long"),
    ],
    ids=range(21),
)
def test_refusals_name_the_cause(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, "a.iq.tar", data)
