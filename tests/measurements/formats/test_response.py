import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.errors import InputError
from measurements.formats.response import read_response

VERSION_2 = """[Version] 2.0
# MHz S DB R 50
[Number of Ports] 2
[Two-Port Data Order] 12_21
[Number of Frequencies] 2
[Reference] 50
 50
[Network Data]
100 -9 0 -77 0
    -20 0 -9 0
900 -9 0 -77 0 -40 0 -9 0
[Noise Data]
100 1 2 3 4
[End]
"""
MAGNITUDES = "0.1 .5 0 .1 90 .7 0 .5 0\n0.9 .5 0 .01 -90 .7 0 .5 0\n"


@pytest.fixture
def response(tmp_path):
    def read(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_response(tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "100,-20\n900,-40\n"),
        ("a.csv", "# MHz dB\n900 -40\n100 -20\n"),
        ("a.txt", "Freq (kHz) Loss (dB)\n1e5 20\n9e5 40\n"),
        ("a.csv", "Coupler 7\r\nFrequency (GHz);Loss (dB)\r\n0,1;20,0\r\n\r\n0,9;40\r\n"),
        ("a.csv", "Частота, МГц;Затухание, дБ\n100;20\n900;40\n"),
        ("a.csv", "gain_db,frequency_khz\n-20,100000\n-40,900000\n"),
        ("a.csv", "Freq,Loss\nMHz,dB\n100,-20\n900,-40\n"),
        ("a.csv", "Freq(Hz),S11(dB),S21(dB),S21(deg)\n1e8,-3,-20,5\n9e8,-3,-40,5\n"),
        ("a.csv", "MHz,Loss,Uncertainty\n100,20,0.5\n900,40,\n"),
        ("a.s2p", f"! GHz and MA are the defaults\n#\n{MAGNITUDES}0.1 1 2 3 4\n"),
        ("a.txt", f"# GHz S MA R 50\n{MAGNITUDES}"),
        ("a.S2P", "# hz s ri r 50\n1e8 0 0 .06 .08 0 0 0 0 ! x\n9e8 0 0 0 -.01 0 0 0 0\n"),
        ("a.s2p", "# KHZ DB\n1e5 0 0 -20 0 -77 0 0 0\n9e5 0 0 -40 0 -77 0 0 0\n"),
        ("a.ts", VERSION_2),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1251"])
def test_every_form_gives_the_same_response(response, name, text, encoding):
    trace = response(name, text, encoding)
    assert trace.frequency_hz.tolist() == [100e6, 900e6]
    np.testing.assert_allclose(trace.level_db, [-20, -40])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "100,-20\n100,-21\n", "100 MHz has two different values"),
        ("a.csv", "freq,loss\nabout 100,20\n900,40\n", "line 2"),
        ("a.csv", "100,20\n900,40\n#N/A,45\n", "line 3"),
        ("a.csv", "freq,gain,other\n100,,1\n900,-40,1\n", "line 2: a value is missing"),
        ("a.csv", "100,20,5\n900,40,25\n", "commas are used between"),
        ("a.csv", "freq,real,phase\n100,0.1,0\n900,0.2,0\n", "no imaginary part"),
        ("a.s1p", "# MHz S DB R 50\n100 -20 0\n", "1-port"),
        ("a.s2p", f"# GHz Z MA R 50\n{MAGNITUDES}", "not S-parameters"),
        ("a.s2p", MAGNITUDES, "no option line"),
        ("a.s2p", f"# GHz S MA\n{MAGNITUDES[:-8]}", "truncated"),
        ("a.ts", VERSION_2.partition("900")[0], "truncated"),
        ("a.s2p", "", "empty"),
    ],
)
def test_faults_are_named(response, name, text, words):
    with pytest.raises(InputError, match=words):
        response(name, text)


def test_a_tracking_generators_sweep(samples):
    trace = read_response(samples / "traces/siglent_ssa3021x_20m_filter.csv")
    assert (len(trace.level_db), trace.level_db.max()) == (751, -0.61)


@pytest.mark.filterwarnings("error")
@given(st.integers(0, len(VERSION_2)), st.integers(0, 30), st.text("0-.e[]# \n!a", max_size=6))
def test_a_damaged_file_gives_a_response_or_one_error(tmp_path_factory, at, cut, text):
    path = tmp_path_factory.getbasetemp() / "damaged.s2p"
    path.write_text(VERSION_2[:at] + text + VERSION_2[at + cut :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_response(path).level_db).all()
