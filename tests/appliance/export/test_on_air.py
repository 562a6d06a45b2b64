import csv
import io
from datetime import timedelta

from appliance.export.summary import on_air
from appliance.export.verification.bundles import verify_bundle
from tests.exports import export, members, pdf_pages, records
from tests.sites import START
from tests.watching import DAY_S, HOUR_S, look, settings_change, span, store

DAY = timedelta(days=1)


def table(bundle, name):
    return list(csv.DictReader(io.StringIO(members(bundle)[name].decode("utf-8-sig"))))


def test_a_bundle_has_the_outages_of_transmitters_without_a_run(site, tmp_path):
    store(site, span("watched", -DAY_S, HOUR_S), span("outage", -HOUR_S, 600), settings_change())
    store(site, span("maintenance", 0, 60), span("watched", 0, 60, "Old", simulated=True))
    look(site, 0, DAY_S, DAY_S - 90, "MUX2")
    bundle = export(site, tmp_path / "a.zip", START, now=START + DAY)
    assert verify_bundle(bundle, None, False, lambda step: None).problems == []
    years = [each for each in table(bundle, "availability.csv") if each["by"] == "year"]
    assert [(each["transmitter"], each["off_air_s"], each["not_watched_s"]) for each in years] == [
        ("MUX1", "600", "82800"),
        ("MUX2", "90", "0"),
        ("Old", "0", "86340"),
    ]
    outages = [(each["length_s"], each["open"]) for each in table(bundle, "outages.csv")]
    assert outages == [("4200", "false"), ("90", "true")]
    text = " ".join(pdf_pages(members(bundle)["summary.pdf"]))
    for expected in (
        "MUX1 83.333 % 1 h 10 min 1 min 23 h 1 10 min",
        "2026-12-19 12:10:00 1 h 10 min It began before this period. In maintenance: 1 min.",
        "2026-12-20 11:58:30 not ended 1 min 30 s so far",
        "A limit was LOOSENED once, on 2026-12-19 12:00",
        "LOOSENED transmitter.MUX1.limits.mask.min from 0 to -3",
    ):
        assert expected in text


def test_a_long_outage_goes_with_the_bundle_of_its_end(site, tmp_path, no_summary):
    for day in range(4):
        store(site, span("watched", day * DAY_S, (day + 1) * DAY_S - 1))
    store(site, span("outage", 60, 4 * DAY_S - 1))
    first = export(site, tmp_path / "a.zip", None, START + DAY)
    second = export(site, tmp_path / "b.zip", START + DAY)
    assert [[each["seq"] for each in records(path)] for path in (first, second)] == [
        [1],
        [2, 3, 4, 5],
    ]
    assert table(first, "outages.csv") == table(second, "outages.csv") != []


def test_the_summary_lists_the_longest_outages_and_says_so(site, tmp_path, monkeypatch):
    monkeypatch.setattr(on_air, "MOST_OUTAGES", 2)
    store(site, *(span("outage", 60 * n, 60 * n + each) for n, each in enumerate([41, 7, 43])))
    text = " ".join(pdf_pages(export(site, tmp_path / "a.pdf").read_bytes()))
    assert "12:00:41 41 s" in text and "12:02:43 43 s" in text and "12:01:07" not in text
    assert "the 2 longest of 3 outages" in text
