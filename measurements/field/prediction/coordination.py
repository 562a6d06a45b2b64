"""Judges new or changed stations by the rise in usable field at the others' test points."""

from collections.abc import Iterator, Sequence

import numpy as np

from measurements.errors import InputError
from measurements.field.prediction.coverage import predict
from measurements.field.prediction.plan import Plan
from measurements.field.prediction.proposal import Proposal
from measurements.field.prediction.results import Change, Coordination, Prediction, Victim
from measurements.field.prediction.setting import Setting, assumptions, with_gaps
from measurements.field.protection import VISION
from measurements.field.stations import PlannedStation

_LISTED_DB = 20.0  # A station is listed if it may be this near to the limit: a rise of 0.003 dB.
_AT_A_TIME = 16


def coordinate(
    stations: Sequence[PlannedStation], changes: Sequence[Change], setting: Setting
) -> Coordination:
    """The effect of the changes on `stations`, which are the plan before them."""
    plan, proposal = Plan(stations, setting), Proposal(stations, changes, setting)
    room_db, old_room_db = proposal.least_room_db(plan)
    listed = np.minimum(room_db, old_room_db) < _LISTED_DB
    others = np.flatnonzero(~listed)
    others = others[np.argsort(room_db[others], kind="stable")]
    victims: dict[int, Victim] = {}
    limits_db: dict[int, float] = {}
    problems: list[str] = []
    batch = np.flatnonzero(listed)
    while True:
        obstacles = {index: text for index in batch.tolist() if (text := plan.obstacle(index))}
        limits_db |= {index: float(room_db[index]) for index in obstacles}
        problems += [text for index, text in obstacles.items() if room_db[index] < 0]
        for index, coverage in plan.coverages(np.setdiff1d(batch, np.array([*obstacles], int))):
            victims[index], doubts = proposal.effect(index, coverage)
            limits_db[index] = victims[index].max_erp_change_db
            if room_db[index] < 0:  # Otherwise it is within the limit whatever is unknown.
                problems += doubts
        # A station that is not listed may still be the first to limit a higher ERP.
        limit_db = min(limits_db.values(), default=np.inf)
        batch, others = np.split(others[room_db[others] < limit_db], [_AT_A_TIME])
        if not len(batch):
            break

    limiting = min(limits_db, key=lambda each: limits_db[each]) if limit_db < np.inf else None
    shown = [each for index, each in victims.items() if listed[index] or index == limiting]
    replaced = tuple(each.old for each in changes if each.old)
    new = [each.new for each in changes]
    after = [*(each for each in stations if each not in replaced), *new]
    try:
        proposed = predict(after, new, setting)
    except InputError as error:  # Such as T-DAB, which can still be judged as an interferer.
        proposed = Prediction((), problems=(str(error),))
    gaps, problems = with_gaps(setting, problems)
    # These do not decide on the proposal: its own coverage, and the others' other interferers.
    lacking = [*proposed.problems, *(each for one in shown for each in one.coverage.problems)]
    scenario = _other_scenario([*stations, *new], setting)
    notes = dict.fromkeys([*assumptions(after, setting), *scenario, *gaps, *lacking])
    return Coordination(
        tuple(changes),
        proposed,
        tuple(sorted(shown, key=lambda each: -each.worst.rise_db)),
        limit_db,
        None if limiting is None else stations[limiting],
        tuple(each for each in notes if each not in problems),
        tuple(problems),
    )


def _other_scenario(stations: Sequence[PlannedStation], setting: Setting) -> Iterator[str]:
    if any(each.service in VISION for each in stations):
        other = "all-digital" if setting.scenario == "mixed" else "mixed"
        yield f"Chester 6.7 asks for both scenarios: also run with --scenario {other}."
