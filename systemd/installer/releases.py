"""Each installation is an environment of its own, so the one in use is never changed."""

import hashlib
import os
import shutil
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from .machine import Machine
from .programs import InstallError, call
from .system import copy_installer
from .wheels import PIP_OPTIONS, build_wheel, gpio_requirements, own_wheel

_DIGEST = "wheel.sha256"


def new_release(machine: Machine, wheels: Path | None) -> Path:
    folder = machine.home / "releases"
    folder.mkdir(exist_ok=True)
    # The clock of a Pi may be wrong, so the date is for people and the rest makes it unique.
    release = Path(mkdtemp(prefix=f"{datetime.now(UTC):%Y-%m-%d}-", dir=folder))
    release.chmod(0o755)
    (release / _DIGEST).write_text(make_environment(release, wheels))
    copy_installer(release / "systemd")
    return release


def make_environment(release: Path, wheels: Path | None) -> str:
    """Makes the venv, offline if `wheels` is given. Returns the digest of Mastwatch's wheel."""
    try:
        call("make an environment", sys.executable, "-m", "venv", release)
    except InstallError as error:
        raise InstallError(f"{error} (it needs the package python3-venv)") from error
    python = release / "bin/python"
    # /tmp may be a small RAM disk.
    with TemporaryDirectory(dir=release) as scratch:
        wheel = own_wheel(wheels) if wheels else build_wheel(python, Path(scratch))
        options, env = [*PIP_OPTIONS, "--no-cache-dir", "--no-compile"], {"TMPDIR": scratch}
        if wheels:
            options += ["--isolated", "--no-index", f"--find-links={wheels.as_uri()}"]
            env["PIP_CONFIG_FILE"] = os.devnull
        gpio = gpio_requirements(f"{sys.version_info.major}.{sys.version_info.minor}")
        call("install the wheels", python, "-m", "pip", "install", *options, wheel, *gpio, env=env)
        digest = hashlib.sha256(wheel.read_bytes()).hexdigest()
    # The services cannot write here. pip would also compile the libraries' own tests.
    skip_tests = ("-x", "site-packages/.*/tests/")
    with suppress(InstallError):  # As with pip, a file that does not compile stops nothing.
        call("compile", python, "-Im", "compileall", "-qq", *skip_tests, release / "lib")
    return digest


def release_in_use(machine: Machine) -> Path | None:
    return machine.current.resolve() if machine.current.exists() else None


def same_software(one: Path, other: Path) -> bool:
    digests = [each / _DIGEST for each in (one, other)]
    return all(map(Path.exists, digests)) and digests[0].read_text() == digests[1].read_text()


def use(machine: Machine, release: Path | None) -> None:
    """Points `current` at the release atomically, once the release is on the disk."""
    if release is None:
        machine.current.unlink(missing_ok=True)
        return
    call("write to the disk", "sync", "--file-system", release)
    link = machine.home / ".current"
    link.unlink(missing_ok=True)
    link.symlink_to(release.relative_to(machine.home))
    link.replace(machine.current)
    call("write to the disk", "sync", machine.home)


def remove_unused(machine: Machine) -> None:
    for release in machine.home.glob("releases/*"):
        if release != release_in_use(machine):
            shutil.rmtree(release)
