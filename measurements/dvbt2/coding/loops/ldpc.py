"""A layered LDPC decoder that works on the 360 checks of a layer side by side.

A check answers its weakest bit with the soft minimum of the others, and the rest with the soft
minimum of all ("approximate min*"). That costs little more than min-sum and comes close to belief
propagation. Beliefs are 16 bits wide and never saturate, as saturation would add an error floor
of our own to the LBER.

The beliefs of a group are kept in a row, turned as the last layer left them, with the start
repeated after the end, so that a vector can be read from any place.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.coding.ldpc import graph
from measurements.dvbt2.coding.scheme import GROUP, Code
from measurements.dvbt2.coding.tables import Bits
from measurements.ofdm.compiled import kernel
from measurements.ofdm.lanes import INTEGER_LANES, any_of, least, load, most, splat, store, where

# Log-likelihood ratios, positive for a 0. They stay below the strongest message of a check, so
# that even a bit with one check can be overruled.
Llrs = NDArray[np.int8]
STEPS_PER_NAT, MAX_LLR = 8, 100

MAX_ITERATIONS = 50

_MAX_MESSAGE, _CERTAIN = 127, 8000
# ln(1 + exp(−x)) is taken as a line of slope −1/4 that reaches 0 here.
_KNEE = 22
# Twelve vectors cover a group. The last overlaps the one before it.
_VECTORS = -(-GROUP // INTEGER_LANES)
_SPAN, _LAST = _VECTORS * INTEGER_LANES, GROUP - INTEGER_LANES
_ROW = _SPAN + INTEGER_LANES


def decode(code: Code, llrs: Llrs, limit: int = MAX_ITERATIONS) -> tuple[Bits, NDArray[np.int64]]:
    """Each row's bits, and the iterations it took: 0 if it was valid, `limit` if it gave up."""
    if llrs.shape[1:] != (code.length,):
        raise ValueError(f"codewords of {code.length} bits were expected, not {llrs.shape}")
    edges, groups = graph(code), code.length // GROUP
    bits, iterations = np.empty(llrs.shape, np.uint8), np.empty(len(llrs), np.int64)
    beliefs, turns = _aligned(groups * _ROW, np.int16), np.empty(groups, np.int64)
    messages = _aligned(len(edges.groups) * _SPAN, np.int8)
    degree = int(np.diff(edges.starts).max())
    inputs = _aligned((degree + 5) * _SPAN, np.int16)
    structure = (edges.starts, edges.groups, edges.offsets)
    scratch = (beliefs, turns, messages, inputs)
    _decode(np.ascontiguousarray(llrs), limit, *structure, *scratch, bits, iterations)
    return bits, iterations


def _aligned(count: int, kind: type[np.generic]) -> NDArray[Any]:
    """An array that starts on a cache line."""
    spare = np.empty(count + 64, kind)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][:count]


@kernel
def _decode(
    llrs: Any,
    limit: int,
    starts: Any,
    groups: Any,
    offsets: Any,
    beliefs: Any,
    turns: Any,
    messages: Any,
    inputs: Any,
    bits: Any,
    iterations: Any,
) -> None:
    last_row = (len(turns) - 1) * _ROW
    for word in range(len(llrs)):
        for group in range(len(turns)):
            source = (word * len(turns) + group) * GROUP
            for vector in range(_VECTORS):
                store(beliefs, group * _ROW + _lane(vector), load(llrs, source + _lane(vector)))
            store(beliefs, group * _ROW + GROUP, load(llrs, source))
            turns[group] = 0
        done = 0
        while done < limit and not _is_valid(starts, groups, offsets, beliefs, turns):
            if done == 0:
                for place in range(0, len(messages), INTEGER_LANES):
                    store(messages, place, splat(0))
            for layer in range(len(starts) - 1):
                # The first check must not see the last bit: make it a certain 0 for that layer.
                last_bit = last_row + _wrapped(GROUP - 1 - turns[-1])
                belief = beliefs[last_bit]
                if layer == 0:
                    beliefs[last_bit] = _CERTAIN
                first, end = starts[layer], starts[layer + 1]
                _update(first, end, groups, offsets, beliefs, turns, messages, inputs)
                if layer == 0:
                    beliefs[last_row] = beliefs[last_row + GROUP] = belief
            done += 1
        iterations[word] = done
        for group in range(len(turns)):
            target = (word * len(turns) + group) * GROUP
            for vector in range(_VECTORS):
                found = load(beliefs, group * _ROW + _wrapped(_lane(vector) - turns[group]))
                store(bits, target + _lane(vector), where(found < 0, splat(1), splat(0)))


