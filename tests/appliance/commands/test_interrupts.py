"""Ctrl-C and SIGTERM at chosen moments of a service's start."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.sites import small_site

# Every Python that starts loads this. It signals the whole group, as a terminal does.
SITECUSTOMIZE = """
import os, sys, threading
program, event, detail, count, number = os.environ["MOMENT"].split(",")
left = int(count)
def hook(name, arguments):
    global left
    if name == event and detail in str(arguments[:1]):
        left -= 1
        if left == 0:
            os.killpg(0, int(number))
if program == sys.orig_argv[sys.orig_argv.index("-m") + 1]:
    start = threading.Thread.start
    threading.Thread.start = lambda thread: (start(thread), sys.audit("thread"))
    os.killpg(0, int(number)) if event == "start" else sys.addaudithook(hook)
"""


def interrupted(folder, command, moment, number):
    """`moment` is the module that Python runs, an audit event, its argument, and which of them."""
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
    site = [] if command == "demo" else ["--site", small_site(folder / "site").file]
    port = [] if command == "run" else ["--port", "0"]
    with subprocess.Popen(
        [sys.executable, "-m", "appliance", command, *site, *port],
        env=os.environ
        | {
            "MOMENT": f"{moment},{number:d}",
            "PYTHONPATH": os.pathsep.join([str(folder), *sys.path]),
            "TMPDIR": str(folder),
        },
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            return process.communicate(timeout=300)[1], process.returncode
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("command", "moment", "number"),
    [
        ("run", "appliance,import,click,1", signal.SIGINT),
        slow("run", "appliance,import,numpy._core._multiarray_umath,1", signal.SIGTERM),
        slow("web", "web,start,,1", signal.SIGINT),
        slow("web", "web,thread,,5", signal.SIGINT),
        slow("demo", "appliance,import,numpy,1", signal.SIGTERM),
    ],
)
def test_a_service_stops_quietly_while_it_starts(tmp_path, command, moment, number):
    said, status = interrupted(tmp_path, command, moment, number)
    assert set(said.split()) <= {"stopped"} and status in (0, 130, -signal.SIGTERM)
    assert not list(tmp_path.glob("mastwatch-demo-*"))
