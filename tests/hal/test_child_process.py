import os
import signal
import subprocess
import sys

from hal.child_process import ChildProcess, module_command

SLEEPER = [sys.executable, "-c", "import time; time.sleep(600)"]


def test_a_module_is_found_on_our_path_and_gets_its_link(tmp_path, monkeypatch):
    (tmp_path / "echo.py").write_text(
        "import os, sys; os.write(int(sys.argv[2]), sys.argv[1].encode())"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with (tmp_path / "out").open("wb") as file:
        ChildProcess(module_command("echo", "hello"), file.fileno()).stop(grace_s=60)
    assert (tmp_path / "out").read_text() == "hello"


def test_a_deadline_ends_a_read_that_waits():
    with ChildProcess(SLEEPER, stdout=subprocess.PIPE) as child, child.deadline(0.2):
        child.stdout.read()
        assert child.wait() == -signal.SIGKILL


def test_only_a_child_with_its_own_group_is_spared_ctrl_c():
    for own_group in (False, True):
        with ChildProcess(SLEEPER, own_group=own_group) as child:
            assert (os.getpgid(child.pid) != os.getpgrp()) == own_group
        assert child.returncode == -signal.SIGKILL
