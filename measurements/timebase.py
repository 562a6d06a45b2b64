"""What is known about the oscillator of the instrument that measured a frequency."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timebase:
    """An oscillator's error. `error_ppm` is positive if it runs fast, so frequencies read low.

    `uncertainty_ppm` is what remains after that correction (95 %), or None if it is unknown.
    """

    uncertainty_ppm: float | None = None
    error_ppm: float = 0.0
    doubt: str | None = None  # Why the oscillator cannot be trusted, whatever is declared of it.
