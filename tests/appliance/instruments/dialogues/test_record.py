"""`mastwatch doctor --record`, and the replay of what it saves."""

import json
import socket
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
import serial

from appliance.instruments.dialogues import sdr_process
from appliance.instruments.dialogues.file import record_site
from appliance.instruments.ownership import own_instruments
from appliance.ipc.lock import SERVICE
from hal.simulated.gps import sentence
from hal.simulated.terminal import Terminal
from tests.appliance.instruments.dialogues.replay import load, replay
from tests.appliance.instruments.dialogues.transports import NotRecordedError
from tests.hal.test_pi_models import OTHER, PI_5, pi_with
from tests.needs import need, program
from tests.nmea_logs import real_log
from tests.sites import SMALL_SITE, FakeClock, small_site

FIXTURES = Path(__file__).parents[3] / "fixtures" / "dialogues"
ALL_DEVICES = "[sdr]\n[tuner]\n[gps]\n"
NO_ANALYZER = SMALL_SITE.replace("[analyzer]\nreference_ppm = 0.001", "")
REAL_SITE = '[site]\nname = "Hill"\n[[transmitter]]\nname = "MUX1"\nchannel = 27\n'
SECRETS = """
[[alarms.webhook]]
url = "https://127.0.0.1/SECRET-path"
token = "SECRET-token"
[[alarms.snmp]]
host = "127.0.0.1"
community = "SECRET-community"
"""


def recorded(folder, more, text=SMALL_SITE):
    return json.loads(record_site(small_site(folder, more, text), FakeClock(), [], lambda step: 0))


def replayed(content):
    """What the drivers find, which must be what they found when it was recorded."""
    pairs = replay(content)
    found = {name: now for name, (now, _) in pairs.items()}
    assert found == {name: then for name, (_, then) in pairs.items()}
    return found


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.json")), ids=lambda path: path.name)
def test_every_saved_file_replays(path):
    assert replayed(load(path))


def test_a_simulated_site_is_recorded_in_one_small_file_and_replayed(mastwatch, tmp_path):
    small_site(tmp_path, ALL_DEVICES + SECRETS)
    path = tmp_path / "devices.json"
    run = mastwatch("doctor", "--site", tmp_path, "--record", path)
    assert (run.status, "simulated). It holds" in run.out, "position" in run.out) == (0, True, True)
    assert path.stat().st_size < 200_000
    assert "SECRET" not in path.read_text()
    content = load(path)
    assert content["simulated"] is True
    assert {"mastwatch", "pyserial"} <= content["system"]["packages"].keys()
    found = replayed(content)
    assert found["rf_path"]["attenuation_db"] == 31.5
    assert -60 < found["analyzer"]["trace"]["median_dbm"] < -45  # 0 dBm, -31.5 dB, in 100 kHz.
    assert found["sdr"]["capture"]["rms"] == pytest.approx(10 ** (-31.5 / 20), rel=0.1)
    assert found["tuner"]["status"]["after_ldpc"]["total"] > 1e7
    assert found["gps"]["fix"]["latitude"] == pytest.approx(44.696, abs=1e-3)


@pytest.mark.parametrize("analyzer", ["rs-fsv", "rs-fpc", "rigol", "siglent", "tinysa-ultra"])
def test_each_analyzer_and_the_pico_replay(tmp_path, analyzer):
    found = replayed(recorded(tmp_path, f'analyzer = "{analyzer}"\n[pico]'))
    assert found["rf_path"]["identity"]["model"] == "Pico"
    assert found["analyzer"]["trace"]["points"] > 100


@pytest.mark.parametrize(
    ("more", "failed"),
    [
        ('faults = ["rubbish", "sdr_gap"]\n[sdr]', {"analyzer", "sdr"}),
        ('faults = ["short"]\nanalyzer = "tinysa-ultra"', {"analyzer"}),
        ('faults = ["hang"]', {"analyzer"}),
        (
            f'faults = ["pico_unplugged", "sdr_unplugged", "tuner_unplugged", "gps_unplugged"]\n'
            f"{ALL_DEVICES}[pico]",
            {"rf_path", "sdr", "tuner", "gps"},
        ),
    ],
)
def test_a_device_that_fails_is_recorded_and_fails_alike(mastwatch, tmp_path, more, failed):
    small_site(tmp_path, more)
    assert mastwatch("doctor", "--site", tmp_path, "--record", tmp_path / "a.json").status == 1
    found = replayed(load(tmp_path / "a.json"))
    assert {name for name in found if "error" in found[name]} == failed


def test_the_replay_follows_the_dialogue_and_not_the_saved_result(tmp_path):
    content = recorded(tmp_path, "[tuner]", NO_ANALYZER)
    dialogue = content["devices"]["tuner"]["dialogue"]
    for entry in dialogue:
        if entry["ask"] == "FE_READ_STATUS":
            entry["answer"] = "03"
    now, then = replay(content)["tuner"]
    assert (now["status"]["locked"], then["status"]["locked"]) == (False, True)
    dialogue[:] = [entry for entry in dialogue if entry["ask"] != "FE_GET_INFO"]
    with pytest.raises(NotRecordedError, match="FE_GET_INFO"):
        replay(content)


