"""The BCH codes (clause 6.1.1). Polynomials over GF(2) are integers, the first bit sent highest."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.coding.scheme import Code
from measurements.dvbt2.coding.tables import Bits

# The standard's g1. Its other polynomials are the minimal ones of α³, α⁵ and so on.
_PRIMITIVE = {16: 0x1002D, 14: 0x402B}


class _Field:
    def __init__(self, bits: int) -> None:
        self.order = 2**bits - 1
        powers = [1]
        for _ in range(self.order - 1):
            doubled = powers[-1] << 1
            powers.append(doubled ^ _PRIMITIVE[bits] if doubled >> bits else doubled)
        self.powers = np.array(powers, np.uint16)
        self.logs = np.zeros(self.order + 1, np.uint16)
        self.logs[self.powers] = np.arange(self.order)

    def times(self, a: int, b: int) -> int:
        return self.power(self.logs.item(a) + self.logs.item(b)) if a and b else 0

    def inverse(self, a: int) -> int:
        return self.power(-self.logs.item(a))

    def power(self, exponent: int) -> int:
        return int(self.powers.item(exponent % self.order))


_field = cache(_Field)


def encode(code: Code, payloads: Bits) -> Bits:
    """A codeword for each row of `code.payload_bits` bits."""
    parity = b"".join(_parity(code, row.tobytes()) for row in np.packbits(payloads, axis=1))
    parity_bits = np.unpackbits(np.frombuffer(parity, np.uint8)).reshape(len(payloads), -1)
    return np.concatenate([payloads, parity_bits], axis=1)


@cache
def octet_parities(code: Code) -> list[int]:
    """The parity of each one-octet message, by which division takes an octet at a time."""
    generator, width = _generator(code), code.ldpc_bits - code.payload_bits
    parities = []
    for octet in range(256):
        rest = octet << width
        while rest >> width:
            rest ^= generator << rest.bit_length() - 1 - width
        parities.append(rest)
    return parities


def locate_errors(code: Code, remainder: Bits) -> NDArray[np.intp] | None:
    """The wrong bits of a word with this remainder, or None if they are too many to find."""
    field = _field(code.field_bits)
    exponents = np.outer(np.arange(1, 2 * code.correctable + 1), np.flatnonzero(remainder[::-1]))
    syndromes = np.bitwise_xor.reduce(field.powers[exponents % field.order], axis=1)
    locator, errors = _berlekamp_massey(field, syndromes.tolist())
    if errors > code.correctable:
        return None
    degrees = np.arange(code.ldpc_bits - 1, -1, -1, dtype=np.int32)
    values = np.zeros(code.ldpc_bits, np.uint16)
    for power, coefficient in enumerate(locator):
        if coefficient:
            values ^= field.powers[(field.logs.item(coefficient) - power * degrees) % field.order]
    places = np.flatnonzero(values == 0)
    return places if len(places) == errors else None


def _parity(code: Code, message: bytes) -> bytes:
    table, top = octet_parities(code), code.ldpc_bits - code.payload_bits - 8
    rest, below_top = 0, (1 << top) - 1
    for octet in message:
        rest = (rest & below_top) << 8 ^ table[rest >> top ^ octet]
    return rest.to_bytes(top // 8 + 1)


def _generator(code: Code) -> int:
    field = _field(code.field_bits)
    roots = {
        (odd << doubling) % field.order
        for odd in range(1, 2 * code.correctable, 2)
        for doubling in range(code.field_bits)
    }
    product = [1]
    for root in map(field.power, roots):
        pairs = zip([*product, 0], [0, *product], strict=True)
        product = [high ^ field.times(low, root) for high, low in pairs]
    return int("".join(map(str, product)), 2)


def _berlekamp_massey(field: _Field, syndromes: list[int]) -> tuple[list[int], int]:
    """The error locator, lowest power first, and the number of errors that it stands for."""
    locator = [1] + [0] * len(syndromes)
    correction, errors = locator, 0
    for step in range(len(syndromes)):
        correction = [0, *correction[:-1]]
        discrepancy = 0
        for power in range(errors + 1):
            discrepancy ^= field.times(locator[power], syndromes[step - power])
        if not discrepancy:
            continue
        before = locator
        locator = [a ^ field.times(discrepancy, b) for a, b in zip(before, correction, strict=True)]
        if 2 * errors <= step:
            correction = [field.times(field.inverse(discrepancy), a) for a in before]
            errors = step + 1 - errors
    return locator, errors
