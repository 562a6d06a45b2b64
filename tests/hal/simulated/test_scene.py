"""The scene's formulas against waveforms: random noise, a real nonlinearity, and GNU Radio."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from hal.clock import SkippingClock, SystemClock
from hal.rf_path.parts import ATTENUATORS, Attenuator
from hal.simulated import detectors
from hal.simulated.analyzers.models import MODELS
from hal.simulated.analyzers.scpi import ScpiInstrument
from hal.simulated.analyzers.tinysa import TINY_MODELS, TinyInstrument
from hal.simulated.emission import Buckets, carriers
from hal.simulated.rf_path import SimulatedBoard
from hal.simulated.scene import FrontEnd, Incident, incident
from hal.simulated.world import SimulatedTransmitter, Tap, World
from tests.signals import standard_signal

CENTER_HZ = 200e6
PERFECT = FrontEnd(-250, 200, 300)
CLEAN = SimulatedTransmitter(
    "MUX", None, CENTER_HZ, shoulder_lower_db=120, shoulder_upper_db=120, second_harmonic_dbc=-200
)


def world_of(*transmitters, **truth):
    clock = SkippingClock(SystemClock())
    return World(clock, datetime(2026, 1, 1, tzinfo=UTC), list(transmitters), seed=1, **truth)


def density_dbm_hz(world, frequency_hz, front_end=PERFECT, attenuation_db=0):
    seen = incident(world, front_end, Buckets(np.array(frequency_hz), 1e3, 1e3), attenuation_db)
    return 10 * np.log10((seen.noise_mw + seen.steady_mw) / 1e3)


@pytest.mark.parametrize(("step_hz", "rbw_hz"), [(1e4, 100), (1e4, 1e4), (1e4, 1e6), (2e7, 1e5)])
def test_the_points_of_a_sweep_add_up_to_the_power(step_hz, rbw_hz):
    world = world_of(replace(CLEAN, spurs=((CENTER_HZ + 20.0123e6, -3),)))
    buckets = Buckets(np.arange(140e6, 260e6, step_hz), step_hz, rbw_hz)
    seen = incident(world, PERFECT, buckets, 0)
    assert seen.noise_mw.sum() * step_hz / rbw_hz == pytest.approx(1, rel=1e-3)
    assert seen.steady_mw.sum() * step_hz / rbw_hz == pytest.approx(0.5012, rel=1e-3)


def test_shoulders_and_sidebands_are_as_stated():
    sidebands = ((6e6, 82.2), (12e6, 82.2))
    world = world_of(
        replace(CLEAN, shoulder_lower_db=41, shoulder_upper_db=47, sidebands=sidebands)
    )
    level = density_dbm_hz(world, CENTER_HZ + np.array([0, -4.2e6, 4.2e6, -12e6, 6e6, 9e6]))
    assert level[0] == pytest.approx(-68.81, abs=0.01)
    assert level[0] - level[1:] == pytest.approx([41, 47, 86, 82.2, 82.2], abs=0.01)


def test_the_mixers_products_are_those_of_noise_through_a_polynomial():
    count, rate_hz, center_hz = 1 << 20, 256e6, 30e6
    frequency_hz = np.fft.rfftfreq(count, 1 / rate_hz)
    spectrum = np.fft.rfft(np.random.default_rng(1).normal(size=count))
    x = np.fft.irfft(spectrum * (abs(frequency_hz - center_hz) < carriers(CLEAN)[0] / 2))
    x *= np.sqrt(0.1 / np.mean(x**2))
    # A tone of amplitude A has power A²/2, and products (3/4)·a3·A³ and a2·A²/2.
    a3, a2 = 4 / 3 / (2 * 10**1.5), 2 / np.sqrt(2 * 10**4)
    power = 2 * abs(np.fft.rfft(x + a2 * x**2 - a3 * x**3) / count) ** 2 / (rate_hz / count)
    world = world_of(replace(CLEAN, center_hz=center_hz, level_dbm=-10, third_harmonic_dbc=-200))
    places_hz = [center_hz, center_hz + 4.2e6, center_hz - 7e6, 60e6, 64e6, 90e6]
    truth = [10 * np.log10(power[abs(frequency_hz - hz) < 2e5].mean()) for hz in places_hz]
    assert density_dbm_hz(world, places_hz, FrontEnd(-250, 15, 40)) == pytest.approx(truth, abs=0.4)


def test_attenuation_raises_the_floor_and_lowers_the_mixers_own_products():
    world, front_end = world_of(CLEAN), FrontEnd(-200, 20, 50)
    places_hz = [100e6, CENTER_HZ + 4.2e6, 2 * CENTER_HZ]
    before, after = (density_dbm_hz(world, places_hz, front_end, db) for db in (10, 20))
    assert after - before == pytest.approx([10, -20, -10], abs=0.1)


def test_only_the_selected_port_is_seen_and_a_fast_timebase_reads_low():
    world = world_of(replace(CLEAN, port=1), tone_port=2, timebase_error_ppm=2, port=2)
    assert density_dbm_hz(world, [CENTER_HZ]) == pytest.approx(-250)
    buckets = Buckets(500e6 + np.arange(-2000.0, 2000), 1, 100)
    tone = incident(world, PERFECT, buckets, 0).steady_mw
    assert buckets.center_hz[tone.argmax()] == 500e6 - 1000
    assert tone.max() == pytest.approx(0.1, rel=1e-3)


def flat(gain_db):
    return lambda frequency_hz: np.full_like(frequency_hz, gain_db)


def test_every_other_port_leaks_through_the_switch():
    tight = replace(CLEAN, port=1, taps=(Tap(3, flat(30)),))
    other = replace(CLEAN, name="Other", center_hz=300e6, port=4)
    world = world_of(tight, other, tone_port=6, port=2, isolation_db=35)
    level = density_dbm_hz(world, [CENTER_HZ, 300e6]) + 68.81
    assert level == pytest.approx([-5, -36], abs=0.02)
    tone = incident(world, PERFECT, Buckets(np.array([500e6]), 1, 100), 0).steady_mw
    assert 10 * np.log10(tone) == pytest.approx(-10 - 38, abs=0.01)


@pytest.mark.parametrize(("port", "level_dbm"), [(5, -30), (6, -10), (8, -46)])
def test_the_generator_feeds_every_tracking_port(port, level_dbm):
    taps = (Tap(5, flat(-300), flat(-20)), Tap(6, flat(-300)))
    world = world_of(replace(CLEAN, port=1, taps=taps), port=port, isolation_db=35)
    seen = incident(world, PERFECT, Buckets(np.array([250e6]), 1, 100), 0, tracking_dbm=-10)
    assert 10 * np.log10(seen.steady_mw) == pytest.approx(level_dbm, abs=0.2)


def step_errors_db(seed, level_errors=True):
    """At every setting of a PE4302, at 100 MHz and at 2.2 GHz."""
    spur = replace(CLEAN, spurs=((100e6, 0), (2.2e9, 0)))
    world = replace(world_of(spur, level_errors=level_errors), seed=seed)
    attenuator = Attenuator(ATTENUATORS["pe4302"], (1, 2, 3, 4, 5, 6))
    board, errors_db = SimulatedBoard(world, None, attenuator), []
    for setting_db in np.arange(64) / 2:
        for step in attenuator.steps(setting_db):
            board.set_pin(*step)
        tones = incident(world, PERFECT, Buckets(np.array([100e6, 2.2e9]), 1, 1e3), 0).steady_mw
        errors_db.append(-10 * np.log10(tones) - setting_db)
    return np.array(errors_db)


def test_the_attenuators_errors_keep_to_its_data_sheet_and_its_seed():
    allowed_db = np.array([0.10, 0.15]) + np.outer(np.arange(64) / 2, [0.03, 0.05])
    shares = [np.abs(step_errors_db(seed) / allowed_db).max() for seed in range(5)]
    assert 0.6 < max(shares) <= 1
    assert np.array_equal(step_errors_db(1), step_errors_db(1))
    assert step_errors_db(1, level_errors=False) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("steady_mw", [0, 100])
@pytest.mark.parametrize("readings", [1, 30])
def test_the_detectors_match_readings_drawn_one_by_one(steady_mw, readings):
    random = np.random.default_rng(2)
    noise = random.normal(0, 0.5**0.5, (2, readings, 8000))
    power = (noise[0] + steady_mw**0.5) ** 2 + noise[1] ** 2
    seen = Incident(np.ones(8000), np.full(8000, float(steady_mw)), False)
    for detect, truth in (
        (detectors.rms_dbm, 10 * np.log10(power.mean(0))),
        (detectors.peak_dbm, 10 * np.log10(power.max(0))),
        (detectors.log_average_dbm, 10 * np.log10(power).mean(0)),
    ):
        drawn = detect(seen, readings, random)
        assert drawn.mean() == pytest.approx(truth.mean(), abs=0.25), detect
        assert drawn.std() == pytest.approx(truth.std(), rel=0.1, abs=0.15), detect


@pytest.mark.long
def test_a_band_edge_is_where_gnu_radio_puts_it():
    signal = standard_signal("germany-g6")
    samples = signal.samples()[:4_096_000]
    offset_hz = (
        np.fft.fftfreq(samples.size, 1 / signal.capture().sample_rate_hz)
        - signal.truth["offset_hz"]
    )
    power = abs(np.fft.fft(samples)) ** 2 / samples.size**2
    places_hz = carriers(CLEAN)[0] / 2 + np.array([-500e3, -3e3, 0, 2e3])
    truth = [power @ np.exp(-np.pi * ((abs(offset_hz) - hz) / 5e3) ** 2) / 2 for hz in places_hz]
    seen = incident(world_of(CLEAN), PERFECT, Buckets(CENTER_HZ + places_hz, 0, 5e3), 0)
    assert 10 * np.log10(seen.noise_mw * power.sum() / truth) == pytest.approx(0, abs=0.5)


def test_a_careless_scpi_driver_is_misled():
    world = world_of(replace(CLEAN, level_dbm=-20))
    instrument = ScpiInstrument(world, MODELS["siglent"])

    def mean_dbm(*commands, wait_s=100):
        for command in (*commands, ":INIT"):
            instrument.answer(command)
        assert instrument.answer("*OPC?") == b"1\n"
        world.clock.sleep(wait_s)
        return np.float64(instrument.answer(":TRAC:DATA? 1").split(b",")[:-1]).mean()

    span = (":FREQ:STAR 198e6", ":FREQ:STOP 202e6", ":BWID 30000", ":SWE:TIME 50", ":FORM ASC")
    assert mean_dbm(*span) == -100
    assert mean_dbm(":INIT:CONT OFF", wait_s=0) < -90
    true_dbm = mean_dbm(":DET:TRAC1 AVER", ":AVER:TYPE POW")
    assert true_dbm == pytest.approx(-43.77, abs=0.05)
    assert mean_dbm(":AVER:TYPE LOGP") - true_dbm == pytest.approx(-2.51, abs=0.05)
    assert mean_dbm(":DET:TRAC1 POS") - true_dbm == pytest.approx(9.1, abs=0.2)
    assert instrument.answer(":SYST:ERR?") is None


def test_a_careless_tinysa_driver_is_misled():
    tiny = TinyInstrument(world_of(replace(CLEAN, level_dbm=-30)), TINY_MODELS["tinysa-ultra"])

    def mean_db(points, *commands):
        for command in commands:
            tiny.answer(command)
        frame = tiny.answer(f"scanraw 197000000 203000000 {points}").partition(b"{")[2][:-5]
        values = np.frombuffer(frame, [("mark", "u1"), ("value", "<i2")])["value"]
        return (values / 32 - 174).mean() + 30 + 68.81 - 10 * np.log10(1065)

    plain = ("rbw 0.4", "ext_gain 0", "repeat 1")
    assert mean_db(12000, *plain) == pytest.approx(-3.5, abs=0.2)
    assert mean_db(12000, "spur off") == pytest.approx(-1.6, abs=0.2)
    assert mean_db(6000) == pytest.approx(0.3, abs=0.2)
