"""The host's driver against the real firmware and micropython-lib's cmd, under MicroPython."""

import os
import select
import shutil
import subprocess
import sys
import time
import tty
from contextlib import closing, contextmanager
from importlib.metadata import distribution
from pathlib import Path
from types import SimpleNamespace

import pytest

from hal.clock import SystemClock
from hal.errors import DeviceReplyError, DeviceTimeoutError
from hal.rf_path.firmware import main as firmware
from hal.rf_path.parts import ATTENUATORS, SWITCHES, Attenuator, Switch
from hal.rf_path.path import SwitchedPath, safe_steps
from hal.rf_path.pico import PicoPins
from hal.simulated.rf_path import SimulatedBoard
from hal.simulated.terminal import Terminal
from hal.simulated.world import World

SWITCH = Switch((6, 7, 8), SWITCHES["hmc253"])
ATTENUATOR = Attenuator(ATTENUATORS["pe43711"], data_pin=2, clock_pin=3, latch_pin=4)


@contextmanager
def pico(flash):
    """`reaches(port, db)` follows the pins until the parts on them are in that state."""
    shutil.copy(firmware.__file__, flash / "main.py")
    shutil.copy(distribution("micropython-cmd").locate_file("cmd.py"), flash)
    (flash / "skip").write_text("")
    world = World(SystemClock(), SystemClock().now())
    board = SimulatedBoard(world, SWITCH, ATTENUATOR)
    world.attenuation_db = 0.0
    far, near = os.openpty()
    tty.setraw(near)
    command = [sys.executable, "-m", "tests.hal.rf_path.micropython_board", flash]
    root = Path(__file__).parents[3]
    with subprocess.Popen(
        command, cwd=root, stdin=far, stdout=far, stderr=subprocess.PIPE, bufsize=0
    ) as run:

        def line():
            assert select.select([run.stderr], [], [], 120)[0], "no pin changed"
            return run.stderr.readline().decode()

        def reaches(port, attenuation_db):
            while (world.port, world.attenuation_db) != (port, attenuation_db):
                text = line()
                assert text[:1].isdigit(), text + line() + line() + line()
                board.set_pin(int(text.split()[0]), text.split()[1] == "1")
            return True

        try:
            assert line() == "micropython\n"
            yield SimpleNamespace(port=os.ttyname(near), usb=near, reaches=reaches)
        finally:
            run.kill()
            os.close(far)
            os.close(near)


def connect(board):
    pins = PicoPins(board.port, safe_steps(ATTENUATOR), deadline_s=60)
    return SwitchedPath(pins, SWITCH, ATTENUATOR, SystemClock())


def test_the_firmware_sets_the_path_and_starts_at_full_attenuation_ever_after(tmp_path):
    with pico(tmp_path) as board:
        os.write(board.usb, b"\xff\xc3 half a li")
        with closing(connect(board)) as path:
            assert path.identity.serial == "e6614104"
            assert path.connect(6, 12.2) == 12.25
            assert board.reaches(6, 12.25)
        assert board.reaches(6, 31.75)
    with pico(tmp_path) as restarted:
        assert restarted.reaches(1, 31.75)


def test_the_firmware_falls_back_when_the_host_is_silent_and_the_host_learns_it(tmp_path):
    with pico(tmp_path) as board, closing(connect(board)) as path:
        path._pins._closing.set()  # Stops the heartbeat.
        path.connect(3, 0)
        assert board.reaches(3, 0)
        (tmp_path / "skip").write_text(str(firmware.SILENCE_MS))
        assert board.reaches(3, 31.75)
        for _ in range(2):
            with pytest.raises(DeviceReplyError, match="fell back"):
                path.rest()


def test_the_host_keeps_the_firmware_awake():
    heard = []

    def answer(data):
        heard.extend(data.split())
        return b"ok mastwatch-pico 1 0\n" if b"id" in data else b"ok\n" * data.count(b"\n")

    with closing(Terminal(answer)) as board, closing(PicoPins(board.path, [], 60)):
        end_s = time.monotonic() + 60
        while heard.count(b"set") < 2 and time.monotonic() < end_s:
            time.sleep(0.05)
    assert heard[:4] == [b"id", b"safe", b"set", b"set"]


@pytest.mark.parametrize(
    ("reply", "deadline_s", "error"),
    [
        (b"", 0.2, DeviceTimeoutError),
        (b"\r\n>>> id\r\n<function>\r\n>>> ", 60, DeviceReplyError),
        (b"ok mastwatch-pico 12 0\r\n", 60, DeviceReplyError),
    ],
)
def test_a_board_without_the_firmware_is_named(reply, deadline_s, error):
    with (
        closing(Terminal(lambda data: reply if data else b"")) as board,
        pytest.raises(error, match="install Mastwatch's firmware"),
    ):
        PicoPins(board.path, [], deadline_s)


@pytest.mark.parametrize(
    "line", ["set 2- 25+", "set 2- x+", "set 2- 3", "set +", "on", "!ls", "set" + " 2-" * 300]
)
def test_a_bad_command_moves_no_pin_but_to_safety(line):
    pins, replies = [], []
    controller = firmware.Controller(lambda *step: pins.append(step), replies.append, len, "0")
    for character in f"safe 2+\n\n{line}\nset 2-\n":
        controller.receive(character)
    assert set(pins) == {(2, True)}
    assert [reply.split()[0] for reply in replies] == ["ok", "error", "error"]
