"""The commands say what they read from a table, and take the user's choice."""

import json
from pathlib import Path

import numpy as np
import openpyxl

from tests.appliance.commands.test_sideband import FILTER_DB, FREQUENCY_HZ, example  # noqa: F401
from tests.appliance.spectrum_site import CALIBRATED, write_site

TABLES = Path(__file__).parents[2] / "fixtures/tables"


def test_analyze_judges_the_level_and_not_the_limit(mastwatch):
    command = ("analyze", TABLES / "trace-limit-column.csv", "--channel", 27)
    done = mastwatch(*command, "--json")
    run = json.loads(done.out)
    shoulder = next(each for each in run["results"] if each["check"] == "shoulder_upper")
    assert (done.status, round(shoulder["value"]), shoulder["verdict"]) == (1, 28, "fail")
    assert run["read"][0]["columns"][1]["heading"] == "Level (dBm)"
    assert 'Left out "Limit (dBm)"' in mastwatch(*command).out


def test_probe_takes_a_column(mastwatch):
    done = mastwatch("probe", TABLES / "tinysa_two_traces.csv", "--column", 3, "--json")
    assert json.loads(done.out)["read"][0]["columns"][1]["column"] == 3
    assert "Left out column 3" in mastwatch("probe", TABLES / "tinysa_two_traces.csv").out


def test_sideband_takes_the_responses_column(mastwatch, example):  # noqa: F811
    before = json.loads(mastwatch(*example, "--json").out)
    columns = np.column_stack([FREQUENCY_HZ, np.full(3501, 1), 20 - FILTER_DB])
    np.savetxt("filter.csv", columns, "%.3f", ",", header="Hz,Cable loss,Filter loss", comments="")
    refused = mastwatch(*example)
    assert refused.status == 2
    assert '"Cable loss" and "Filter loss": choose one with --column response:' in refused.err
    chosen = (*example, "--column", "response:Filter loss")
    after = json.loads(mastwatch(*chosen, "--json").out)
    assert after["results"] == before["results"]
    assert [each["file"] for each in after["read"]] == ["sweep.csv", "filter.csv"]
    assert 'Left out "Cable loss"' in mastwatch(*chosen).out


def test_sideband_takes_a_column_of_the_noise_and_of_the_generator(mastwatch, example):  # noqa: F811
    before = json.loads(mastwatch(*example, "--noise", "noise.csv", "--json").out)
    noise_db = np.loadtxt("noise.csv", delimiter=",")[:, 1]
    for name, second in (("noise.csv", noise_db), ("through.csv", -20 + 1e-9 * FREQUENCY_HZ)):
        columns = np.column_stack([FREQUENCY_HZ, FILTER_DB - 9, second])
        np.savetxt(name, columns, "%.3f", ",", header="Hz,A (dB),B (dB)", comments="")
    command = (*example, "--noise", "noise.csv", "--generator", "through.csv", "--json")
    assert "--column generator:HEADING" in mastwatch(*command).err
    command += ("--column", "generator:B")
    assert "--column noise:HEADING" in mastwatch(*command).err
    after = json.loads(mastwatch(*command, "--column", "noise.csv:3").out)
    assert [each["columns"][1]["column"] for each in after["read"]] == [2, 3, 2, 3]
    assert abs(after["results"][0]["value"] - before["results"][0]["value"]) < 0.1


def test_a_run_stores_the_column_of_its_calibration(mastwatch, tmp_path):
    (tmp_path / "forward.csv").write_text("MHz,Loss 2025,Loss 2026\n470,50,60\n860,50,60\n")

    def site(key):
        forward = f'forward = {{ file = "forward.csv", {key} {CALIBRATED} }}'
        return "--site", write_site(tmp_path, transmitter=f"[transmitter.feeder]\n{forward}")

    refused = mastwatch("doctor", *site(""))
    assert "choose one with feeder.forward.column" in refused.out + refused.err
    chosen = site('column = "Loss 2026",')
    assert 'loss from "Loss 2026"' in mastwatch("doctor", *chosen).out
    run = json.loads(mastwatch("check", *chosen, "--only", "forward_power", "--json").out)
    (power,) = (each for each in run["results"] if each["check"] == "forward_power")
    assert 700 < power["value"] < 1400
    (read,) = run["setup"]["calibration"]["feeder.forward"]["read"]
    assert (read["columns"][1]["column"], read["columns_left_out"][0]["column"]) == (3, 2)


def test_a_sheet_called_limit_is_not_the_trace(mastwatch, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Limit"
    rows = np.loadtxt(TABLES / "trace-limit-column.csv", delimiter=",", skiprows=1)[:40].tolist()
    sheets = (book.active, book.create_sheet("MUX1"))
    for column, sheet in enumerate(sheets, 1):
        for row in [("MHz", "dBm", "dBm"), *rows]:
            sheet.append([row[0], row[column]])
    book.save(path := tmp_path / "a.xlsx")
    assert 'sheet "MUX1"' in mastwatch("probe", path).out
    assert "holds a limit line" in mastwatch("probe", path, "--sheet", "Limit").err


def test_a_wrong_sample_type_is_remarked_on(mastwatch):
    command = ("probe", TABLES.parent / "recordings/rtl_sdr.bin", "--sample-rate", "10e6")
    assert "perhaps cu8" in mastwatch(*command, "--sample-type", "ci8").out
    assert "perhaps" not in mastwatch(*command, "--sample-type", "cu8").out
