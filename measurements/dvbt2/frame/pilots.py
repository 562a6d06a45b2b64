"""The pilots and reserved carriers of each kind of symbol (clauses 9.2 and 9.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.frame.format import FrameFormat
from measurements.dvbt2.frame.tables import carrier_signs, tables
from measurements.ofdm.carriers import extension, normal_carriers

_SCATTERED_AMPLITUDES = {1: 4 / 3, 2: 4 / 3, 3: 7 / 4, 4: 7 / 4}
_CONTINUAL_AMPLITUDES = {1024: 4 / 3, 2048: 4 / 3, 4096: 4 * np.sqrt(2) / 3}
# Where the last carrier but one is a frame-closing pilot too: (FFT size, pilot pattern).
_EXTRA_CLOSING_PILOT = {(1024, 4), (1024, 5), (2048, 7)}


@dataclass(frozen=True, eq=False)
class SymbolPlan:
    """A symbol's `pilots` (0 elsewhere, without the symbol's sign) and its `data` carriers."""

    pilots: NDArray[np.float32]
    data: NDArray[np.intp]


def p2_pilot_spacing(fft_size: int) -> int:
    return 6 if fft_size == 32768 else 3


def p2_plan(fft_size: int, extended: bool) -> SymbolPlan:
    extra = extension(fft_size) if extended else 0
    amplitudes = np.zeros(normal_carriers(fft_size) + 2 * extra, np.float32)
    amplitude = np.sqrt(37 if fft_size == 32768 else 31) / 5
    amplitudes[:: p2_pilot_spacing(fft_size)] = amplitude
    amplitudes[:extra] = amplitudes[len(amplitudes) - extra :] = amplitude
    return _plan(fft_size, amplitudes, _reserved("reserved_p2", fft_size) + extra)


def data_plan(frame: FrameFormat, symbol: int) -> SymbolPlan:
    spacing, period, pattern = frame.pilot_spacing, frame.pilot_period, f"PP{frame.pilot_pattern}"
    continual = tables()["continual"][frame.fft_name][pattern]
    if frame.extended:
        continual = continual + tables()["continual_extended"][frame.fft_name][pattern]
    amplitudes = np.zeros(frame.carriers, np.float32)
    amplitudes[continual] = _CONTINUAL_AMPLITUDES.get(frame.fft_size, 8 / 3)
    shift = (frame.extra_carriers + spacing * symbol) % (spacing * period)
    amplitudes[shift :: spacing * period] = amplitudes[[0, -1]] = _scattered_amplitude(frame)
    reserved = _reserved("reserved_data", frame.fft_size) + shift
    return _plan(frame.fft_size, amplitudes, reserved if frame.tone_reservation else reserved[:0])


def closing_plan(frame: FrameFormat) -> SymbolPlan:
    amplitudes = np.zeros(frame.carriers, np.float32)
    amplitudes[:: frame.pilot_spacing] = amplitudes[-1] = _scattered_amplitude(frame)
    if (frame.fft_size, frame.pilot_pattern) in _EXTRA_CLOSING_PILOT:
        amplitudes[-2] = _scattered_amplitude(frame)
    reserved = _reserved("reserved_p2", frame.fft_size) + frame.extra_carriers
    return _plan(frame.fft_size, amplitudes, reserved if frame.tone_reservation else reserved[:0])


def _scattered_amplitude(frame: FrameFormat) -> float:
    return _SCATTERED_AMPLITUDES.get(frame.pilot_pattern, 7 / 3)


def _reserved(table: str, fft_size: int) -> NDArray[np.intp]:
    return np.array(tables()[table][f"{fft_size // 1024}K"], np.intp)


def _plan(fft_size: int, amplitudes: NDArray[np.float32], reserved: NDArray[np.intp]) -> SymbolPlan:
    first = extension(fft_size) - (len(amplitudes) - normal_carriers(fft_size)) // 2
    amplitudes[reserved] = 0
    is_data = amplitudes == 0
    is_data[reserved] = False
    signs = carrier_signs()[first : first + len(amplitudes)]
    return SymbolPlan(amplitudes * signs, np.flatnonzero(is_data))