@kernel
def _lane(vector: int) -> int:
    return vector * INTEGER_LANES if vector < _VECTORS - 1 else _LAST


@kernel
def _wrapped(place: int) -> int:
    """Wraps a place from −360 to 359 into its group."""
    return place + GROUP if place < 0 else place


@kernel
def _is_valid(starts: Any, groups: Any, offsets: Any, beliefs: Any, turns: Any) -> bool:
    last_bit = (len(turns) - 1) * _ROW + _wrapped(GROUP - 1 - turns[-1])
    belief = beliefs[last_bit]
    for layer in range(len(starts) - 1):
        beliefs[last_bit] = _CERTAIN if layer == 0 else belief
        for vector in range(_VECTORS):
            parity = splat(0)
            for edge in range(starts[layer], starts[layer + 1]):
                group = groups[np.uint64(edge)]
                start = _wrapped(offsets[np.uint64(edge)] - turns[np.uint64(group)])
                place = _wrapped(start + _lane(vector) - GROUP)
                parity = parity ^ load(beliefs, group * _ROW + place)
            if any_of(parity < 0):
                beliefs[last_bit] = belief
                return False
    return True


@kernel
def _soft_minimum(a: Any, b: Any) -> Any:
    low, high = least(a, b), most(a, b)
    return low - (least(high + low, _KNEE) - least(high - low, _KNEE) + 1 >> 2)


@kernel
def _update(
    first: int,
    end: int,
    groups: Any,
    offsets: Any,
    beliefs: Any,
    turns: Any,
    messages: Any,
    inputs: Any,
) -> None:
    """One layer. `inputs` takes what each edge tells its checks, then five rows of summary."""
    zero, degree = splat(0), end - first
    weakest_at, others_at, sign_at = degree * _SPAN, (degree + 1) * _SPAN, (degree + 2) * _SPAN
    all_at, base_at = (degree + 3) * _SPAN, (degree + 4) * _SPAN
    for at in range(0, _SPAN, INTEGER_LANES):
        store(inputs, weakest_at + at, splat(_CERTAIN))
        store(inputs, others_at + at, splat(_CERTAIN))
        store(inputs, sign_at + at, zero)
    for edge in range(first, end):
        row, start = groups[edge] * _ROW, _wrapped(offsets[edge] - turns[groups[edge]])
        for vector in range(_VECTORS):
            at = vector * INTEGER_LANES
            belief = load(beliefs, row + _wrapped(start + _lane(vector) - GROUP))
            told = belief - load(messages, edge * _SPAN + at)
            store(inputs, (edge - first) * _SPAN + at, told)
            size, weakest = most(told, zero - told), load(inputs, weakest_at + at)
            others = _soft_minimum(load(inputs, others_at + at), most(size, weakest))
            store(inputs, weakest_at + at, least(size, weakest))
            store(inputs, others_at + at, others)
            store(inputs, sign_at + at, load(inputs, sign_at + at) ^ told)
    for at in range(0, _SPAN, INTEGER_LANES):
        weakest, others = load(inputs, weakest_at + at), load(inputs, others_at + at)
        store(inputs, all_at + at, least(_soft_minimum(weakest, others), _MAX_MESSAGE))
        store(inputs, others_at + at, least(others, _MAX_MESSAGE))
    for edge in range(first, end):
        group, told_at = groups[edge], (edge - first) * _SPAN
        row, from_at = group * _ROW, told_at
        if edge > first and group == groups[edge - 1]:
            # The layer meets this group twice: keep what the edge before has just added.
            start, from_at = _wrapped(offsets[edge] - turns[group]), base_at
            for vector in range(_VECTORS):
                at = vector * INTEGER_LANES
                belief = load(beliefs, row + _wrapped(start + _lane(vector) - GROUP))
                store(inputs, base_at + at, belief - load(messages, edge * _SPAN + at))
        for vector in range(_VECTORS):
            at = vector * INTEGER_LANES
            told, weakest = load(inputs, told_at + at), load(inputs, weakest_at + at)
            is_stronger = weakest < most(told, zero - told)
            size = where(is_stronger, load(inputs, all_at + at), load(inputs, others_at + at))
            message = where(load(inputs, sign_at + at) ^ told < 0, zero - size, size)
            store(messages, edge * _SPAN + at, message)
            store(beliefs, row + _lane(vector), load(inputs, from_at + at) + message)
        store(beliefs, row + GROUP, load(beliefs, row))
        turns[group] = offsets[edge]
