"""The titles and sentences of a prediction's files."""

from collections.abc import Iterator, Sequence

from appliance.render.display import table_number
from measurements.coverage.boundaries import Region
from measurements.coverage.files.predicted import (
    Result,
    edge_ring,
    network_regions,
    rounded_down,
    rounded_rise_db,
)
from measurements.field.p1546.paths import RECOMMENDATION
from measurements.field.prediction.results import (
    ALLOWED_RISE_DB,
    Coordination,
    EdgePoint,
    Prediction,
)
from measurements.field.stations import PlannedStation

SUBTITLE = f"A prediction by {RECOMMENDATION} and Chester 1997, annex 1. It is not a measurement."

_MOST_LINES = 40


def short(text: str, longest: int = 40) -> str:
    text = " ".join(text.split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def label(station: PlannedStation) -> str:
    return short(station.name) + station.label.removeprefix(station.name)


def title(result: Result) -> str:
    if isinstance(result, Coordination):
        first, *others = result.changes
        return f"Coordination of {label(first.new)}{f' and {len(others)} more' * bool(others)}"
    if len(result.coverages) > 1:
        return f"Predicted coverage of {len(result.coverages):,} stations"
    return f"Predicted coverage of {label(result.coverages[0].station)}"


def marked_title(result: Result) -> str:
    return title(result) + " (INCOMPLETE)" * bool(result.problems)


def summary(result: Result) -> list[str]:
    """The few sentences that stand beside the map."""
    lines = _verdict(result) if isinstance(result, Coordination) else _extent(result)
    return list(lines)


def warnings(result: Result) -> list[str]:
    return [f"Incomplete: {each}" for each in at_most(result.problems)]


def at_most(lines: Sequence[str], most: int = _MOST_LINES) -> list[str]:
    more = len(lines) - most
    return [*lines[:most], *[f"{more:,} more, which --json lists."] * (more > 0)]


def area_km2(*regions: Region) -> str:
    total_km2 = sum(each.area_km2 for each in regions)
    return f"{total_km2:,.{2 * (total_km2 < 10)}f}"


def _extent(result: Prediction) -> Iterator[str]:
    if len(result.coverages) == 1:
        coverage = result.coverages[0]
        yield _station(coverage.station, coverage.test_points)
        radii_km = [each.radius_km for each in coverage.test_points]
        if any(radii_km):
            area = area_km2(Region(edge_ring(coverage)))
            yield f"Radius {_span(radii_km, 2)} km; area {area} km²."
        else:
            yield "It covers nothing."
        yield f"Minimum field {coverage.minimum_dbuv_m:.1f} dBµV/m; {coverage.conditions}."
    else:
        if none := sum(not any(one.radius_km for one in e.test_points) for e in result.coverages):
            yield f"Stations that cover nothing: {none}."
        conditions = dict.fromkeys(each.conditions for each in result.coverages)
        yield from (f"Reception: {each}." for each in list(conditions)[:3])
    if len(result.networks) == 1:
        network = result.networks[0]
        yield (
            f"The network {short(network.name)} has {len(network.members)} stations, and covers "
            f"{area_km2(*network_regions(network))} km² with no network gain."
        )


def _station(station: PlannedStation, points: Sequence[EdgePoint] = ()) -> str:
    place, heights = station.position, ""
    if station.antenna_height_m:
        heights += f", antenna {station.antenna_height_m:.0f} m above the ground"
    if known_m := [one.effective_height_m for one in points if one.effective_height_m is not None]:
        heights += f", effective height {_span(known_m, 0)} m"
    return (
        f"{station.service.upper()} on {station.center_hz / 1e6:g} MHz at {place.latitude:.4f}, "
        f"{place.longitude:.4f}. ERP {station.erp_dbw:.1f} dBW{heights}."
    )


def _span(values: Sequence[float], decimals: int) -> str:
    return " to ".join(dict.fromkeys(table_number(end(values), decimals) for end in (min, max)))


def _verdict(result: Coordination) -> Iterator[str]:
    exceeding = [sum(rise.exceeds for rise in each.rises) for each in result.victims]
    limit = f"{ALLOWED_RISE_DB:g} dB"
    yield {
        "pass": f"Pass: no test point's usable field strength rises by more than {limit}.",
        "fail": f"Fail: the usable field strength rises by more than {limit}. Test points: "
        f"{sum(exceeding)}; stations: {sum(map(bool, exceeding))}.",
        "inconclusive": f"Inconclusive: no rise of more than {limit} was found, but the result "
        "is incomplete.",
    }[result.verdict]
    if result.victims:
        worst = result.victims[0]
        rise_db = rounded_rise_db(worst.worst)
        yield f"The largest rise is {rise_db:z.3f} dB, at {label(worst.coverage.station)}."
    change_db = rounded_down(result.max_erp_change_db)
    if change_db is not None and result.limiting:
        change = f"{'must fall' if change_db < 0 else 'may rise'} by {abs(change_db):.2f} dB"
        yield f"The ERP {change} (set by {label(result.limiting)})."
    if len(result.changes) == 1:
        yield f"Proposed: {_station(result.changes[0].new)}"
