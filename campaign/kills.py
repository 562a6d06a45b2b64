"""Kills a forked process at a random moment inside each kind of work.

A timer's signal, left to its default, ends the process as SIGKILL does: at once, anywhere in
SQLite or a system call, with no handler. Unlike a parent's kill, it can aim inside a millisecond.
"""

import json
import logging
import os
import random
import shutil
import signal
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from appliance import cli
from appliance.service.scheduler import Scheduler
from appliance.site.model import Site
from appliance.store import queries
from appliance.store.audit import audit_log, lost_records
from appliance.store.database import DatabaseFile
from appliance.store.log import Log
from appliance.store.salvage.rebuild import salvage
from appliance.store.schema import MIGRATIONS
from campaign.rig import (
    START,
    Clock,
    Figures,
    Service,
    Trial,
    mastwatch,
    require,
    require_intact,
    stored_runs,
)

# Of every 20 kills. Each site takes these in a random order, and is then given up for a new one.
_SHARES = {
    "service": 5,
    "write": 6,
    "check": 2,
    "migration": 2,
    "export": 2,
    "salvage": 1,
    "backup": 1,
    "restore": 1,
}
_FIRST_GUESS_S = {"write": 0.003, "migration": 0.01}
_SMALL_BUDGET = "[storage]\nevidence_mb = 0.03"  # So that kills fall inside thinning too.
_LATER_FORMAT = [
    *MIGRATIONS,
    [
        "CREATE TABLE later AS SELECT run_id, value FROM results",
        "CREATE INDEX later_by_value ON later (value)",
        "ALTER TABLE daily RENAME TO old_daily",
        "CREATE TABLE daily AS SELECT * FROM old_daily",
        "DROP TABLE old_daily",
    ],
]


@dataclass
class Victim:
    """It repeats its work until the timer, which runs only inside `danger`, ends it."""

    site: Site
    clock: Clock
    random: random.Random
    lasts_s: float

    @contextmanager
    def danger(self) -> Iterator[None]:
        began_s = time.monotonic()
        signal.setitimer(signal.ITIMER_REAL, self.random.uniform(1e-6, 1.3 * self.lasts_s))
        yield
        signal.setitimer(signal.ITIMER_REAL, 0)
        self.lasts_s = time.monotonic() - began_s

    def service(self) -> None:
        with self.danger():
            self._serve(2)

    def write(self) -> None:
        appending = Log.appending

        @contextmanager
        def in_danger(log: Log, now: object) -> Iterator[object]:
            with self.danger(), appending(log, self.clock.now()) as chain:
                yield chain

        step = Scheduler.step

        def watched_step(scheduler: Scheduler) -> bool:
            with patch.object(Log, "appending", in_danger):
                return step(scheduler)

        with patch.object(Scheduler, "step", watched_step):
            self._serve(100)

    def check(self) -> None:
        with self.danger():
            cli.run(["check", "--json", "--site", str(self.site.file)])

    def migration(self) -> None:
        """Of a new file, or of the site's log to a later format that is made up for this."""
        later = _later_log(self.site)
        shutil.rmtree(later.path.parent, ignore_errors=True)
        later.path.parent.mkdir()
        if self.random.random() < 0.7:
            later.path.touch()
            with Log(self.site.data_dir) as log:
                log.copy_to(later.path)
        with later, self.danger(), later.writer():
            pass

    def export(self) -> None:
        with self.danger():
            mastwatch(self.site, "export", "--out", _out(self.site) / "log.zip")

    def salvage(self) -> None:
        with Log(self.site.data_dir) as log, self.danger():
            salvage(log, self.clock.now())

    def backup(self) -> None:
        with self.danger():
            mastwatch(self.site, "backup", "--out", _out(self.site) / "backup.zip")

    def restore(self) -> None:
        mastwatch(self.site, "backup", "--out", _out(self.site) / "backup.zip")
        with self.danger():
            mastwatch(self.site, "restore", _out(self.site) / "backup.zip")

    def _serve(self, slots: int) -> None:
        Service(self.site, self.clock).play(lambda service: service.slots(slots))


