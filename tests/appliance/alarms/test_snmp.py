"""Against Net-SNMP's snmptrapd, which decodes each notification by our MIB."""

import resource
import socket
import subprocess
import sys

import pytest

from appliance.alarms import acknowledgements
from appliance.service import alarm_job
from tests.alarms import FLEET, base_modules, eventually, free_port, snmptrapd
from tests.needs import program
from tests.sites import SMALL_SITE, small_site

GOOD, BAD = 12.0, 700.0
ENGINE = "8000000005a1b2c3d4"
V2C, V2C_RECEIVER = 'community = "night-shift"', "authCommunity log night-shift"
V3 = 'user = "mast"\nauth_password = "signs this"\n'
ENCRYPTED = f'{V3}privacy_password = "hides this"\n'
V3_TRAPS = f'{ENCRYPTED}engine_id = "0x{ENGINE}"'
V3_RECEIVER = 'createUser {} mast {} "signs this" AES "hides this"\nauthUser log mast priv'


@pytest.fixture
def port():
    return free_port(socket.SOCK_DGRAM)


def settings(port, keys):
    table = f'[[alarms.snmp]]\nhost = "127.0.0.1"\nport = {port}\n{keys}\n'
    return f"[alarms]\nraise_after = 1\nclear_after = 1\n{table}"


def alarms(received):
    return [each for each in received() if each["kind"] != "Heartbeat"]


def outbox(station):
    return next(iter(station.alarm_state.outboxes.values()))


def test_the_mib_is_valid_smi(tmp_path):
    command = [program("smilint", "smitools"), "-s", "-l", "6", FLEET / "MASTWATCH-MIB.txt"]
    environment = {"SMIPATH": str(base_modules(tmp_path))}
    said = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert said.stdout + said.stderr == ""


def test_v2c_traps_carry_what_the_mib_says(station, tmp_path, port):
    with snmptrapd(tmp_path, port, V2C_RECEIVER) as received:
        name = "Авала " + "ж" * 110
        station.start(settings(port, V2C), SMALL_SITE.replace("Test mast", name))
        (heartbeat,) = eventually(received)
        station.run(BAD)
        (alarm,) = station.alarm_state.open.values()
        acknowledgements.acknowledge(
            station.site, station.log, station.clock.now(), "technician", alarm.id
        )
        station.tick()
        station.run(GOOD)
        eventually(lambda: len(alarms(received)) == 3)
        raised, acknowledged, cleared = alarms(received)
    origin = {"security": "TRAP TRAP2, SNMP v2c, community night-shift", "Simulated": "true"}
    assert heartbeat == origin | {
        "kind": "Heartbeat",
        "Site": name,
        "Sequence": "0",
        "TransmitterAlarms": "0",
        "ApplianceAlarms": "0",
    }
    assert raised == origin | {
        "kind": "AlarmRaised",
        "Site": name,
        "Sequence": "1",
        "Time": "2026-12-19,12:1:0.0,+0:0",
        "AlarmId": alarm.id,
        "AlarmSource": "transmitter",
        "AlarmName": "frequency_offset",
        "AlarmTransmitter": "MUX1",
        "Message": raised["Message"],
    }
    assert raised["Message"].startswith("[SIMULATED] Alarm raised. MUX1: Frequency offset: 700")
    assert (acknowledged["kind"], cleared["kind"]) == ("AlarmAcknowledged", "AlarmCleared")


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "receiver", "security"),
    [
        (f"{V2C}\ninform = true", V2C_RECEIVER, "INFORM, SNMP v2c"),
        (f"{ENCRYPTED}inform = true", V3_RECEIVER.format("", "SHA-256"), "INFORM, SNMP v3"),
        (f'{V3_TRAPS}\nauth = "sha512"', V3_RECEIVER.format(f"-e 0x{ENGINE}", "SHA-512"), "v3"),
        (
            f'{V3}auth = "sha"\nengine_id = "{ENGINE}"',
            f'createUser -e 0x{ENGINE} mast SHA "signs this"\nauthUser log mast auth',
            "TRAP2, SNMP v3",
        ),
    ],
    ids=["v2c inform", "v3 inform", "v3 sha512", "v3 sha unencrypted"],
)
def test_each_kind_of_security_is_accepted(station, tmp_path, port, keys, receiver, security):
    station.store(frequency_offset=BAD)
    with snmptrapd(tmp_path, port, receiver) as received:
        station.start(settings(port, keys))
        eventually(lambda: not outbox(station).waiting, station.tick)
        raised = eventually(lambda: alarms(received))[0]
    assert security in raised["security"]
    assert raised["AlarmName"] == "frequency_offset"


