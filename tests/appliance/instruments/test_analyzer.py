from contextlib import ExitStack, nullcontext
from pathlib import Path

import pytest

from appliance.instruments import analyzer as opener
from appliance.instruments.rack import Rack
from appliance.instruments.wiring import Wiring
from appliance.site.loading import parse_site
from hal.clock import SkippingClock, SystemClock
from hal.errors import DeviceError, DeviceMissingError
from hal.protocols import Sweep
from hal.simulated.analyzers.bench import simulated_analyzer
from hal.simulated.rf_path import mock_pins
from hal.simulated.world import World
from measurements.errors import InputError

SWEEP = Sweep(200e6, 210e6, 100e3)


def site_with(text):
    return parse_site(f'[site]\nname = "Avala"\n[analyzer]\n{text}\n', Path("site.toml"))


@pytest.mark.parametrize(("driver", "model"), [("scpi", "rigol"), ("tinysa", "tinysa")])
def test_a_real_site_reaches_the_address_in_its_file(driver, model):
    clock = SkippingClock(SystemClock())
    with simulated_analyzer(World(clock, clock.now()), model) as address:
        short = ":".join(address.split("::")[1:3]) or address
        site = site_with(f'driver = "{driver}"\naddress = "{short}"\nlevel_uncertainty_db = 0.4')
        with Rack(site, clock) as rack:
            assert rack.analyzer().sweep(SWEEP).level_db.max() < -60
            assert rack.analyzer().abilities.level_uncertainty_db == 0.4


@pytest.mark.parametrize(
    ("address", "visa"),
    [
        ("analyzer.example", "TCPIP::analyzer.example::INSTR"),
        ("192.0.2.1:5555", "TCPIP::192.0.2.1::5555::SOCKET"),
        ("TCPIP0::192.0.2.1::inst0::INSTR", "TCPIP0::192.0.2.1::inst0::INSTR"),
        ("USB0::0x1AB1::0x0960::DSA8A1::INSTR", "USB0::0x1AB1::0x0960::DSA8A1::INSTR"),
    ],
)
def test_addresses(address, visa):
    assert site_with(f'address = "{address}"').analyzer.visa_address == visa


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('address = "/dev/ttyACM0"', 'driver = "tinysa"'),
        ('address = "host:99999"', "HOST:PORT"),
        ('address = "host\\n*RST"', "HOST:PORT"),
        ('address = ""', "HOST:PORT"),
        ('address = "host"\nserial = "1"', "either address or serial"),
        ('driver = "tinysa"\naddress = "COM3"', "serial port"),
        ('driver = "tinysa"\ntracking_generator = true', "has none"),
    ],
)
def test_a_wrong_table_says_what_to_write(text, message):
    with pytest.raises(InputError, match=message):
        site_with(text)


def test_faults_come_and_go_while_the_site_runs():
    with Rack(site_with('[simulation]\nfaults = ["unplugged"]'), SystemClock()) as rack:
        with pytest.raises(DeviceMissingError):
            rack.analyzer()
        rack.settle()
        rack.world.faults.clear()
        assert rack.analyzer().sweep(SWEEP).level_db.size == 1001


@pytest.mark.parametrize(("keys", "cleared"), [("power_pin = 17", True), ("", False)])
def test_a_power_cycle_clears_a_hang(keys, cleared):
    site = site_with(f'timeout_s = 0.1\n{keys}\n[simulation]\nfaults = ["hang"]')
    with Rack(site, SystemClock()) as rack, ExitStack() as cleanup:
        with pytest.raises(DeviceError):
            rack.analyzer()
        opener.power_cycle(Wiring(site, rack.clock, rack.world, cleanup))
        assert ("hang" not in rack.world.faults) == cleared


@pytest.mark.parametrize(("level", "off"), [("high", True), ("low", False)])
@pytest.mark.parametrize("interrupted", [False, True])
def test_the_power_is_on_and_stays_driven_after_a_cycle(monkeypatch, level, off, interrupted):
    events = []
    pins = mock_pins(lambda pin, high: events.append(high))
    monkeypatch.setattr(opener, "pi_pins", lambda: nullcontext(pins))

    class Waiting(SystemClock):
        def sleep(self, seconds):
            events.append(f"{seconds} s")
            if interrupted:
                raise KeyboardInterrupt

    site = site_with(f'power_pin = 17\npower_off_level = "{level}"\npower_off_s = 7')
    with ExitStack() as held:
        monkeypatch.setattr(opener, "_power_held_on", held)
        for _ in range(2):
            stopped = pytest.raises(KeyboardInterrupt) if interrupted else nullcontext()
            with stopped, ExitStack() as cleanup:
                opener.power_cycle(Wiring(site, Waiting(), None, cleanup))
            assert events[-3:] == [off, "7.0 s", not off]
            assert (pins.pin(17).function, pins.pin(17).state) == ("output", not off)
