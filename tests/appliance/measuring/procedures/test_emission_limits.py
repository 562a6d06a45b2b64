"""The spurious limit follows the measured power where that is tighter than the rated one's."""

import shutil
from pathlib import Path

import pytest

from appliance.instruments.rack import Rack
from appliance.measuring.runner import Runner
from appliance.site.loading import load_site
from tests.appliance.receiver_site import StillClock

VERDICTS = Path(__file__).parents[3] / "fixtures" / "verdicts"
NARROW = (
    "[transmitter.spurious]",
    "[transmitter.spurious]\nstart_hz = 690e6\nstop_hz = 710e6",
)


def outcome(folder, name, *edits, checks=("spurious",)):
    shutil.copy(VERDICTS / "coupler.csv", folder)
    text = (VERDICTS / name).read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_text(text)
    with Rack(load_site(folder / name), StillClock()) as rack:
        return Runner(rack, StillClock()).measure(rack.site.transmitters[0], checks, "manual")


def test_with_no_rated_power_the_measured_one_gives_the_limit(tmp_path):
    run = outcome(tmp_path, "no-power.toml", checks=("spurious", "second_harmonic")).run
    assert [each.verdict for each in run.results] == ["pass", "fail", "fail"]
    assert run.result("spurious").limit.max == pytest.approx(-60, abs=0.1)


def test_an_overpowered_transmitter_may_emit_only_1_mw(tmp_path):
    found = outcome(tmp_path, "overpowered.toml")
    result = found.run.result("spurious")
    assert (result.verdict, result.limit.max) == ("fail", pytest.approx(-67, abs=0.1))
    assert result.details["limit_for_power_w"] == pytest.approx(5000, rel=0.02)
    line = next(each for each in found.evidence if each.name == "spurious-limit")
    assert line.y.tolist() == [result.limit.max] * 2


@pytest.mark.parametrize(
    ("rated", "true_w", "spur_dbc", "verdict", "limit_dbc"),
    [
        ("power_w=5000", 900, -63, "fail", -66.99),
        ("", 1000, -62, "pass", -60),
        ("power_w=5", 5, -55, "pass", -53),
        ("power_w=5", 20, -58, "fail", -60),
        ("power_w=9.5", 9.5, -58, "inconclusive", -55.8),
        ("", 10.5, -58, "inconclusive", -60),
        ("", 10.5, -54, "fail", -60),
        ("limits.spurious.max=-61", 5000, -63, "pass", -61),
        ('limits.spurious="none"', 5000, -63, None, None),
    ],
)
def test_the_limit_is_the_tighter_one_unless_the_site_file_gives_its_own(
    tmp_path, rated, true_w, spur_dbc, verdict, limit_dbc
):
    edits = ("power_w=5000", f"power_w={true_w}"), ("power_w=900\n[t", f"{rated}\n[t")
    found = outcome(tmp_path, "overpowered.toml", *edits, ("-63", str(spur_dbc)), NARROW)
    result = found.run.result("spurious")
    assert result.verdict == verdict
    assert (result.limit and result.limit.max) == pytest.approx(limit_dbc, abs=0.1)
    assert ("step of the rule" in (result.reason or "")) == (verdict == "inconclusive")
