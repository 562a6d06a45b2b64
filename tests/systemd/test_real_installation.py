"""The installer as a technician runs it, from a folder of wheels, into a scratch root."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from systemd.installer.machine import machine_at
from systemd.installer.system import HERE
from systemd.installer.wheels import PIP_OPTIONS, build_wheel, gpio_requirements
from tests.needs import need, program
from tests.sites import SMALL_SITE
from tests.systemd.units import allowed_calls, settings

PYTHON = "/usr/bin/python3"
DEADLINE_S = 180
# What a simulated site does not do: libusb, SoapySDR, lgpio, the clock's state, numba, a name.
DRIVERS = """
import ctypes, os, socket, lgpio, numba, usb.backend.libusb1
from appliance.measuring.timekeeping import _kernel_is_synchronised
usb.backend.libusb1.get_backend()
ctypes.CDLL("libSoapySDR.so.0.8")
_kernel_is_synchronised()
numba.njit(lambda x: x + 1)(1)
socket.getaddrinfo("localhost", 162)
os.nice(15)
"""


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def fill(folder, python):
    """The wheels for this machine's processor."""
    wheel = build_wheel(python, folder)
    version = output(PYTHON, "-c", "import sys; print('%d.%d' % sys.version_info[:2])").strip()
    on_arm = os.uname().machine == "aarch64"
    need(on_arm or version in ("3.11", "3.12"), f"lgpio has no wheel here for Python {version}")
    options = (*PIP_OPTIONS, f"--python-version={version}", "-d", folder)
    output(python, "-m", "pip", "download", *options, wheel, *gpio_requirements(version))


def traced(log):
    return [program("strace"), "-f", "-qq", "-o", log]


@contextmanager
def ready(machine, arguments, log):
    """A service under strace, from when it has told systemd's stand-in that it is ready."""
    address = str(log.with_suffix(".socket"))
    command = [*traced(log), machine.root / "usr/local/bin/mastwatch", *arguments]
    env = os.environ | {"NOTIFY_SOCKET": address}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(address)
        Path(address).chmod(0o666)
        listener.settimeout(DEADLINE_S)
        with subprocess.Popen(command, env=env, start_new_session=True) as process:
            try:
                while listener.recv(100) != b"READY=1":
                    pass
                yield listener
            finally:
                os.killpg(process.pid, signal.SIGTERM)


def check_against_unit(service, text):
    made = set(re.findall(r"(?m)^\d+ +(\w+)\(", text))
    assert "execve" in made
    assert made <= allowed_calls(service)
    families = set(re.findall(r" socket\((\w+)", text))
    assert families <= set(settings(service)["RestrictAddressFamilies"])


def from_python_on(log):
    """The command's own calls, which change the user, are not a service's."""
    text = log.read_text()
    return text[re.search(r'(?m)^\d+ +execve\("\S+/current/bin/', text).start() :]


@pytest.fixture
def scratch():
    """Not under tmp_path, which is closed to the services' user."""
    need(os.geteuid() == 0, "the installer takes root")
    need(subprocess.call([PYTHON, "-c", "import ensurepip"]) == 0, "install python3-venv")
    with TemporaryDirectory(prefix="mastwatch-root-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.mark.long
def test_it_installs_offline_and_the_services_work_as_their_user(scratch):
    machine = machine_at(scratch / "root")
    fill(scratch / "wheels", sys.executable)
    machine.site.mkdir(parents=True)
    machine.site_file.write_text(SMALL_SITE)
    installer = (PYTHON, HERE / "install.py", "--root", machine.root)
    printed = output(*installer, "--wheels", scratch / "wheels")
    assert re.search(r"Address:  http://127.0.0.1:8080/\nUser: +technician\nPassword: \S", printed)
    user = int(machine.number("passwd"))
    assert user != 0

    mastwatch = machine.root / "usr/local/bin/mastwatch"
    logs = {name: scratch / f"{name}.log" for name in ("run", "web", "drivers")}
    with ExitStack() as stack:
        stack.enter_context(ready(machine, ["web", "--port", "0"], logs["web"]))
        scheduler = stack.enter_context(ready(machine, ["run"], logs["run"]))
        assert scheduler.recv(100) == b"WATCHDOG=1"
        run = json.loads(output(mastwatch, "check", "--json", "--transmitter", "MUX1"))
        assert run["verdict"] == "pass"
    output(mastwatch, "export", "--out", "log.zip", cwd=scratch)
    assert (machine.state / "files/log.zip").exists()
    assert {path.lstat().st_uid for path in machine.state.rglob("*")} == {user}

    python = machine.current / "bin/python"
    output(*traced(logs["drivers"]), python, "-c", DRIVERS, cwd=scratch)
    for service, log in (("web", "web"), ("run", "run"), ("run", "drivers")):
        check_against_unit(service, from_python_on(logs[log]))

    output(PYTHON, machine.current / "systemd/install.py", *installer[2:], "--uninstall", "--purge")
    assert machine.number("passwd") is None
    assert not machine.home.exists() and not machine.state.exists()
