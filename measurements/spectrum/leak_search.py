"""Finds what leaks into a trace, by comparing it with the switch's other ports.

A port with no signal of its own, the blank port, shows the sum of all leaks. An emission is traced
to another port if it is much stronger there, and is about as strong on the blank port as on ours.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from measurements.channel import Channel
from measurements.spectrum import noise
from measurements.spectrum.decibels import Array, Flags, from_db, to_db
from measurements.spectrum.leak import Leak, ranges_of
from measurements.spectrum.traces import power_at
from measurements.trace import Trace

# How much more may leak between two ports than into the blank port. It cannot be measured where
# both carry the same signal, so it is a stated figure.
SPREAD_DB = 6.0

_SPREAD = from_db(SPREAD_DB)
_MULTIPLEX_SPREAD = from_db(15.0)  # Allowed where our trace shows another multiplex's band edge.
_TOLERANCE = from_db(2.0)  # Of a measured leak: scatter, ripple and drift.
_STRONGER = from_db(9.0)  # A source is at least this much stronger than its leak.
_ALIKE = from_db(1.0)
_VISIBLE = 0.25  # Of the blank port's noise: twice the error of a measured floor.
_MIN_SHARE = 1e-5  # Of the in-band power. Less moves a level by under 0.03 dB at any phase.
_MULTIPLEX_HZ = 1e6
_EDGE_HZ = 300e3
_SMOOTHING = 4  # Points to each side.


@dataclass(frozen=True)
class Isolation:
    """The switch's isolation, used if no port is blank. `db` is a lower bound unless `seen`."""

    db: float = 30.0
    seen: bool = False


@dataclass(frozen=True, eq=False)
class OtherPorts:
    """Traces of the other ports, with our range and RBW, corrected to our attenuation.

    `foreign` ports carry other signals. `own` ports carry this transmitter's, and are needed only
    without a blank port. `floor_db` is the noise in `blank`: by default, its lowest level.
    `has_filters` is set if this transmitter also reaches the switch through filters.
    """

    foreign: Mapping[int, Trace]
    blank: Trace | Isolation
    own: Sequence[Trace] = ()
    floor_db: float | None = None
    has_filters: bool = False


@dataclass(frozen=True, eq=False)
class _Blank:
    """The blank port's `power` above its `floor`. It is not `real` if an `Isolation` gave it."""

    power: Array
    floor: float
    threshold: float  # For one point to stand out of the floor.
    real: bool
    leaks: bool


def find_leak(trace: Trace, channel: Channel, others: OtherPorts) -> Leak:
    seen = trace.power
    sources = {port: power_at(each, trace) for port, each in others.foreign.items()}
    blank = _blank(trace, others)
    outside = np.abs(trace.frequency_hz - channel.center_hz) > channel.bandwidth_hz / 2
    reach = math.ceil(1.5 * max((trace.rbw_hz or 0) / trace.step_hz, 1))
    traced, faint, rest = np.zeros_like(seen), np.zeros_like(seen), blank.power
    ports = []
    for port, source in sources.items():
        probe = outside & (source >= source[outside].max(initial=0) / 4)
        if not probe.any() or source[probe].mean() < _STRONGER * _lowest(source):
            continue
        to_blank = max(float(blank.power[probe].sum() / source[probe].sum()), 0)
        widened = _running_max(source, reach)
        if to_us := _traced_gain(trace, source, probe, to_blank, blank):
            # The blank port bounds it, in case another port's leak was taken for this one's.
            ratio = min(max(to_us / to_blank, 1), _MULTIPLEX_SPREAD) if to_blank else math.inf
            bound = ratio * _running_max(np.maximum(blank.power + blank.floor, 1e-300), reach)
            traced = np.maximum(traced, _TOLERANCE * np.minimum(to_us * widened, bound))
            rest = rest - _TOLERANCE * to_blank * widened
            ports.append(port)
        else:
            faint = np.maximum(faint, _SPREAD * np.minimum(to_blank * widened, blank.threshold))
    untraced = _SPREAD * _running_max(np.where(rest > blank.threshold, rest, 0), 1)
    most = np.maximum(traced, np.maximum(untraced, faint)) * outside
    foreign = outside & (traced > most / 2) & (traced > seen / 10)
    if blank.real and not others.has_filters:  # No port shows our own emission more strongly.
        foreign |= outside & (untraced > seen)
    own = outside & (untraced > 2 * traced) & others.has_filters
    return Leak(
        most,
        ranges_of(trace.frequency_hz, foreign),
        ranges_of(trace.frequency_hz, own),
        tuple(ports),
        *_in_channel(trace, channel, sources, blank),
    )


