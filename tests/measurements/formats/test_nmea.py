import os
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal.simulated.gps import sentence
from measurements.errors import InputError
from measurements.formats.nmea import MAX_BYTES, FixReader, read_log
from tests.nmea_logs import LOGS, assert_same_fix, gga, real_log, rmc

SAVED = datetime(2026, 3, 1, 13, tzinfo=UTC)


@pytest.fixture
def read(tmp_path):
    def last_fix(*parts):
        path = tmp_path / "log.nmea"
        path.write_bytes(b"".join(parts))
        os.utime(path, (SAVED.timestamp(), SAVED.timestamp()))
        return read_log(path).last_fix

    return last_fix


@pytest.mark.parametrize("name", LOGS)
def test_real_logs_give_the_fix_that_gpsd_gives(samples, read, name):
    data, expected = real_log(samples, name)
    assert_same_fix(read(data), expected, trusted_from="2000")


def test_the_receivers_own_accuracy_and_satellites_are_read(samples, read):
    fix = read(real_log(samples, "ublox_f9p_south")[0])
    assert (fix.satellites, fix.hdop, fix.accuracy_m) == (12, 0.73, 8.49)


def test_bytes_may_arrive_in_any_pieces(samples):
    data = real_log(samples, "ublox_f9t_ubx_mixed")[0]
    reader = FixReader()
    pieces = [fix for at in range(0, len(data), 7) for fix in reader.feed(data[at : at + 7])]
    assert pieces == FixReader().feed(data)
    assert reader.sentences == 252


@pytest.mark.parametrize(
    "log",
    [
        rmc(status="V"),
        *(rmc(mode=mode) for mode in "NEMS"),
        *(rmc() + gga(quality=quality) for quality in (0, 6, 7, 8, "")),
        gga() + rmc(status="V"),
        rmc() + sentence("GPGSA,A,1,,,,,,,,,,,,,,,"),
        sentence("GNGNS,120000,4441.76,N,02030.876,E,NN,00,,,,,"),
        sentence("GNGNS,120000,4441.76,N,02030.876,E,AS,08,,,,,"),
        rmc(position="0000.00,N,00000.00,E"),
        rmc(position="9100.00,N,02030.876,E"),
        rmc(position="4461.76,N,02030.876,E"),
        rmc(position="4441.76,,02030.876,E"),
        rmc(position="nan,N,1e3,E"),
        rmc(time="250000"),
        rmc(status="V") + rmc("120001").replace(b"4441", b"4442"),
        sentence("PGRMC,120000,A,4441.76,N,02030.876,E,0.0,,010326,,,A"),
    ],
)
def test_what_is_not_a_real_fix_gives_none(read, log):
    assert read(log) is None


def test_a_fix_does_not_inherit_the_quality_of_an_earlier_one(read):
    fix = read(gga(), sentence("GPGST,120000,1,,,,1,1,1"), rmc("120001"))
    assert (fix.satellites, fix.accuracy_m, fix.altitude_m) == (None, None, None)


def test_satellites_are_counted_from_gsa_without_gga(read):
    fix = read(rmc(), sentence("GPGSA,A,3,01,02,03,,,,,,,,,,2.0,1.1,1.5"))
    assert (fix.satellites, fix.hdop) == (3, 1.1)


def test_the_date_is_carried_over_midnight(read):
    assert read(rmc("235959", "280226"), gga("000000")).time == datetime(2026, 3, 1, tzinfo=UTC)


def zda(time="120000", day="01,03,2026"):
    return sentence(f"GPZDA,{time},{day},,")


def last_of(*parts):
    reader = FixReader()
    reader.feed(b"".join(parts))
    return reader.finish()


