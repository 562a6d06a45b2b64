"""What error correction found."""

from __future__ import annotations

from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class ErrorCounts:
    """Error counts. Bits and errors come only from the FEC frames that were decoded."""

    frames: int = 0  # FEC frames, the failed ones included.
    failed_frames: int = 0
    bits: int = 0  # After LDPC and before BCH.
    errors: int = 0  # Corrected by BCH.
    channel_bits: int = 0  # Before LDPC.
    channel_errors: int = 0
    iterations: int = 0  # Of the LDPC decoder, over all frames.
    stream_faults: int = 0  # Frames without bit errors whose packets could not be rebuilt.

    def __add__(self, other: ErrorCounts) -> ErrorCounts:
        return ErrorCounts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))
