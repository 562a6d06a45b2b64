"""Faults of the analyzer and the RF path, which come and go while the service runs."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from unittest.mock import patch

from appliance.instruments import analyzer
from appliance.instruments.rack import BACK_OFF_S
from appliance.instruments.wiring import Wiring
from appliance.ipc.status import read_status
from campaign.rig import (
    Clock,
    Figures,
    Service,
    Trial,
    newest_runs,
    require,
    require_intact,
    require_measuring,
    stored_runs,
)

# With these nothing can be measured. With the others a verdict may stand, if it is the true one.
_DEAD = ("unplugged", "hang", "late", "rubbish", "short", "drip")
_MISLEADING = ("fragmented", "overload", "switch_stuck", "attenuator_stuck")
_MODELS = ("keysight", "tinysa-ultra", "rigol", "rs-fsv", "siglent")


def run(trial: Trial) -> Figures:
    verdicts, episodes = Counter[str](), 0
    for model in _MODELS[: 1 if trial.quick else None]:
        site = trial.site(model, f'analyzer = "{model}"', analyzer="timeout_s = 2")
        faults = [*_DEAD, *_MISLEADING]
        trial.random.shuffle(faults)
        no_signal: list[int | None] = []
        Service(site, Clock()).play(partial(_apply_faults, faults, no_signal))
        require_intact(site, no_signal)
        verdicts.update(each.results[1].verdict or "" for each in stored_runs(site))
        episodes += len(faults)
    return {
        "episodes": episodes,
        "verdicts on the shoulder, none wrong": dict(verdicts.most_common()),
        **_back_off(trial),
    }


def _apply_faults(
    faults: list[str], no_signal: list[int | None], service: Service
) -> Iterator[None]:
    site = service.site
    healthy = [each.verdict for each in newest_runs(site)]
    for fault in faults:
        service.world.faults.add(fault)
        yield from service.slots(1)
        if fault in _DEAD:
            found = {result.verdict for each in newest_runs(site) for result in each.results}
            require(found == {"unavailable"}, f"{fault}: nothing is measured: {found}")
            require("analyzer" in read_status(site).faults, f"{fault}: the analyzer is blamed")
        elif fault == "switch_stuck":
            no_signal += [each.id for each in newest_runs(site)]
        service.world.faults.clear()
        if fault == "switch_stuck":  # The simulated switch comes free only when a pin changes.
            yield from service.slots(1)
            no_signal += [each.id for each in newest_runs(site)]
        yield from service.slots(1)
        again = newest_runs(site)
        recovered = [each.verdict for each in again] == healthy
        require(recovered, f"it recovers from {fault}: {[each.results for each in again]}")


def _back_off(trial: Trial) -> Figures:
    """The simulated analyzer comes back at a new address each time, as on another USB path."""
    site = trial.site(
        "back-off", '[schedule]\ndefault = "10s"', analyzer="timeout_s = 2\npower_pin = 4"
    )
    clock, open_device = Clock(), analyzer.open_device
    tried_s: list[float] = []

    def counted(wiring: Wiring) -> object:
        tried_s.append(wiring.clock.monotonic())
        return open_device(wiring)

    def script(service: Service) -> Iterator[None]:
        service.world.faults.add("hang")
        yield from service.slots(3, 10)
        require(not service.world.faults, "the third failure cycles the analyzer's power")
        yield from service.slots(1, 60)
        require_measuring(site, clock.now(), "after the power cycle")
        service.world.faults.add("unplugged")
        with patch.object(analyzer, "open_device", counted):
            yield from service.slots(90, 10)

    Service(site, clock).play(script)
    require_intact(site)
    waits_s = [round(later - earlier) for earlier, later in pairwise(tried_s)]
    patient = all(wait >= least for wait, least in zip(waits_s, BACK_OFF_S[2:], strict=False))
    require(patient and len(waits_s) >= 5, f"it backs off, and keeps trying: {waits_s}")
    return {"seconds between tries of a missing analyzer": waits_s}
