"""Against Debian's SoapySDR: its null driver, and module.cpp, which is compiled here."""

import subprocess
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from hal.errors import (
    DeviceError,
    DeviceMissingError,
    DeviceReplyError,
    DeviceTimeoutError,
    UnsupportedError,
)
from hal.protocols import Identity
from hal.sdr import source
from hal.sdr.recording import GapError
from hal.sdr.soapy import RadioSettings
from hal.sdr.source import SoapySource
from tests.cache import built
from tests.hal.sdr.forked import ForkedWorker
from tests.needs import need, program


@pytest.fixture(scope="module")
def module_folder():
    headers, code = Path("/usr/include/SoapySDR"), Path(__file__).with_name("module.cpp")
    need(headers.is_dir(), "install Debian's libsoapysdr-dev")

    def compile_to(path):
        command = [program("g++"), "-shared", "-fPIC", code, "-o", path, "-lSoapySDR"]
        subprocess.run(command, check=True)

    return built("libcounter.so", compile_to, code, headers / "Version.h").parent


@pytest.fixture
def radio(module_folder, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(module_folder))  # Hides the machine's own modules.
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(module_folder))

    def open_radio(fault="none", device=None, forked=True, **settings):
        """A test of the process itself starts it as the product does, with `forked` false."""
        if forked:
            monkeypatch.setattr(source, "ChildProcess", ForkedWorker)
        device = device or f"driver=counter,fault={fault}"
        settings = {"sample_rate_hz": 1e6, **settings}
        return closing(SoapySource(RadioSettings(device, **settings), deadline_s=60))

    return open_radio


@pytest.fixture
def settings_of(radio, tmp_path):
    """What a radio like a real one is set to when it starts to receive."""

    def started_with(like, center_hz=522e6, **settings):
        log = tmp_path / "settings"
        with radio(device=f"driver=counter,like={like},log={log}", **settings) as sdr:
            sdr.capture(center_hz, 0.001)
        return {name: float(value) for name, value in map(str.split, log.read_text().splitlines())}

    return started_with


def assert_unbroken(capture, stream):
    samples = capture.read(0, capture.length + 5)
    assert samples.dtype == np.complex64
    assert len(samples) == capture.length
    assert set(np.diff(np.rint(samples.real * 1000)) % 1000) == {1}
    assert samples.imag == pytest.approx(stream / -10, abs=1e-4)


def test_a_capture_is_unbroken_and_says_what_the_radio_really_set(radio, capfd):
    with radio(clock_source="external", forked=False) as sdr:
        assert sdr.identity == Identity("counter R2", "0042")
        assert sdr.reference() == "external"
        with pytest.raises(UnsupportedError, match="1000 MHz in place of 2000"):
            sdr.capture(2e9, 0.1)
        capture = sdr.capture(522e6, 0.1)
    assert (capture.sample_rate_hz, capture.center_hz) == (1.01e6, 522e6 + 3)
    assert capture.length == 101_000
    assert_unbroken(capture, stream=1)
    assert len(capture.read(capture.length + 1, 10)) == 0
    assert capfd.readouterr().out == ""


def test_a_long_capture_is_not_held_in_memory(radio):
    with radio(forked=False) as sdr:
        tracemalloc.start()
        capture = sdr.capture(522e6, 5)
        count = sum(len(block) for block in capture.blocks(1 << 16))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        worker = Path(f"/proc/{sdr._process.pid}/status").read_text()
    assert count == 5_050_000
    assert peak < 3e6
    assert int(worker.split("VmHWM:")[1].split()[0]) < 70_000


def test_a_gap_discards_what_came_before_it(radio):
    with radio("once") as sdr:
        assert_unbroken(sdr.capture(522e6, 0.05), stream=2)


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [
        ("overflow", GapError, "overflow"),
        ("jump", GapError, "time stamps"),
        ("slow", GapError, "slowly"),
        ("timeout", DeviceTimeoutError, "no samples"),
        ("crash", DeviceError, "module stopped.*said: libusb: assertion failed$"),
        ("nan", DeviceReplyError, "not numbers"),
        ("refuse", DeviceReplyError, "PLL not locked"),
    ],
)
def test_a_fault_gives_no_capture(radio, fault, error, words):
    with radio(fault, forked=fault != "crash") as sdr, pytest.raises(error, match=words):
        sdr.capture(522e6, 0.05)


