import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from appliance.alarms import acknowledgements, evaluation
from appliance.measuring.judging import judge_all
from appliance.status.alarm_state import read_alarm_state
from appliance.store.journal import start_maintenance
from measurements.errors import InputError
from measurements.results import Limit, Reading
from tests.sites import SMALL_SITE, made_run

GOOD, BAD, STRADDLING, MISSING = 12.0, 700.0, 500.0, None
OFFSET = "frequency_offset/MUX1"
RAISED, CLEARED = ("raised", "frequency_offset"), ("cleared", "frequency_offset")


@pytest.mark.parametrize(
    ("offsets", "logged"),
    [
        ([BAD], []),
        ([BAD, BAD], [RAISED]),
        ([BAD] * 5, [RAISED]),
        ([BAD, GOOD, BAD], [RAISED]),
        ([BAD, MISSING, STRADDLING, BAD], [RAISED]),
        ([BAD, GOOD, GOOD, GOOD, BAD], []),
        ([MISSING, STRADDLING] * 3, []),
        ([BAD, BAD, GOOD, GOOD], [RAISED]),
        ([BAD, BAD, GOOD, GOOD, BAD, GOOD, GOOD], [RAISED]),
        ([BAD, BAD, GOOD, GOOD, MISSING, STRADDLING, MISSING], [RAISED]),
        ([BAD, BAD, GOOD, GOOD, GOOD], [RAISED, CLEARED]),
        ([BAD, BAD, GOOD, GOOD, GOOD, BAD, BAD], [RAISED, CLEARED, RAISED]),
    ],
)
def test_runs_raise_and_clear_with_hysteresis(station, offsets, logged):
    station.start("").run(*offsets)
    assert station.logged == logged
    assert station.open == ([OFFSET] if logged[-1:] == [RAISED] else [])


def test_the_counts_come_from_the_site_file(station):
    station.start("[alarms]\nraise_after = 3\nclear_after = 1").run(BAD, BAD)
    assert station.open == []
    station.run(BAD)
    alarm = station.alarm_state.open[OFFSET]
    assert (alarm.source, alarm.run_id, alarm.muted) == ("transmitter", 3, False)
    assert alarm.text.startswith("700.0 Hz (limit ±500.0 Hz)")
    station.run(GOOD)
    assert station.open == []


def test_transmitters_and_checks_are_counted_apart(station):
    station.start("").run(BAD)
    station.run(BAD, transmitter="MUX2")
    station.store(mask=-3.0)
    station.tick()
    assert station.open == []
    station.run(BAD)
    station.run(GOOD, GOOD, GOOD, transmitter="MUX2")
    assert station.open == [OFFSET]


def test_runs_made_while_stopped_count_once_each(station):
    station.start("").run(BAD)
    station.start().start()
    assert station.open == []
    station.stop()
    for offset_hz in (BAD, GOOD, GOOD, GOOD, BAD):
        station.store(frequency_offset=offset_hz)
    station.start().start()
    assert station.logged == [RAISED, CLEARED]
    station.run(BAD)
    assert station.open == [OFFSET]


def test_the_first_start_raises_only_what_is_wrong_now(station, hook):
    for offset_hz in (BAD, BAD, GOOD, GOOD, GOOD, BAD, BAD):
        station.store(frequency_offset=offset_hz)
    station.start(hook.table)
    assert station.logged == [RAISED]
    assert [each.sequence for each in station.alarm_state.outboxes.values()] == [1]


def test_passing_runs_write_nothing(station):
    station.start("").run(GOOD, transmitter="MUX2")
    station.run(GOOD)
    before = (station.folder / "alarms.json").stat()
    station.run(GOOD, GOOD, GOOD)
    assert (station.folder / "alarms.json").stat().st_mtime_ns == before.st_mtime_ns


def test_a_crash_between_the_log_and_the_state_logs_nothing_twice(station, monkeypatch):
    station.start("").run(BAD)
    states, write_alarm_state = [], evaluation.write_alarm_state

    def saving(site, alarm_state):
        write_alarm_state(site, alarm_state)
        states.append((station.folder / "alarms.json").read_bytes())

    monkeypatch.setattr(evaluation, "write_alarm_state", saving)
    station.run(BAD)
    station.stop()
    (station.folder / "alarms.json").write_bytes(states[0])
    assert station.alarm_state.unlogged
    assert station.start().logged == [RAISED]


@pytest.mark.parametrize("content", [b"", b"\xff\x00", b"[]", b'{"format": 2}'])
def test_a_damaged_state_is_saved_and_rebuilt(station, content):
    station.start("").run(BAD, BAD)
    station.stop()
    (station.folder / "alarms.json").write_bytes(content)
    assert station.start().open == [OFFSET]
    assert [each.read_bytes() for each in station.folder.glob("alarms-damaged-*")] == [content]


def test_a_log_that_starts_again_is_followed(station):
    station.start("").run(*[GOOD] * 5)
    station.run(BAD)
    station.stop()
    station.log.close()
    for path in station.folder.glob("log.*"):
        path.unlink()
    station.start().run(BAD)
    assert station.open == [OFFSET]


