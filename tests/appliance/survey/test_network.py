"""A single-frequency network's places, through the commands and the simulated van."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest
from pypdf import PdfReader

from appliance.survey.measuring import place, simulation
from appliance.survey.printing import place_lines
from appliance.survey.reports.equipment import equipment_lines
from appliance.survey.store import Surveys
from measurements.errors import InputError
from tests import surveys
from tests.appliance.survey.test_command import SIGNAL, state, survey
from tests.appliance.survey.test_measuring import TUNER, driving, short_count
from tests.sites import FakeClock
from tests.vans import ATTENUATOR, planned, stored, van_site

__all__ = ["short_count", "survey"]

FIXTURES = Path(__file__).parents[2] / "fixtures"
READINGS = FIXTURES / "survey-tables" / "readings-sfn.csv"
RIDGE = {"station": "Ridge", "latitude": "46.9", "longitude": "30.05"}
BOTH = {
    "devices": "[tuner]\n[sdr]\n" + ATTENUATOR,
    "survey": 'tuner_offset_db = 20\nmeasure_with = "tuner"',
}


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def test_a_clean_count_towards_another_station_serves_the_place(survey, tmp_path):
    for name, north, east in (("A", 45, 20), ("B", 45.14, 20.2)):
        where = ("--station", name, "--latitude", north, "--longitude", east)
        survey("plan", "Drive", *SIGNAL, *where, "--radius", 20, "--radials", 4, "--step", 2800)
    assert survey("import", "Drive", READINGS).status == 0
    found = state(survey)
    assert (found["places_off_plan"], found["places_undecided"]) == (0, 0)
    for ending in ("csv", "geojson", "pdf"):
        survey("report", "Drive", "--out", f"out.{ending}")
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert [(row["station"], row["zone"], row["status"]) for row in rows] == [
        *(("A", "A 1-2", "served"), ("B", "A 1-2", "served"))
    ]
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    statuses = {each["properties"]["name"]: each["properties"].get("status") for each in features}
    assert statuses["A 1-2"] == "served"
    assert "p1: the place is served by B" in pdf_text(tmp_path / "out.pdf")


def test_the_van_repeats_a_failed_count_towards_the_other_station(tmp_path, monkeypatch):
    site, received = van_site(tmp_path, **TUNER), simulation._received
    planned(site)
    planned(site, **RIDGE | {"longitude": "29.9"})
    with driving(site) as measure:
        with monkeypatch.context() as patch:
            patch.setattr(simulation, "_received", lambda *a: replace(received(*a), lber=1e-4))
            first = measure(zone="Hill 1-1")
        assert (first.served, first.untried) == (False, "Ridge")
        assert "if Ridge is received here" in list(place_lines(stored(site), "Hill 1-1", first))[-1]
        second = measure(station="Ridge")
    assert (second.station, second.place.name) == ("Ridge", first.place.name)
    zone = stored(site).judgement.radials[0].zones[0]
    assert (len(zone.places), len(zone.repeats), zone.places[0].untried) == (1, 1, None)
    assert zone.places[0].served is second.served is not None


@pytest.mark.long
def test_the_sdr_measures_the_isolation_of_the_simulated_network(survey, tmp_path, monkeypatch):
    site, truths = van_site(tmp_path, **BOTH), []
    planned(site)
    planned(site, **RIDGE)
    monkeypatch.setattr("appliance.survey.execution.SystemClock", FakeClock)
    signals = simulation._signals
    monkeypatch.setattr(simulation, "_signals", lambda *a: truths.append(signals(*a)) or truths[-1])

    def measure(*options):
        found = json.loads(survey("measure", "Drive", "--json", "--site", site.file, *options).out)
        assert found["isolation_from_echoes"]
        assert found["isolation_db"] == pytest.approx(-truths[-1][1].level_db, abs=1)
        return found

    measure("--zone", "Hill 2-2")
    assert "Ridge" in {each.station for each in stored(site).places[0].echo_pattern.echoes}
    assert "entered as 20 dB" in measure("--zone", "Hill 2-7", "--isolation", 20)["notes"]
    assert "echo pattern: 1, such as P2" in survey("status", "Drive", "--site", site.file).out
    for ending in ("csv", "pdf"):
        survey("report", "Drive", "--site", site.file, "--out", f"out.{ending}")
    text = pdf_text(tmp_path / "out.pdf")
    assert "isolation was measured from the echo pattern: 2" in text
    assert f"{stored(site).places[0].isolation_db:.1f} measured" in text
    assert survey("import", "Drive", "out.csv", "--site", site.file).status == 0


def test_a_broken_sdr_leaves_the_isolation_to_the_operator(tmp_path, monkeypatch):
    site = van_site(tmp_path, **BOTH, simulation='faults = ["sdr_unplugged"]')
    planned(site)
    planned(site, **RIDGE)
    monkeypatch.setattr(place, "true_isolation_db", lambda *_: None)  # As in a real van.
    with driving(site) as measure:
        with pytest.raises(InputError, match=r"give the isolation.*SDR is not found"):
            measure()
        entered = measure(isolation_db=21.0).place
    assert (entered.isolation_db, entered.is_isolation_measured) == (21, False)
    assert "operator's entry, since the SDR is not found" in entered.remarks[0]


def test_the_protocol_says_which_calibration_applies_where(tmp_path):
    site = van_site(tmp_path)
    zones = planned(site).plan.zones
    van = {"equipment": ["Van 1"], "instruments": {}, "receiver": "sdr", "tuner_offset_db": 3}
    drives = [
        ([0], van | {"antenna_factor_db": 99, "sdr_full_scale_dbm": 0}),  # It is measured again.
        ([0, 1, 2, 3], van | {"antenna_factor_db": 17, "sdr_full_scale_dbm": 0}),
        ([4], van | {"antenna_factor_db": -3, "sdr_full_scale_dbm": -10}),
        ([5], van | {"antenna_factor_db": 17, "sdr_full_scale_dbm": 0}),
    ]
    with Surveys(site.data_dir) as store:
        for numbers, setup in drives:
            store.add_places(
                1, [surveys.place(zones[n].position, name=f"P{n}") for n in numbers], setup
            )
    factor = "dB/m, cable and gain included. The SDR's full scale is"
    assert equipment_lines(stored(site), "") == [
        "Van 1",
        "The field is read with the SDR",
        f"At P0 to P3, P5: Antenna factor 17.0 {factor} 0 dBm",
        f"At P4: Antenna factor -3.0 {factor} -10 dBm",
    ]


def test_a_stored_echo_pattern_opens_whole(tmp_path):
    site, record = van_site(tmp_path), (FIXTURES / "survey-place-echoes.json").read_text()
    planned(site)
    with Surveys(site.data_dir) as store, store.writing() as db:
        db.execute("INSERT INTO places (survey, place, setup) VALUES (1, ?, '{}')", [record])
    assert stored(site).places[0].is_isolation_measured
    assert json.loads(list(stored(site).records_json())[1]).items() >= json.loads(record).items()
