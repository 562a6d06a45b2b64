"""The system that is installed on: where things go, and its two services."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .programs import InstallError, call

USER = "mastwatch"
UNITS = ("mastwatch-run.service", "mastwatch-web.service")
# How long both services must stay up before a start counts.
SETTLE_S = 20
_REEXEC_S = 90


@dataclass(frozen=True)
class Machine:
    """The target system. Unless it is `live`, with systemd running, only files are changed."""

    root: Path
    live: bool

    @property
    def home(self) -> Path:
        return self.root / "opt/mastwatch"

    @property
    def current(self) -> Path:
        """A link to the release in use."""
        return self.home / "current"

    @property
    def state(self) -> Path:
        return self.root / "var/lib/mastwatch"

    @property
    def site(self) -> Path:
        return self.state / "site"

    @property
    def site_file(self) -> Path:
        return self.site / "site.toml"

    @property
    def ram_disk(self) -> Path:
        return self.root / "run/mastwatch"

    def number(self, table: str) -> str | None:
        """The user's number in "passwd", or its group's in "group"."""
        with suppress(FileNotFoundError):
            for line in (self.root / "etc" / table).read_text().splitlines():
                if line.startswith(f"{USER}:"):
                    return line.split(":")[2]
        return None

    def as_user(self, doing: str, *command: str | Path) -> str:
        """Runs a command as the services' user. Root never opens site files: they may be links."""
        user, group = self.number("passwd"), self.number("group")
        if user != str(os.geteuid()):
            command = ("setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups", *command)
        cache, scratch = self.state / "cache", self.state / "tmp"
        env = {"HOME": cache, "NUMBA_CACHE_DIR": cache, "TMPDIR": scratch}
        return call(doing, *command, env={key: str(env[key]) for key in env}, cwd=scratch)

    def enable(self, wanted: bool) -> None:
        verb = "enable" if wanted else "disable"
        for unit in self._units():
            call(f"{verb} {unit}", "systemctl", f"--root={self.root}", verb, unit)

    def reload(self) -> None:
        """Puts changed units, udev rules and the watchdog into effect."""
        if self.live:
            call("reload systemd", "systemctl", "daemon-reexec")
            _wait_for_systemd()
            call("reload udev", "udevadm", "control", "--reload")
            kinds = (f"--subsystem-match={each}" for each in ("usb", "tty", "gpio", "dvb"))
            call("apply the udev rules", "udevadm", "trigger", "--settle", *kinds)

    def stop(self) -> None:
        if self.live and self._units():
            call("stop the services", "systemctl", "stop", *self._units())

    def start(self) -> None:
        """Starts both services. Raises unless they report that they are ready, and stay up."""
        if not self.live:
            return
        for unit in UNITS:
            with suppress(InstallError):  # A unit that is not loaded has no count.
                call("clear the count of restarts", "systemctl", "reset-failed", unit)
        with suppress(InstallError):  # The states below say which one failed.
            call("start the services", "systemctl", "start", *UNITS)
        settled_s = time.monotonic() + SETTLE_S
        self._require_up()
        while time.monotonic() < settled_s:
            time.sleep(1)
            self._require_up()

    def _require_up(self) -> None:
        for unit in UNITS:
            shown = call(f"ask for {unit}", "systemctl", "show", "-pActiveState,NRestarts", unit)
            if set(shown.split()) != {"ActiveState=active", "NRestarts=0"}:
                raise InstallError(f"{unit} does not stay up: journalctl -u {unit} says why")

    def _units(self) -> list[str]:
        return [unit for unit in UNITS if (self.root / "etc/systemd/system" / unit).exists()]


def _wait_for_systemd() -> None:
    """`daemon-reexec` returns before the new systemd listens, and a start would then be lost."""
    for _ in range(_REEXEC_S):
        with suppress(InstallError):
            call("ask systemd", "systemctl", "show", "-pVersion")
            return
        time.sleep(1)


def machine_at(root: Path) -> Machine:
    root = root.resolve()
    return Machine(root, live=root == Path("/") and Path("/run/systemd/system").is_dir())
