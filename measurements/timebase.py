"""What is known about the oscillator of the instrument that measured a frequency."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timebase:
    """`error_ppm` is positive when the oscillator runs fast, so that frequencies read low.

    `uncertainty_ppm` is what remains after that correction (95 %), or None if nobody knows.
    """

    uncertainty_ppm: float | None = None
    error_ppm: float = 0.0
    doubt: str | None = None  # Why the oscillator cannot be trusted, whatever is declared of it.
