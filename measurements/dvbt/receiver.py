"""Receives DVB-T: from IQ samples to the transport stream and the error sums.

The calling thread follows block after block. Other threads decode and measure them, and help to
transform their symbols when they are idle.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import replace

from measurements.capture import Capture
from measurements.channel import Channel
from measurements.dvbt.blocks import BlockFollower
from measurements.dvbt.payload import Block, Outcome, decode_block
from measurements.dvbt.reception import ErrorCounts, Reception
from measurements.ofdm.follower import rising_progress
from measurements.ofdm.quality.modulation_error import pilot_errors
from measurements.ofdm.quality.sums import ErrorSums
from measurements.ofdm.reception import NOISE_FLOOR, OVERLOADED
from measurements.ofdm.sampler import Sampler, sample_rate_problem
from measurements.ofdm.threads import THREADS, worker_threads

_BANDWIDTHS_HZ = (6e6, 7e6, 8e6)
# Two frames of the longest symbols in 6 MHz.
_ENOUGH_S = 0.21
_RECORD_LONGER = "record at least 0.25 s"
_OUT_OF_STEP = (
    "the packets' sync bytes are out of step, so samples were probably dropped: "
    "check the SDR's USB link and record again"
)
_AT_AN_END = (
    "packets are uncorrectable only at one end of the capture, where dropped samples look the same "
    "as a fault of the signal: record again"
)


def receive(
    capture: Capture,
    channel: Channel,
    on_stream: Callable[[bytes], object] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Reception:
    """Receives the signal, or the HP stream of a hierarchical one. The result names any problem.

    `on_stream` gets whole packets in order, and `progress` the share done.
    """
    if channel.bandwidth_hz not in _BANDWIDTHS_HZ:
        return Reception(channel, unsupported="DVB-T is received in channels of 6 to 8 MHz only")
    if reason := sample_rate_problem(capture, channel, channel.signal_bandwidth_hz):
        return Reception(channel, problem=reason)

    reached = rising_progress(capture.length, progress)
    with worker_threads() as pool:
        sampler = Sampler(capture, channel, pool)
        follower, totals = BlockFollower(sampler, reached), _Totals(on_stream)
        _decode(pool, follower, totals)
    reached(capture.length)
    reception = _reception(channel, sampler, follower, totals)
    if kind := follower.unsupported:
        reason = f"the signal is {kind}, which is not decoded: measure it with a TV analyzer"
        return replace(reception, unsupported=reason)
    return replace(reception, problem=_problem(reception, sampler, follower, totals))


class _Totals:
    def __init__(self, on_stream: Callable[[bytes], object] | None) -> None:
        self._on_stream = on_stream
        self.counts = ErrorCounts()
        self.has_unsignalled = self.has_lost_step = False
        self._failed_at_start = self._failed_at_end = 0
        self.sums: ErrorSums | None = None
        self.pilot_sums: ErrorSums | None = None  # For a capture in which nothing decodes.

    def add(self, outcome: Outcome) -> None:
        if self._on_stream and outcome.packets:
            self._on_stream(outcome.packets)
        self.has_lost_step |= outcome.has_lost_step
        if not self.counts.packets:
            self._failed_at_start = outcome.failed_at_start
        self._failed_at_end = outcome.failed_at_end
        self.counts += outcome.counts
        if outcome.sums:
            self.sums = self.sums + outcome.sums if self.sums else outcome.sums

    @property
    def fails_only_at_an_end(self) -> bool:
        """Whether the uncorrectable packets all lie at the capture's start, or all at its end."""
        return 0 < self.counts.uncorrectable in (self._failed_at_start, self._failed_at_end)

    def add_pilots(self, block: Block) -> None:
        self.has_unsignalled |= block.mode is None
        if self.sums is None:
            sums = pilot_errors(block.equalised.state, block.equalised.cells.size)
            self.pilot_sums = self.pilot_sums + sums if self.pilot_sums else sums


def _decode(pool: Executor, follower: BlockFollower, totals: _Totals) -> None:
    pending: deque[Future[Outcome]] = deque()
    for block in follower:
        totals.add_pilots(block)
        if block.mode:
            pending.append(pool.submit(decode_block, block, block.mode))
        del block  # Its memory is free as soon as it is decoded.
        while pending and (len(pending) >= THREADS or pending[0].done()):
            totals.add(pending.popleft().result())
    while pending:
        totals.add(pending.popleft().result())


def _reception(
    channel: Channel, sampler: Sampler, follower: BlockFollower, totals: _Totals
) -> Reception:
    frame, said, lost = follower.format, follower.signalling, follower.lost
    if said.failed_frames and not lost:
        lost = f"the TPS of {said.failed_frames} frames could not be decoded"
    if totals.has_unsignalled and said.mode and not lost:
        lost = "the TPS of the first frames could not be decoded"
    offset_hz, clock_ppm, deviation_ppm = follower.tuning or (None, None, None)
    sums, floor, symbols = totals.sums or totals.pilot_sums, 0.0, 0.0
    if frame and sums:
        centre = float(sums.error[frame.carriers // 2]) * frame.carriers / sums.noise_gain
        floor = sampler.instrument_noise(offset_hz or 0, frame.fft_size, frame.carriers, centre)
    if said.mode:
        symbols = totals.counts.bits / said.mode.symbol_bits
    return Reception(
        channel,
        problem=follower.problem,
        lost=lost,
        frame=frame,
        tps=said.mode,
        has_cell_id=said.has_cell_id,
        cell_id=said.cell_id,
        counts=totals.counts,
        decoded_s=symbols * frame.symbol_length / sampler.rate_hz if frame else 0.0,
        inverted=follower.inverted,
        offset_hz=offset_hz,
        clock_ppm=clock_ppm,
        clock_spread_ppm=deviation_ppm and 2 * deviation_ppm,
        floor=floor,
        sums=sums,
    )


def _problem(
    reception: Reception, sampler: Sampler, follower: BlockFollower, totals: _Totals
) -> str | None:
    counts, duration_s = reception.counts, sampler.capture.duration_s
    if sampler.overloaded:
        return OVERLOADED
    if reception.frame is None:
        if duration_s < _ENOUGH_S:
            return (
                f"no DVB-T symbols were found in these {duration_s:.3f} s: "
                f"check that the signal is DVB-T, and {_RECORD_LONGER}"
            )
        return "no DVB-T symbols were found: check the channel, its width and that it is not DVB-T2"
    if reception.problem:
        return reception.problem
    if totals.has_lost_step:
        return _OUT_OF_STEP
    if totals.fails_only_at_an_end and not follower.lost:
        return _AT_AN_END
    if not reception.lost:
        if not reception.tps or (counts.uncorrectable and not follower.signalling.is_checked):
            return (
                "the signal is DVB-T, but its TPS could not be decoded: "
                f"check the signal's level and {_RECORD_LONGER}"
            )
        if not counts.packets:
            return f"the capture holds no whole packet: {_RECORD_LONGER}"
    if reception.is_noise_limited and (counts.errors or reception.lost):
        return NOISE_FLOOR
    return None
