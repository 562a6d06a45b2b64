"""Kills the service as it starts: by a changed site file, and with runs that wait for the disk."""

import random
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial
from unittest.mock import patch

from appliance.ipc.waiting_files import RunFolderFiles
from appliance.site.model import Site
from appliance.site.reloading import SiteWatch
from appliance.store import queries
from appliance.store.backlog import Backlog
from appliance.store.database import StoreError
from appliance.store.log import Log
from appliance.store.settings_log import settings_event
from campaign.kills import Victim, kill
from campaign.rig import (
    START,
    Clock,
    Figures,
    Service,
    Trial,
    require,
    require_intact,
    stored_runs,
)

_WAITING = 5


def run(trial: Trial) -> Figures:
    kills = 5 if trial.quick else 100
    return {
        "kills while a looser limit is saved and logged, each logged once": _edits(trial, kills),
        "kills while waiting runs are stored, each stored once": _drains(trial, kills),
    }


def _kill_inside(trial: Trial, site: Site, work: Callable[[], object], lasts_s: float) -> None:
    """The work is repeated until a kill falls inside it, which is mostly the first time."""
    victim = Victim(site, Clock(), random.Random(trial.random.random()), lasts_s)

    def in_danger() -> None:
        with victim.danger():
            work()

    kill(in_danger, trial.folder / "reported")


def _edits(trial: Trial, kills: int) -> int:
    site = trial.site("edits")
    text = site.file.read_text()

    def start() -> None:
        watch = SiteWatch(site.file)
        with Log(site.data_dir) as log:
            Backlog(log).add_settings(settings_event(watch.settings, site.data_dir, START))

    def set_limit(hertz: int) -> None:
        limit = f"limits.frequency_offset = {{ min = -500, max = {hertz} }}"
        site.file.write_text(text.replace("port = 1\n", f"port = 1\n{limit}\n"))

    start()
    for hertz in range(501, 501 + kills):
        set_limit(hertz)
        _kill_inside(trial, site, start, 0.04)
        site.file.write_text("[site")
        kept = SiteWatch(site.file).settings["transmitter.GOOD.limits.frequency_offset.max"]
        require(kept in (hertz - 1, hertz), f"the saved site file is the old or the new: {kept}")
        set_limit(hertz)
        start()
    with Log(site.data_dir) as log:
        changes = [each.details["changes"] for each in queries.events(log, ["settings"])]
    steps = [(each["old"], each["new"], each["looser"]) for event in changes for each in event]
    wanted = [(hertz, hertz + 1, True) for hertz in range(500, 500 + kills)]
    require(steps == wanted, f"each change is logged once: {steps}")
    require_intact(site)
    return kills


def _drains(trial: Trial, kills: int) -> int:
    site = trial.site("drains")
    Service(site, Clock()).play(lambda service: service.slots(0))
    made, files = stored_runs(site), RunFolderFiles(site)

    def drain() -> None:
        with Log(site.data_dir) as log:
            Backlog(log, files).flush(START)

    for _ in range(kills):
        with Log(site.data_dir) as log, patch.object(log, "writer", side_effect=StoreError("full")):
            later = partial(replace, made[0], id=None, evidence={})
            backlog = Backlog(log, files)
            for _ in range(_WAITING):
                made.append(later(started_at=START + timedelta(hours=len(made))))
                backlog.add_run(made[-1], [])
        _kill_inside(trial, site, drain, 0.02)
        drain()
    times = [each.started_at for each in stored_runs(site)]
    require(times == [each.started_at for each in made], "each run is stored once, in order")
    require_intact(site)
    return kills
