"""From the couplers, through the switch, the attenuators and the mixer, to the detector."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hal.simulated.emission import Array, Buckets, carriers, emitted
from hal.simulated.world import SimulatedTransmitter, Tap, World

_FAULTY_INTERCEPT_DBM = -45
_OVERLOAD_BELOW_INTERCEPT_DB = 20
_SLICES = 16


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
    tracking_dbm: float | None = None,
) -> Incident:
    """`buckets` are at the frequencies that the analyzer believes it is tuned to."""
    buckets = replace(buckets, center_hz=buckets.center_hz * (1 + world.timebase_ppm() * 1e-6))
    to_mixer = _linear(-world.attenuation_db - attenuation_db)
    faulty = "overload" in world.faults
    weakened_db = front_end.third_order_dbm - _FAULTY_INTERCEPT_DBM if faulty else 0
    third_mw = _linear(front_end.third_order_dbm - weakened_db)
    second_mw = _linear(front_end.second_harmonic_dbm - weakened_db)
    noise, steady = np.zeros_like(buckets.center_hz), np.zeros_like(buckets.center_hz)
    total_mw = 0.0
    taps = list(_selected(world))
    for transmitter, tap in taps:
        if not transmitter.on_air:
            continue
        center_hz = transmitter.center_hz + world.offset_hz(transmitter)
        width_hz = carriers(transmitter)[0]
        level_mw = _linear(transmitter.level_dbm) * to_mixer
        gain = level_mw * _gain(tap, buckets.center_hz)
        own_noise, own_steady = emitted(transmitter, center_hz, buckets)
        noise += gain * own_noise
        steady += gain * own_steady
        in_band_hz = center_hz + width_hz * ((np.arange(_SLICES) + 0.5) / _SLICES - 0.5)
        power_mw = level_mw * float(_gain(tap, in_band_hz).mean())
        total_mw += power_mw
        # A Gaussian signal's products are twice as strong as a steady tone's.
        for order, at_hz, share in (
            (3, center_hz, 2 * (power_mw / third_mw) ** 2),
            (2, 2 * center_hz, 2 * power_mw / second_mw),
            (3, 3 * center_hz, 2 / 3 * (power_mw / third_mw) ** 2),
        ):
            noise += power_mw * min(share, 0.1) * buckets.product(at_hz, width_hz, order)
    if world.tone_port is not None and world.port == world.tone_port:
        tone_mw = _linear(world.tone_dbm) * to_mixer
        steady += tone_mw * buckets.line(world.tone_hz)
        total_mw += tone_mw
    if tracking_dbm is not None and taps:
        through = _gain(replace(taps[0][1], coupling=None), buckets.center_hz)
        generated = _linear(tracking_dbm) * to_mixer * through
        steady += generated
        total_mw += float(generated.max())
    compression = 1 / (1 + 4 * total_mw / third_mw)
    floor_mw = _linear(front_end.noise_dbm_hz) * buckets.noise_bandwidth_hz
    to_input = _linear(attenuation_db)
    return Incident(
        (noise * compression + floor_mw) * to_input,
        steady * compression * to_input,
        overloaded=total_mw > third_mw * _linear(-_OVERLOAD_BELOW_INTERCEPT_DB),
    )


def _selected(world: World) -> Iterator[tuple[SimulatedTransmitter, Tap]]:
    for transmitter in world.transmitters:
        for tap in (*transmitter.taps, Tap(transmitter.port)):
            if tap.port == world.port:
                yield transmitter, tap
                break


def _gain(tap: Tap, frequency_hz: Array) -> Array:
    gain_db = np.zeros_like(frequency_hz)
    for response in (tap.coupling, tap.filter):
        if response:
            gain_db += response(frequency_hz)
    return np.power(10.0, gain_db / 10)


def _linear(db: float) -> float:
    return float(10 ** (db / 10))