def isolation_in(trace: Trace, channel: Channel, foreign: Mapping[int, Trace]) -> Isolation:
    """The isolation of a switch with no blank port, from our own channel on the other ports."""
    inside = _flat_part(trace, channel)
    if not inside.any():
        return Isolation()
    own, found = float(np.median(trace.power[inside])), []
    for each in foreign.values():
        power = power_at(each, trace)
        level = float(np.median(power[inside]))
        if own > _STRONGER * level:
            found.append(Isolation(to_db(own / level), seen=level > 2 * _lowest(power)))
    # The worst leak that was seen. A port that shows none proves more than the stated figure.
    if leaking := [each for each in found if each.seen]:
        return min(leaking, key=lambda each: each.db)
    return max([*found, Isolation()], key=lambda each: each.db)


def _blank(trace: Trace, others: OtherPorts) -> _Blank:
    if isinstance(others.blank, Isolation):
        powers = [power_at(each, trace) for each in (*others.foreign.values(), *others.own)]
        signals = [np.where(each > _STRONGER * _lowest(each), each, 0) for each in powers]
        power = from_db(-others.blank.db) * sum(signals, np.zeros(len(trace.level_db)))
        return _Blank(power, 0.0, 0.0, real=False, leaks=others.blank.seen)
    power = power_at(others.blank, trace)
    scatter = from_db(noise.scatter_db(others.blank.averages or 1, noise.MANY + 1)) - 1
    if others.floor_db is None:
        means = noise.running_mean(power, _SMOOTHING)
        floor = float(np.median(means[means <= means.min() * (1 + scatter / 2)]))
    else:
        floor = from_db(others.floor_db)
    return _Blank(power - floor, floor, floor * max(scatter, 1), real=True, leaks=True)


def _traced_gain(
    trace: Trace, source: Array, probe: Flags, to_blank: float, blank: _Blank
) -> float | None:
    """The gain from a source to our port, if we see its strongest part, `probe`, as a leak.

    Our own emission can only add to it, so the lowest ratio is the closest.
    """
    parts = np.array_split(np.flatnonzero(probe), int(np.clip(probe.sum() // 20, 1, 8)))
    seen, level = trace.power, float(source[probe].mean())
    gains = [float(seen[part].sum() / source[part].sum()) for part in parts]
    to_us = min(gains)
    if to_us * _STRONGER > 1:
        return None
    least = _VISIBLE * blank.floor + blank.threshold / math.sqrt(probe.sum())
    is_seen = blank.leaks and to_blank * level > least
    if is_seen and to_us - blank.floor / level <= _SPREAD * to_blank:
        return to_us
    near = _running_max(probe.astype(np.float64), round(_EDGE_HZ / trace.step_hz)) > 0
    beside = near & (source < level / 20)
    is_multiplex = probe.sum() * trace.step_hz > _MULTIPLEX_HZ and np.median(gains) < 1.5 * to_us
    has_edge = beside.sum() > 2 and np.quantile(seen[beside], 0.3) < to_us * level / 2
    most = _MULTIPLEX_SPREAD * (to_blank + blank.floor / level)
    return to_us if is_multiplex and has_edge and to_us <= most else None


def _in_channel(
    trace: Trace, channel: Channel, sources: Mapping[int, Array], blank: _Blank
) -> tuple[float, int | None]:
    inside = _flat_part(trace, channel)
    if not sources or not inside.any():
        return 0.0, None
    own, on_blank = float(trace.power[inside].mean()), max(float(blank.power[inside].mean()), 0)
    levels = {port: float(each[inside].mean()) for port, each in sources.items()}
    port = max(levels, key=lambda each: levels[each])
    if max(own, on_blank, levels[port]) < _ALIKE * min(own, on_blank, levels[port]):
        return 0.0, None  # That is no leak but a stuck switch, which has its own test.
    # Our own signal leaks into the blank port too, and that part is no other port's.
    foreign = on_blank * (min(sum(levels.values()) / own, 1) if blank.real else 1)
    share = min(_SPREAD * foreign / own, 1)
    plateau = float(np.quantile(sources[port][inside], 0.3))
    explained = blank.real and share == 1 and plateau > _STRONGER * own
    return share if share > _MIN_SHARE else 0.0, port if explained else None


def _flat_part(trace: Trace, channel: Channel) -> Flags:
    return np.abs(trace.frequency_hz - channel.center_hz) < channel.flat_hz


def _lowest(power: Array) -> float:
    return float(noise.running_mean(power, _SMOOTHING).min())


def _running_max(values: Array, reach: int) -> Array:
    return -noise.running_min(-values, reach)
