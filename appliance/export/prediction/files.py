"""Writes a prediction or a coordination in the format that a file's ending names."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from appliance.export.destination import check_writable
from appliance.export.prediction import words
from appliance.files import partial_file, replacing
from measurements.coverage.files import writers
from measurements.coverage.files.predicted import (
    Result,
    Shown,
    point_rows,
    predicted_features,
    shown_of,
)
from measurements.errors import InputError
from measurements.field.p1546.paths import RECOMMENDATION
from measurements.field.prediction.setting import Setting
from measurements.formats.spreadsheet import Cell, csv_lines

_ENDINGS = (".pdf", ".svg", ".geojson", ".kml", ".csv")


def check_outputs(paths: Sequence[Path], inputs: Iterable[Path | None]) -> None:
    """Refuses, before the calculation, a file that cannot be written or that is an input."""
    read = [each for each in inputs if each and each.exists()]
    for path in paths:
        if path.suffix.lower() not in _ENDINGS:
            raise InputError(f"{path}: end the name in {', '.join(_ENDINGS)}")
        check_writable(path)
        if path.exists() and any(map(path.samefile, read)):
            raise InputError(f"{path} is an input of this prediction: choose another name")
        with partial_file(path):
            pass  # A folder that cannot be written fails here.


def write_prediction(
    result: Result, paths: Sequence[Path], setting: Setting, now: datetime
) -> None:
    shown, drawn = shown_of(result), None
    for path in paths:
        ending = path.suffix.lower()
        if ending in (".pdf", ".svg"):
            from appliance.export.prediction.map import prediction_map
            from appliance.export.prediction.report import prediction_pdf, prediction_svg

            drawn = drawn or prediction_map(shown, setting)
            as_pdf = ending == ".pdf"
            content: Iterable[bytes] = [
                prediction_pdf(result, drawn, now) if as_pdf else prediction_svg(result, drawn)
            ]
        else:
            content = map(str.encode, _texts(result, shown, ending))
        with replacing(path) as file:
            file.writelines(content)


def _texts(result: Result, shown: Shown, ending: str) -> Iterator[str]:
    common: dict[str, Cell] = {"model": RECOMMENDATION, "complete": not result.problems}
    if ending == ".csv":
        rows = point_rows(shown)
        yield from csv_lines(
            [*row, *(common.values() if number else common)] for number, row in enumerate(rows)
        )
    elif ending == ".kml":
        notes = [words.SUBTITLE, *words.summary(result), *words.warnings(result)]
        notes += result.assumptions
        title = words.marked_title(result)
        yield from writers.kml(predicted_features(shown), common, title, "\n".join(notes))
    else:
        yield from writers.geojson(
            predicted_features(shown),
            common,
            description=words.SUBTITLE,
            assumptions=result.assumptions,
            problems=result.problems,
        )
