"""What holds for every reader of the survey's and the field's files, on seeded random input."""

import random
from pathlib import Path

import pytest

from measurements.coverage.files.outlines import read_boundary, read_outline
from measurements.coverage.files.planned_stations import read_planned_stations
from measurements.coverage.files.readings import read_places
from measurements.coverage.files.stations import read_stations
from measurements.errors import InputError
from measurements.field.points_file import read_points
from tests.drive import CRITERIA, STATION
from tests.measurements.coverage.test_outlines import EDGE, kmz
from tests.surveys import radial_plan

PLAN = radial_plan()
FILES = Path(__file__).parents[2] / "fixtures" / "survey-tables"


def _with_problems(found):
    return (found.items, len(found.problems)), found.report


def _planned(path):
    found = read_planned_stations(path)
    return (found.stations, len(found.faults)), found.report


READERS = {
    "readings": lambda path: _with_problems(read_places(path, PLAN, CRITERIA)),
    "stations": lambda path: _with_problems(read_stations(path)),
    "planned": _planned,
    "points": read_points,
    "outline": read_outline,
    "boundary": lambda path: read_boundary(path, STATION),
}
TABLES = {
    "readings": "place,lat,lon,channel,field,sigma,lber,lber_seconds,lost_lock\n"
    "a,46.9,29.6,43,80,1,1e-9,5,no\na,46.9,29.6,27,40,1,1e-3,60,no\nb,46.8,29.6,43,70,2,0,60,yes",
    "stations": "name,lat,lon,channel,erp_kw,altitude_m\nA,44.7,20.5,27,10,440\nB,45,19,43,2,99",
    "planned": "name,lat,lon,channel,system,erp_kw,heff,pattern,sfn\n"
    "A,44.7,20.5,27,T2,10,440,0 3 9 3,North\nB,45,19,7,PAL,2,0:99 180:50,,",
    "points": "point,relation,service,frequency_mhz,field,protection_db,discrimination_db\n"
    "P,wanted,dvb-t,522,71.5,,\nP,co-channel,dvb-t,,24.5,30,3",
    "outline": "lat,lon\n46.9,29.7\n46.91,29.7\n46.91,29.72",
    "boundary": "azimuth,radius_km\n0,10\n120,12\n240,14",
}
HEADINGS = (
    *("Comment", "Speed", "Operator", "Extra", "", "Limit", "Level", "E", "Field (dBuV/m)", "Lock"),
    *("Errors", "Time", "Frequency", "Ch", "ERP", "ERP (W)", "PR", "Latitude 2", "x", "Name"),
    *("Distance (km)", "Azimuth", "Частота", "Срывы", "Snaga", "BER", "E 522 MHz", "Minimum"),
)
CELLS = ("0", "1", "5", "43", "650", "46.5", "yes", "no", "text", "1e-3", "10 kW", "")


def changed(columns, rng):
    """The columns with one added or renamed, or else only shuffled, and the headings concerned."""
    columns, kind = [list(each) for each in columns], rng.choice(("add", "rename", "shuffle"))
    column = None
    if kind == "add":
        column = [rng.choice(HEADINGS), *[rng.choice(CELLS)] * (len(columns[0]) - 1)]
        columns.append(column)
    elif kind == "rename":
        column = rng.choice(columns)
        column[0] = rng.choice((*HEADINGS, f"{column[0]} 2", f"old {column[0]}"))
    rng.shuffle(columns)
    return columns, kind, next((at for at, c in enumerate(columns, 1) if c is column), None)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.long
def test_no_change_of_columns_changes_a_result_without_a_word(tmp_path, reader):
    rng, path, compared = random.Random(1), tmp_path / "table.csv", 0
    path.write_text(TABLES[reader])
    before, _ = READERS[reader](path)
    original = list(zip(*(line.split(",") for line in TABLES[reader].split("\n")), strict=True))
    for _ in range(80):
        columns, kind, number = changed(original, rng)
        path.write_text("\n".join(map(",".join, zip(*columns, strict=True))), encoding="utf-8")
        try:
            after, report = READERS[reader](path)
        except InputError:
            assert kind != "shuffle"
            continue
        compared += 1
        used = [each.column for each in report.columns]
        named = sorted(used + [each.column for each in report.columns_left_out])
        assert named == [at for at, each in enumerate(columns, 1) if any(each)]
        if kind == "shuffle" or (kind == "add" and number not in used):
            assert after == before
        elif after != before:
            heading = columns[number - 1][0]
            assert (f'"{heading}"' if heading else f"column {number}") in " ".join(report.lines())
    assert compared > 30


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(data) + 1), rng.choice((0, 1, 1, 8))
        odd = (rng.randbytes(1), rng.randbytes(8), b"", b"1e999", b"-", b",", b"\n", b'"', b"<a>")
        data[at : at + length] = rng.choice(odd)
    return bytes(data)


@pytest.mark.long
@pytest.mark.parametrize("reader", READERS)
def test_any_bytes_give_a_result_or_one_error(tmp_path, reader):
    rng, path, samples = random.Random(2), tmp_path / "input", [TABLES[reader].encode()]
    if reader in ("outline", "boundary"):
        samples += [EDGE.encode(), kmz(EDGE), (FILES / "boundary.kmz").read_bytes()]
    for turn in range(300):
        data = mutated(rng.choice(samples), rng) if turn % 10 else rng.randbytes(turn % 900)
        path.write_bytes(data)
        try:
            assert READERS[reader](path)[1].lines()
        except InputError as error:
            assert path.name in str(error), data
            assert "\n" not in str(error), data
