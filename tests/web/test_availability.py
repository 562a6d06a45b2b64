import csv
import io
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.sites import HOSTILE, SMALL_SITE, made_run, small_site
from tests.watching import DAY_S, HOUR_S, look, settings_change, span, store
from tests.web.test_pages import LIGHT_BYTES, words


@pytest.fixture
def site(tmp_path):
    return small_site(
        tmp_path, text=SMALL_SITE.replace("[site]", '[site]\ntimezone = "Europe/Belgrade"')
    )


@pytest.fixture
def past(site, log):
    """MUX1 passes. It was off the air for 36 s today, and not watched for an hour."""
    store(site, span("watched", -DAY_S, -3 * HOUR_S), span("outage", -5000, -4964))
    log.add_run(made_run())
    look(site, -2 * HOUR_S, 0)


def metrics(visitor):
    return {
        (each.name.removeprefix("mastwatch_"), each.labels.get("period")): each.value
        for family in text_string_to_metric_families(visitor.get("/metrics").text)
        for each in family.samples
        if each.labels.get("transmitter") == "MUX1"
    }


def state(visitor):
    return visitor.get("/api/v1/state").json["transmitters"][0]


def test_every_place_gives_the_same_figures(viewer, past, watched):
    # The day began 13 hours ago in Belgrade: 36 s of 12 hours.
    assert "Today 99.916 % 36 s 1 h This month 99.956 %" in words(viewer.get("/"))
    page = words(viewer.get("/availability"))
    assert "2026-12-19 99.916 % 36 s 1 h 1 36 s 2026-12-18 100 % 0 s 0 s 0" in page
    assert "36 s 2026-12-19 11:36:40 to 2026-12-19 11:37:16" in page
    scraped = metrics(viewer)
    names = ("availability_ratio", "off_air_seconds", "not_watched_seconds")
    assert [scraped[name, "day"] for name in names] == [0.99916, 36, HOUR_S]
    assert (scraped["transmitter_on_air", None], scraped["last_look_age_seconds", None]) == (1, 0)
    today = state(viewer)["availability"]["day"]
    assert (today["availability_percent"], today["start"]) == (99.916, "2026-12-18T23:00:00Z")
    asked = viewer.get("/api/v1/availability?by=day&from=2026-12-19").json["transmitters"]
    assert asked[0]["periods"] == [{"period": "2026-12-19"} | today] and asked[0]["total"] == today
    table = viewer.get("/api/v1/export?table=availability&from=2026-12-19").data
    row = next(csv.DictReader(io.StringIO(table.decode("utf-8-sig"))))
    assert row.keys() == {"transmitter", "by", "period", *today}
    assert (row["period"], row["availability_percent"]) == ("2026-12-19", "99.916")


def test_off_the_air_outweighs_a_run_that_passed(viewer, site, past, watched, clock):
    assert state(viewer)["verdict"] == "pass"
    look(site, -2 * HOUR_S, 20, off_s=5)
    clock.sleep(20)
    assert "MUX1 ✕ off the air ✕ Off the air since 2026-12-19 13:00:05" in words(viewer.get("/"))
    assert (state(viewer)["verdict"], state(viewer)["on_air"]) == ("fail", False)
    scraped = metrics(viewer)
    assert (scraped["transmitter_passing", None], scraped["transmitter_on_air", None]) == (0, 0)
    ended, going_on = viewer.get("/api/v1/outages").json["outages"]
    assert (ended["open"], going_on["open"], going_on["length_s"]) == (False, True, 15)
    clock.sleep(600)
    assert "The last look was 10 min ago" in words(viewer.get("/"))
    assert state(viewer)["on_air"] is False


def test_an_old_look_does_not_say_on_the_air(viewer, past, watched, clock):
    clock.sleep(600)
    assert state(viewer)["on_air"] is None
    assert ("transmitter_on_air", None) not in metrics(viewer)
    assert "Not watched now. The last look was 10 min ago" in words(viewer.get("/"))


def test_nor_does_a_look_of_a_scheduler_that_has_stopped(viewer, past):
    assert state(viewer)["on_air"] is None


def test_a_site_that_does_not_look_has_no_availability(viewer, site, log, watched, clock):
    site.file.write_text(site.file.read_text() + "[watch]\nenabled = false\n")
    log.add_run(made_run())
    clock.sleep(60)
    assert ("availability_ratio", "day") not in metrics(viewer)
    assert metrics(viewer)["not_watched_seconds", "day"] == 60
    assert "does not look at its transmitters" in words(viewer.get("/availability"))
    assert "watched" not in words(viewer.get("/"))


def test_many_outages_are_spread_over_light_pages(viewer, site):
    store(site, *(span("outage", -60 * n, -60 * n + 7) for n in range(1, 121)))
    found, path = [], "/availability?period=2026-12"
    while path:
        page = viewer.get(path)
        assert len(page.data) < LIGHT_BYTES
        found += re.findall(r"(\S+) to 2026", page.text)
        older = re.search(r'href="([^"#]+)#outages">Older', page.text)
        path = older and older[1].replace("&amp;", "&")
    assert len(found) == 120 and found == sorted(set(found), reverse=True)


def test_watched_time_is_listed_only_on_request(viewer, past):
    def kinds(query):
        return [each["kind"] for each in viewer.get(f"/api/v1/events{query}").json["events"]]

    assert (kinds(""), kinds("?kind=watched")) == (["outage"], ["watched"])
    page = words(viewer.get("/notes?show=all"))
    assert "11:37:16 (36 s) · outage · MUX1" in page and "watched" not in page


def test_a_loosened_limit_stands_out(viewer, site, clock):
    store(site, settings_change())
    assert "A limit was loosened on 2026-12-19 13:00" in words(viewer.get("/"))
    page = viewer.get("/notes?show=settings")
    assert "A limit was loosened. transmitter.MUX1.limits.mask.min from 0 to -3" in words(page)
    assert HOSTILE[-9:] in words(page) and "<script>" not in page.text


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/availability?period=2026-02-30", 400),
        ("/availability?period=2999", 200),
        ("/availability?transmitter=MUX2&period=2000-01", 200),
        ("/availability?transmitter=none", 404),
        ("/api/v1/availability?by=week", 400),
        ("/api/v1/availability?from=1970-01-01&to=8999-12-30&by=day", 200),
        ("/api/v1/availability?from=2030-01-01", 200),
        ("/api/v1/events?kind=outages", 400),
        ("/api/v1/export?table=outage", 400),
        ("/api/v1/export?table=outages&format=pdf", 400),
    ],
)
def test_an_odd_address_gets_a_plain_answer(viewer, past, path, status):
    assert viewer.get(path).status_code == status
