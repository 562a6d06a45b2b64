"""The time to judge a survey, and how well a simulated drive finds a known boundary."""

import math
import time
from dataclasses import replace

import numpy as np

from measurements.coordinates import course
from measurements.coverage.survey import judge_survey
from tests.drive import CRITERIA, STATION, boundary_errors
from tests.surveys import grid_plan, place

SEEDS = range(1, 7)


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


def main() -> None:
    judging(100)
    for count in (2_500, 10_000, 40_000):
        seconds, baseline = judging(count)
        print(f"{count} places: {seconds:.2f} s, {seconds / baseline:.1f} times the baseline")
    for sigma_db, step_m in ((2.8, None), (2.8, 1000), (5.5, None), (5.5, 1000)):
        part_db = sigma_db / math.sqrt(2)
        errors, right = [], []
        for seed in SEEDS:
            terrain, judgement, found = boundary_errors(
                seed, step_m, hills_db=part_db, clutter_db=part_db
            )
            errors += found
            right += [
                each.channel_type == terrain.spot(each.place.position).channel_type
                for _, each in judgement.places
            ]
        print(
            f"shadowing {sigma_db} dB, {'1 km steps' if step_m else 'seven zones'}: "
            f"bias {np.mean(errors):+.1%}, mean error {np.abs(errors).mean():.1%}, "
            f"worst {np.abs(errors).max():.1%}, channel types right {np.mean(right):.1%}"
        )


if __name__ == "__main__":
    main()
