"""Reads the echo pattern of a DVB-T2 or DVB-T signal. Its data need not be decodable."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Capture
from measurements.channel import Channel
from measurements.dvbt.acquisition import SPAN, expectation, find_symbols
from measurements.dvbt.tables import pilot_grid
from measurements.dvbt2.frame.grid import frame_grid
from measurements.dvbt2.sync.acquisition import acquire
from measurements.dvbt2.sync.frames import T2_SISO
from measurements.dvbt2.sync.preamble import find_preambles
from measurements.errors import InputError
from measurements.ofdm.arrivals import SPREAD_S, Arrivals, Window, find_arrivals
from measurements.ofdm.demodulator import Expectation, demodulate
from measurements.ofdm.follower import SETTLING_S
from measurements.ofdm.reception import OVERLOADED, Format
from measurements.ofdm.sampler import Sampler, sample_rate_problem
from measurements.ofdm.tracking import Pilots

_LENGTH, _LEAST_LENGTH = 20 * 32768, 4 * 32768  # In elementary periods: 72 and 14 ms in 8 MHz.
_ATTEMPTS = 4


@dataclass(frozen=True, eq=False)
class _Run:
    """Symbols to read, with a row of `pilots` for each. Those in `usual` have scattered pilots."""

    expected: Expectation[Format]
    pilots: NDArray[np.float32]
    usual: range


def read_arrivals(capture: Capture, channel: Channel) -> Arrivals:
    """The signal's arrivals. Raises InputError with the reason if they cannot be read."""
    if reason := sample_rate_problem(capture, channel, channel.signal_bandwidth_hz):
        raise InputError(reason)
    sampler = Sampler(capture, channel)
    sampler.keeps_central_dc = False
    runs = _dvb_t_runs(sampler) if channel.system == "dvb-t" else _dvb_t2_runs(sampler)
    for _, run in zip(range(_ATTEMPTS), runs, strict=False):
        arrivals = _read(sampler, run)
        if arrivals and not sampler.overloaded:
            return arrivals
    raise InputError(OVERLOADED if sampler.overloaded else "the SDR cannot lock to the signal")


def _dvb_t2_runs(sampler: Sampler) -> Iterator[_Run]:
    for preamble in find_preambles(sampler, 0, sampler.capture.length, lambda _: None):
        if "MISO" in preamble.name:
            raise InputError(f"the signal is {preamble.name}, whose echoes are not read")
        if preamble.s1 == T2_SISO and (found := acquire(sampler, preamble)):
            first, frame = found[0], found[0].frame
            stop = min(frame.p2_symbols + _LENGTH // frame.fft_size, frame.symbols - 1)
            expected = Expectation[Format](frame, first.lock, first.response, first.paths)
            yield _Run(
                expected, frame_grid(frame).pilots[: stop + 1], range(frame.p2_symbols, stop)
            )


def _dvb_t_runs(sampler: Sampler) -> Iterator[_Run]:
    start, span = SETTLING_S * sampler.capture.sample_rate_hz, SPAN * sampler.nominal.step
    for position in np.arange(start, sampler.capture.length - span, 2 * span).tolist():
        if found := find_symbols(sampler, position):
            first, size = expectation(sampler, found), found.frame.fft_size
            lock = first.lock.moved(4 * found.frame.symbol_length)
            pilots = np.tile(pilot_grid(size), (_LENGTH // size // 4, 1))
            expected = Expectation[Format](first.frame, lock, first.response, first.paths)
            yield _Run(expected, pilots, range(len(pilots)))


def _read(sampler: Sampler, run: _Run) -> Arrivals | None:
    frame, lock = run.expected.frame, run.expected.lock
    useful_s, period = frame.fft_size / sampler.rate_hz, frame.pilot_period
    if (span_s := useful_s / frame.pilot_spacing) < 5 * SPREAD_S:
        raise InputError(f"this mode's pilots show only {span_s * 1e6:.0f} µs of echoes")
    symbols = lock.symbols_within(sampler.capture.length, len(run.pilots))
    if symbols.start or symbols.stop <= run.usual.start + period:
        return None
    pilots = Pilots.from_grid(run.pilots[: symbols.stop])
    equalised = demodulate(sampler, run.expected, symbols, pilots, period).equalised
    if equalised is None:
        return None
    usual = np.arange(run.usual.start, min(run.usual.stop, equalised.symbols.stop))
    periods = usual[: len(usual) // period * period].reshape(-1, period)
    periods = periods[(equalised.symbol_trust[periods] > 0).all(axis=1)]
    if periods.size * frame.fft_size < min(_LEAST_LENGTH, len(run.usual) * frame.fft_size / 2):
        return None
    state = equalised.state
    noise = float(np.mean(state.pilot_error * np.abs(state.response) ** 2))
    first_s, last_s = np.array([-lock.advance, lock.guard_length - lock.advance]) / sampler.rate_hz
    return find_arrivals(
        equalised.cells[periods] * state.response,
        run.pilots[periods],
        frame.pilot_spacing,
        Window(useful_s, float(first_s), float(last_s)),
        noise,
    )
