"""A Debian system with real systemd, under systemd-nspawn and with no network but its loopback.

Its files are in RAM, mounted in a namespace of its own. They go when its processes do, so there is
nothing to unmount or to delete.
"""

import os
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from tests.needs import need, program
from tests.platform.downloads import isolated

DEADLINE_S = 900

_PATH = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}
# Ends the container when the input ends, so also if the test is killed. With --keep-unit nobody
# else removes the control groups, and each is busy until its last process has gone.
_SUPERVISE = """
mkdir $CGROUPS || exit
exec 3<&0
timeout 2h cat <&3 & input=$!
("$@"; kill $input 2>/dev/null) &
wait $input
for group in $CGROUPS; do
    for try in $(seq 600); do
        find "$group" -name cgroup.procs -exec cat {} + | xargs -r kill -KILL
        find "$group" -depth -type d -exec rmdir {} + && break
        sleep 0.5
    done 2>/dev/null
done
"""
# /var/lib/mastwatch is a partition of its own. With --keep-unit, a reboot is the exit status 133.
_BOOT = """
root=$1 archive=$2
shift 2
for group in $CGROUPS; do echo 0 >"$group/cgroup.procs"; done
mount -t tmpfs -o mode=755 tmpfs "$root"
tar -xf "$archive" -C "$root" --exclude='./dev/*'
mount --mkdir -t tmpfs -o mode=755,size=300M tmpfs "$root/var/lib/mastwatch"
ln -s true "$root/usr/bin/udevadm"
echo "127.0.0.1 localhost" >"$root/etc/hosts"
mount -t tmpfs tmpfs /run
while
    status=0
    systemd-nspawn --register=no --keep-unit --private-network --boot --directory="$root" \
        --link-journal=no --console=read-only "$@" || status=$?
    [ $status = 133 ]
do :; done
"""


@dataclass(frozen=True)
class Container:
    process: subprocess.Popen
    cgroup: Path

    def start(self, *command):
        """Starts a command in the container, as root."""
        enter = (program("nsenter"), f"--target={self._init()}", "--all", "--root", "--wd")
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([*enter, *map(str, command)], env=_PATH, text=True, **pipes)

    def run(self, *command, text=None):
        return finished(self.start(*command), text)

    def output(self, *command, text=None):
        done = self.run(*command, text=text)
        assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
        return done.stdout

    def write(self, path, text):
        self.output("sh", "-c", 'cat >"$0.new" && mv "$0.new" "$0"', path, text=text)

    def show(self, unit, key):
        return self.output("systemctl", "show", "--value", f"--property={key}", unit).strip()

    def wait_for(self, what, found):
        """Polls until `found` returns something, and returns that."""
        deadline_s = time.monotonic() + DEADLINE_S
        while not (value := found()):
            assert self.process.poll() is None, f"the container ended before {what}"
            assert time.monotonic() < deadline_s, f"waited in vain for {what}"
            time.sleep(1)
        return value

    def wait_for_boot(self):
        self.wait_for("systemd", self._init)
        state = ("systemctl", "is-system-running")
        self.wait_for("the boot", lambda: self.run(*state).stdout in ("running\n", "degraded\n"))

    def reboot(self):
        before = self._init()
        self.run("systemctl", "reboot")  # The shutdown may end this command too.
        self.wait_for("the reboot", lambda: self._init() not in (before, None))
        self.wait_for_boot()

    def journal(self):
        return self.run("journalctl", "--no-pager", "--output=short-monotonic").stdout

    def _init(self):
        """The process id of the container's systemd, as seen from outside."""
        with suppress(OSError):
            for path in self.cgroup.glob("**/init.scope/cgroup.procs"):
                for pid in path.read_text().split():
                    if "\t1\nNSpgid:" in Path("/proc", pid, "status").read_text():
                        return pid
        return None


def finished(process, text=None):
    try:
        out, err = process.communicate(text, timeout=DEADLINE_S)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


@contextmanager
def booted(archive, folder, binds):
    """Boots the root in `archive`. `binds` gives the host's folders by where they appear."""
    (folder / "root").mkdir()
    options = [f"--bind-ro={source}:{target}" for target, source in binds.items()]
    command = isolated("sh", "-ec", _BOOT, "sh", folder / "root", archive, *options)
    name = f"mastwatch-test-{uuid4().hex}"
    groups = [parent / name for parent in _own_cgroups()]
    with subprocess.Popen(
        ["sh", "-c", _SUPERVISE, "sh", *command],
        stdin=subprocess.PIPE,
        env=_PATH | {"CGROUPS": " ".join(map(str, groups))},
        start_new_session=True,
    ) as process:
        container = Container(process, groups[0])
        container.wait_for_boot()
        yield container


def _own_cgroups():
    """This process's groups, in those hierarchies in which systemd keeps track of processes."""
    top, found = Path("/sys/fs/cgroup"), []
    unified = top if (top / "cgroup.controllers").exists() else top / "unified"
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if mount := {"": unified, "name=systemd": top / "systemd"}.get(controllers):
            found.append(mount / path.lstrip("/"))
    found = [each for each in found if os.access(each / "cgroup.procs", os.W_OK)]
    need(found, "this machine has no control group that can be written to")
    return found