def test_a_call_that_hangs_is_ended_with_its_process(radio):
    with radio("hang", forked=False) as sdr:
        sdr._deadline_s = 0.5
        with pytest.raises(DeviceTimeoutError):
            sdr.capture(522e6, 0.05)
        assert sdr._process.wait(60) < 0
        with pytest.raises(DeviceError):
            sdr.reference()


def test_an_absent_reference_is_reported(radio):
    with radio("unlocked", clock_source="external") as sdr:
        assert sdr.reference() == "unlocked"


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"device": "driver=null,type=null"}, DeviceReplyError, "sdr.sample_rate_hz"),
        (
            {"device": "driver=null,type=null", "clock_source": "x"},
            DeviceReplyError,
            "clock_source",
        ),
        ({"device": "driver=airspy"}, DeviceMissingError, "cannot be opened"),
        ({"gain_db": 70}, DeviceReplyError, "sdr.gain_db"),
        ({"antenna": "RX2"}, DeviceReplyError, "sdr.antenna"),
        ({"fault": "rate"}, DeviceReplyError, "lists its rates"),
        ({"fault": "two"}, DeviceMissingError, "2 radios match"),
        ({"fault": "images"}, DeviceMissingError, "usrp_b200_fw.hex.*uhd_images_downloader"),
        ({"fault": "filter,like=RSP1A"}, DeviceReplyError, "filter is 0.2 MHz wide"),
        ({"fault": "gain,like=RSP1A"}, DeviceReplyError, "sdr.gain_db"),
        ({"fault": "none,like=Airspy", "gain_db": 110}, DeviceReplyError, "sdr.gain_db"),
        ({"fault": "pluto"}, UnsupportedError, "lost samples"),
    ],
)
def test_a_radio_that_is_not_as_asked_is_not_opened(radio, settings, error, words):
    with pytest.raises(error, match=words):
        radio(**settings)


@pytest.mark.parametrize(
    ("like", "settings", "expected"),
    [
        ("RSP1A", {"sample_rate_hz": 10e6}, {"IFGR": 59, "RFGR": 9, "bandwidth": 8e6}),
        ("RSPdx", {}, {"IFGR": 59, "RFGR": 20, "bandwidth": 600e3}),
        pytest.param(
            "RSPdx",
            {"center_hz": 200e6},
            {"IFGR": 59, "RFGR": 26, "bandwidth": 600e3},
            marks=pytest.mark.long,
        ),
        pytest.param(
            "RSP9",
            {"gain_db": 10},
            {"IFGR": 49, "RFGR": 9, "bandwidth": 600e3},
            marks=pytest.mark.long,
        ),
        ("Airspy", {"gain_db": 20}, {"LNA": 0, "MIX": 0, "VGA": 7, "bandwidth": 0}),
        pytest.param(
            "HackRF",
            {"sample_rate_hz": 9.5e6},
            {"PGA": 0, "bandwidth": 9e6},
            marks=pytest.mark.long,
        ),
        ("b200", {"sample_rate_hz": 10e6, "gain_db": 30}, {"PGA": 30, "bandwidth": 15e6}),
        # Its range starts at -12 dB. A site's gain means what it did in the first release.
        *(
            pytest.param(
                "Lime", {"gain_db": asked}, {"PGA": db, "bandwidth": 200e3}, marks=pytest.mark.long
            )
            for asked, db in ((20, 20), (-5, -5), (-50, -12))
        ),
    ],
)
def test_gain_is_set_in_db_and_the_filter_suits_the_rate(settings_of, like, settings, expected):
    assert settings_of(like, **settings) == expected


def test_an_airspy_clips_at_half_of_the_others_full_scale(radio):
    with radio("none,like=Airspy") as sdr:
        assert sdr.capture(522e6, 0.001).full_scale == pytest.approx(0.5, abs=0.001)


def test_a_transfer_that_the_module_drops_without_a_word_discards_the_capture(radio):
    with radio("drop-once,like=Airspy") as sdr:
        samples = sdr.capture(522e6, 0.4).read(0, 400_000)
    assert set(np.diff(np.rint(samples.real * 1000)) % 1000) == {1}
    assert samples.imag.max() < -0.15  # Not the first stream.


@pytest.mark.long
def test_an_unplugged_airspy_is_not_taken_for_a_slow_one(radio):
    with (
        radio("unplugged,like=Airspy") as sdr,
        pytest.raises(DeviceTimeoutError, match="no samples"),
    ):
        sdr.capture(522e6, 0.1)
