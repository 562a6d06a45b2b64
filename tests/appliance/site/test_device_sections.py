import re

import pytest

from measurements.errors import InputError
from tests.appliance.receiver_site import simulated_bench

SWITCH = '[switch]\npart = "hmc241"\npins = [17, 27]\n'


@pytest.mark.parametrize("pico", ["", "[pico]"])
def test_a_truth_table_and_sections_of_ones_own_drive_the_path(pico):
    path = """
    [switch]
    pins = [17, 27]
    table = { 1 = "10", 2 = "01" }
    [attenuator]
    sections_db = [10, 20, 40]
    active_low = true
    pins = [5, 6, 13]
    """
    with simulated_bench(pico, path=path) as bench:
        world = bench.rack.world
        assert bench.rack.rf_path().connect(2, 41) == 50
        assert (world.port, world.attenuation_db) == (2, 50)
    assert world.attenuation_db == 70


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ('[switch]\npart = "hmc253"\npins = [1, 2]', "3 control lines"),
        ('[switch]\npins = [1]\ntable = { 1 = "0", 2 = "0" }', "have the same levels"),
        ('[switch]\npins = [1]\ntable = { 2 = "x" }', "a 0 or a 1"),
        ('[attenuator]\npart = "pe4302"\npins = [1, 2]', "6 sections"),
        ('[attenuator]\npart = "hmc472"\ndata_pin = 1', "no serial input"),
        ('[attenuator]\npart = "pe4302"\ndata_pin = 1\nclock_pin = 2', "latch_pin"),
        ("[attenuator]\nsections_db = [1, 4]\npins = [1, 2]", "every multiple"),
        (f"{SWITCH}[attenuator]\nsections_db = [10]\npins = [17]", "pin 17 is already"),
        ("[pico]\n[attenuator]\nsections_db = [10]\npins = [25]", "GP25"),
        ("[pico]", "nothing to drive"),
        ('[gps]\ndevice = "/dev/ttyACM0"\ngpsd = "localhost"', "only one"),
        ('[gps]\ngpsd = "localhost:port"', "localhost:2947"),
        ("[sdr]\nsample_rate_hz = 10", "sample_rate_hz"),
    ],
)
def test_a_mistake_is_named(tables, words):
    with pytest.raises(InputError, match=re.escape(words)), simulated_bench(path=tables):
        pass