def test_a_state_of_format_1_opens(station):
    station.start("").stop()
    fixture = Path(__file__).parents[2] / "fixtures" / "alarms-1.json"
    shutil.copy(fixture, station.folder / "alarms.json")
    alarm_state = read_alarm_state(station.site)
    assert alarm_state.open[OFFSET].acknowledged_by == "technician"
    (outbox,) = alarm_state.outboxes.values()
    assert [each.action for each in outbox.waiting.values()] == ["raised", "acknowledged"]
    station.start().run(GOOD, GOOD, GOOD)
    assert station.logged == [CLEARED]


def test_a_transmitter_that_leaves_the_site_file_takes_its_alarms_along(station):
    station.start("").run(BAD, BAD)
    station.start("", SMALL_SITE.replace("MUX1", "MUX9"))
    assert (station.open, station.logged) == ([], [RAISED, CLEARED])


def test_a_simulation_neither_raises_nor_clears_for_a_real_site(station):
    station.start("").run(BAD, BAD)
    station.start("", SMALL_SITE.partition("[simulation]")[0]).run(BAD, BAD)
    assert station.open == []
    for _ in range(2):
        station.log.add_run(replace(made_run(frequency_offset=BAD), simulated=False))
    station.run(GOOD, GOOD, GOOD)
    assert not station.alarm_state.open[OFFSET].simulated


def test_a_part_clears_when_its_check_passes_without_it(station):
    def store(*readings):
        results = judge_all(readings, {"lber": Limit(None, 1e-7)})
        station.log.add_run(replace(made_run(at=station.clock.now()), results=results))
        station.tick()

    station.start("[tuner]\n[alarms]\nraise_after = 1\nclear_after = 1")
    clean = Reading("lber", 0, "ratio", "made-up", 0)
    store(clean, Reading("stream_errors", 4, "count", "made-up", fault="sync was lost"))
    store(replace(clean, doubt="too few bits"))
    assert station.open == ["stream_errors/MUX1"]
    store(clean)
    assert station.open == []


def test_an_acknowledged_alarm_stays_open(station):
    station.start("").run(BAD, BAD)
    arguments = station.site, station.log, station.clock.now()
    for author in ("first", "second"):
        alarm = acknowledgements.acknowledge(
            *arguments, author, station.alarm_state.open[OFFSET].id
        )
        assert alarm.acknowledged_by == "first"
    assert station.start().alarm_state.open[OFFSET].acknowledged_by == "first"
    assert station.logged == [RAISED, ("acknowledged", "frequency_offset")]
    station.run(GOOD, GOOD, GOOD, BAD, BAD)
    assert station.alarm_state.open[OFFSET].acknowledged_by is None
    with pytest.raises(InputError, match="not open"):
        acknowledgements.acknowledge(*arguments, "first", alarm.id)


def test_maintenance_mutes_its_own_transmitter_until_it_ends(station):
    station.start("")
    start_maintenance(station.log, station.clock.now(), "technician", "MUX1", "New exciter", 1)
    station.run(BAD, BAD)
    station.run(BAD, BAD, transmitter="MUX2")
    assert [each.muted for each in station.alarm_state.open.values()] == [True, False]
    assert station.logged == [RAISED, RAISED]
    station.tick(3600)
    assert not station.alarm_state.open[OFFSET].muted


def test_a_fault_that_came_and_went_in_maintenance_is_never_sent(station, hook):
    station.start(hook.table).stop()
    start_maintenance(station.log, station.clock.now(), "technician", None, "New exciter", 1)
    for offset_hz in (BAD, BAD, GOOD, GOOD, GOOD):
        station.store(frequency_offset=offset_hz)
    station.clock.sleep(3600)
    assert station.start().logged == [RAISED, CLEARED]
    assert [each.sequence for each in station.alarm_state.outboxes.values()] == [0]


ONE_TRANSMITTER = SMALL_SITE.replace('[[transmitter]]\nname = "MUX2"\nchannel = 34\nport = 2\n', "")
IMPATIENT = "[alarms]\nundecided_hours = 0.1"


def test_no_verdict_for_too_long_is_the_appliances_alarm(station):
    station.start(IMPATIENT, ONE_TRANSMITTER).run(GOOD, *[MISSING, STRADDLING] * 3)
    assert station.open == []
    station.start().run(MISSING)
    (alarm,) = station.alarm_state.open.values()
    assert (alarm.source, alarm.name, alarm.transmitter) == ("appliance", "undecided", "MUX1")
    assert "Frequency offset: the analyzer is missing" in alarm.text
    station.run(GOOD)
    assert station.open == []


def test_an_old_pass_is_no_verdict(station):
    station.start(IMPATIENT, ONE_TRANSMITTER).run(GOOD)
    station.tick(3600)
    assert station.open == []
    station.tick(400)
    assert "not being measured on time" in station.alarm_state.open["undecided/MUX1"].text


def test_a_clock_set_back_does_not_put_off_the_undecided_alarm(station):
    station.start(IMPATIENT, ONE_TRANSMITTER).run(MISSING)
    station.clock.step(days=-400)
    station.run(*[MISSING] * 7)
    assert station.open == ["undecided/MUX1"]


def test_off_the_air_is_one_alarm(station):
    station.start(IMPATIENT, ONE_TRANSMITTER)
    for _ in range(10):
        station.store(signal=1.0, frequency_offset=None, mask=None)
        station.tick()
    assert station.open == ["signal/MUX1"]
