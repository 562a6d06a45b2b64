import os
import tty
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from hal.errors import DeviceMissingError, DeviceReplyError, DeviceTimeoutError
from hal.gps import serial_port
from hal.gps.listening import next_fix
from hal.gps.serial_port import SerialGps
from hal.serial_ports import port_by_path, port_by_usb_serial
from hal.simulated.gps import sentence
from measurements.formats.nmea import FixReader
from tests.nmea_logs import LOGS, assert_same_fix, gga, real_log, rmc

NOW = datetime(2026, 3, 1, 12, tzinfo=UTC)
CLOCK = SimpleNamespace(now=lambda: NOW, sleep=lambda seconds: None)


@pytest.fixture(autouse=True)
def short_pause(monkeypatch):
    """All the bytes are written before the first read, so no pause falls inside an instant."""
    monkeypatch.setattr(serial_port, "QUIET_S", 0.05)


@contextmanager
def receiver(fresh, waiting=b"", deadline_s=20):
    """The driver on a pseudo-terminal. `fresh` arrives just after it has begun to listen."""
    far, near = os.openpty()
    tty.setraw(near)
    with closing(SerialGps(os.ttyname(near), 9600, CLOCK, deadline_s)) as gps:
        flush = gps._port.reset_input_buffer

        def flush_then_send():
            flush()
            os.write(far, fresh)

        gps._port.reset_input_buffer = flush_then_send
        os.write(far, waiting)
        yield gps
    os.close(far)
    os.close(near)


def listen(*pieces, now=NOW):
    waiting = list(pieces)
    clock = SimpleNamespace(now=lambda: now)
    return next_fix(lambda: waiting.pop(0) if waiting else b"", clock, 20, "")


@pytest.mark.parametrize("name", LOGS)
def test_real_logs_give_the_fix_that_gpsd_gives(samples, name):
    data, expected = real_log(samples, name)
    # The last two instants: a listener answers as soon as it has heard one whole.
    clocks = [at for at in range(len(data)) if data[at + 3 : at + 7] in (b"RMC,", b"GGA,")]
    times = {data[at + 7 : data.index(b",", at + 7)]: at for at in clocks}
    with receiver(data[list(times.values())[-2] :]) as gps:
        assert_same_fix(gps.fix(), expected, trusted_from="2019-04-07")


@pytest.mark.parametrize("name", LOGS)
def test_from_any_start_the_answer_is_a_whole_instant_of_the_log(samples, name):
    data, reader = real_log(samples, name)[0], FixReader()
    instants = [fix and replace(fix, time=None) for fix in [*reader.feed(data), reader.finish()]]
    for start in range(0, len(data) * 2 // 3, 331):
        fix = listen(*(data[at : at + 32] for at in range(start, len(data), 32)))
        assert (fix and replace(fix, time=None)) in instants


def test_a_fix_from_before_the_call_is_never_given():
    old = b"".join(rmc(f"12000{second}") for second in range(5))
    lost = b"".join(rmc(f"12010{second}", status="V") for second in range(3))
    with receiver(lost, waiting=old) as gps:
        assert gps.fix() is None


def test_the_first_instant_is_passed_over_for_it_may_be_cut():
    fix = listen(rmc("120000"), gga("120001", quality=8), rmc("120001"), gga("120002"))
    assert fix is None
    assert listen(rmc("120000"), gga("120001"), rmc("120001"), gga("120002")).satellites == 8


def test_a_receiver_that_has_no_time_yet_has_no_fix():
    assert listen(sentence("GPRMC,,V,,,,,,,,,,N")) is None


@pytest.mark.parametrize("year", [2026, 2045])
def test_a_date_1024_weeks_behind_is_not_trusted(year):
    now = NOW.replace(year=year)
    for weeks, expected in ((0, now), (1024, None)):
        day = f"{now - timedelta(weeks=weeks):%d%m%y}"
        assert listen(rmc("115959", day), rmc("120000", day), now=now).time == expected


def test_a_date_1024_weeks_behind_is_not_trusted_when_the_clock_agrees_with_it():
    then = NOW - timedelta(weeks=1024)
    day = f"{then:%d%m%y}"
    assert listen(rmc("115959", day), rmc("120000", day), now=then).time is None


@pytest.mark.parametrize(
    ("fresh", "error", "words"),
    [
        (b"", DeviceTimeoutError, "sends no data"),
        (bytes(range(256)), DeviceReplyError, "no NMEA.*baud"),
        (sentence("GPGSV,1,1,00"), DeviceReplyError, "no position"),
        (rmc() * 9, DeviceReplyError, "does not advance"),
    ],
)
def test_a_broken_receiver_is_named(fresh, error, words):
    with receiver(fresh, deadline_s=0.5) as gps, pytest.raises(error, match=words):
        gps.fix()


def test_unplugging_is_reported():
    far, near = os.openpty()
    with closing(SerialGps(os.ttyname(near), 9600, CLOCK)) as gps:
        os.close(far)
        with pytest.raises(DeviceMissingError, match="unplugged"):
            gps.fix()
    os.close(near)


def test_a_port_is_found_by_a_pattern_that_matches_only_one(tmp_path):
    for name in ("usb-u-blox_[7]-if00", "usb-Prolific-if00"):
        (tmp_path / name).touch()
    assert port_by_path(f"{tmp_path}/*[7]*", "the GPS").endswith("u-blox_[7]-if00")
    with pytest.raises(DeviceMissingError, match="could be"):
        port_by_path(f"{tmp_path}/usb-*", "the GPS")
    with pytest.raises(DeviceMissingError, match="not found"):
        port_by_path(f"{tmp_path}/ttyACM0", "the GPS")


def test_a_port_is_found_by_its_usb_serial_number(monkeypatch):
    ports = [SimpleNamespace(device=f"/dev/ttyUSB{n}", serial_number=f"A{n}") for n in range(2)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    assert port_by_usb_serial("A1", "the GPS") == "/dev/ttyUSB1"
