"""Verdicts against the truth, on every simulated analyzer and radio with random impairments."""

import logging
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from scipy.stats import binom

from appliance.instruments.rack import Rack
from appliance.measuring.decoding.worker import decode
from appliance.measuring.procedures import receiver
from appliance.measuring.runner import Runner
from appliance.site.loading import load_site
from appliance.site.plan import checks_of
from campaign import truths
from campaign.rig import Clock, Figures, Trial, require
from hal.simulated.radios import MODELS
from measurements.results import Result

_RUNS_A_SITE = 5
# A run takes four times as long to simulate on a tinySA, and ten times on a radio.
_SITES = dict.fromkeys(truths.ANALYZERS, 55) | {"tinysa": 16, "tinysa-ultra": 16}
_SITES |= dict.fromkeys(truths.RADIOS, 10)
# A 95 % interval may miss once in twenty, and on the side of the limit half as often.
_MISSED, _WRONG = 0.05, 0.025
_CONFIDENCE = 0.999


@dataclass(frozen=True)
class Outcome:
    """One result against its truth. `covered` is None where the result states no interval."""

    instrument: str
    check: str
    decided: bool
    covered: bool | None
    wrong: str | None
    where: str


def run(trial: Trial) -> Figures:
    jobs = jobs_of(trial)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes = [each for site in pool.map(at_site, *zip(*jobs, strict=True)) for each in site]
    return {"runs": sum(job[-1] for job in jobs), **figures_of(outcomes)}


def jobs_of(trial: Trial) -> list[tuple[Path, str, int, int]]:
    """The arguments of `at_site`."""
    return [
        (
            trial.folder,
            instrument,
            trial.random.randrange(2**31),
            1 if trial.quick else _RUNS_A_SITE,
        )
        for instrument, sites in _SITES.items()
        for _ in range(1 if trial.quick else sites)
    ]


def at_site(folder: Path, instrument: str, seed: int, runs: int) -> list[Outcome]:
    logging.getLogger().addHandler(logging.NullHandler())
    draw, clock = random.Random(seed), Clock()
    folder = folder / f"{instrument}-{seed}"
    folder.mkdir()
    for name, text in zip(
        ("site.toml", "coupler.csv"), truths.random_site(instrument, draw), strict=True
    ):
        (folder / name).write_text(text)
    site = load_site(folder / "site.toml")
    assert site.simulation is not None
    listed, vswr = site.transmitters[1], site.simulation.transmitters["TESTED"].vswr
    outcomes = []
    with ExitStack() as stack:
        if instrument in MODELS:
            model = truths.random_radio(MODELS[instrument], draw)
            stack.enter_context(patch.dict(MODELS, {instrument: model}))
            stack.enter_context(_short_captures())
        rack = stack.enter_context(Rack(site, clock))
        assert rack.world is not None
        runner, rated = Runner(rack, clock), rack.world.transmitters[1]
        for number in range(runs):
            sent = rack.world.transmitters[1] = truths.near_the_limits(rated, draw)
            for result in runner.measure(listed, checks_of(site, listed), "manual").run.results:
                truth = truths.truth_of(
                    result, listed, sent, sent.level_dbm - rated.level_dbm, vswr
                )
                if truth is not None:
                    where = f"{instrument}, site {seed}, run {number}: {result.check}"
                    outcomes.append(outcome_of(instrument, result, truth, where))
    return outcomes


def outcome_of(instrument: str, result: Result, truth: float, where: str) -> Outcome:
    decided, wrong = result.verdict not in ("inconclusive", "unavailable"), None
    if decided and result.limit:
        right = "pass" if result.limit.margin(truth) >= 0 else "fail"
        wrong = None if result.verdict == right else f"false {result.verdict}"
    interval, covered = result.details.get("interval"), None
    if result.value is not None and result.uncertainty is not None:
        interval = interval or (
            result.value - result.uncertainty,
            result.value + result.uncertainty,
        )
    if interval:
        low, high = interval
        covered = (
            (-math.inf if low is None else low) <= truth <= (math.inf if high is None else high)
        )
    where = f"{where} is {truth:.6g}, and reads {result.value} in {interval}: {result.reason}"
    return Outcome(instrument, result.check, decided, covered, wrong, where)


def figures_of(outcomes: list[Outcome]) -> Figures:
    """Each check of each instrument is held to what its intervals claim."""
    groups: dict[str, dict[str, list[Outcome]]] = defaultdict(lambda: defaultdict(list))
    for each in outcomes:
        groups[each.instrument][each.check].append(each)
    figures: Figures = {}
    for instrument, checks in groups.items():
        figures[instrument] = _tally([each for group in checks.values() for each in group])
        for check, group in checks.items():
            figures[f"  {instrument} {check}"] = _tally(group)
            for problem in _problems(group):
                require(False, f"{instrument} {check}: {problem}")
    figures["wrong verdicts"] = [each.where for each in outcomes if each.wrong]
    return figures


def _problems(group: list[Outcome]) -> Iterator[str]:
    stated = [each for each in group if each.covered is not None]
    if not stated and not any(each.decided for each in group):
        yield f"no result has an interval or a verdict, as at {group[0].where}"
    missed = [each for each in stated if not each.covered]
    if len(missed) > binom.ppf(_CONFIDENCE, len(stated), _MISSED):
        yield f"{len(missed)} of {len(stated)} intervals miss the truth, as at {missed[0].where}"
    wrong = [each for each in group if each.wrong]
    if len(wrong) > binom.ppf(_CONFIDENCE, len(group), _WRONG):
        yield f"{len(wrong)} of {len(group)} verdicts are wrong, as at {wrong[0].where}"


def _tally(group: list[Outcome]) -> str:
    stated = [each.covered for each in group if each.covered is not None]
    wrong = Counter(each.wrong for each in group if each.wrong)
    return (
        f"{len(group)} results, {sum(stated) / max(len(stated), 1):.1%} covered, "
        f"{sum(each.decided for each in group) / len(group):.0%} decided, "
        f"{wrong['false pass']} false passes, {wrong['false fail']} false fails"
    )


def _short_captures() -> ExitStack:
    """The simulated frames are short, so 0.2 s gives the MER. It is decoded in this process."""
    decoder = SimpleNamespace(decode=lambda capture, job: decode(job, capture))
    stack = ExitStack()
    stack.enter_context(
        patch.multiple(
            receiver, Decoder=lambda alive: nullcontext(decoder), _ENDS_S=0.1, _MER_S=0.1
        )
    )
    return stack