@pytest.mark.parametrize("kinds", ["GGA RMC ZDA GSA GST", "GGA ZDA GST", "GLL GSA ZDA", "RMC GSA"])
def test_the_order_within_a_second_changes_nothing_even_at_midnight(kinds):
    def second(time, day, month):
        return {
            "GGA": gga(time, position="4441.7601,N,02030.8760,E"),
            "RMC": rmc(time, f"{day}{month}26"),
            "GLL": sentence(f"GPGLL,4441.76,N,02030.876,E,{time},A,A"),
            "ZDA": zda(time, f"{day},{month},2026"),
            "GSA": sentence("GPGSA,A,3,01,02,03,04,,,,,,,,,2.0,1.1,1.5"),
            "GST": sentence(f"GPGST,{time},1,,,,3,4,1"),
        }

    seconds = second("235959", "28", "02"), second("000000", "01", "03")
    orders = permutations(kinds.split())
    (fix,) = {last_of(*(each[kind] for each in seconds for kind in order)) for order in orders}
    assert fix.time == datetime(2026, 3, 1, tzinfo=UTC)
    assert fix.satellites == (8 if "GGA" in kinds else 4)
    assert fix.accuracy_m == (10 if "GST" in kinds else None)


@pytest.mark.parametrize(
    ("log", "time"),
    [
        (zda("235959", "28,02,2026") + gga("000000.50"), "2026-03-01T00:00:00.5Z"),
        (gga("235959") + zda("000000"), "2026-02-28T23:59:59Z"),
        (zda("000000") + gga("235959"), "2026-02-28T23:59:59Z"),
        (zda() + rmc(day="160706"), "2026-03-01T12:00:00Z"),  # RMC is 1,024 weeks behind.
        (rmc(day="160706") + zda(), "2026-03-01T12:00:00Z"),
        (zda("110000") + gga(), None),
        (rmc() + zda(day="02,03,2026"), None),
    ],
)
def test_the_date_of_a_zda(log, time):
    assert last_of(log).time == (time and datetime.fromisoformat(time))


def test_a_gsa_before_the_position_can_deny_it():
    assert last_of(sentence("GPGSA,A,1,,,,,,,,,,,,,,,"), rmc()) is None


def test_a_leap_second_is_read(read):
    assert read(rmc("235960", "311216")).time == datetime(2017, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    "log",
    [
        rmc(day="220899"),
        rmc(day="060180"),
        rmc(day="310226"),
        rmc(day=f"{SAVED - timedelta(weeks=1024):%d%m%y}"),
        rmc(day="010625") + rmc("120001", "161005") + gga("120002"),
        rmc() + gga("180000"),
        gga(),
    ],
)
def test_a_doubtful_date_is_dropped_and_the_position_kept(read, log):
    fix = read(log)
    assert fix.time is None
    assert fix.latitude == pytest.approx(44.696)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_log_saved_by_an_editor_reads_the_same(read, encoding):
    log = rmc() + gga()
    assert read(f"Авала\n[12:00] {log.decode()}".encode(encoding)) == read(log)


def test_what_is_no_log_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="no NMEA sentence"):
        read(b"")
    with pytest.raises(InputError, match="No such file"):
        read_log(tmp_path / "absent")
    os.truncate(tmp_path / "log.nmea", MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read_log(tmp_path / "log.nmea")


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 40), st.binary(max_size=20))))
def test_any_edit_gives_the_fix_or_none_or_one_error(tmp_path_factory, edits):
    data, path = bytearray(zda() + gga() + rmc()), tmp_path_factory.getbasetemp() / "edited.nmea"
    for at, count, new in edits:
        data[at : at + count] = new
    path.write_bytes(data)
    with suppress(InputError):
        fix = read_log(path).last_fix
        assert fix is None or (fix.latitude, fix.longitude) == pytest.approx((44.696, 20.5146))


FIELDS = st.sampled_from(["", "A", "N", "E", "1", "-1", "120000", "4441.76", "010326", "9" * 30])


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["GGA", "RMC", "GNS", "GLL", "GSA", "GST", "ZDA"]), st.lists(FIELDS)
        )
    )
)
def test_any_sentences_give_a_place_on_earth_or_none(sentences):
    reader = FixReader()
    data = rmc() + b"".join(sentence(",".join([f"GP{kind}", *rest])) for kind, rest in sentences)
    for fix in filter(None, [*reader.feed(data), reader.finish()]):
        assert abs(fix.latitude) <= 90
        assert abs(fix.longitude) <= 180
