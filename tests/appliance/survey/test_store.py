import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from appliance.instruments.rack import Rack
from appliance.render.maps.svg import map_svg
from appliance.store.database import DamagedError
from appliance.survey.demo import add_demo_survey
from appliance.survey.measuring.kit import set_up
from appliance.survey.measuring.simulation import terrain_round
from appliance.survey.progress import state_json
from appliance.survey.reports.map import survey_map
from appliance.survey.store import Surveys
from measurements.coverage.survey import judge_survey
from tests.drive import CRITERIA, boundary_errors
from tests.sites import START, FakeClock
from tests.surveys import grid_plan, place
from tests.vans import planned, stored, van_site

FIXTURE = Path(__file__).parents[2] / "fixtures" / "surveys-1.sql"

CUT_WHILE_STORING = """
import os, sys
from pathlib import Path
from dataclasses import replace
from appliance.survey.store import Surveys

def places(first):
    yield replace(first, name="lost")
    os.kill(os.getpid(), 9)

surveys = Surveys(Path(sys.argv[1]))
surveys.add_places(1, places(surveys.numbered(1).places[0]), {})
"""


def test_the_first_format_opens(tmp_path, mastwatch, monkeypatch):
    (tmp_path / "surveys").mkdir()
    with closing(sqlite3.connect(tmp_path / "surveys" / "surveys.db")) as db:
        db.executescript(FIXTURE.read_text(encoding="utf-8"))
    with Surveys(tmp_path) as surveys:
        survey = surveys.named("Drive")
    assert [each.served for _, each in survey.judgement.places] == [True, None]
    assert survey.skipped == {"Town 2": "a lake"}
    assert survey.simulated
    monkeypatch.chdir(tmp_path)
    assert mastwatch("survey", "report", "Drive", "--out", "all.zip").status == 0


def test_a_cut_loses_only_the_place_in_hand(tmp_path):
    site = van_site(tmp_path)
    survey = planned(site)
    with Surveys(site.data_dir) as surveys:
        surveys.add_places(survey.id, [place(survey.plan.radials[0].zones[0].position)], {})
    before = state_json(stored(site))
    cut = subprocess.run([sys.executable, "-c", CUT_WHILE_STORING, site.data_dir], check=False)
    assert cut.returncode == -signal.SIGKILL
    assert state_json(stored(site)) == before
    assert (before["next"]["zone"], before["next"]["more_places"]) == ("Hill 1-1", 2)


def test_a_damaged_survey_is_named_and_can_be_removed(tmp_path, mastwatch):
    site = van_site(tmp_path)
    planned(site)
    with Surveys(site.data_dir) as surveys, surveys.writing() as db:
        db.execute("UPDATE surveys SET plan = substr(plan, 1, 99)")
    with pytest.raises(DamagedError, match="Drive"):
        stored(site)
    assert mastwatch("survey", "remove", "Drive", "--site", site.file).status == 0


@pytest.mark.long
def test_the_demo_recovers_the_boundary_and_leaves_work(tmp_path):
    site = van_site(tmp_path)
    add_demo_survey(site, START)
    survey = stored(site, "Hill, channel 43")
    terrain = terrain_round(survey.plan.stations[0], survey.criteria)
    assert abs(boundary_errors(terrain, survey.judgement)).mean() < 0.1
    assert survey.simulated
    assert state_json(survey)["zones_left"] == 3
    with Rack(site, FakeClock()) as rack:
        assert survey.setups[0]["antenna_factor_db"] == set_up(rack, survey, print).factor_db


def test_a_citys_map_stays_small():
    plan = grid_plan(30e3, 30e3)
    places = [place(each.position, name=each.name) for each in plan.squares[:1500]]
    assert len(map_svg(survey_map(judge_survey(plan, CRITERIA, places), "Town"))) < 60_000
