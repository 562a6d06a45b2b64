"""Debian roots and wheels from this machine's own sources, kept in `.cache/platform`."""

import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

from systemd.installer.wheels import PIP_OPTIONS, gpio_requirements
from tests.needs import need, program

CHECKOUT = Path(__file__).parents[2]
CACHE = CHECKOUT / ".cache" / "platform"
# The roots are of this machine's Debian release, so they have the same version of Python.
PYTHON = "/usr/bin/python3"

# With its folder in RAM, dpkg waits for no disk.
_BOOTSTRAP = 'mount -t tmpfs tmpfs "$TMPDIR" && exec "$@"'
_UNUSED = ("doc", "info", "locale", "man")


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def isolated(*command):
    """The command with mounts and processes of its own. All go when it or this process ends."""
    unshare = ("unshare", "--mount", "--pid", "--kill-child", "--mount-proc")
    return ["setpriv", "--pdeathsig=KILL", *unshare, *command]


def debian_python():
    return output(PYTHON, "-c", "import sys; print('%d.%d' % sys.version_info[:2])").strip()


def need_debian_as_root():
    need(sys.platform == "linux" and os.geteuid() == 0, "making a Debian root takes root")
    program("mmdebstrap")
    need(platform.freedesktop_os_release()["ID"] == "debian", "this machine does not run Debian")
    need(subprocess.call(isolated("true")) == 0, "this machine allows no namespaces")


def debian_root(*options):
    """The tar file that mmdebstrap makes with these options."""
    line = "deb $(REPO_URI) $(RELEASE) $(COMPONENT)"
    chosen = ("Created-By: Packages", "Origin: Debian")
    sources = sorted(set(output("apt-get", "indextargets", "--format", line, *chosen).splitlines()))
    need(sources, "apt knows no source of Debian's packages: run apt-get update")
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    excluded = (f"--dpkgopt=path-exclude=/usr/share/{each}/*" for each in _UNUSED)
    command = ("mmdebstrap", "--quiet", "--mode=root", *excluded, *options, suite)

    def make(folder):
        (folder / "scratch").mkdir()
        output(
            *isolated("sh", "-c", _BOOTSTRAP, "sh", *command, folder / "root.tar", "-"),
            input="\n".join([*sources, ""]),
            env=os.environ | {"TMPDIR": str(folder / "scratch")},
        )

    return _cached([*command, *sources], make) / "root.tar"


def native_wheels(requirements):
    """A folder of all that the requirements and the GPIO need, for this machine's processor."""
    version = debian_python()
    on_arm = platform.machine() == "aarch64"
    need(on_arm or version in ("3.11", "3.12"), f"lgpio has no wheel here for Python {version}")
    wanted = sorted({*requirements, *gpio_requirements(version)})
    words = ("-m", "pip", "download", *PIP_OPTIONS, f"--python-version={version}", *wanted)
    return _cached(words, lambda folder: output(sys.executable, *words, "--dest", folder))


def _cached(words, make):
    """The folder that `make` fills. It gets its name once it is complete."""
    folder = CACHE / hashlib.sha256("\0".join(words).encode()).hexdigest()[:16]
    CACHE.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            partial = folder.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            make(partial)
            partial.rename(folder)
    return folder
