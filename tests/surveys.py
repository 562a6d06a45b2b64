"""Plans and places for tests of the survey method."""

import math
from dataclasses import replace

from measurements.coordinates import Position, course, destination
from measurements.coverage.boundaries import Region
from measurements.coverage.model import Boundary, ErrorCount, Place, Sample
from measurements.coverage.planning import plan_grid, plan_radials
from tests.drive import CRITERIA, STATION

MINIMUM = CRITERIA.e_med_dbuv_m
CLEAN = ErrorCount(0.0, 60, 10**9)


def place(position, margin_db=20.0, sigma_db=2.0, name="1", to=STATION, **changes):
    """A complete record, whose normalised field is so far above the minimum."""
    field_dbuv_m = MINIMUM + margin_db + CRITERIA.rayleigh_penalty_db / 2 * (sigma_db - 3)
    samples = (Sample(field_dbuv_m, sigma_db),) * 30
    bearing_deg = course(position, to.position)[1]
    whole = Place(name, position, to.name, "", bearing_deg, False, None, samples, CLEAN)
    return replace(whole, **changes)


def radial_plan(azimuths=4, radius_m=20e3, station=STATION):
    """With the method's least number of zones, seven."""
    predicted = Boundary(station.name, (radius_m,) * 360)
    return plan_radials(station, predicted, 650e6, azimuths, step_m=0.7 * radius_m / 5)


def box(corner, east_m, north_m):
    east, north = (
        destination(corner, 90, east_m).longitude,
        destination(corner, 0, north_m).latitude,
    )
    corners = (
        Position(corner.latitude, east),
        Position(north, east),
        Position(north, corner.longitude),
    )
    return Region((corner, *corners, corner))


def grid_plan(east_m=900, north_m=900, stations=(STATION,)):
    return plan_grid("Town", [box(Position(46.9, 29.7), east_m, north_m)], stations)


def along(plan, radius_of):
    """One Gaussian place a zone, in a field that meets the minimum at `radius_of(azimuth)`."""
    stations = {station.name: station for station in plan.stations}
    for radial in plan.radials:
        station = stations[radial.station]
        for zone in radial.zones:
            distance_m = course(station.position, zone.position)[0]
            margin_db = 40 * math.log10(radius_of(radial.azimuth_deg) / distance_m)
            yield place(zone.position, margin_db, 0.5, zone.name, station)
