"""A full disk and a read-only one: a real tmpfs where one can be mounted, or else stand-ins."""

import os
import resource
import subprocess
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from datetime import timedelta
from functools import partial
from pathlib import Path

from appliance.ipc import requests
from appliance.ipc.status import read_status
from appliance.ipc.waiting_files import RunFolderFiles
from appliance.site.model import Site
from appliance.site.reloading import SiteWatch
from appliance.store import queries
from appliance.store.accounts import Accounts
from appliance.store.log import Log
from campaign.rig import (
    SLOT_S,
    START,
    Clock,
    Figures,
    Service,
    Trial,
    mastwatch,
    require,
    require_intact,
    require_measuring,
    stored_runs,
)
from web.app import create_app

Fault = Callable[[], AbstractContextManager[object]]


def run(trial: Trial) -> Figures:
    figures: Figures = {}
    disk = trial.folder / "disk"
    disk.mkdir()
    with _mounted(disk) as real:
        faults: dict[str, Fault] = {"file-size limit": _size_limited}
        if real:
            faults |= {"full tmpfs": partial(_full, disk)}
            faults |= {"read-only tmpfs": partial(_read_only, disk)}
        if os.geteuid() != 0:
            faults |= {"no right to write": partial(_forbidden, disk)}
        for name, fault in faults.items():
            site = trial.site(f"disk/{name}")
            held = _run_through(site, fault, 2 if trial.quick else 48)
            kept = _restart_through(
                trial.site(f"disk/{name}, restarts"), fault, 2 if trial.quick else 12
            )
            figures[name] = (
                f"{held} runs held, {kept} more over restarts, and all stored afterwards"
            )
    return figures


def _run_through(site: Site, fault: Fault, slots: int) -> int:
    clock = Clock()
    with Accounts(site.data_dir) as accounts:
        token = accounts.make_token("campaign", "read-only")
    Service(site, clock).play(lambda service: service.slots(0))
    before = len(stored_runs(site))

    def script(service: Service) -> Iterator[None]:
        yield from service.slots(slots)
        _require_shown(site, clock, token)
        asked = requests.submit(site, requests.RunRequest("BAD"))
        yield
        answer = requests.answer_to(site, asked)
        require(answer and "fail" in (answer.error or ""), f"a request is answered: {answer}")
        faulty.close()
        yield from service.slots(1)
        require(not read_status(site).problems, f"all recovers: {read_status(site).problems}")
        require_measuring(site, clock.now(), "once the disk is fixed")
        if fault is _size_limited or getattr(fault, "func", None) is _full:
            # A disk with files open for writing cannot be made read-only.
            with fault():
                yield from service.slots(slots)
            yield from service.slots(1)
            made.append(2 * slots + 2)

    made = [2 * slots + 3]
    with ExitStack() as faulty:
        faulty.enter_context(fault())
        said = mastwatch(site, "check", "--json")
        shown = said.status == 2 and "not stored" in said.err and not said.out
        require(shown, f"check says that its run is not stored: {said}")
        require(len(mastwatch(site, "log", "--json").out.splitlines()) == before, "log still reads")
        Service(site, clock).play(script)
    audit = require_intact(site)
    require(audit.runs == before + sum(made), f"every run is stored once: {audit.runs}")
    require(not audit.breaks, "a full disk is no break")
    return sum(made) - 2 * len(made)


def _restart_through(site: Site, fault: Fault, restarts: int) -> int:
    clock = Clock()
    Service(site, clock).play(lambda service: service.slots(0))
    with fault():
        for _ in range(restarts):
            Service(site, clock).play(lambda service: service.slots(1))
        require(len(stored_runs(site)) == 2, "the disk takes no run")
    Service(site, clock).play(lambda service: service.slots(0))
    times = [each.started_at for each in stored_runs(site)]
    slots = [START + timedelta(seconds=SLOT_S * slot) for slot in range(restarts + 1)]
    require(times == sorted(2 * slots), f"runs outlive restarts, once and in order: {times}")
    with Log(site.data_dir) as log:
        require(not queries.events(log, ["gap"]), "a slot whose run waited is no gap")
    require(not RunFolderFiles(site).read(), "nothing is left waiting")
    require_intact(site)
    return 2 * restarts


def _require_shown(site: Site, clock: Clock, token: str) -> None:
    require(read_status(site).state == "running", "the scheduler is seen to run")
    browser = create_app(SiteWatch(site.file), clock).test_client()
    page = browser.get("/", headers={"Authorization": f"Bearer {token}"})
    require(page.status_code == 200, f"the page opens: {page.status_code} {page.text[-400:]}")
    shown = "cannot be stored" in page.text and "FAIL of BAD" in page.text
    require(shown, "the page says that results wait, and that one of them failed")


@contextmanager
def _mounted(folder: Path) -> Iterator[bool]:
    real = False
    if os.geteuid() == 0:
        with suppress(OSError, subprocess.CalledProcessError):
            _mount("-t", "tmpfs", "-o", "size=32m", "tmpfs", str(folder))
            real = True
    try:
        yield real
    finally:
        if real:
            subprocess.run(["umount", "--lazy", str(folder)], check=True)


def _mount(*arguments: str) -> None:
    subprocess.run(["mount", *arguments], check=True, capture_output=True)


@contextmanager
def _full(disk: Path) -> Iterator[None]:
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))
    try:
        yield
    finally:
        (disk / "filler").unlink()


@contextmanager
def _read_only(disk: Path) -> Iterator[None]:
    _mount("-o", "remount,ro", str(disk))
    try:
        yield
    finally:
        _mount("-o", "remount,rw", str(disk))


@contextmanager
def _size_limited() -> Iterator[None]:
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def _forbidden(disk: Path) -> Iterator[None]:
    modes = {path: path.stat().st_mode for path in disk.rglob("*")}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    try:
        yield
    finally:
        for path, mode in modes.items():
            with suppress(FileNotFoundError):
                path.chmod(mode)
