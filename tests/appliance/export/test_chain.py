"""What bundles and `verify` make of wrong clocks, losses, thinning and an edited log."""

import shutil
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from appliance.export.scope import scope_of_period
from appliance.store import queries
from appliance.store.log import Log
from appliance.store.records import Event
from appliance.store.thinning import thin_evidence
from measurements.results import Limit
from tests.exports import LATER, SLOT, export, fill, members, pdf_pages, records, slots, sql
from tests.sites import START, made_run, small_site

DAY = timedelta(days=1)


def daily(site, folder, days):
    return [
        export(site, folder / f"{day}.zip", START + day * DAY, START + (day + 1) * DAY)
        for day in days
    ]


def test_consecutive_periods_join_and_a_hole_is_named(mastwatch, site, tmp_path, no_summary):
    fill(site, [START + n * DAY / 2 for n in (0, 1, 2, 3, 6, 7)])
    first, second, empty, last = daily(site, tmp_path, range(4))
    assert records(empty) == []
    done = mastwatch("verify", last, first, empty, second)
    assert done.status == 0 and done.out.count("join at record") == 3
    done = mastwatch("verify", first, last)
    assert done.status == 1 and "hole" in done.out and "records 3 to 4 are missing" in done.out
    assert mastwatch("verify", first, last, export(site, tmp_path / "all.zip")).status == 0


@settings(max_examples=30)
@given(st.lists(st.sampled_from([-9000, 0, 0.5, 1, 1.5, 2, 2.5, 9000]), max_size=10))
@example([1, -9000, 0])
@example([1, 9000, -9000, 0])
def test_periods_leave_no_hole_whatever_the_clock_did(tmp_path_factory, days):
    with Log(tmp_path_factory.mktemp("log")) as log:
        with log.appending(START) as chain:
            for number, day in enumerate(days):
                if number % 3 == 2:
                    chain.add_event(Event("note", START + day * DAY, "text"))
                else:
                    chain.add_run(replace(made_run(at=START + day * DAY), results=()), {})
        periods = list(pairwise(START + day * DAY for day in range(4)))
        scopes = [scope_of_period(log, *period, LATER) for period in periods]
    spans = [set(range(each.after.seq + 1, each.last.seq + 1)) for each in scopes]
    for seq, day in enumerate(days, 1):
        assert not 0 <= day < 3 or seq in spans[int(day)]
    covered = sorted(set().union(*spans))
    assert all(after == before + 1 for before, after in pairwise(covered))


def test_a_failure_under_a_wrong_clock_is_carried_and_mentioned(mastwatch, site, tmp_path):
    fill(site, [START])
    fill(site, [START.replace(year=1970)], frequency_offset=900)
    fill(site, [START + DAY])
    first, second = daily(site, tmp_path, range(2))
    assert [record["id"] for record in records(second)] == [2, 3]
    assert (
        "outside the period: 1, of which 1 failed" in pdf_pages(members(second)["summary.pdf"])[0]
    )
    assert mastwatch("verify", first, second).status == 0


def test_a_rewritten_log_does_not_join_what_was_handed_out(mastwatch, site, tmp_path, no_summary):
    fill(site, [START], frequency_offset=900)
    (honest,) = daily(site, tmp_path, [0])
    for path in site.data_dir.glob("log.*"):
        path.unlink()
    fill(site, [START, START + DAY])
    for rewritten in (*daily(site, tmp_path, [1]), export(site, tmp_path / "all.zip")):
        assert mastwatch("verify", rewritten).status == 0
        done = mastwatch("verify", honest, rewritten)
        assert done.status == 1 and "different histories: record 1 differs" in done.out


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE results SET value = 1 WHERE run_id = 2",
        "DELETE FROM runs WHERE id = 2",
        "DELETE FROM runs WHERE id = 2; DELETE FROM chain WHERE seq = 2",
        "DELETE FROM runs WHERE id = 3; DELETE FROM chain WHERE seq = 3",
        "DELETE FROM chain WHERE seq = 2",
        "DELETE FROM chain WHERE seq = 1",
        "DELETE FROM evidence_data WHERE run_id = 2",
        "UPDATE evidence_data SET zlib = x'00' WHERE run_id = 2",
    ],
)
def test_signing_does_not_launder_an_edited_log(mastwatch, site, tmp_path, no_summary, edit):
    fill(site, slots(3))
    assert mastwatch("verify", "--site", site.file).status == 0
    sql(site, edit)
    assert mastwatch("verify", "--site", site.file).status == 1
    done = mastwatch("export", "--site", site.file, "--out", tmp_path / "a.zip")
    assert done.status == 1 and "not intact" in done.err
    assert mastwatch("verify", tmp_path / "a.zip").status == 1


ADDED_RUN = (
    "INSERT INTO runs SELECT 9, {}, transmitter, started_at, verdict, simulated, duration_s, "
    "trigger, clock, setup_id FROM runs WHERE id = 1"
)
ADDED_NOTE = "INSERT INTO events SELECT {}, kind, at, until, NULL, author, 'x', details FROM events"


