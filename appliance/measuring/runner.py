"""One run of one transmitter: calls its procedures and judges what they read."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cache, partial
from importlib.metadata import version
from typing import Any

from appliance.instruments.rack import Rack
from appliance.measuring.procedures.bench import Bench, Memory
from appliance.measuring.procedures.loading import load_procedure
from appliance.measuring.timekeeping import STEP_S, clock_offset_s, clock_quality
from appliance.site.limits import limits_for, rules_for, why_no_limit
from appliance.site.plan import checks_of, instrument_for, schedule_of, with_signal
from appliance.site.transmitter import Transmitter
from appliance.store.runs import Run, evidence_of, judge_all
from hal.clock import Clock
from hal.errors import DeviceError
from measurements.checks import CHECKS, Procedure, scheduled_as, unavailable
from measurements.errors import MastwatchError
from measurements.evidence import Evidence
from measurements.fix import Fix
from measurements.results import Reading, judge, plain_json
from measurements.rules.ruleset import RuleSet

log = logging.getLogger(__name__)

OFF_AIR = "not measured, since the transmitter is off the air: restore its signal"

Read = Callable[[Bench], list[Reading]]


@dataclass(frozen=True)
class Outcome:
    """`counting` is the checks that are left out of the run because their count goes on."""

    run: Run
    evidence: list[Evidence]
    counting: frozenset[str]


@dataclass
class Runner:
    """The rule sets are read once, so a file that is being edited cannot stop a run."""

    rack: Rack
    clock: Clock
    progress: Callable[[str], None] = lambda step: None
    not_before: datetime | None = None
    fix: Fix | None = field(default=None, init=False)  # At the start of the last run.
    _rules: dict[str, RuleSet] = field(init=False)
    _memory: dict[str, Memory] = field(default_factory=lambda: defaultdict(Memory))

    def __post_init__(self) -> None:
        site = self.rack.site
        self._rules = {each.name: rules_for(site, each) for each in site.transmitters}

    def measure(self, transmitter: Transmitter, checks: Collection[str], trigger: str) -> Outcome:
        """Never raises for a device or a procedure: their checks become unavailable."""
        return self.run(transmitter, trigger, lambda bench: _readings(bench, with_signal(checks)))

    def run(self, transmitter: Transmitter, trigger: str, read: Read) -> Outcome:
        """What `read` finds, judged and marked with its time and its set-up."""
        rules, attended = self._rules[transmitter.name], trigger != "schedule"
        bench = Bench(
            self.rack.site,
            transmitter,
            rules,
            limits_for(rules, transmitter),
            self.rack,
            progress=lambda step: self.progress(f"{transmitter.name}: {step}"),
            memory=self._memory[transmitter.name],
            attended=attended,
        )
        if attended:
            self.rack.retry_now()
        started_at, began_s = self.clock.now(), self.clock.monotonic()
        offset_s = clock_offset_s(self.clock)
        bench.progress("checking the clock")
        self.fix = self._gps_fix()
        quality = clock_quality(self.clock.now(), self.fix, self.not_before, bench.site.simulated)
        readings = read(bench)
        if abs(clock_offset_s(self.clock) - offset_s) > STEP_S:
            quality = "suspect"
        if quality != "suspect":
            self.not_before = started_at
        counting = frozenset(each.check for each in readings if each.counting)
        readings = [each for each in readings if scheduled_as(each.check) not in counting]
        readings += _absent_parts(bench, readings)
        run = Run(
            transmitter.name,
            started_at,
            judge_all(readings, bench.limits, partial(why_no_limit, rules, transmitter)),
            simulated=self.rack.site.simulated,
            duration_s=round(self.clock.monotonic() - began_s, 2),
            trigger=trigger,
            clock=quality,
            setup=_setup(bench),
        )
        return Outcome(run, evidence_of(readings), counting)

    def _gps_fix(self) -> Fix | None:
        try:
            return self.rack.gps().fix()
        except DeviceError:
            return None
        finally:
            self.rack.settle()


def _readings(bench: Bench, checks: list[str]) -> list[Reading]:
    readings: list[Reading] = []
    groups: dict[Procedure, list[str]] = defaultdict(list)
    for check in checks:
        if instrument := instrument_for(bench.site, bench.transmitter, check):
            groups[CHECKS[check].procedures[instrument]].append(check)
        else:
            tables = " or ".join(f"[{name}]" for name in CHECKS[check].procedures)
            readings.append(unavailable(check, f"no instrument for it: add {tables} to the site"))
    silence: str | None = None
    for procedure, asked in groups.items():
        if silence and CHECKS[asked[0]].needs_signal:
            readings += [unavailable(check, silence) for check in asked]
            continue
        found = _call(procedure, bench, asked)
        if signal := next((each for each in found if _is_off_air(each, bench)), None):
            bench.memory.clear()  # An error count must not go on across an outage.
            rack_fault = _rack_fault_reason(bench)
            silence = rack_fault or OFF_AIR
            found = [unavailable(check, silence) for check in asked if check != "signal"]
            found.insert(0, unavailable("signal", rack_fault) if rack_fault else signal)
        readings += found
    return readings


def _absent_parts(bench: Bench, readings: list[Reading]) -> list[Reading]:
    """A part that was given a limit must be judged, even if its instrument does not report it."""
    given = {each.check for each in readings}
    measured = {each.check for each in readings if not (each.missing or each.doubt or each.fault)}
    return [
        unavailable(
            part,
            f"it has a limit, but the measurement of {whole} did not give it: "
            f'use another instrument (measure_with.{whole}), or write limits.{part} = "none"',
        )
        # `signalling` always has a limit, and is read whenever something is expected.
        for part in bench.limits.keys() - given - {"signalling"}
        if (whole := CHECKS[part].part_of) in measured
    ]


def _rack_fault_reason(bench: Bench) -> str | None:
    """Why a silent channel is the rack's fault, if it is."""
    from appliance.measuring.procedures.silence import rack_fault_reason

    try:
        return rack_fault_reason(bench)
    except Exception:
        log.exception("the search for a fault in the rack failed")
        return None
    finally:
        with suppress(DeviceError):
            bench.rack.rest()
        bench.rack.settle()


