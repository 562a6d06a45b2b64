import json

import pytest


@pytest.fixture
def probed(samples, mastwatch):
    """What `probe --json` says of each sample in a folder, beside what it should say."""

    def probe(folder):
        listed = json.loads((samples / "expected.json").read_text(encoding="utf-8"))
        names = [name for name in listed if name.startswith(folder)]
        assert names
        for name in names:
            assert mastwatch("probe", samples / name).status == 0
            yield (
                json.loads(mastwatch("probe", samples / name, "--json").out),
                listed[name]["expected"],
            )

    return probe


def test_traces(probed):
    for facts, expected in probed("traces/"):
        for name in ("points", "rbw_hz", "unit", "detector"):
            assert facts[name] == expected[name]
        for name in ("start_hz", "stop_hz"):
            assert facts[name] == pytest.approx(expected[name], abs=0.01)
        assert facts["peak_hz"] == pytest.approx(expected["max_level_hz"], abs=0.01)
        assert facts["peak_level"] == pytest.approx(expected["max_level"], abs=1e-4)


def test_streams(probed):
    for facts, expected in probed("ts/"):
        assert (facts["packets"], facts["stream_id"]) == (expected["packets"], expected["ts_id"])
        assert facts["network_name"] == expected["network_name"]
        if expected["t2mi_pids"]:
            assert [each["name"] for each in facts["services"]] == expected["inner_service_names"]
            continue
        assert {
            str(each["id"]): (each["name"], each["provider"]) for each in facts["services"]
        } == {
            number: (each["name"], each["provider"])
            for number, each in expected["services"].items()
        }


def test_logs(probed):
    for facts, expected in probed("nmea/"):
        fix = expected["last_fix"] or dict.fromkeys(("lat", "lon", "alt_msl_m", "time"))
        found = [facts["latitude"], facts["longitude"], facts["altitude_m"]]
        assert found == pytest.approx([fix["lat"], fix["lon"], fix["alt_msl_m"]], abs=1e-6)
        if not fix["time"] or fix["time"].startswith("1999"):
            assert facts["time"] is None


def test_recordings(probed):
    for facts, expected in probed("iq/"):
        assert facts["samples"] == expected["samples"]
        assert (facts["sample_rate_hz"], facts["center_hz"]) == (expected["sample_rate_hz"], None)


def test_readable_output_keeps_the_files_unit(mastwatch, tmp_path):
    (tmp_path / "a.csv").write_text("RBW,30,kHz\nMHz,dBuV\n470,40.5\n471,60.5\n")
    out = mastwatch("probe", tmp_path / "a.csv").out
    assert "60.5 dBuV at 471 MHz" in out
    assert "30 kHz" in out


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.csv", None, "No such file"),
        ("a.sigmf-meta", None, "No such file"),
        ("a.ts", b"", "empty"),
        ("a.ts", b"\x47\xff" * 94, "no TS sync"),
        ("a.sigmf-meta", b'{"global": ', "not valid JSON"),
        ("a.cf32", bytes(800), "sigmf-meta"),
        ("a.bin", bytes(range(256)), "binary data"),
        ("a.s2p", b"# MHz S DB R 50\n1 2 3 4 5 6 7 8 9\n2 2 3 4 5 6 7 8 9\n", "Touchstone"),
    ],
)
def test_bad_files_exit_2_with_one_line(mastwatch, tmp_path, name, data, words):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    result = mastwatch("probe", tmp_path / name, "--json")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err