@pytest.mark.long
def test_v3_traps_are_still_accepted_after_a_boot_in_the_past(station, tmp_path, port):
    with snmptrapd(tmp_path, port, V3_RECEIVER.format(f"-e 0x{ENGINE}", "SHA-256")) as received:
        station.start(settings(port, V3_TRAPS))
        eventually(received)
        boots = station.alarm_state.engine_boots
        station.clock.step(days=-4000)
        station.start().run(BAD)
        assert eventually(lambda: alarms(received))[0]["security"].startswith("TRAP TRAP2, SNMP v3")
        assert station.alarm_state.engine_boots == boots + 1


@pytest.mark.long
def test_traps_wait_while_the_receiver_is_down(station, tmp_path, port):
    station.start(settings(port, V2C)).run(BAD, GOOD, BAD)
    assert eventually(lambda: outbox(station).problem, station.tick) == "Connection refused"
    station.stop()
    with snmptrapd(tmp_path, port, V2C_RECEIVER) as received:
        station.start()
        eventually(lambda: len(received()) == 4)
        assert [(each["Sequence"], each["kind"]) for each in received()] == [
            ("1", "AlarmRaised"),
            ("2", "AlarmCleared"),
            ("3", "AlarmRaised"),
            ("3", "Heartbeat"),
        ]
        assert received()[-1]["TransmitterAlarms"] == "1"


@pytest.mark.long
def test_an_inform_that_is_not_confirmed_stays_queued(station, tmp_path, port):
    station.store(frequency_offset=BAD)
    wrong = ENCRYPTED.replace("signs this", "signs that")
    with snmptrapd(tmp_path, port, V3_RECEIVER.format("", "SHA-256")) as received:
        station.start(settings(port, f"{wrong}inform = true"))
        assert "not confirmed" in eventually(lambda: outbox(station).problem, station.tick)
        assert (list(outbox(station).waiting), received()) == ([1], [])


@pytest.mark.long
def test_heartbeats_repeat_until_the_scheduler_hangs(station, tmp_path, port, monkeypatch):
    with snmptrapd(tmp_path, port, V2C_RECEIVER) as received:
        station.start(settings(port, f"{V2C}\nheartbeat_s = 1"))
        eventually(lambda: len(received()) >= 2, station.tick)
        monkeypatch.setattr(alarm_job, "SILENCE_S", 0)
        station.run(BAD)
        eventually(lambda: alarms(received))
        looks = []
        monkeypatch.setattr(
            alarm_job, "read_status", lambda site: looks.append(1) or alarm_job.Status()
        )
        eventually(lambda: len(looks) > 200)
        assert received()[-1]["kind"] == "AlarmRaised"


@pytest.mark.long
def test_the_real_service_calls_for_help_when_it_cannot_write_a_byte(tmp_path, port):
    more = f'transmitter.MUX2.on_air = false\n[schedule]\ndefault = "3s"\n{settings(port, V2C)}'
    text = SMALL_SITE.replace("channel =", 'checks = ["signal"]\nchannel =')
    site = small_site(tmp_path / "site", more, text)
    command = [sys.executable, "-m", "appliance", "run", "--site", site.file]
    with (
        snmptrapd(tmp_path, port, V2C_RECEIVER) as received,
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as service,
    ):
        try:
            eventually(lambda: alarms(received))
            resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (0, 0))
            eventually(lambda: len(alarms(received)) > 1)
        finally:
            service.terminate()
        assert [(each["AlarmSource"], each["AlarmName"]) for each in alarms(received)] == [
            ("transmitter", "signal"),
            ("appliance", "storage"),
        ]
