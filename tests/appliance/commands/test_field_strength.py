import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

USUAL = "--frequency 650e6 --distance 40 --height 300 --time 50 --erp 40"


@pytest.fixture
def strength(mastwatch):
    """An option that is given twice takes its last value."""
    return lambda options: mastwatch("field", "strength", *USUAL.split(), *options.split())


def test_the_field_is_the_reference_implementations_and_the_steps_add_up(strength):
    lines = Path(__file__).with_name("py1546_fields.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert len(rows) == 36
    for row in rows:
        expected = float(row.pop("field")) + 10
        options = " ".join(f"--{name} {value}" for name, value in row.items() if value)
        got = json.loads(strength(f"{options} --json").out)
        assert got["field_dbuv_m"] == pytest.approx(expected, abs=0.001), options
        assert got["distance_km"] == float(row["distance"])
        assert got["model"] == "ITU-R P.1546-6"
        corrected = got["curves_dbuv_m"] + sum(
            got[f"{step}_correction_db"] for step in ("receiver", "short_path", "location")
        )
        limited = min(corrected, got["maximum_dbuv_m"])
        assert got["field_1kw_dbuv_m"] == pytest.approx(limited, abs=0.003)
        assert got["erp_correction_db"] == 10


def test_the_manual_shows_what_is_printed(strength):
    manual = Path(__file__).parents[3] / "docs/propagation.md"
    printed = strength("")
    assert printed.status == 0
    assert f"$ mastwatch field strength {USUAL}\n{printed.out}```" in manual.read_text("utf-8")
    assert "P.1546-6" in printed.out and "P.370" in printed.out


def test_assumptions_are_stated(strength):
    printed = strength("--distance 0.5 --height -5 --path warm-sea --sea-share 30").out
    for words in ("land and 30 % warm sea", "taken as flat", "taken as 3 m", "programs differ"):
        assert words in printed
    assert json.loads(strength("--json").out)["notes"] == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--frequency 29.9e6", "29900000 Hz is outside the range of ITU-R P.1546-6, 30 to 4000"),
        ("--frequency 650", "Give it in hertz: 650e6"),
        ("--distance 1000.0001", "1000.0001 km is outside"),
        ("--distance 0", "0.001 to 1000 km"),
        ("--height 3001", "to 3000 m"),
        ("--height 0.5 --path cold-sea", "at sea, 1 to 3000 m"),
        ("--time 0.99", "1 to 50 %"),
        ("--time 51", "1 to 50 %"),
        ("--locations 99.5", "1 to 99 %"),
        ("--receiver-height 0.9", "1 to 3000 m"),
        ("--receiver-height 2 --surroundings sea", "at sea, 3 to 3000 m"),
        ("--erp 1000", "dBW"),
        ("--sea-share 50", "goes with --path"),
        ("--sea-share 101 --path warm-sea", "0 to 100 %"),
    ],
)
def test_an_input_out_of_range_is_refused_by_name(strength, options, words):
    refused = strength(options)
    assert (refused.status, refused.out) == (2, "")
    assert refused.err.startswith(f"mastwatch: {options.split()[0]} ") and words in refused.err


@pytest.mark.parametrize("value", ["nan", "inf", "-inf", "-1e6"])
def test_no_option_takes_a_senseless_number(strength, value):
    names = "frequency distance height time erp sea-share receiver-height locations"
    for name in names.split():
        refused = strength(f"--{name} {value}")
        assert refused.status == 2 and refused.err.startswith(f"mastwatch: --{name} ")


@pytest.mark.long
def test_the_other_field_commands_load_no_propagation_code():
    program = "import sys, appliance.commands.field; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "appliance.commands.field_strength" in loaded and "p1546" not in loaded
