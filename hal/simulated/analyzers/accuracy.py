"""The level and frequency errors of one simulated analyzer, drawn within its model's limits."""

import zlib
from dataclasses import dataclass

import numpy as np

from hal.simulated.world import World
from measurements.spectrum.decibels import Array

# Errors are specified against these conditions.
_REFERENCE_ATTENUATION_DB = 10
_REFERENCE_MIXER_DBM = -35
# The shapes are guesses. Each ripple is a period in Hz and its share of the limit.
_RESPONSE_RIPPLES = ((1.7e9, 0.6), (400e6, 0.3), (90e6, 0.1))
_GENERATOR_RIPPLES = ((1.1e9, 0.6), (230e6, 0.3), (35e6, 0.1))
_LINEARITY_PERIOD_DB = 120
_ATTENUATIONS_DB = np.arange(0, 81, 10)
_BOW_RBW_HZ = 100e3


@dataclass(frozen=True)
class Accuracy:
    """A model's limits, each plus or minus. `span` is a share of the span.

    `bow_db` is how far the generator sinks at both ends of any sweep with a narrow RBW.
    """

    absolute_db: float = 0.0
    response_db: float = 0.0
    attenuator_db: float = 0.0
    linearity_db: float = 0.0
    span: float = 0.0
    generator_db: float = 0.0
    bow_db: float = 0.0


class UnitErrors:
    """One unit's errors, fixed by seed and model. All are zero without `World.level_errors`."""

    def __init__(self, world: World, model: str, accuracy: Accuracy) -> None:
        self._limits = limits = accuracy if world.level_errors else Accuracy()
        random = np.random.default_rng([world.seed or 0, zlib.crc32(model.encode())])
        absolute, linearity, shift, stretch = random.triangular(-1, 0, 1, 4)
        self._absolute_db = absolute * limits.absolute_db
        self._linearity_db = linearity * limits.linearity_db
        self._shift = shift * limits.span
        self._stretch = 2 * stretch * (limits.span - abs(self._shift))
        # Each section of the attenuator adds its own error.
        sections = np.cumsum(random.triangular(-1, 0, 1, len(_ATTENUATIONS_DB)))
        sections -= np.interp(_REFERENCE_ATTENUATION_DB, _ATTENUATIONS_DB, sections)
        self._attenuator_db = np.clip(0.7 * sections, -1, 1) * limits.attenuator_db
        self._response_phases, self._generator_phases = random.uniform(0, 2 * np.pi, (2, 3))
        self._linearity_phase = random.uniform(0, 2 * np.pi)

    def tuned_hz(self, frequency_hz: Array) -> Array:
        """Where a sweep really is, when it is set to these frequencies."""
        span_hz = frequency_hz[-1] - frequency_hz[0]
        tuned: Array = frequency_hz + span_hz * (
            self._shift + self._stretch * _places(frequency_hz) / 2
        )
        return tuned

    def shown_dbm(self, level_dbm: Array, frequency_hz: Array, attenuation_db: float) -> Array:
        """What the analyzer shows for these true levels at its input."""
        turns = (level_dbm - attenuation_db - _REFERENCE_MIXER_DBM) / _LINEARITY_PERIOD_DB
        bend = np.sin(self._linearity_phase + 2 * np.pi * turns) - np.sin(self._linearity_phase)
        response = _ripple(frequency_hz, _RESPONSE_RIPPLES, self._response_phases)
        shown: Array = (
            level_dbm
            + self._absolute_db
            + self._limits.response_db * response
            + np.interp(attenuation_db, _ATTENUATIONS_DB, self._attenuator_db)
            + self._linearity_db * bend / 2
        )
        return shown

    def generator_db(self, frequency_hz: Array, rbw_hz: float) -> Array:
        """The tracking generator's level along one sweep, against the level that was set.

        An FPC1500's bow stretches with the span, and was 3 dB at 100 kHz RBW and 0.4 dB at 300 kHz.
        That it grows no further in narrower filters is a guess.
        """
        bow_db = self._limits.bow_db * min((_BOW_RBW_HZ / rbw_hz) ** 2, 1)
        ripple = _ripple(frequency_hz, _GENERATOR_RIPPLES, self._generator_phases)
        level_db: Array = self._limits.generator_db * ripple - bow_db * _places(frequency_hz) ** 2
        return level_db


def _places(frequency_hz: Array) -> Array:
    return np.linspace(-1, 1, len(frequency_hz))


def _ripple(frequency_hz: Array, ripples: tuple[tuple[float, float], ...], phases: Array) -> Array:
    periods_hz, shares = np.array(ripples).T
    waves: Array = np.sin(2 * np.pi * frequency_hz[:, None] / periods_hz + phases) @ shares
    return waves
