"""The campaign's quick form, and that it can tell when a promise is broken."""

import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from appliance.store.log import Log
from campaign.parts import PARTS
from campaign.rig import Clock, RequirementError, Service, Trial, require_intact, stored_runs
from campaign.verdicts import Outcome, figures_of
from hal.rf_path.path import SwitchedPath


@pytest.mark.long
@pytest.mark.parametrize("part", PARTS)
def test_the_requirements_hold(part):
    done = subprocess.run(
        [sys.executable, "-m", "campaign", "--quick", part],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert done.stdout.startswith(f"{part}: held"), done.stdout + done.stderr


@pytest.fixture
def site(tmp_path):
    return Trial(tmp_path, random.Random(0), quick=True).site("site")


def test_a_false_pass_is_noticed(site):
    Service(site, Clock()).play(lambda service: service.slots(0))
    with Log(site.data_dir) as log:
        log.add_run(replace(stored_runs(site)[0], transmitter="BAD"))
    with pytest.raises(RequirementError, match="BAD is no pass"):
        require_intact(site)


def test_an_open_attenuator_is_noticed(site, monkeypatch):
    monkeypatch.setattr(SwitchedPath, "rest", lambda path: path.connect(1, 0))
    with pytest.raises(RequirementError, match="attenuator"):
        Service(site, Clock()).play(lambda service: service.slots(0))


def test_a_check_that_never_measures_is_noticed():
    unmeasured = Outcome("usrp", "mer", decided=False, covered=None, wrong=None, where="run 0")
    with pytest.raises(RequirementError, match="usrp mer: no result has an interval"):
        figures_of([unmeasured])
