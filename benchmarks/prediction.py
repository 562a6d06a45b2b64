"""The time to predict every station of a list, and of ten copies of it laid side by side.

    python -m benchmarks.prediction [STATIONS [SYSTEM]]

Rows with no height get 150 m. With no list, 835 stations are drawn at random over 330 by 330 km.
"""

import resource
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from measurements.coordinates import Position
from measurements.coverage.files.planned_stations import read_planned_stations
from measurements.coverage.files.station_list import Assumed
from measurements.field.prediction.coordination import coordinate
from measurements.field.prediction.coverage import predict
from measurements.field.prediction.results import Change
from measurements.field.prediction.setting import Setting
from measurements.field.stations import ByAzimuth, PlannedStation


def drawn(count: int = 835) -> list[PlannedStation]:
    """Powers like those of a national network: one station in five has 1 kW or more."""
    random = np.random.default_rng(1)
    return [
        PlannedStation(
            str(number),
            Position(random.uniform(44, 47), random.uniform(14, 18.3)),
            "dvb-t2",
            306e6 + 8e6 * int(random.integers(21, 70)),
            8e6,
            random.uniform(30, 55) if number % 5 == 0 else random.uniform(0, 30),
            ByAzimuth((150.0,)),
        )
        for number in range(count)
    ]


def ten_copies(stations: Sequence[PlannedStation]) -> list[PlannedStation]:
    """Rows of three, four and three copies, each the list's own height and width apart."""
    north, east = np.ptp([(s.position.latitude, s.position.longitude) for s in stations], axis=0)
    shifts = [(0, 2), *((row, column) for row in (-1, 0, 1) for column in (-1, 0, 1))]
    return [
        replace(
            each,
            name=f"{each.name} {row} {column}",
            position=Position(
                each.position.latitude + row * north, each.position.longitude + column * east
            ),
        )
        for row, column in shifts
        for each in stations
    ]


def measure(stations: Sequence[PlannedStation]) -> float:
    start = time.process_time()
    coverages = predict(stations, stations, Setting()).coverages
    seconds = time.process_time() - start
    new = max(stations, key=lambda each: each.erp_dbw)
    coordinate([each for each in stations if each != new], [Change(new)], Setting())
    print(
        f"{len(stations)} stations: {seconds:.1f} CPU seconds, "
        f"{np.mean([len(each.interferers) for each in coverages]):.1f} interferers each, "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB; "
        f"coordinating the strongest: {time.process_time() - start - seconds:.1f} CPU seconds"
    )
    return seconds


def main(path: str | None = None, system: str = "DVB-T") -> None:
    stations = drawn()
    if path:
        stations = list(read_planned_stations(Path(path), assumed=Assumed(system, 150)).stations)
    baseline = measure(stations)
    print(f"ten times the stations: {measure(ten_copies(stations)) / baseline:.1f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
