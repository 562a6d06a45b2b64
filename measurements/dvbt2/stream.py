"""Turns the decoded blocks into the transport stream, and hands it on."""

from collections.abc import Callable

from measurements.dvbt2.coding.baseband import StreamAssembler
from measurements.dvbt2.payload import Outcome


class StreamOutput:
    """Outputs packets. Those decoded with guessed signalling wait until the next continue them.

    A wrong guess can miss a frame's last blocks, and leave a gap that the transmitter did not send.
    """

    def __init__(self, on_stream: Callable[[bytes], object]) -> None:
        self._on_stream, self._assembler = on_stream, StreamAssembler()
        self._guessed: bytes | None = None

    @property
    def faults(self) -> int:
        return self._assembler.faults

    def add(self, outcome: Outcome | None) -> None:
        """Adds decoded blocks, or None for blocks that were left out."""
        if outcome is None or not outcome.follows:
            self._assembler.interrupt()
        if outcome is None:
            return
        faults = self.faults
        packets = b"".join(
            self._assembler.feed(block.baseband, block.good) for block in outcome.decoded
        )
        if self._guessed is not None and self.faults > faults:
            self._guessed = None
            self._assembler.faults -= 1
        self.flush()
        if outcome.is_guess:
            self._guessed = packets
        elif packets:
            self._on_stream(packets)

    def flush(self) -> None:
        if self._guessed:
            self._on_stream(self._guessed)
        self._guessed = None
