"""From the couplers, through the switch, the attenuators and the mixer, to the detector."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from hal.simulated.emission import Buckets, carriers, emitted
from hal.simulated.world import Tap, World
from measurements.spectrum.decibels import Array, all_from_db, from_db

_FAULTY_INTERCEPT_DBM = -45
_OVERLOAD_BELOW_INTERCEPT_DB = 20
_SLICES = 16
_UNCOUPLED_DB = -250  # A port that no transmitter reaches is a tracking port.


@dataclass(frozen=True)
class FrontEnd:
    """An analyzer's mixer, with its attenuator at 0 dB. The intercepts are for steady tones."""

    noise_dbm_hz: float
    third_order_dbm: float
    second_harmonic_dbm: float


@dataclass(frozen=True, eq=False)
class Incident:
    """Mean power at each point, as the analyzer would show it: referred to its input."""

    noise_mw: Array
    steady_mw: Array
    overloaded: bool


def incident(
    world: World,
    front_end: FrontEnd,
    buckets: Buckets,
    attenuation_db: float,
    tracking_dbm: float | Array | None = None,
) -> Incident:
    """What reaches the detector, from the selected port and through the switch from the others.

    `buckets` are at the frequencies that the analyzer believes it is tuned to. Powers add, even
    where one signal arrives by two ways.
    """
    buckets = replace(buckets, center_hz=buckets.center_hz * (1 + world.timebase_ppm() * 1e-6))

    def to_mixer(frequency_hz: Array) -> Array:
        return all_from_db(-(world.true_attenuation_db(frequency_hz) + attenuation_db))

    faulty = "overload" in world.faults
    weakened_db = front_end.third_order_dbm - _FAULTY_INTERCEPT_DBM if faulty else 0
    third_mw = from_db(front_end.third_order_dbm - weakened_db)
    second_mw = from_db(front_end.second_harmonic_dbm - weakened_db)
    noise, steady = np.zeros_like(buckets.center_hz), np.zeros_like(buckets.center_hz)
    total_mw, swept_gain = 0.0, to_mixer(buckets.center_hz)
    for transmitter, group in groupby(world.routes(), key=lambda route: route[0]):
        routes = [(tap, switch_db) for _, tap, switch_db in group]
        if not world.is_on_air(transmitter):
            continue
        center_hz = transmitter.center_hz + world.offset_hz(transmitter)
        width_hz = carriers(transmitter)[0]
        level_mw = from_db(transmitter.level_dbm)
        gain = level_mw * swept_gain * _joint_gain(routes, buckets.center_hz)
        own_noise, own_steady = emitted(transmitter, center_hz, buckets)
        noise += gain * own_noise
        steady += gain * own_steady
        in_band_hz = center_hz + width_hz * ((np.arange(_SLICES) + 0.5) / _SLICES - 0.5)
        power_mw = level_mw * float((to_mixer(in_band_hz) * _joint_gain(routes, in_band_hz)).mean())
        total_mw += power_mw
        # A Gaussian signal's products are twice as strong as a steady tone's.
        for order, at_hz, share in (
            (3, center_hz, 2 * (power_mw / third_mw) ** 2),
            (2, 2 * center_hz, 2 * power_mw / second_mw),
            (3, 3 * center_hz, 2 / 3 * (power_mw / third_mw) ** 2),
        ):
            noise += power_mw * min(share, 0.1) * buckets.product(at_hz, width_hz, order)
    if world.tone_port is not None and (tone_db := world.switch_db(world.tone_port)) is not None:
        tone_mw = from_db(world.tone_dbm + tone_db) * float(to_mixer(np.array(world.tone_hz)))
        steady += tone_mw * buckets.band(world.tone_hz, 0)
        total_mw += tone_mw
    if tracking_dbm is not None:
        through = _joint_gain(_generator_routes(world), buckets.center_hz)
        generated = np.power(10.0, tracking_dbm / 10) * swept_gain * through
        steady += generated
        total_mw += float(generated.max())
    compression = 1 / (1 + 4 * total_mw / third_mw)
    floor_mw = from_db(front_end.noise_dbm_hz) * buckets.noise_bandwidth_hz
    to_input = from_db(attenuation_db)
    return Incident(
        (noise * compression + floor_mw) * to_input,
        steady * compression * to_input,
        overloaded=total_mw > third_mw * from_db(-_OVERLOAD_BELOW_INTERCEPT_DB),
    )


def _generator_routes(world: World) -> list[tuple[Tap, float]]:
    """The generator feeds every tracking port, and the selected port, as if it were wired to it."""
    fed: dict[int | None, tuple[Tap, float]] = {}
    for transmitter, tap, switch_db in world.routes():
        is_tracking = tap.gain_db(np.array([transmitter.center_hz]))[0] < _UNCOUPLED_DB
        if is_tracking or tap.port == world.port:
            fed.setdefault(tap.port, (replace(tap, coupling=None), switch_db))
    return list(fed.values())


def _joint_gain(routes: list[tuple[Tap, float]], frequency_hz: Array) -> Array:
    gain = np.zeros_like(frequency_hz)
    for tap, switch_db in routes:
        gain += from_db(switch_db) * all_from_db(tap.gain_db(frequency_hz))
    return gain