def _is_off_air(reading: Reading, bench: Bench) -> bool:
    if reading.check != "signal":
        return False
    return judge(reading, bench.limits.get("signal")).verdict == "fail"


def _call(procedure: Procedure, bench: Bench, asked: list[str]) -> list[Reading]:
    """One reading for each check asked, and for each part of one that the procedure gave."""
    readings: list[Reading] = []
    reason = "the procedure gave no reading: report this as a fault in Mastwatch"
    try:
        readings = with_attenuator_reset(lambda bench: _measure(procedure, bench, asked), bench)
    except MastwatchError as error:
        reason = str(error)
    except Exception as error:
        log.exception("the procedure %s failed", procedure.name)
        reason = f"the procedure failed ({error!r:.200}): report this as a fault in Mastwatch"
    bench.rack.settle()
    given = {each.check: each for each in readings if scheduled_as(each.check) in asked}
    return list(({check: unavailable(check, reason) for check in asked} | given).values())


def _measure(procedure: Procedure, bench: Bench, asked: list[str]) -> list[Reading]:
    """The other receivers see the signal in the very samples that they measure."""
    readings = load_procedure(procedure)(bench, asked)
    if instrument_for(bench.site, bench.transmitter, asked[0]) != "analyzer":
        return readings
    from appliance.measuring.procedures.swept import require_stable_signal

    return require_stable_signal(bench, readings)


def with_attenuator_reset(read: Read, bench: Bench) -> list[Reading]:
    """If the path will not rest, it may have failed during the readings, so they are dropped."""
    try:
        readings = read(bench)
    except BaseException:
        bench.rack.settle()
        with suppress(DeviceError):
            bench.rack.rest()
        raise
    bench.rack.settle()
    bench.rack.rest()
    return readings


def _setup(bench: Bench) -> dict[str, Any]:
    setup = {
        "software": software_version(),
        "site": bench.site.site.name,
        "rules": bench.rules.name,
        "channel": asdict(bench.channel),
        "schedule": {
            check: schedule_of(bench.site, bench.transmitter, check)
            for check in checks_of(bench.site, bench.transmitter)
        },
        "instruments": {name: asdict(each) for name, each in bench.rack.identities().items()},
        **bench.setup,
    }
    return dict(plain_json(setup))


@cache
def software_version() -> str:
    return version("mastwatch")