@pytest.mark.parametrize(
    ("name", "words"), [("site.toml", "exists"), ("no/a.json", "cannot be written"), ("", "direc")]
)
def test_a_file_that_cannot_be_written_is_refused_first(mastwatch, tmp_path, name, words):
    small_site(tmp_path)
    run = mastwatch("doctor", "--site", tmp_path, "--record", tmp_path / name)
    assert (run.status, run.out, words in run.err) == (2, "", True)
    assert (tmp_path / "site.toml").read_text() == SMALL_SITE


def test_it_is_refused_while_the_scheduler_runs_and_can_be_repeated_after(mastwatch, tmp_path):
    site, path = small_site(tmp_path, text=NO_ANALYZER), tmp_path / "a.json"
    with own_instruments(site, SERVICE):
        run = mastwatch("doctor", "--site", tmp_path, "--record", path)
    assert (run.status, "stop that service" in run.err, path.exists()) == (2, True, False)
    for _ in range(2):
        assert mastwatch("doctor", "--site", tmp_path, "--record", path).status != 2
    assert load(path)["devices"].keys() == {"rf_path"}


@pytest.mark.parametrize("seconds", [3, 0])
def test_gpsds_lines_replay(tmp_path, seconds):
    lines = b"".join(
        sentence(f"GPRMC,12000{second},A,4441.76,N,02030.87,E,0,,191226,,,A")
        for second in range(seconds)
    )

    def serve():
        with server.accept()[0] as link:
            link.recv(100)
            link.sendall(b'{"class":"VERSION"}\r\n' + lines)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        content = recorded(
            tmp_path, f'[gps]\ngpsd = "127.0.0.1:{server.getsockname()[1]}"', REAL_SITE
        )
    assert content["simulated"] is False
    found = replayed(content)["gps"]
    assert found["fix"]["latitude"] == 44.696 if seconds else found["error"] == "DeviceMissingError"


def test_a_real_receivers_bytes_replay_in_whatever_pieces_they_came(tmp_path, samples, monkeypatch):
    data = real_log(samples, "ublox_f9t_ubx_mixed")[0]
    pieces = (data[at : at + 37] for at in range(0, len(data), 37))
    monkeypatch.setattr(serial.Serial, "read", lambda port, size: next(pieces) if size else b"")
    with closing(Terminal()) as terminal:
        content = recorded(tmp_path, f'[gps]\ndevice = "{terminal.path}"', REAL_SITE)
    assert replayed(content)["gps"]["fix"]["satellites"] > 3


def test_a_pi_5s_chips_are_recorded(tmp_path):
    attenuator = "[attenuator]\nsections_db = [10, 20]\npins = [5, 6]"
    with pi_with(PI_5, {11: OTHER, 15: "pinctrl-rp1"}):
        sys.modules["lgpio"].gpio_get_mode.return_value = 2  # An output.
        content = recorded(tmp_path, attenuator, REAL_SITE)
    found = replayed(content)
    assert (found["header_chip"], found["rf_path"]["attenuation_db"]) == (15, 30)


@pytest.fixture(scope="module")
def soapy_module(tmp_path_factory):
    need(Path("/usr/include/SoapySDR").is_dir(), "install Debian's libsoapysdr-dev")
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).parents[3] / "hal/sdr/module.cpp"
    output = ["-o", folder / "libcounter.so", "-lSoapySDR"]
    subprocess.run([program("g++"), "-shared", "-fPIC", source, *output], check=True)
    return folder


@pytest.mark.long
@pytest.mark.parametrize(
    ("device", "error"),
    [
        ("like=b200", None),
        ("like=RSP1A", None),
        ("like=b200,fault=overflow", "GapError"),
        ("fault=images", "DeviceMissingError"),
        ("like=b200,fault=crash", "DeviceError"),
        ("like=b200,fault=hang", "DeviceTimeoutError"),
    ],
)
def test_soapysdrs_answers_replay(tmp_path, monkeypatch, soapy_module, device, error):
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(soapy_module))  # Hides the machine's own modules.
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(soapy_module))
    if "hang" in device:
        monkeypatch.setattr(sdr_process, "DEADLINE_S", 20)
    # At this rate the module's faults begin within the driver's first blocks.
    table = f'[sdr]\ndevice = "driver=counter,{device}"\nsample_rate_hz = 1e6'
    content = recorded(tmp_path, table, REAL_SITE)
    now, then = replay(content)["sdr"]
    assert now.get("error") == then.get("error") == error
    assert error or (now == then and now["capture"]["samples"] == 2000)
    printed = content["devices"]["sdr"]["found"]["printed"]
    assert ("usrp_b200_fw.hex" in printed) == ("images" in device)
