"""What a file states about its samples, and how that and the user's options become a `Capture`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from measurements.capture import Capture
from measurements.errors import InputError
from measurements.formats.recordings.samples import SampleType, Span, block_reader, sample_count

NAME = "the file's name"
_HIGHEST_HZ = 1e12
_TYPED_STEP_HZ = 50e3


@dataclass(frozen=True)
class Given:
    """What the user's options say about a recording."""

    sample_type: str | None = None
    sample_rate_hz: float | None = None
    center_hz: float | None = None

    @property
    def describes_samples(self) -> bool:
        """Whether the file is to be read as IQ, even if it has no header."""
        return self.sample_type is not None or self.sample_rate_hz is not None


@dataclass(frozen=True)
class Stated:
    """A rate or a frequency, and where it stands. It may have been rounded to `step_hz`."""

    hz: float
    origin: str
    step_hz: float = 1.0

    def agrees_with(self, other: "Stated") -> bool:
        return abs(self.hz - other.hz) < max(self.step_hz, other.step_hz)

    def __str__(self) -> str:
        return f"{self.origin} says {self.hz / 1e6:.12g} MHz"


@dataclass(frozen=True)
class Layout:
    """What a format's reader found. Rates and centres are listed with the most exact first."""

    format: str
    span: Span
    stored: SampleType
    type_origin: str
    rates: Sequence[Stated] = ()
    centers: Sequence[Stated] = ()
    scale: float | None = None  # For each stored value. Default: integers reach ±1.
    clips_at: float | None = None  # A stored value. Default: an integer's largest.
    polar: bool = False
    simulated: bool = False
    tuning_uncertainty_hz: float = 0.0  # How far the radio's tuning step may move the centre.
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class RecordingFile:
    """An open recording, and how it was read. Its tuning may be `center_error_hz` off."""

    capture: Capture
    layout: Layout
    rate_origin: str
    center_origin: str | None
    center_error_hz: float
    notes: Sequence[str]

    def facts(self) -> dict[str, Any]:
        """What was read, as `analyze` and `probe` print it in JSON."""
        return {
            "source": self.layout.format,
            "samples": self.capture.length,
            "duration_s": self.capture.duration_s,
            "sample_type": self.layout.stored.name,
            "sample_type_from": self.layout.type_origin,
            "sample_rate_hz": self.capture.sample_rate_hz,
            "sample_rate_from": self.rate_origin,
            "center_hz": self.capture.center_hz,
            "center_from": self.center_origin,
            "notes": list(self.notes),
        }


def recording_file(path: Path, layout: Layout, given: Given) -> RecordingFile:
    stored, notes = layout.stored, list(layout.notes)
    length = sample_count(layout.span, stored)
    rate = _settle(path, "sample rate", layout.rates, given.sample_rate_hz, "--sample-rate", notes)
    center = _settle(path, "centre", layout.centers, given.center_hz, "--tuned", notes)
    if rate is None:
        raise InputError(f"{path} states no sample rate: give --sample-rate, such as 10e6")
    scale = layout.scale or 1 / stored.unit
    clips_at = layout.clips_at or (None if stored.kind == "f" else stored.unit - 1)
    # Rounded as the samples are, so that one at the limit equals it.
    full_scale = clips_at and float(np.float32(clips_at) * np.float32(scale))
    read = block_reader(layout.span, stored, scale, layout.polar)
    capture = Capture(read, length, rate.hz, center.hz if center else None, full_scale)
    error_hz = _center_error_hz(center, notes) if center else 0.0
    origin = center.origin if center else None
    return RecordingFile(capture, layout, rate.origin, origin, error_hz, notes)


def _settle(
    path: Path,
    what: str,
    stated: Sequence[Stated],
    given_hz: float | None,
    option: str,
    notes: list[str],
) -> Stated | None:
    """The value to use. An option replaces a name, or chooses one of two statements."""
    if given_hz is not None:
        given = Stated(given_hz, option)
        others = [each for each in stated if not each.agrees_with(given)]
        if len(others) == len(stated) and (firm := [e for e in others if e.origin != NAME]):
            raise InputError(f"{path}: for the {what}, {firm[0]}, but {given}: leave it out")
        notes += [f"for the {what}, {each}, which is not used" for each in others[:3]]
        return given
    for each in stated:
        if not 1 <= each.hz <= _HIGHEST_HZ:
            raise InputError(f"{path}: {each}, which is no possible {what}")
        if not each.agrees_with(stated[0]):
            raise InputError(
                f"{path}: for the {what}, {stated[0]}, but {each}: give the true one with {option}"
            )
    return stated[0] if stated else None


def _center_error_hz(center: Stated, notes: list[str]) -> float:
    """How far rounding may have moved the centre. A round figure was typed, so it is exact."""
    if center.step_hz <= 1:
        return 0.0
    is_round = center.hz % _TYPED_STEP_HZ == 0
    outcome = "it is taken as exact" if is_round else "the frequency offset allows for that"
    notes.append(
        f"{center.origin} gives the centre only to {center.step_hz / 1e3:g} kHz, and {outcome}: "
        "--tuned gives it to the hertz"
    )
    return 0.0 if is_round else center.step_hz
