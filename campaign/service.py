"""The watchdog, over a real notify socket, and broken files on reload and at a start."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from unittest.mock import patch

from appliance.ipc.status import read_status
from appliance.measuring.procedures import swept
from appliance.service import assembly
from appliance.status.alarm_state import read_alarm_state
from campaign.rig import (
    Clock,
    Figures,
    Service,
    Trial,
    mastwatch,
    require,
    require_intact,
    require_measuring,
)

_FED = b"WATCHDOG=1"


def run(trial: Trial) -> Figures:
    stuck_s = 0.6 if trial.quick else 10
    _watchdog(trial, stuck_s)
    return {
        "seconds stuck in a run, and in a job, without feeding the watchdog": stuck_s,
        "broken site files": _reloads(trial),
        "starts beside a broken file": _starts(trial),
    }


def _watchdog(trial: Trial, stuck_s: float) -> None:
    site, address = trial.site("watchdog"), f"mastwatch-campaign-{os.getpid()}"
    stuck_in: list[str] = []

    def received() -> list[bytes]:
        messages = []
        with suppress(BlockingIOError):
            while True:
                messages.append(systemd.recv(100))
        return messages

    def stuck(*arguments: Any) -> list[object]:
        received()
        time.sleep(stuck_s)
        stuck_in.append("fed" if received() else "starved")
        return []

    def script(service: Service) -> Iterator[None]:
        require(b"READY=1" in received(), "the service says that it is ready")
        yield
        require(_FED in received(), "the watchdog is fed while idle")
        for module, name in ((swept, "measure"), (assembly, "thin_evidence")):
            stuck_in.clear()
            with patch.object(module, name, stuck):
                yield from service.slots(1)
            require(set(stuck_in) == {"starved"}, f"the watchdog starves while {name} is stuck")
            require(_FED in received(), "the watchdog is fed again afterwards")

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.setblocking(False)
        with patch.dict(os.environ, NOTIFY_SOCKET=f"@{address}"):
            Service(site, Clock()).play(script)
    require_intact(site)


def _reloads(trial: Trial) -> int:
    site, clock = trial.site("reloads"), Clock()
    good = site.file.read_bytes()
    broken = [
        None,
        b"",
        good[: good.index(b"pins") + 9],
        trial.random.randbytes(500),
        good.replace(b"channel = 27", b"chanel = 27"),
        good.replace(b"channel = 27", b"channel = 270"),
        good.replace(b'"BAD"', b'"GOOD"'),
        good.replace(b"[site]", b'[site]\nrules = "absent.toml"'),
        good.replace(b"[site]", b'[site]\ndata_dir = "elsewhere"'),
        good + b'[schedule]\ndefault = "0 0 31 2 *"',
    ]

    def script(service: Service) -> Iterator[None]:
        for text in broken:
            site.file.unlink(missing_ok=True)
            if text is not None:
                site.file.write_bytes(text)
            yield
            yield from service.slots(1)
            require("site file" in read_status(site).problems, f"it is reported: {text!r:.60}")
            require_measuring(site, clock.now(), "by the old site file")
        yield from service.reload(good + b'[schedule]\ndefault = "1m"')
        yield from service.slots(1, 60)
        require(not read_status(site).problems, "a fixed site file clears the problem")
        require_measuring(site, clock.now(), "by the fixed site file")

    Service(site, clock).play(script)
    require_intact(site)
    return len(broken)


def _starts(trial: Trial) -> int:
    """Each file is broken while the service is down, as before a power cut."""
    folder, clock = trial.folder / "starts", Clock()
    folder.mkdir()
    (folder / "own.toml").write_text('extends = "base.toml"\nmask_name = "mask.toml"')
    (folder / "base.toml").write_text('extends = "default"\nshoulder_upper = { min = 43 }')
    (folder / "mask.toml").write_text('reference = "total"\npoints = [[4.2, -73], [12, -110]]')
    (folder / "coupler.csv").write_text("MHz,Loss (dB)\n470,60\n700,60\n")
    site = trial.site("starts", site='data_dir = "data"\nrules = "own.toml"')
    feeder = 'feeder.forward = { file = "coupler.csv", uncertainty_db = 0.3, date = 2026-06-01 }'
    site.file.write_text(site.file.read_text().replace("port = 1\n", f"port = 1\n{feeder}\n"))
    Service(site, clock).play(lambda service: service.slots(0))
    faults = [
        (path, broken)
        for path in sorted([*folder.glob("*.toml"), folder / "coupler.csv"])
        for good in [path.read_bytes()]
        for broken in (None, good[:9], trial.random.randbytes(500), b"")
        if broken != b"" or path.name in (site.file.name, "mask.toml", "coupler.csv")
    ]

    def script(service: Service) -> Iterator[None]:
        name = "calibration_file" if path.suffix == ".csv" else "site_file"
        alarm = read_alarm_state(site).open.get(f"{name}/")
        require(alarm and path.name in alarm.text, f"{path.name} is alarmed at once: {alarm}")
        require_measuring(site, clock.now(), f"beside a broken {path.name}")
        saved = mastwatch(site, "backup", "--out", trial.folder / "backup.zip")
        require(saved.status == 0, f"backup works meanwhile: {saved}")
        examined = mastwatch(site, "doctor")
        require(examined.status and path.name in examined.out + examined.err, "doctor names it")
        path.write_bytes(good)
        yield
        yield from service.slots(1, 5)
        require(f"{name}/" not in read_alarm_state(site).open, "the fixed file clears its alarm")

    tried = faults[::4] if trial.quick else faults
    for path, broken in tried:
        good = path.read_bytes()
        path.unlink()
        if broken is not None:
            path.write_bytes(broken)
        clock.advance()
        Service(site, clock).play(script)
    require_intact(site)
    return len(tried)
