"""The `run` service: keeps a scheduler going, and replaces it when the site file changes."""

import logging
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Event as Flag

from appliance.instruments.ownership import own_instruments
from appliance.ipc import requests
from appliance.ipc.lock import SERVICE
from appliance.measuring.judging import software_version
from appliance.service.assembly import open_scheduler
from appliance.service.heap import share_one_heap
from appliance.service.scheduler import Scheduler
from appliance.service.systemd import notify
from appliance.site.model import Site
from appliance.site.reloading import SiteWatch
from appliance.store.backlog import Backlog
from appliance.store.log import Log
from appliance.store.records import Event
from hal.clock import Clock

logger = logging.getLogger(__name__)

IDLE_S = 0.25


def serve(site_file: Path, clock: Clock, running: Callable[[], bool] = lambda: True) -> None:
    """Runs until `running` is false or a signal ends it. SIGHUP reloads the site file."""
    share_one_heap()
    watch, sighup = SiteWatch(site_file), Flag()
    site = watch.site
    with suppress(ValueError):  # Only the main thread can take a signal.
        signal.signal(signal.SIGHUP, lambda number, frame: sighup.set())
    with own_instruments(site, SERVICE), Log(site.data_dir) as log:
        with suppress(OSError):
            requests.forget_all(site)
        backlog, due, feed_watchdog = Backlog(log), None, partial(notify, "WATCHDOG=1")
        message = f"Mastwatch {software_version()} started."
        try:
            while running():
                with open_scheduler(site, log, backlog, clock, feed_watchdog, due) as scheduler:
                    logger.info("%s", message)
                    backlog.add_event(Event("service", clock.now(), message))
                    notify("READY=1")
                    site = _until_reload(scheduler, watch, sighup, clock, running)
                    due, message = scheduler.timetable.due, "The site file was read again."
        finally:
            backlog.flush(clock.now())
            if backlog.waiting:
                logger.error("%d runs are lost, since they could not be stored", backlog.waiting)


def _until_reload(
    scheduler: Scheduler, watch: SiteWatch, sighup: Flag, clock: Clock, running: Callable[[], bool]
) -> Site:
    problems = scheduler.reporter.problems
    while running():
        if not scheduler.step():
            clock.sleep(IDLE_S)
        forced = sighup.is_set()
        sighup.clear()
        try:
            if watch.refresh(forced):
                break
        except Exception as error:
            watch.problem = f"the site file cannot be read ({error}): the last good one stays"
        if not watch.problem:
            problems.pop("site file", None)
        elif watch.problem != problems.get("site file"):
            logger.error("%s", watch.problem)
            problems["site file"] = watch.problem
    return watch.site
