import random
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from appliance.status import availability
from appliance.status.calendar import UNITS, local_period, named_period
from appliance.store.log import Log
from appliance.store.queries import Selection
from measurements.errors import InputError
from tests.sites import SMALL_SITE, START, made_run, small_site
from tests.watching import DAY_S, HOUR_S, span, store

STEP_S, STEPS = 1800, 200
# Each begins two days before a new year, or a change of the clocks. Santiago's and Havana's are at
# midnight, and Lord Howe's is by half an hour.
PLACES = [
    ("Europe/Belgrade", "2026-03-27"),
    ("Europe/Belgrade", "2026-10-23"),
    ("America/Santiago", "2026-09-04"),
    ("America/Santiago", "2026-04-03"),
    ("America/Havana", "2026-10-30"),
    ("Australia/Lord_Howe", "2026-10-02"),
    ("Asia/Kolkata", "2026-12-30"),
    ("Pacific/Auckland", "2028-02-27"),
]


def site_in(folder, zone):
    return small_site(folder, text=SMALL_SITE.replace("[site]", f'[site]\ntimezone = "{zone}"'))


@pytest.fixture
def site(tmp_path):
    return site_in(tmp_path, "UTC")


def air_time(site, now_s, start=None, end=None, name="MUX1"):
    with Log(site.data_dir) as log:
        now = START + timedelta(seconds=now_s)
        return availability.air_times(site, log, Selection(None, start, end), now)[name]


@pytest.mark.parametrize("seed", range(16))
def test_the_figures_agree_with_a_count_of_every_half_hour(tmp_path, monkeypatch, seed):
    chance, (zone, day) = random.Random(seed), PLACES[seed % len(PLACES)]
    site, origin = site_in(tmp_path, zone), datetime.fromisoformat(f"{day}T00:00Z")

    def time_of(step):
        return origin + timedelta(seconds=step * STEP_S)

    events, steps = [], defaultdict(set)
    for kind, count, longest in (("watched", 12, 40), ("outage", 9, 25), ("maintenance", 3, 30)):
        for name in ("MUX1", "MUX2"):
            for _ in range(count):
                first = chance.randrange(STEPS)
                stop = first + chance.randint(1, longest)
                events.append(span(kind, first * STEP_S, stop * STEP_S, name, origin))
                steps[kind, name] |= {*range(first, stop)}
                # Two outages that only touch stay two. Overlapping ones share an inner point.
                steps["inside", kind, name] |= {*range(first + 1, stop)}
    chance.shuffle(events)
    unlogged = [each for each in events[:8] if each.kind != "maintenance"]
    store(site, *events[4:], *(each for each in events[:4] if each.kind == "maintenance"))
    monkeypatch.setattr(availability, "open_events", lambda site: unlogged)
    start, end, now = chance.randrange(-9, 60), chance.randrange(140, 260), 190
    with Log(site.data_dir) as log:
        selection = Selection(None, time_of(start), time_of(end))
        found = availability.air_times(site, log, selection, time_of(now))["MUX1"]

    watched, off, muted = (steps[kind, "MUX1"] for kind in ("watched", "outage", "maintenance"))
    known = range(max(start, min(watched | off)), min(end, now))

    def count(part):
        lengths = []
        for step in sorted(part & off):
            if step in steps["inside", "outage", "MUX1"] and step - 1 in part:
                lengths[-1] += STEP_S
            else:
                lengths.append(STEP_S)
        sets = part & watched, part & watched & off, part & watched & off & muted, part - watched
        return *(len(each) * STEP_S for each in sets), len(lengths), max(lengths, default=0)

    def figures(each):
        seconds = each.watched_s, each.off_air_s, each.off_air_in_maintenance_s, each.not_watched_s
        return *seconds, each.outages, each.longest_outage_s

    assert figures(found.total()) == count({*known})
    for unit, form in zip(UNITS, ("%Y-%m-%d", "%Y-%m", "%Y"), strict=True):
        names = groupby(
            known, lambda step, form=form: f"{time_of(step).astimezone(site.zone):{form}}"
        )
        expected = [(name, count({*part})) for name, part in names]
        assert [(name, figures(each)) for name, each in found.by(unit)] == expected


@pytest.mark.parametrize(
    ("off_s", "percent"), [(None, 100), (0, 99.999), (1, 99.999), (864, 99.99)]
)
def test_availability_is_rounded_down_and_whole_only_without_an_outage(site, off_s, percent):
    store(site, span("watched", 0, 100 * DAY_S))
    store(site, *([] if off_s is None else [span("outage", 50, 50 + off_s)]))
    assert air_time(site, 100 * DAY_S).total().percent == percent


def test_time_that_was_not_watched_has_no_availability(site):
    with Log(site.data_dir) as log:
        log.add_run(made_run())
    total = air_time(site, HOUR_S).total()
    assert (total.percent, total.not_watched_s) == (None, HOUR_S)
    never = air_time(site, HOUR_S, name="MUX2")
    assert (never.total().percent, never.total().not_watched_s, [*never.by("day")]) == (None, 0, [])


def test_an_outage_through_a_restart_is_listed_whole_in_any_period(site):
    store(site, span("watched", 0, 100), span("watched", 160, 900), span("outage", 40, 400))
    found = air_time(site, 900, START + timedelta(seconds=300), START + timedelta(seconds=350))
    (listed,) = map(found.outage_as_json, found.outages())
    assert (listed["length_s"], listed["not_watched_s"], listed["open"]) == (360, 60, False)
    assert (found.total().off_air_s, found.total().longest_outage_s) == (50, 50)


def test_an_outage_that_was_logged_while_it_was_read_has_ended(site, monkeypatch):
    store(site, span("outage", 40, 400))
    monkeypatch.setattr(availability, "open_events", lambda site: [span("outage", 40, 398)])
    assert [(each.end - each.start, each.open) for each in air_time(site, 900).outages()] == [
        (360, False)
    ]


def test_a_period_after_the_last_watched_time_is_not_watched(site):
    store(site, span("watched", 0, 60))
    assert air_time(site, 900, START + timedelta(seconds=300)).total().not_watched_s == 600


def test_a_clock_that_was_never_set_begins_no_history(site):
    never_set = datetime(1970, 1, 1, tzinfo=UTC)
    store(site, span("watched", 0, 60, origin=never_set), span("watched", 0, 60))
    with Log(site.data_dir) as log:
        log.add_run(replace(made_run(at=START - timedelta(days=9)), clock="suspect"))
    assert [name for name, _ in air_time(site, 60).by("day")] == ["2026-12-19"]


def test_only_the_days_with_simulated_time_are_marked(site):
    store(site, span("watched", 0, 60, simulated=True), span("watched", DAY_S, DAY_S + 60))
    found = air_time(site, DAY_S + 60)
    assert [each.simulated for _, each in found.by("day")] == [True, False]
    assert found.current("month").simulated and not found.current("day").simulated


def test_dates_are_days_of_the_sites_zone_and_times_keep_their_own():
    zone = ZoneInfo("Europe/Belgrade")
    start, end = local_period("2026-10-25", "2026-10-25", zone)
    assert (start, end - start) == (datetime(2026, 10, 24, 22, tzinfo=UTC), timedelta(hours=25))
    assert named_period("2026-10-25", zone) == (start.timestamp(), end.timestamp())
    assert local_period("2026-12-19T12:00", None, zone) == (START, None)
    for name in ("2026-13", "26", "2026-W01-1", "9999"):
        with pytest.raises(InputError, match="is not a period"):
            named_period(name, zone)
