"""The simulated truth follows the site file, as seen through the real drivers."""

from pathlib import Path

import numpy as np
import pytest

from appliance.instruments.rack import Rack
from appliance.site.loading import parse_site
from hal.clock import SystemClock
from hal.protocols import Sweep
from hal.simulated.world import FAULTS
from measurements.errors import InputError

SITE = """
[site]
name = "Avala"
latitude = -33.5
longitude = 151.25
terminated_port = 8
[analyzer]
[switch]
part = "hmc253"
pins = [5, 6, 13]
[attenuator]
part = "pe4302"
pins = [16, 17, 18, 19, 20, 21]
[reference]
port = 7
frequency_hz = 400e6
[[transmitter]]
name = "MUX 1"
center_hz = 650e6
port = 1
power_w = 1000
[transmitter.feeder]
forward = { file = "forward.csv", uncertainty_db = 0.2, date = 2026-01-01 }
reflected = { port = 2, loss_db = 50, uncertainty_db = 0.2, date = 2026-01-01 }
[transmitter.sideband]
upper = { port = 3, tracking_port = 4 }
lower = { port = 5, response = "lower.csv" }
[simulation]
seed = 1
"""
TRUTH = '[simulation.transmitter."MUX 1"]\n'


@pytest.fixture
def rack_of(tmp_path):
    (tmp_path / "forward.csv").write_text("Hz,dB\n100e3,-66\n650e6,-60\n1300e6,-54\n3e9,-54\n")
    (tmp_path / "lower.csv").write_text("Hz,dB\n630e6,-1\n644e6,-1\n646e6,-41\n670e6,-41\n")
    return lambda text="": Rack(parse_site(SITE + text, tmp_path / "site.toml"), SystemClock())


def sweep(rack, port, center_hz=650e6, span_hz=20e6, **options):
    rack.rf_path().connect(port, 10)
    request = Sweep(center_hz - span_hz / 2, center_hz + span_hz / 2, 30e3, **options)
    return rack.analyzer().sweep(request)


def port_dbm(*where):
    trace = sweep(*where)
    return 10 * np.log10(trace.power.sum() * trace.step_hz / trace.noise_bandwidth_hz) + 10


def test_each_port_carries_what_the_site_file_says(rack_of):
    with rack_of() as rack:
        assert port_dbm(rack, 1) == pytest.approx(0, abs=0.1)
        assert port_dbm(rack, 2) == pytest.approx(10 - 26.44, abs=0.1)
        assert port_dbm(rack, 5) == pytest.approx(30 - 41, abs=0.1)
        assert port_dbm(rack, 7, 400e6) == pytest.approx(-10, abs=0.1)
        assert port_dbm(rack, 8) == pytest.approx(-160 + 73 + 20, abs=0.1)
        assert (rack.world.latitude, rack.world.longitude) == (-33.5, 151.25)


def test_the_stated_truth_replaces_the_healthy_one(rack_of):
    with rack_of(TRUTH + "power_w = 500\nvswr = 2\nsecond_harmonic_dbc = -40") as rack:
        assert port_dbm(rack, 1) == pytest.approx(-3.01, abs=0.1)
        assert port_dbm(rack, 2) == pytest.approx(6.99 - 9.54, abs=0.1)
        # The coupler is 6 dB tighter at twice the frequency.
        assert port_dbm(rack, 1, 1300e6) == pytest.approx(-3.01 - 40 + 6, abs=0.1)
    with rack_of(TRUTH + "on_air = false") as rack:
        assert port_dbm(rack, 1) < -60


def test_a_deep_sideband_shows_through_the_filter_that_the_generator_measures(rack_of):
    with rack_of(TRUTH + "sidebands = [[6e6, -115], [12e6, -115]]") as rack:
        response_db = sweep(rack, 4, 659e6, 5e6, tracking_dbm=-10).level_db + 20
        trace = sweep(rack, 3, 659e6, 5e6)
    in_4_khz = trace.level_db - response_db + 10 * np.log10(4e3 / trace.noise_bandwidth_hz)
    assert in_4_khz.mean() + 10 - 30 == pytest.approx(-115, abs=0.5)


@pytest.mark.parametrize("epoch", ["2026-01-01", "2026-01-01T01:00:00+01:00"])
def test_an_offset_drifts_from_the_epoch(rack_of, epoch):
    with rack_of(f"epoch = {epoch}\n{TRUTH}offset_hz = 100\ndrift_hz_per_day = 20") as rack:
        world = rack.world
    assert world.epoch.timestamp() == 1767225600
    days = (world.clock.now().timestamp() - 1767225600) / 86400
    assert world.offset_hz(world.transmitters[0]) == pytest.approx(100 + 20 * days, abs=0.1)


def test_a_seed_repeats_the_noise_but_reopening_does_not(rack_of):
    with rack_of() as one, rack_of() as other:
        first = sweep(one, 8).level_db
        assert np.array_equal(first, sweep(other, 8).level_db)
        one.release("analyzer")
        assert not np.array_equal(first, sweep(one, 8).level_db)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('faults = ["hung"]', "did you mean hang"),
        (TRUTH + "vswr = 0.9", "vswr"),
        (TRUTH + "offest_hz = 1", "did you mean offset_hz"),
        ("[simulation.transmitter.MUX1]", 'no transmitter is called "MUX1"'),
    ],
)
def test_a_slip_in_the_truth_is_named(rack_of, text, message):
    with pytest.raises(InputError, match=message):
        rack_of(text)


def test_the_manual_explains_every_fault():
    manual = (Path(__file__).parents[3] / "docs" / "simulation.md").read_text()
    rows = manual.partition("## Faults")[2].splitlines()
    named = "".join(row.split("|")[1] for row in rows if row.startswith("|"))
    assert [name for name in FAULTS if f"`{name}`" not in named] == []
