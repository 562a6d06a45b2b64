"""Division by a BCH code's generator, which shows whether a word has errors."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurements.dvbt2.coding.bch import octet_parities
from measurements.dvbt2.coding.scheme import Code
from measurements.dvbt2.coding.tables import Octets
from measurements.ofdm.compiled import kernel

_REGISTER_BITS = 192


def remainders(code: Code, words: Octets) -> Octets:
    """The remainder of each row of packed bits: all zeros for a codeword."""
    payload = code.payload_bits // 8
    registers = np.empty((len(words), 3), np.uint64)
    _divide(np.ascontiguousarray(words[:, :payload]), _table(code), registers)
    parities = registers.astype(">u8").view(np.uint8)[:, : words.shape[1] - payload]
    return parities ^ words[:, payload:]


@cache
def _table(code: Code) -> NDArray[np.uint64]:
    spare = _REGISTER_BITS - (code.ldpc_bits - code.payload_bits)
    rows = b"".join((row << spare).to_bytes(_REGISTER_BITS // 8) for row in octet_parities(code))
    return np.frombuffer(rows, ">u8").astype(np.uint64).reshape(256, 3)


@kernel
def _divide(messages: Any, table: Any, registers: Any) -> None:
    octet, rest = np.uint64(8), np.uint64(56)
    for word in range(len(messages)):
        high = middle = low = np.uint64(0)
        for place in range(messages.shape[1]):
            row = high >> rest ^ messages[word, place]
            high = (high << octet | middle >> rest) ^ table[row, 0]
            middle = (middle << octet | low >> rest) ^ table[row, 1]
            low = low << octet ^ table[row, 2]
        registers[word, 0], registers[word, 1], registers[word, 2] = high, middle, low
