"""The echo pattern's errors, and the verdicts on isolation, with GNU Radio's signals."""

from collections import Counter
from itertools import product

import numpy as np

from measurements.coordinates import Position, destination
from measurements.coverage.echo_pattern import judge_echoes
from measurements.coverage.model import MIN_ISOLATION_DB, Station
from measurements.errors import InputError
from tests.echoes import arrivals_of

MODES = ("germany-g8", "germany-g1", "dvbt-8k")  # 32K, 16K and 8K, with guards of 224 to 266 µs.
HERE = Position(45, 20)


def errors() -> None:
    for cn_db, (where, delays_us) in product(
        (25, 10, 3), {"inside": (-150.2, 8.4, 61.3), "beyond": (-260.7, 350.1)}.items()
    ):
        found, missed = [], 0
        for mode, delay_us, level_db in product(MODES, delays_us, (-5, -15, -25)):
            others = arrivals_of(mode, [(delay_us, level_db)], cn_db).others
            missed += not others
            found += [(e.delay_s * 1e6 - delay_us, e.level_db - level_db) for e in others[:1]]
        worst_us, worst_db = np.abs(found).max(axis=0)
        print(f"C/N {cn_db} dB, {where} the guard: {len(found)} found, {missed} under the floor;")
        print(f"  worst errors {worst_us:.2f} µs and {worst_db:.2f} dB")


def verdicts(count: int = 120) -> None:
    """Two stations with reflections of their own. In half the cases one adds a delay.

    In a quarter they are at nearly the same distance.
    """
    rng, tally, errors_db = np.random.default_rng(1), Counter[str](), []
    for mode in np.repeat(MODES, count // len(MODES)).tolist():
        late_us = rng.uniform(-20, 20) if rng.random() < 0.25 else rng.uniform(-60, 330)
        isolation_db = rng.uniform(3, 28)
        own, other = (
            [(0, 0), *zip(rng.uniform(0.3, 5, 4), rng.uniform(-25, -3, 4), strict=True)]
            for _ in range(2)
        )
        own_db, other_db = (10 * np.log10(sum(10 ** (e[1] / 10) for e in p)) for p in (own, other))
        at_us = late_us + rng.choice([0, rng.uniform(-100, 100)])
        moved = [(at_us + us, db + own_db - other_db - isolation_db) for us, db in other]
        network = [
            Station("A", destination(HERE, 0, 40e3)),
            Station("B", destination(HERE, 120, 40e3 + late_us * 299.79)),
        ]
        try:
            arrivals = arrivals_of(mode, [*own[1:], *moved], rng.uniform(3, 30))
        except InputError:
            tally["no lock"] += 1
            continue
        found_db = judge_echoes(arrivals, HERE, network[0], network).isolation_db
        if found_db is None:
            tally["left to the operator"] += 1
            continue
        is_right = (found_db >= MIN_ISOLATION_DB) == (isolation_db >= MIN_ISOLATION_DB)
        tally["right" if is_right else f"WRONG: {found_db} for {isolation_db:.1f} dB"] += 1
        errors_db.append(found_db - isolation_db)
    print(dict(tally), "errors in dB at 0, 5, 95 and 100 %:")
    print(np.percentile(errors_db, [0, 5, 95, 100]).round(1))


if __name__ == "__main__":
    errors()
    verdicts()