def run(trial: Trial) -> Figures:
    lasts_s = _warm_up(trial)
    kills, reported, unreported, partials = Counter[str](), 0, 0, 0
    for number in range(1 if trial.quick else 50):
        site, clock = trial.site(f"site-{number}", _SMALL_BUDGET), Clock()
        _out(site).mkdir()
        kinds = list(Counter(_SHARES).elements())
        trial.random.shuffle(kinds)
        seen: set[Path] = set()
        for kind in ["write", *kinds[: kinds.index("write")], *kinds[kinds.index("write") + 1 :]]:
            clock.advance(2 * 86400)
            own = random.Random(trial.random.random())
            victim = Victim(site, clock, own, lasts_s[kind])
            kill(getattr(victim, kind), _out(site) / "reported")
            _examine(site, kind)
            kills[kind] += 1
            seen.update(site.data_dir.rglob("*.partial"))
        said = len(_reported(site))
        reported, unreported = reported + said, unreported + len(stored_runs(site)) - said
        partials += len(seen)
        _require_tidied(site)
        shutil.rmtree(site.data_dir)
    return {
        "kills": kills.total(),
        "inside": ", ".join(f"{kind} {kills[kind]}" for kind in _SHARES),
        "runs reported, all stored": reported,
        "runs stored whole but not yet reported": unreported,
        "partial files left, all removed later": partials,
    }


def _warm_up(trial: Trial) -> dict[str, float]:
    """Does each kind of work here, so that a fork has nothing to import. Returns their times."""
    site = trial.site("warm", _SMALL_BUDGET)
    _out(site).mkdir()
    victim, lasts_s = Victim(site, Clock(START), random.Random(0), 0), dict(_FIRST_GUESS_S)
    with patch.object(signal, "setitimer"), patch.object(sys, "stdout", open(os.devnull, "w")):  # noqa: PTH123
        for kind in [kind for kind in _SHARES if kind != "write"] * 2:
            getattr(victim, kind)()
            lasts_s[kind] = victim.lasts_s
    return lasts_s


def kill(work: Callable[[], None], reported: Path) -> None:
    """What the child prints or logs goes to `reported`, a line at a time."""
    child = os.fork()
    if child == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            sys.stdout = reported.open("a", buffering=1)
            journal = logging.getLogger("appliance.service.scheduler")
            journal.setLevel(logging.INFO)
            journal.addHandler(logging.StreamHandler(sys.stdout))
            for _ in range(100):
                work()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    require(status == -signal.SIGALRM, f"{work.__name__} goes on until it is killed: {status}")


def _examine(site: Site, kind: str) -> None:
    audit = require_intact(site)
    require(not lost_records(audit.breaks), f"a kill in {kind} loses no record")
    stored = {(run.id, run.transmitter, run.verdict) for run in stored_runs(site)}
    require(_reported(site) <= stored, f"every reported run is stored after a kill in {kind}")
    if kind == "migration":
        _examine_migration(site)
    elif kind == "export" and (bundle := _out(site) / "log.zip").exists():
        require(mastwatch(site, "verify", bundle).status in (0, 3), "a bundle is whole or absent")


def _examine_migration(site: Site) -> None:
    with _later_log(site) as later:
        audit = audit_log(later)
        require(not audit.problems, f"a migration is whole or undone: {audit.problems}")
        runs = list(queries.runs(later))
        with later.reading() as db:
            require(db["later"].count == 2 * len(runs), "a migration is taken up again")
    require(runs in ([], stored_runs(site)), "a migration keeps every run")


def _require_tidied(site: Site) -> None:
    checked = mastwatch(site, "check")
    require(checked.status == 1, f"check works after the kills: {checked}")
    wrote = mastwatch(site, "export", "--out", _out(site) / "log.csv")
    require(wrote.status == 0, f"export works after the kills: {wrote.err}")
    patterns = ("*.partial*", "*.next")
    left = [path for pattern in patterns for path in site.data_dir.rglob(pattern)]
    require(not left, f"what the kills left is cleaned up: {left}")


def _reported(site: Site) -> set[tuple[int, str, str]]:
    runs = set()
    for line in (_out(site) / "reported").read_text().splitlines():
        if line.startswith("{"):
            run = json.loads(line)
            runs.add((run["id"], run["transmitter"], run["verdict"]))
        elif line.startswith("run "):
            _, run_id, _, name, verdict = line.split()
            runs.add((int(run_id), name.rstrip(":"), verdict))
    return runs


def _later_log(site: Site) -> Log:
    log = Log(_out(site) / "later")
    DatabaseFile.__init__(log, log.path, _LATER_FORMAT)
    return log


def _out(site: Site) -> Path:
    return site.data_dir / "out"
