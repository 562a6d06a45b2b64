"""What an echo pattern proves of a station's isolation, and what it leaves to the operator."""

from dataclasses import replace

import pytest

from measurements.coordinates import Position, destination
from measurements.coverage.echo_pattern import judge_echoes, stations_on_time
from measurements.coverage.isolation import isolation_words, with_isolation
from measurements.coverage.model import EchoPattern, Place, Station
from measurements.ofdm.arrivals import Arrival, Arrivals

HERE = Position(45, 20)
OWN = Station("Hill", destination(HERE, 0, 30e3), 30)


def judged(*echoes, late_us=60, bearing_deg=120, floor_db=-40, noise_db=-25, **known):
    """The pattern with these echoes, each (µs, dB), where Vale is expected so much later."""
    other = Station("Vale", destination(HERE, bearing_deg, 30e3 + late_us * 299.79), 30)
    every = [Arrival(delay_us * 1e-6, *rest) for delay_us, *rest in echoes]
    near = tuple(each for each in every if abs(each.delay_s) <= 6e-6)
    others = tuple(each for each in every if each not in near)
    arrivals = Arrivals(others, near, floor_db, 224e-6, noise_db)
    return judge_echoes(arrivals, HERE, OWN, [other, OWN], **known)


@pytest.mark.parametrize(
    ("echoes", "changes", "isolation_db"),
    [
        ([(60, -22)], {}, 22),
        ([(60, -9)], {}, 9),
        ([], {}, 40),
        ([(60, -22), (1, -3)], {}, 22),  # Vale is seen, so the near echo is a reflection.
        ([(1, -20)], {}, 20),
        ([(1, -3)], {"on_time": ["Vale"]}, 40),
        ([(140, -9)], {}, 9),  # Vale has a delay of its own.
        ([(140, -22)], {}, 22),
        ([(-60, -22)], {}, -22),  # The strongest path is Vale.
        ([(60, -22)], {"bearing_deg": 5, "aimed": False}, 22),
        ([(12, -9)], {"late_us": 12}, 9),
        ([(140, -9)], {"bearing_deg": 5}, 9),  # Too little, whichever is which.
        ([], {"late_us": 400}, 25),
        ([(1, -3)], {"field_dbuv_m": 103.3}, 30),  # Free space gives 73.3 dBµV/m at 48 km.
        ([], {"field_dbuv_m": 107.4, "late_us": 0, "bearing_deg": 5}, 24),
    ],
)
def test_what_the_echoes_prove(echoes, changes, isolation_db):
    assert judged(*echoes, **changes).isolation_db == pytest.approx(isolation_db, abs=0.11)


@pytest.mark.parametrize(
    ("echoes", "changes", "reason"),
    [
        ([(3, -8)], {}, "3.0 µs may be a reflection or another station"),
        ([(3, -8)], {"field_dbuv_m": 80}, "3.0 µs may be"),
        ([(15, -8), (60, -30)], {}, "15.0 µs may be"),
        ([(40, -12), (90, -30)], {"late_us": 90}, "40.0 µs may be"),  # A hill, since Vale is seen.
        ([(140, -9)], {"on_time": ["Vale"]}, "140.0 µs may be"),
        ([(3, -8)], {"on_time": ["Vale"], "late_us": 8}, "3.0 µs may be"),
        ([(2, -17), (4, -18)], {}, "2.0 µs may be"),
        ([(3, -14), (6.8, -17.4)], {"late_us": 3}, "3.0 µs may be"),  # Both may be Vale.
        ([(60, -17), (68, -18)], {}, "may be"),
        ([], {"late_us": 1}, "same delay"),
        ([], {"floor_db": -13}, "noise hides"),
        ([], {"late_us": 400, "noise_db": -10}, "cannot be told from noise"),
        ([(60, -15.4)], {}, "within 1 dB of the limit"),
        ([(60, -22), (-60, -25)], {}, "may be Vale"),
        ([(299, -22, True)], {"late_us": 299}, "may be Vale"),
        ([(20, -22)], {"late_us": -20}, "may be Vale"),
        ([(140, -22)], {"bearing_deg": 20}, "same direction"),
        ([], {"late_us": -80}, "much nearer"),
        ([], {"aimed": False}, "bearing"),
    ],
)
def test_what_they_leave_open(echoes, changes, reason):
    pattern = judged(*echoes, **changes)
    assert pattern.isolation_db is None
    assert reason in pattern.doubt


@pytest.mark.parametrize(
    ("pattern", "entered_db", "words", "remark"),
    [
        (EchoPattern(22, 22), None, "22 dB, measured", ""),
        (EchoPattern(22, 22), 20, "22 dB, measured", ""),
        (EchoPattern(22, None), 50, "at least 22 dB, measured", ""),
        (EchoPattern(22, 22), 35, "22 dB, measured", "entered as 35 dB"),
        (EchoPattern(17, 17), 14, "14 dB, entered", "shows 17 dB: 14 dB stands"),
        (EchoPattern(None, 12), 16, "at most 12 dB, measured", "12 dB stands"),
        (EchoPattern(8, None, "it is noisy"), 20, "20 dB, entered", "since it is noisy"),
        (EchoPattern(14.5, 14.5, "it is close"), 16, "16 dB, entered", "shows 14.5 dB"),
    ],
)
def test_an_entry_beside_the_measurement(pattern, entered_db, words, remark):
    place = with_isolation(Place("1", HERE), pattern, entered_db)
    assert isolation_words(place).startswith(words)
    assert place.echo_pattern == replace(pattern, entered_db=entered_db)
    assert remark in place.remarks[-1] if remark else not place.remarks


@pytest.mark.parametrize(
    ("echo", "late_us", "found"),
    [
        ((60, -22), 60, {"Vale"}),
        ((-60, -22), 60, {"Vale"}),
        ((140, -22), 60, set()),
        ((12, -22), 12, set()),
    ],
)
def test_a_station_seen_far_off_where_expected_adds_no_delay(echo, late_us, found):
    places = [Place("1", HERE), Place("2", HERE, echo_pattern=judged(echo, late_us=late_us))]
    assert stations_on_time(OWN, places) == found
