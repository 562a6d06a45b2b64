from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from hal.simulated.broadcast import FRAME
from hal.simulated.iq import samples_at_input
from hal.simulated.world import SimulatedTransmitter, Tap, World
from tests.sites import START, FakeClock

CENTER_HZ, RATE_HZ = 522e6, 10e6
MUX = SimulatedTransmitter("MUX1", 1, CENTER_HZ, level_dbm=5, shoulder_upper_db=43)


def world_of(transmitter=MUX, **fields):
    fields = {"port": 1, "seed": 1, **fields}
    return World(FakeClock(), START, [transmitter], **fields)


def dbm(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def density_db(samples, offset_hz, within_hz):
    hz, density = signal.welch(
        samples, RATE_HZ, "blackmanharris", 4096, detrend=False, return_onesided=False
    )
    return 10 * np.log10(density[np.abs(hz - offset_hz) < within_hz].mean())


def test_level_shoulders_and_crest_factor():
    samples = samples_at_input(world_of(attenuation_db=20), CENTER_HZ, RATE_HZ, 1_300_000)
    assert samples.dtype == np.complex64
    assert dbm(samples) == pytest.approx(-15, abs=0.05)
    band_db = density_db(samples, 0, 3.5e6)
    assert band_db - density_db(samples, -4.2e6, 30e3) == pytest.approx(52, abs=0.4)
    assert band_db - density_db(samples, 4.2e6, 30e3) == pytest.approx(43, abs=0.4)
    assert 10 < 20 * np.log10(np.abs(samples).max()) - dbm(samples) < 12.5


def test_the_offset_shows_in_the_guard_interval_less_the_timebases_error():
    world = world_of(replace(MUX, offset_hz=150), timebase_error_ppm=0.1)
    samples = samples_at_input(world, CENTER_HZ, RATE_HZ, 1_300_000)
    lag = FRAME.fft_size * 35 // 32
    turn = np.angle(np.vdot(samples[:-lag], samples[lag:])) / (2 * np.pi)
    assert turn * RATE_HZ / lag == pytest.approx(150 - 52.2, abs=3)


@pytest.mark.parametrize(
    "world", [world_of(port=2), world_of(replace(MUX, on_air=False)), world_of(tone_port=1)]
)
def test_only_what_the_switch_selects_and_the_tuning_holds_arrives(world):
    center_hz = 600e6 if world.tone_port else CENTER_HZ
    assert dbm(samples_at_input(world, center_hz, RATE_HZ, 50_000)) == pytest.approx(-94, abs=0.2)


def test_the_reference_tone_reads_low_on_a_fast_timebase():
    world = world_of(port=8, tone_port=8, timebase_error_ppm=2)
    samples = samples_at_input(world, world.tone_hz - 200e3, RATE_HZ, 500_000)
    turn = np.angle(np.vdot(samples[:-10].astype(complex), samples[10:])) / (2 * np.pi)
    assert turn * RATE_HZ / 10 == pytest.approx(500e6 / (1 + 2e-6) - 499.8e6, abs=0.5)
    assert dbm(samples) == pytest.approx(-10, abs=0.01)


def test_a_dab_block_off_the_tuning_has_its_level_and_width():
    world = world_of(replace(MUX, bandwidth_hz=1.712e6))
    samples = samples_at_input(world, CENTER_HZ - 1e6, RATE_HZ, 2_000_000)
    assert dbm(samples) == pytest.approx(5, abs=0.1)
    assert density_db(samples, 1e6, 0.7e6) - density_db(samples, -0.5e6, 0.3e6) > 50


def test_a_taps_filter_shapes_the_channel_and_its_coupling_sets_the_level():
    tap = Tap(2, lambda hz: 0 * hz - 20, lambda hz: np.where(hz > CENTER_HZ, -10.0, 0.0))
    samples = samples_at_input(
        world_of(replace(MUX, taps=(tap,)), port=2), CENTER_HZ, RATE_HZ, 400_000
    )
    assert dbm(samples) == pytest.approx(-15 + 10 * np.log10(0.55), abs=0.1)
    step_db = density_db(samples, -2e6, 1e6) - density_db(samples, 2e6, 1e6)
    assert step_db == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_skirts_follow_the_sidebands_far_from_the_channel(side):
    sidebands = ((-6e6, 70), (-12e6, 95), (6e6, 60), (12e6, 85))
    world = world_of(replace(MUX, level_dbm=40, sidebands=sidebands))
    in_band_db = 40 - 10 * np.log10(7.61e6)
    for tuned_hz, at_hz, below_db in ((6e6, 6e6, 65), (6e6, 9e6, 77.5), (13e6, 12e6, 90)):
        samples = samples_at_input(world, CENTER_HZ + side * tuned_hz, RATE_HZ, 200_000)
        found_db = in_band_db - density_db(samples, side * (at_hz - tuned_hz), 100e3)
        assert found_db == pytest.approx(below_db - 5 * side, abs=0.4)


def test_a_spur_is_a_tone():
    world = world_of(replace(MUX, spurs=((534.5e6, -50),)))
    samples = samples_at_input(world, 534e6, RATE_HZ, 50_000)
    assert dbm(np.fft.fft(samples, norm="forward")[2500]) == pytest.approx(-45, abs=0.1)


@pytest.mark.parametrize(("center_hz", "level_dbm"), [(CENTER_HZ, 5 - 35), (500e6, -10 - 36)])
def test_other_ports_leak_through_the_switch(center_hz, level_dbm):
    world = world_of(port=2, tone_port=4, isolation_db=35)
    samples = samples_at_input(world, center_hz, RATE_HZ, 200_000)
    assert dbm(samples) == pytest.approx(level_dbm, abs=0.1)


def test_a_leak_from_a_transmitters_other_port_is_no_interference():
    clean = replace(MUX, mer_db=80, shoulder_lower_db=90, shoulder_upper_db=90)
    alone, leaking = (
        samples_at_input(world_of(each, isolation_db=20), CENTER_HZ, RATE_HZ, 100_000)
        for each in (clean, replace(clean, taps=(Tap(2),)))
    )
    assert dbm(leaking) - dbm(alone) == pytest.approx(10 * np.log10(1.01), abs=0.005)
    gain = np.vdot(alone, leaking) / np.vdot(alone, alone)
    assert dbm(leaking - gain * alone) < dbm(alone) - 60


def test_a_radio_slower_than_the_signal_gets_its_share():
    samples = samples_at_input(world_of(), CENTER_HZ + 1e6, 2.5e6, 100_000)
    assert dbm(samples) == pytest.approx(5 + 10 * np.log10(0.975 * 2.5 / 7.61), abs=0.15)


def test_a_seeded_site_repeats_on_any_clock_and_its_captures_differ():
    early, late = world_of(), world_of()
    late.clock.sleep(123.456)
    first, second, again = (
        samples_at_input(world, CENTER_HZ, RATE_HZ, 10_000) for world in (early, early, late)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, second)
