import json

import numpy as np
import pytest
import sigmf

from tests.appliance.receiver_site import site_text


@pytest.fixture
def capture(mastwatch, tmp_path):
    def run(*options, tables="[sdr]", **parts):
        (tmp_path / "site.toml").write_text(site_text(tables, **parts))
        site, out = ("--site", tmp_path / "site.toml"), ("--out", tmp_path / "mux")
        return mastwatch("capture", *site, *out, "--seconds", 0.02, *options)

    return run


def test_the_recording_opens_in_the_sigmf_library_and_is_analysed_as_simulated(
    capture, mastwatch, tmp_path
):
    assert capture().status == 0
    recording = sigmf.fromfile(tmp_path / "mux.sigmf-meta")
    recording.validate()
    samples = recording.read_samples()
    assert len(samples) == 200_000
    assert recording.get_captures()[0]["core:frequency"] == 522e6
    assert "simulated" in recording.get_global_field("core:description")
    assert 10 * np.log10(np.var(samples)) == pytest.approx(-15, abs=3)
    assert "SIMULATED" in mastwatch("analyze", tmp_path / "mux", "--system", "dvb-t").out


@pytest.mark.long
def test_the_offset_from_a_recording_allows_for_the_tuning_step(capture, mastwatch, tmp_path):
    assert capture("--seconds", 0.1, simulation='sdr = "airspy"').status == 0
    run = json.loads(mastwatch("analyze", tmp_path / "mux", "--reference-ppm", 0.001, "--json").out)
    (offset,) = (each for each in run["results"] if each["check"] == "frequency_offset")
    assert 20 < abs(offset["value"]) < offset["uncertainty"] < 150


def test_a_recording_is_never_overwritten(capture, tmp_path):
    (tmp_path / "mux.sigmf-data").write_text("precious")
    assert "exists" in capture().err
    assert (tmp_path / "mux.sigmf-data").read_text() == "precious"


@pytest.mark.parametrize(
    ("options", "parts", "words"),
    [
        ([], {"tables": ""}, "add [sdr]"),
        ([], {"simulation": 'faults = ["sdr_gap"]'}, "lost samples"),
        ([], {"simulation": 'faults = ["sdr_unplugged"]'}, "not found"),
        (["--transmitter", "MUX9"], {}, "MUX1"),
        (["--seconds", "nan"], {}, "--seconds"),
        (["--seconds", "0"], {}, "--seconds"),
        (["--seconds", "500"], {}, "--seconds"),
        (["--out", "/no/such/folder/mux"], {}, "/no/such/folder"),
    ],
)
def test_a_failure_is_one_line_and_leaves_no_file(capture, tmp_path, options, parts, words):
    run = capture(*options, **parts)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert words in run.err
    assert not list(tmp_path.glob("mux*"))
