"""The time to judge a survey, and how well a simulated drive finds a known boundary."""

import math
import time
from dataclasses import replace

import numpy as np

from hal.simulated.terrain import Terrain
from measurements.coordinates import course, destination
from measurements.coverage.survey import judge_survey
from tests.drive import CRITERIA, STATION, boundary_errors
from tests.surveys import grid_plan, place

SEEDS = range(1, 21)
SEVEN_ZONES_M = 3080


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


def normalisation_db(terrain: Terrain) -> float:
    """How far normalising lifts the terrain's median field, from its true channels."""
    spots = [terrain.spot(destination(STATION.position, turn / 10, 20e3)) for turn in range(3600)]
    fields_db = np.array([each.field_dbuv_m for each in spots])
    fields_db -= [terrain.median_dbuv_m(turn / 10, 20e3) for turn in range(3600)]
    sigmas_db = np.array([np.std(10 * np.log10(each.gain[each.gain > 0])) for each in spots])
    lifts_db = CRITERIA.rayleigh_penalty_db / 2 * (3 - sigmas_db)
    return float(np.median(fields_db + lifts_db) - np.median(fields_db))


def accuracy(sigma_db: float, step_m: float | None) -> None:
    ground = dict.fromkeys(("hills_db", "clutter_db"), sigma_db / math.sqrt(2))
    lift_db = normalisation_db(Terrain(STATION.position, **ground))
    errors, right = {"normalised": [], "bare": []}, []
    for seed in SEEDS:
        terrain, judgement, _ = boundary_errors(seed, step_m, sweeps=3, **ground)
        for name, less_db in (("normalised", lift_db), ("bare", 0)):
            true_m = [
                terrain.true_radius_m(at, CRITERIA.e_med_dbuv_m - less_db) for at in range(360)
            ]
            errors[name].append(np.divide(judgement.corrected[0].radii_m, true_m) - 1)
        right += [
            each.channel_type == terrain.spot(each.place.position).channel_type
            for _, each in judgement.places
        ]
    print(
        f"shadowing {sigma_db} dB, {'seven zones' if step_m else 'the usual plan'}: "
        f"{len(right) / len(SEEDS):.0f} places, channel types right {np.mean(right):.2%}"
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
