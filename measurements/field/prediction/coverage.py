"""Predicts the coverage of stations in a list, with their test points: Chester 6.1 to 6.7."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from measurements.coordinates import Position
from measurements.errors import InputError
from measurements.field.p1546.paths import Array
from measurements.field.prediction.networks import network
from measurements.field.prediction.plan import Plan
from measurements.field.prediction.results import Prediction
from measurements.field.prediction.setting import Setting, assumptions, terrain_gaps, with_gaps
from measurements.field.prediction.transmitters import Transmitters
from measurements.field.stations import PlannedStation
from measurements.field.terrain.geodesy import courses


def predict(
    stations: Sequence[PlannedStation], chosen: Sequence[PlannedStation], setting: Setting
) -> Prediction:
    """The coverage of the chosen stations, and of their networks, among all the stations."""
    plan = Plan(stations, setting)
    numbers = {station: index for index, station in enumerate(stations)}
    obstacles = {numbers[each]: plan.obstacle(numbers[each]) for each in chosen}
    asked = [index for index, obstacle in obstacles.items() if not obstacle]
    problems = [each for each in obstacles.values() if each]
    if not asked:
        raise InputError(" ".join([*problems[:1], *terrain_gaps(setting)[1]]))

    network_of, members = plan.listed.transmitters.network, defaultdict(list)
    for index in np.flatnonzero(np.isin(network_of, network_of[asked])).tolist():
        if obstacle := plan.obstacle(index):
            problems.append(obstacle)
        else:
            members[network_of[index]].append(index)
    needed = [index for each in members.values() for index in each]
    found = dict(plan.coverages(np.array(needed)))
    networks = [
        network(name, [found[index] for index in each])
        for each in members.values()
        if (name := stations[each[0]].sfn)
    ]
    problems += [problem for index in sorted(found) for problem in found[index].problems]
    gaps, problems = with_gaps(setting, problems)
    return Prediction(
        tuple(found[index] for index in asked),
        tuple(networks),
        (*assumptions(stations, setting), *gaps),
        tuple(problems),
    )


def predicted_field_dbuv_m(
    station: PlannedStation, positions: Sequence[Position], setting: Setting
) -> Array:
    """A station's field at 10 m, for 50 % of the time and of locations."""
    places = [each.latitude for each in positions], [each.longitude for each in positions]
    home = station.position
    distance_m, bearing_deg = courses(home.latitude, home.longitude, *places)
    index = np.zeros(len(positions), np.intp)
    fields = Transmitters([station], setting).fields(index, bearing_deg, distance_m / 1e3)
    return np.asarray(fields.dbuv_m[0])