@pytest.mark.parametrize("seq", [-1, 2, 4, 99])
@pytest.mark.parametrize("row", [ADDED_RUN, ADDED_NOTE], ids=["run", "note"])
def test_a_row_beside_the_chain_is_named(mastwatch, site, tmp_path, no_summary, row, seq):
    fill(site, slots(3))
    with Log(site.data_dir) as log:
        log.add_event(Event("note", START, "Seen."))
    taken = {ADDED_RUN: 2, ADDED_NOTE: 4}[row]
    sql(site, row.format(0 if seq == taken else seq))
    done = mastwatch("verify", export(site, tmp_path / "a.zip"))
    assert done.status == 1 and "was added" in done.out


def test_a_salvage_does_not_turn_an_edit_into_a_loss(mastwatch, site, tmp_path, no_summary):
    fill(site, slots(1))
    with Log(site.data_dir) as log:
        log.add_event(Event("break", START, "Salvaged.", details={"found": ["run 1 was changed"]}))
    done = mastwatch("verify", export(site, tmp_path / "a.zip"))
    assert done.status == 1 and "before record 2: run 1 was changed" in done.out
    fill(site, slots(1, START + DAY))
    assert mastwatch("verify", export(site, tmp_path / "b.zip", START + DAY)).status == 0


def test_the_summary_of_an_edited_log_says_so_on_every_page(site, tmp_path):
    fill(site, slots(2))
    sql(site, "UPDATE results SET value = 1 WHERE run_id = 2")
    pages = pdf_pages(members(export(site, tmp_path / "a.zip"))["summary.pdf"])
    assert "record 2 was changed" in pages[0]
    assert all("THE LOG IS NOT INTACT" in page for page in pages)


def test_a_recorded_loss_is_status_3(mastwatch, site, tmp_path):
    fill(site, slots(2))
    shutil.copy(site.data_dir / "log.db", tmp_path / "older.db")
    fill(site, slots(2, START + DAY))
    (lost,) = daily(site, tmp_path, [1])
    shutil.copy(tmp_path / "older.db", site.data_dir / "log.db")
    fill(site, [START + 2 * DAY])
    assert mastwatch("verify", "--site", site.file).status == 3
    (after,) = daily(site, tmp_path, [2])
    done = mastwatch("verify", lost, after)
    assert done.status == 3 and "had reached record 4" in done.out
    assert "had reached record 4" in pdf_pages(members(after)["summary.pdf"])[0]


def test_thinned_evidence_is_counted_and_no_fault(mastwatch, site, tmp_path, no_summary):
    fill(site, slots(3))
    with Log(site.data_dir) as log:
        thin_evidence(log, 0, START + 3 * SLOT)
    done = mastwatch("verify", export(site, tmp_path / "a.zip"), "--recompute")
    assert done.status == 0 and "Deleted by the site: 6" in done.out


def test_options_for_bundles_are_refused_without_one(mastwatch, site):
    assert mastwatch("verify", "--site", site.file, "--recompute").status == 2


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A run through the analyzer's driver: 610 Hz off, with a poor upper shoulder."""
    from appliance.cli import run

    story = "transmitter.MUX1 = { offset_hz = 610, shoulder_upper_db = 38 }"
    site = small_site(tmp_path_factory.mktemp("measured"), story)
    assert run(["check", "--site", str(site.file)]) == 1
    with Log(site.data_dir) as log:
        return queries.run(log, 1), queries.evidence(log, 1)


@pytest.mark.parametrize(
    ("check", "lie"),
    [
        (None, {}),
        ("shoulder_upper", {"value": 45.0, "verdict": "pass"}),
        ("shoulder_upper", {"verdict": "pass"}),
        ("frequency_offset", {"value": 410.0, "verdict": "pass"}),
        ("frequency_offset", {"verdict": "pass"}),
        ("occupied_bandwidth", {"value": 7.5e6}),
    ],
)
def test_recomputing_exposes_a_result_that_its_trace_does_not_give(
    mastwatch, site, tmp_path, measured, no_summary, check, lie
):
    run, evidence = measured
    results = [replace(each, **lie) if each.check == check else each for each in run.results]
    with Log(site.data_dir) as log:
        log.add_run(replace(run, results=tuple(results)), evidence)
    bundle = export(site, tmp_path / "a.zip")
    assert mastwatch("verify", bundle).status == 0
    done = mastwatch("verify", bundle, "--recompute")
    if check:
        assert done.status == 1 and f"run 1: {check} is stored as" in done.out
    else:
        assert done.status == 0 and "recomputed and equal: 6." in done.out


def test_a_pass_by_a_hair_is_not_called_a_lie(mastwatch, site, tmp_path, measured, no_summary):
    run, evidence = measured
    offset = run.result("frequency_offset")
    with Log(site.data_dir) as log:
        value = offset.value - 0.5
        limit = Limit(None, value + offset.uncertainty)
        narrow = replace(offset, value=value, limit=limit, verdict="pass")
        log.add_run(replace(run, results=(narrow,)), evidence)
    assert mastwatch("verify", export(site, tmp_path / "a.zip"), "--recompute").status == 0
