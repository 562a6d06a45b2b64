"""Predicted coverages as text and as JSON, for `field coverage` and `field coordinate`."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

from appliance.commands.printing import plain
from hal.clock import SystemClock
from measurements.coverage.files.predicted import point_record
from measurements.coverage.files.station_list import StationList
from measurements.coverage.map_report import MapReport
from measurements.field.p1546.paths import RECOMMENDATION
from measurements.field.prediction.results import (
    Coordination,
    Coverage,
    EdgePoint,
    Interferer,
    Network,
    Prediction,
)
from measurements.field.prediction.setting import Setting
from measurements.field.stations import PlannedStation
from measurements.formats.report import ReadReport

Record = dict[str, Any]
Reports = Sequence[ReadReport | MapReport]
Result = TypeVar("Result", Prediction, Coordination)

_MAX_INTERFERERS = 10
_LIMITS = {"noise": "noise", "border": "the border", "range": "the method's range"}


def with_lists(result: Result, lists: Sequence[StationList], notes: Iterable[str] = ()) -> Result:
    """The result with what its lists assume, and with their unusable rows as problems."""
    own: list[str] = [
        f"{e.report.file}: " * (len(lists) > 1) + note for e in lists for note in e.notes
    ]
    faults: list[str] = [f"Left out: {fault}" for each in lists for fault in each.faults]
    return replace(
        result,
        assumptions=(*result.assumptions, *own, *notes),
        problems=(*faults, *result.problems),
    )


def closing_record(result: Result, scenario: str, reports: Reports) -> Record:
    return {
        "model": RECOMMENDATION,
        "scenario": scenario,
        "complete": not result.problems,
        "assumptions": result.assumptions,
        "problems": result.problems,
        "read": [each.as_json() for each in reports],
    }


def closing_lines(result: Result, reports: Reports) -> Iterator[str]:
    """What every result ends with: what was assumed, what was read, and what is lacking."""
    yield from ("", *result.assumptions, *(line for each in reports for line in each.lines()))
    if result.problems:
        yield from ("", "The result is incomplete:", *(f"  {each}" for each in result.problems))


def write_files(result: Result, paths: Sequence[Path], setting: Setting) -> list[str]:
    """Writes the files of --out, and returns the lines that say so."""
    if paths:
        from appliance.export.prediction.files import write_prediction

        write_prediction(result, paths, setting, SystemClock().now())
    return [f"Wrote {each}." for each in paths]


def print_lines(lines: Iterable[str]) -> None:
    click.echo("\n".join(map(plain, lines)))


def print_record(record: Record, key: str, items: Iterable[Record]) -> None:
    """Prints one JSON object. Its long list `key` is written an item at a time, to save memory."""
    start = json.dumps({"format": 1, **record, key: []}, allow_nan=False).removesuffix("]}")
    click.echo(start, nl=False)
    for number, item in enumerate(items):
        click.echo(", " * bool(number) + json.dumps(item, allow_nan=False), nl=False)
    click.echo("]}")


def station_record(station: PlannedStation) -> Record:
    return {
        "name": station.name,
        "channel": station.channel,
        "frequency_hz": station.center_hz,
        "system": station.service,
        "latitude": round(station.position.latitude, 6),
        "longitude": round(station.position.longitude, 6),
        "erp_dbw": round(station.erp_dbw, 2),
        "sfn": station.sfn,
    }


def coverage_record(coverage: Coverage) -> Record:
    return station_record(coverage.station) | {
        "conditions": coverage.conditions,
        "minimum_dbuv_m": round(coverage.minimum_dbuv_m, 2),
        "test_points": [point_record(each) for each in coverage.test_points],
        "interferers": [interferer_record(each) for each in coverage.interferers],
        "notes": coverage.notes,
        "problems": coverage.problems,
    }


def network_record(network: Network) -> Record:
    return {
        "name": network.name,
        "channel": network.members[0].channel,
        "members": [each.name for each in network.members],
        "test_points": [{"station": e.station} | point_record(e) for e in network.test_points],
    }


def interferer_record(interferer: Interferer) -> Record:
    nuisance, ratios = interferer.nuisance_dbuv_m, interferer.protection
    return {
        "name": interferer.station.name,
        "channel": interferer.station.channel,
        "relation": interferer.relation,
        "distance_km": round(interferer.distance_km, 3),
        "nuisance_dbuv_m": None if nuisance is None else round(nuisance, 2),
        "tropospheric_db": ratios.tropospheric_db,
        "continuous_db": ratios.continuous_db,
        "source": "; ".join((ratios.source, *ratios.notes)),
    }


def title(station: PlannedStation) -> str:
    network = f", SFN {station.sfn}" if station.sfn else ""
    return f"{station.label} ({station.service}, {station.erp_dbw:.1f} dBW{network})"


def summary(coverage: Coverage) -> str:
    """One line: the radii, and what limits them most often."""
    radii_km = [each.radius_km for each in coverage.test_points]
    if not any(radii_km):
        return f"{title(coverage.station)}: covers nothing"
    ends_km = min(radii_km), max(radii_km)
    span = " to ".join(dict.fromkeys(f"{each:.{1 + (0 < each < 1)}f}" for each in ends_km))
    limits = Counter(
        _LIMITS.get(each.limited_by) or each.dominant or "interference"
        for each in coverage.test_points
        if each.radius_km
    )
    return f"{title(coverage.station)}: {span} km, limited by {limits.most_common(1)[0][0]}"


def coverage_lines(coverage: Coverage) -> Iterator[str]:
    yield summary(coverage)
    yield f"  Minimum field {coverage.minimum_dbuv_m:.1f} dBµV/m; {coverage.conditions}"
    yield from _point_lines(coverage.test_points)
    if coverage.interferers:
        yield "  Interferers, with the largest nuisance field at any test point:"
    for each in coverage.interferers[:_MAX_INTERFERERS]:
        yield f"    {interferer_line(each)}"
    if (more := len(coverage.interferers) - _MAX_INTERFERERS) > 0:
        yield f"    and {more} more, which --json lists"
    yield from (f"  {each}" for each in coverage.notes)


def network_lines(network: Network, with_points: bool) -> Iterator[str]:
    members = ", ".join(each.name for each in network.members)
    yield f"SFN {network.name} ({members}): {len(network.test_points)} test points round the whole"
    if with_points and network.test_points:
        width = max(len(each.station) for each in network.test_points)
        names = ["", "", *(each.station for each in network.test_points)]
        for name, line in zip(names, _point_lines(network.test_points), strict=True):
            yield f"  {name:<{width}}{line}"


def interferer_line(interferer: Interferer) -> str:
    level = interferer.nuisance_dbuv_m
    figure = "ratio not specified" if level is None else f"{level:.1f} dBµV/m"
    place = f"{interferer.relation}, {interferer.distance_km:.1f} km away"
    return f"{interferer.station.label} ({place}): {figure}"


def _point_lines(points: Sequence[EdgePoint]) -> Iterator[str]:
    yield "  azimuth  radius  noise limit   latitude   longitude  usable  limited by"
    yield "               km           km                        dBµV/m"
    for each in points:
        limit = each.limited_by.replace("-", " ") + f" ({each.dominant})" * bool(each.dominant)
        yield (
            f"  {each.azimuth_deg:6.0f}° {each.radius_km:7.2f} {each.noise_limited_radius_km:12.2f}"
            f" {each.latitude:10.5f} {each.longitude:11.5f} {each.usable_dbuv_m:7.1f}  {limit}"
        )
