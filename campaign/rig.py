"""What the parts share: a site whose truth is known, a clock to move, and the service to drive."""

import io
import random
from collections.abc import Callable, Collection, Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from appliance import cli
from appliance.instruments.rack import Rack
from appliance.service import assembly
from appliance.service.daemon import serve
from appliance.site.loading import load_site
from appliance.site.model import Site
from appliance.store import queries
from appliance.store.audit import Audit, audit_log
from appliance.store.log import Log
from appliance.store.runs import Run
from hal.simulated.world import World

Figures = dict[str, object]

START = datetime(2027, 1, 4, 12, tzinfo=UTC)
SLOT_S = 900
MOST_ATTENUATION_DB = 31.5

# GOOD is within its limits and BAD is not, so a wrong verdict of either kind shows.
_SHOULDERS_DB = {"GOOD": 52, "BAD": 36}
_SITE = """
[site]
name = "Campaign"
terminated_port = 8
{site}
[analyzer]
reference_ppm = 0.001
{analyzer}
[switch]
part = "hmc253"
pins = [17, 27, 22]
[attenuator]
part = "pe4302"
pins = [5, 6, 12, 13, 19, 26]
[[transmitter]]
name = "GOOD"
channel = 27
port = 1
checks = ["shoulder_upper"]
[[transmitter]]
name = "BAD"
channel = 34
port = 2
checks = ["shoulder_upper"]
[simulation]
seed = {seed}
transmitter.BAD.shoulder_upper_db = 36
{more}
"""


class RequirementError(Exception):
    """The product did not do what docs/operations.md says."""


def require(holds: object, requirement: str) -> None:
    if not holds:
        raise RequirementError(requirement)


@dataclass
class Trial:
    folder: Path
    random: random.Random
    quick: bool

    def site(self, name: str, more: str = "", site: str = "", analyzer: str = "") -> Site:
        """`more` goes on inside [simulation], and may start other tables."""
        path = self.folder / name / "site.toml"
        path.parent.mkdir(parents=True, exist_ok=True)
        seed = self.random.randrange(2**31)
        path.write_text(_SITE.format(seed=seed, more=more, site=site, analyzer=analyzer))
        return load_site(path)


@dataclass
class Clock:
    """Only the service's idle loop sleeps on it, so a sleep says that nothing is due."""

    time: datetime = START
    monotonic_s: float = 0.0
    idle: bool = False

    def now(self) -> datetime:
        return self.time

    def monotonic(self) -> float:
        return self.monotonic_s

    def sleep(self, seconds: float) -> None:
        self.idle = True

    def advance(self, seconds: float = SLOT_S) -> None:
        self.time += timedelta(seconds=seconds)
        self.monotonic_s += seconds


class Service:
    """The real `run` service. A script acts while it is idle, and yields to let it catch up."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self.site, self.clock = site, clock
        self._rack: Rack | None = None
        self._ended = False

    @property
    def world(self) -> World:
        assert self._rack and self._rack.world
        return self._rack.world

    def play(self, script: Callable[["Service"], Iterator[None]]) -> None:
        steps = script(self)

        def keep_running() -> bool:
            if self._rack and "attenuator_stuck" not in self.world.faults:
                closed = self.world.attenuation_db == MOST_ATTENUATION_DB
                require(closed, "the attenuator is at its maximum between runs")
            if self.clock.idle and not self._ended:
                self.clock.idle = False
                self._ended = next(steps, True) is True
            return not self._ended

        self._ended = self.clock.idle = False
        # Not by unittest.mock, whose imports would count as the service's memory.
        vars(assembly)["Rack"] = self._made_rack
        try:
            serve(self.site.file, self.clock, keep_running)
        finally:
            vars(assembly)["Rack"] = Rack

    def slots(self, count: int, seconds: float = SLOT_S) -> Iterator[None]:
        for _ in range(count):
            self.clock.advance(seconds)
            yield

    def reload(self, text: bytes) -> Iterator[None]:
        """One turn for the service to see the file, and one to start again by it."""
        self.site.file.write_bytes(text)
        yield
        yield

    def _made_rack(self, *arguments: Any) -> Rack:
        self._rack = Rack(*arguments)
        return self._rack


class CommandResult(NamedTuple):
    status: int
    out: str
    err: str


def mastwatch(site: Site, *arguments: object) -> CommandResult:
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = cli.run([*map(str, arguments), "--site", str(site.file)])
    return CommandResult(status, out.getvalue(), err.getvalue())


def stored_runs(site: Site) -> list[Run]:
    with Log(site.data_dir) as log:
        return list(queries.runs(log))


def newest_runs(site: Site) -> list[Run]:
    """One of each transmitter, oldest first."""
    with Log(site.data_dir) as log:
        return queries.newest_runs(log, queries.EVERYTHING, len(site.transmitters))[::-1]


def require_measuring(site: Site, since: datetime, when: str) -> None:
    verdicts = {each.transmitter: (each.verdict, each.started_at) for each in newest_runs(site)}
    wanted = {"GOOD": ("pass", since), "BAD": ("fail", since)}
    require(verdicts == wanted, f"both transmitters are measured {when}: {verdicts}")


def require_intact(site: Site, no_signal: Collection[int | None] = ()) -> Audit:
    """The chain verifies, no run is half stored, and each verdict is the truth or none.

    In the runs with the ids in `no_signal` no signal reached the analyzer: it reads as off air.
    """
    with Log(site.data_dir) as log:
        audit = audit_log(log)
        require(not audit.problems, f"the chain verifies: {audit.problems}")
        for run in queries.runs(log):
            _require_true(run, run.id in no_signal)
    return audit


def _require_true(run: Run, no_signal: bool) -> None:
    checks = [each.check for each in run.results]
    require(checks == ["signal", "shoulder_upper"], f"run {run.id} is whole: {checks}")
    wrong = "fail" if run.transmitter == "GOOD" else "pass"
    allowed = no_signal and wrong == "fail"
    require(run.verdict != wrong or allowed, f"run {run.id} of {run.transmitter} is no {wrong}")
    shoulder = run.results[1]
    if shoulder.verdict == "pass":
        error_db = abs((shoulder.value or 0) - _SHOULDERS_DB[run.transmitter])
        require(error_db < 3, f"the pass of run {run.id} was measured: {shoulder}")
