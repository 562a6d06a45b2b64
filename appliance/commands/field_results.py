"""Predicted coverages as text and as JSON, for `field coverage` and `field coordinate`."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from appliance.commands.printing import plain
from measurements.coverage.files.station_list import StationList
from measurements.coverage.map_report import MapReport
from measurements.field.p1546.paths import RECOMMENDATION
from measurements.field.prediction.results import Coverage, EdgePoint, Interferer, Network
from measurements.field.stations import PlannedStation
from measurements.formats.report import ReadReport

Record = dict[str, Any]

_MAX_INTERFERERS = 10


def closing(
    assumptions: Sequence[str],
    problems: Sequence[str],
    lists: Sequence[StationList],
    reports: Sequence[ReadReport | MapReport],
) -> tuple[Record, list[str]]:
    """What every result ends with, as JSON and as text: what was assumed, lacking and read."""

    def of_file(text: str, listed: StationList) -> str:
        return f"{listed.report.file}: {text}" if len(lists) > 1 else text

    assumptions = [*assumptions, *(of_file(note, each) for each in lists for note in each.notes)]
    problems = [*(f"Left out: {fault}" for each in lists for fault in each.faults), *problems]
    reports = [*(each.report for each in lists), *reports]
    record = {
        "model": RECOMMENDATION,
        "complete": not problems,
        "assumptions": assumptions,
        "problems": problems,
        "read": [each.as_json() for each in reports],
    }
    lines = ["", *assumptions, *(line for each in reports for line in each.lines())]
    if problems:
        lines += ["", "The result is incomplete:", *(f"  {each}" for each in problems)]
    return record, lines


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


def point_record(point: EdgePoint) -> Record:
    return {
        "azimuth_deg": point.azimuth_deg,
        "radius_km": round(point.radius_km, 3),
        "latitude": round(point.latitude, 6),
        "longitude": round(point.longitude, 6),
        "wanted_dbuv_m": round(point.wanted_dbuv_m, 2),
        "usable_dbuv_m": round(point.usable_dbuv_m, 2),
        "dominant": point.dominant,
        "noise_limited_radius_km": round(point.noise_limited_radius_km, 3),
        "limited_by": point.limited_by,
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
    span = " to ".join(dict.fromkeys(f"{each(radii_km):.1f}" for each in (min, max)))
    limits = Counter(
        each.dominant if each.limited_by == "interference" else f"the {each.limited_by}"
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
