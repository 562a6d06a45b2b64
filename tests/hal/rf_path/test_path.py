import subprocess
import sys
from contextlib import closing
from itertools import pairwise, permutations
from types import SimpleNamespace
from unittest import mock

import pytest

from hal.clock import SystemClock
from hal.errors import DeviceError, DeviceMissingError, UnsupportedError
from hal.gpio import OutputPin, pi_pins
from hal.rf_path.parts import ATTENUATORS, SWITCHES, Attenuator, Switch
from hal.rf_path.path import GpioPins, SwitchedPath
from hal.simulated.rf_path import SimulatedBoard, mock_pins
from hal.simulated.world import World

SIX = (5, 6, 13, 19, 26, 21)
SERIAL = {"data_pin": 5, "clock_pin": 6, "latch_pin": 13}
SWITCH = Switch((17, 27, 22), SWITCHES["hmc253"])
WIRINGS = [
    Attenuator(ATTENUATORS["pe4302"], SIX),
    Attenuator(ATTENUATORS["pe4302"], SIX, latch_pin=20),
    Attenuator(ATTENUATORS["hmc472"], SIX),
    Attenuator(ATTENUATORS["pe4302"], **SERIAL),
    Attenuator(ATTENUATORS["pe43711"], **SERIAL),
]


def watched(attenuator):
    """A path on gpiozero's mock pins, and its port and attenuation after every edge."""
    world = World(SystemClock(), SystemClock().now())
    board, states = SimulatedBoard(world, SWITCH, attenuator), []

    def on_set(pin, high):
        board.set_pin(pin, high)
        states.append((world.port, world.attenuation_db))

    return SwitchedPath(GpioPins(mock_pins(on_set)), SWITCH, attenuator, SystemClock()), states


@pytest.mark.parametrize("attenuator", WIRINGS)
def test_attenuation_is_full_at_start_while_switching_and_at_the_end(attenuator):
    path, states = watched(attenuator)
    assert {db for _, db in states} == {attenuator.max_db}
    for port in (8, 3, 6, 1):
        path.connect(port, 0)
        assert states[-1] == (port, 0)
    path.close()
    assert states[-1] == (1, attenuator.max_db)
    for before, after in pairwise(states):
        assert before[0] == after[0] or before[1] == after[1] == attenuator.max_db


@pytest.mark.parametrize("attenuator", WIRINGS)
def test_a_change_never_dips_below_both_settings(attenuator):
    path, states = watched(attenuator)
    with closing(path):
        for first, second in permutations((0.5, 7.5, 8, 15.5, 16, 21), 2):
            path.connect(1, first)
            states.clear()
            path.connect(1, second)
            assert states[-1][1] == second
            assert min(db for _, db in states) >= min(first, second)


@pytest.mark.parametrize(
    ("part", "word"),
    # 18.5 dB. The PE4302 takes its 16 dB bit first, the PE43711 its 0.25 dB bit.
    [("pe4302", "100101"), ("pe43711", "01010010")],
)
def test_the_serial_word_is_in_the_data_sheets_order(part, word):
    steps = Attenuator(ATTENUATORS[part], **SERIAL).steps(18.5)
    assert "".join(str(int(high)) for pin, high in steps if pin == 5) == word
    assert steps[-2:] == [(13, True), (13, False)]


def test_parallel_levels_and_switch_codes_are_the_data_sheets():
    assert {pin for pin, high in WIRINGS[0].steps(18.5) if high} == {5, 19, 21}
    assert {pin for pin, high in WIRINGS[2].steps(18.5) if not high} == {5, 19, 21}
    assert dict(SWITCH.steps(2)) == {17: True, 27: False, 22: False}


@pytest.mark.parametrize(
    ("wanted", "setting"), [(-3, 0), (0.1, 0.5), (10, 10), (99, 31.5), (float("nan"), 31.5)]
)
def test_a_setting_is_rounded_to_the_safe_side(wanted, setting):
    assert WIRINGS[0].setting_db(wanted) == setting


def test_a_port_that_the_switch_lacks_is_refused():
    with closing(watched(WIRINGS[0])[0]) as path, pytest.raises(UnsupportedError, match="port 9"):
        path.connect(9, 0)


def test_a_pin_in_use_is_named():
    factory = mock_pins()
    with closing(OutputPin(factory, 17)), pytest.raises(DeviceError, match="GPIO 17"):
        SwitchedPath(GpioPins(factory), SWITCH, WIRINGS[0], SimpleNamespace())


def test_without_lgpio_there_is_no_other_back_end(monkeypatch):
    monkeypatch.setitem(sys.modules, "lgpio", None)
    with pytest.raises(DeviceMissingError, match="need lgpio"), pi_pins():
        pass


def test_through_lgpio_a_pin_is_never_claimed_at_the_wrong_level():
    lgpio = mock.MagicMock()
    lgpio.gpio_get_mode.return_value = 0
    lgpio.gpio_get_chip_info.return_value = [0, 58, "gpiochip0", "pinctrl-bcm2711"]
    revision = "gpiozero.pins.local.LocalPiFactory._get_revision"
    with (
        mock.patch.dict(sys.modules, lgpio=lgpio),
        mock.patch(revision, return_value=0xC03111),
        pi_pins() as factory,
    ):
        OutputPin(factory, 5, high=True).close()
    assert [call.args[1:] for call in lgpio.gpio_claim_output.mock_calls] == [(5, 1)]


def test_a_program_that_dies_of_an_error_leaves_full_attenuation():
    script = """
from hal.rf_path.parts import ATTENUATORS, Attenuator
from hal.rf_path.path import GpioPins, SwitchedPath
from hal.simulated.rf_path import mock_pins
pins = GpioPins(mock_pins(lambda pin, high: print(int(high), end="")))
attenuator = Attenuator(ATTENUATORS["pe4302"], (1, 2, 3, 4, 5, 6))
SwitchedPath(pins, None, attenuator, None).connect(None, 0)
raise RuntimeError
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.endswith("000000111111"), run.stderr
