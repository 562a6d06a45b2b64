"""The instruments' own files: saved again in other ways, cut short, and damaged."""

import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurements.errors import InputError
from measurements.formats.traces import parse_export

pytestmark = pytest.mark.filterwarnings("error")

NO_STATED_END = ("rigol", "qttinysa", "rfexplorer_fm", "rtl_power", "hackrf")


@pytest.fixture(scope="module")
def files(samples):
    return {path.name: path.read_bytes() for path in sorted((samples / "traces").iterdir())}


def summary(data):
    trace = parse_export(data, "t").trace()
    settings = (trace.unit, trace.rbw_hz, trace.detector)
    return settings, trace.frequency_hz.tolist(), trace.level_db.tolist()


def test_saved_again_on_windows_and_in_a_continental_spreadsheet(files):
    for name, data in files.items():
        if name.endswith(".rfe"):
            continue
        text, expected = data.decode("utf-8-sig").replace("\r", ""), summary(data)
        continental = re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))
        assert summary(text.replace("\n", "\r\n").encode("utf-16")) == expected, name
        assert summary(text.rstrip().encode()) == expected, name
        assert summary(continental.encode("cp1252", "replace")) == expected, name


def test_a_cut_between_rows_is_noticed_where_the_format_states_its_end(files):
    for name, data in files.items():
        if not name.startswith(NO_STATED_END) and not name.endswith(".rfe"):
            with pytest.raises(InputError, match="truncated"):
                parse_export(data[: data.rfind(b"\n", 0, len(data) * 3 // 4) + 1], name)


def test_a_cut_inside_a_level_is_noticed_in_the_other_formats(files):
    for name, data in files.items():
        if name.startswith(NO_STATED_END):
            level = re.compile(rb", *-\d").search(data, 600 if "1380" in name else 1600)
            with pytest.raises(InputError, match=r"line \d+"):
                parse_export(data[: level.end()], name)


def assert_trace_or_one_line(data):
    try:
        trace = parse_export(data, "t").trace()
    except InputError as error:
        assert str(error).isprintable()
        assert len(str(error)) < 250
    else:
        assert np.isfinite([trace.level_db, trace.frequency_hz]).all()
        assert (np.diff(trace.frequency_hz) > 0).all()


@given(st.binary() | st.text('0123456789-.,;e \n"').map(str.encode))
def test_any_bytes(data):
    assert_trace_or_one_line(data)


def damaged(data, rng):
    pieces = (b"", b"\n", b",", b";", b'"', b"-", b"0", b"e308", b"nan", b"\xff", b" ", b"9" * 400)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(data), rng.choice((80, 1500, len(data)))) + 1)
        piece = rng.choice((*pieces, rng.randbytes(8)))
        data = data[:at] + piece + data[at + rng.choice((0, 1, 8, 40, 3000)) :]
    return data


@pytest.mark.long
def test_damaged_files(files):
    rng = random.Random(1)
    for data in files.values():
        for _ in range(25):
            assert_trace_or_one_line(damaged(data[:130_000], rng))
