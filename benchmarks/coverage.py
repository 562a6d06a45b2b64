"""The time to judge a survey, and how well a simulated drive finds a known boundary."""

import math
import time
from dataclasses import replace

import numpy as np

from hal.simulated.terrain import Terrain
from measurements.coordinates import course
from measurements.coverage.survey import judge_survey
from tests.drive import (
    CRITERIA,
    SEVEN_ZONES_M,
    STATION,
    boundary_errors,
    drive,
    normalisation_db,
    share_of_right_channels,
)
from tests.surveys import grid_plan, place

SEEDS = range(1, 21)


def judging(count: int) -> tuple[float, float]:
    """CPU seconds for five places in each square, and for one geodesic a place as a baseline."""
    plan = grid_plan(*[500 * math.ceil(math.sqrt(count / 5)) - 100] * 2)
    spots = [square.point(n / 10, 0) for square in plan.squares for n in range(-2, 3)][:count]
    places = [replace(place(spot, 5), name=str(index)) for index, spot in enumerate(spots)]
    start = time.process_time()
    judge_survey(plan, CRITERIA, places)
    judged = time.process_time()
    for spot in spots:
        course(spot, STATION.position)
    return judged - start, time.process_time() - judged


def accuracy(sigma_db: float, step_m: float | None) -> None:
    ground = dict.fromkeys(("hills_db", "clutter_db"), sigma_db / math.sqrt(2))
    errors, right, places = {"normalised": [], "bare": []}, [], []
    for seed in SEEDS:
        terrain = Terrain(STATION.position, seed=seed, **ground)
        judgement = drive(terrain, step_m, sweeps=3)
        for name, lift_db in (("normalised", normalisation_db(**ground)), ("bare", 0)):
            errors[name].append(boundary_errors(terrain, judgement, lift_db))
        right.append(share_of_right_channels(terrain, judgement))
        places.append(len(judgement.places))
    print(
        f"shadowing {sigma_db} dB, {'seven zones' if step_m else 'the usual plan'}: "
        f"{np.mean(places):.0f} places, channel types right {np.average(right, weights=places):.2%}"
    )
    for name, found in errors.items():
        sizes = np.abs(found)
        print(
            f"  against the {name} field: bias {np.mean(found):+.1%}, mean {sizes.mean():.1%}, "
            f"worst {sizes.max():.1%}; within 10 %: {np.mean(sizes < 0.1):.1%} of azimuths, "
            f"{np.sum(sizes.max(axis=1) < 0.1)} of {len(SEEDS)} drives all round"
        )


def main() -> None:
    judging(100)
    for count in (2_500, 10_000, 40_000):
        seconds, baseline = judging(count)
        print(f"{count} places: {seconds:.2f} s, {seconds / baseline:.1f} times the baseline")
    for sigma_db in (2.8, 5.5):
        for step_m in (None, SEVEN_ZONES_M):
            accuracy(sigma_db, step_m)


if __name__ == "__main__":
    main()
