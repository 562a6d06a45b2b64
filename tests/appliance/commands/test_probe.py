import json
from pathlib import Path

import pytest

from tests.needs import need
from tests.nmea_logs import gga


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


def test_it_names_the_columns_that_it_read_and_left_out(mastwatch, tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "MHz,Limit,Old (dBm),New (dBm)\n470,0,-40,-30\n471,0,-41,-20\n"
    )
    assert "--column" in mastwatch("probe", path).err
    facts = json.loads(mastwatch("probe", path, "--column", "New", "--json").out)
    assert facts["peak_level"] == -20
    assert [each["column"] for each in facts["read"][0]["columns"]] == [1, 4]
    assert '"Limit"' in mastwatch("probe", path, "--column", "New").out


def test_samples_with_no_header_are_read_with_the_options_that_the_refusal_names(
    mastwatch, tmp_path
):
    (path := tmp_path / "a.bin").write_bytes(bytes([64, 0, 0, 64, 192, 0, 0, 192]) * 500)
    options = {"--sample-type": "ci8", "--sample-rate": "10e6", "--center": "522e6"}
    assert all(name in mastwatch("probe", path).err for name in options)
    given = [each for pair in options.items() for each in pair]
    facts = json.loads(mastwatch("probe", path, *given, "--json").out)
    assert (facts["kind"], facts["samples"], facts["center_hz"]) == ("recording", 2000, 522e6)
    assert facts["mean_power_dbfs"] == -6.02
    assert "from --sample-rate" in mastwatch("probe", path, *given).out


@pytest.mark.parametrize(
    "option", [("--column", "2"), ("--center", "522e6"), ("--sample-type", "cu8")]
)
def test_an_option_for_another_kind_of_file_is_refused(mastwatch, tmp_path, option):
    (tmp_path / "log").write_bytes(gga())
    result = mastwatch("probe", tmp_path / "log", *option)
    assert (result.status, result.out) == (2, "")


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


@pytest.fixture(scope="session")
def logs(samples):
    """Streams and GPS logs from TSDuck's and gpsd's tests, which lie beside the samples."""
    folder = samples.parent / "faults" / "streams"
    need(folder.is_dir(), f"{folder} is missing")
    return folder


@pytest.fixture(params=["", ".csv", ".ts", ".nmea"])
def renamed(request, mastwatch, tmp_path):
    """Probes a copy of a file under a name that says nothing, or the wrong thing."""

    def probe(path, *options):
        copy = tmp_path / f"file{request.param}"
        copy.write_bytes(path.read_bytes())
        return mastwatch("probe", copy, *options)

    return probe


def test_packets_of_204_bytes(renamed, logs):
    facts = json.loads(renamed(logs / "packets_204_071.ts", "--json").out)
    assert (facts["packets"], facts["packet_bytes"], facts["skipped_bytes"]) == (200, 204, 0)
    assert not any(facts["errors"].values())


def test_packets_of_192_bytes_from_ffmpeg(renamed):
    path = Path(__file__).parents[2] / "fixtures" / "streams" / "ffmpeg_192.m2ts"
    facts = json.loads(renamed(path, "--json").out)
    assert (facts["packets"], facts["packet_bytes"]) == (64, 192)
    assert [each["name"] for each in facts["services"]] == ["Example"]
    assert "192 bytes" in renamed(path).out


def test_t2mi_with_no_pmt(mastwatch, logs):
    facts = json.loads(mastwatch("probe", logs / "t2mi_no_pmt.ts", "--json").out)
    assert [(each["id"], each["plp"]) for each in facts["services"]] == [(6141, 102)]
    assert facts["t2mi"] == [{"pid": 64, "plps": [102]}]
    assert "PID 64, with PLP 102" in mastwatch("probe", logs / "t2mi_no_pmt.ts").out


def test_zda_ahead_of_the_position(renamed, logs):
    facts = json.loads(renamed(logs / "zda_first.nmea", "--json").out)
    assert (facts["time"], facts["position_sentences"]) == ("2012-07-04T05:11:46Z", 14)


def test_a_gps_log_is_no_transport_stream(renamed, logs):
    result = renamed(logs / "greis_binary.log")
    assert (result.status, result.out) == (2, "")
    assert "GREIS" in result.err
    assert "stream" not in result.err.partition(": this")[2]


def test_analyze_names_a_binary_gps_log_too(mastwatch, logs):
    assert "GREIS" in mastwatch("analyze", logs / "greis_binary.log").err


def test_a_log_with_no_position_sentence_says_so(renamed, logs):
    for options in ((), ("--json",)):
        out = renamed(logs / "ubx_no_position.log", *options).out
        assert "no NMEA position sentence" in out
        assert "u-blox UBX" in out


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"MHz,dBm\n470,-40\n471,-50\n", "trace"),
        (b"# " + gga() + b"MHz,dBm\n470,-40\n471,-50\n", "trace"),
        (b"2026-03-01 12:00:00 " + gga(), "nmea"),
    ],
)
def test_text_is_told_apart_by_its_lines(renamed, tmp_path, data, kind):
    (tmp_path / "source").write_bytes(data)
    assert json.loads(renamed(tmp_path / "source", "--json").out)["kind"] == kind
