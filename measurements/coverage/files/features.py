"""A judged survey as map features, the same for every file format."""

from collections.abc import Iterator

from measurements.coordinates import Position
from measurements.coverage.boundaries import Region, boundary_ring
from measurements.coverage.files.shapes import Feature
from measurements.coverage.model import ErrorCount, Place
from measurements.coverage.places import JudgedPlace
from measurements.coverage.radials import JudgedRadial
from measurements.coverage.survey import Judgement
from measurements.formats.spreadsheet import Cell

_CORNERS = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5))
STATUS = {True: "served", False: "not served", None: "undecided"}


def features(judgement: Judgement) -> Iterator[Feature]:
    """All features, in drawing order. Zones, squares and places have a `status` property."""
    plan = judgement.plan
    for region in judgement.coverage:
        area: dict[str, Cell] = {"area_km2": round(region.area_km2, 2)}
        yield Feature("coverage", "Coverage", region, area)
    boundaries = {"predicted": plan.predicted, "corrected": judgement.corrected}
    for kind, found in boundaries.items():
        for boundary in found:
            ring = boundary_ring(plan.station(boundary.station), boundary)
            yield Feature(kind, f"{boundary.station} {kind}", ring, {"station": boundary.station})
    percents = {area.area: round(area.served_percent, 1) for area in judgement.areas}
    for each in judgement.squares:
        outline = Region(tuple(each.square.point(*corner) for corner in _CORNERS))
        properties: dict[str, Cell] = {
            "status": STATUS[each.served],
            "area": each.square.area,
            "area_served_percent": percents[each.square.area],
            "more_places": each.more_places,
        }
        yield Feature("square", each.square.name, outline, properties)
    for radial in judgement.radials:
        yield from _radial_features(radial, plan.station(radial.radial.station).position)
    for zone, judged in judgement.places:
        place = judged.place
        properties = place_properties(zone, judged) | _echo_properties(place)
        yield Feature("place", place.name, place.position, properties)
    for station in plan.stations:
        yield Feature("station", station.name, station.position, {"erp_dbw": station.erp_dbw})


def place_properties(zone: str, judged: JudgedPlace) -> dict[str, Cell]:
    """A place's figures, under the column names that `read_places` reads."""
    place, count = judged.place, judged.place.errors or ErrorCount(None)
    untimed = count.ratio is not None and count.seconds is None and not place.imported
    summary = place.imported and len(place.samples) == 1
    whole = [one for one in place.samples if (one.sigma_db, one.normalised_dbuv_m) != (None, None)]
    return {
        "station": judged.station,
        "zone": zone,
        "status": STATUS[judged.served],
        "covered": judged.covered,
        "distance_km": round(judged.distance_m / 1e3, 3),
        "bearing_to_station_deg": round(judged.bearing_to_station_deg, 1),
        "bearing_deg": rounded(place.bearing_deg),
        "interference": place.interference,
        "isolation_db": rounded(place.isolation_db),
        "readings": None if summary else len(whole),
        "field_dbuv_m": rounded(judged.field_dbuv_m),
        "sigma_db": rounded(judged.sigma_db),
        "channel_type": judged.channel_type,
        "normalised_dbuv_m": rounded(judged.normalised_dbuv_m),
        "lber": count.lber,
        **({"vber": count.vber} if judged.error_ratio == "vber" else {}),
        "lber_seconds": 0 if untimed else count.seconds,
        "lber_bits": count.bits,
        "lost_lock": count.lost_lock if place.errors else None,
        "pictures_clean": place.pictures_clean.count(True),
        "pictures_bad": place.pictures_clean.count(False),
        "vouched": place.vouched,
        "measured_at": f"{place.measured_at:%Y-%m-%dT%H:%M:%SZ}" if place.measured_at else None,
        "notes": "; ".join(place_notes(judged)),
    }


def place_row(zone: str, judged: JudgedPlace, simulated: bool) -> dict[str, Cell]:
    place = judged.place
    head: dict[str, Cell] = {"place": place.name, **position_json(place.position)}
    row = {**head, **place_properties(zone, judged), "simulated": simulated}
    return row | _echo_properties(place)


def _echo_properties(place: Place) -> dict[str, Cell]:
    is_measured = None if place.isolation_db is None else place.is_isolation_measured
    return {"isolation_from_echoes": is_measured}


def position_json(position: Position) -> dict[str, Cell]:
    return {"latitude": round(position.latitude, 7), "longitude": round(position.longitude, 7)}


def place_notes(judged: JudgedPlace) -> list[str]:
    notes = (judged.anomaly, *judged.reasons, *judged.place.remarks)
    return list(dict.fromkeys(filter(None, notes)))


def radial_properties(radial: JudgedRadial) -> dict[str, Cell]:
    return {
        "station": radial.radial.station,
        "azimuth_deg": round(radial.azimuth_deg, 1),
        "finished": radial.finished,
        "exponent": round(radial.fit.exponent, 3) if radial.fit else None,
        "predicted_km": rounded(radial.predicted_m, 1e-3),
        "radius_km": rounded(radial.radius_m, 1e-3),
        "radius_uncertainty_km": rounded(radial.radius_uncertainty_m, 1e-3),
        "first_zone_erp_dbw": round(radial.power.erp_dbw, 1) if radial.power else None,
        "notes": "; ".join(radial.notes),
    }


def _radial_features(radial: JudgedRadial, start: Position) -> Iterator[Feature]:
    positions = [zone.position or zone.zone.position for zone in radial.zones]
    yield Feature("radial", radial.radial.name, (start, *positions), radial_properties(radial))
    for zone, position in zip(radial.zones, positions, strict=True):
        properties: dict[str, Cell] = {
            "station": radial.radial.station,
            "status": STATUS[zone.served],
            "covered": zone.covered,
            "distance_km": rounded(zone.distance_m, 1e-3),
            "normalised_dbuv_m": rounded(zone.normalised_dbuv_m),
            "more_places": zone.more_places,
            "notes": zone.advice,
        }
        yield Feature("zone", zone.zone.name, position, properties)


def rounded(value: float | None, scale: float = 1.0) -> float | None:
    return None if value is None else round(value * scale, 2)
