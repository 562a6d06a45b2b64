"""A sideband filter's loss from a tracking generator, and what the generator adds to its error."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from measurements.errors import InputError
from measurements.formats.choice import NO_CHOICE, Choice
from measurements.results import Reading
from measurements.spectrum import noise
from measurements.spectrum.decibels import Flags, all_to_db, from_db
from measurements.spectrum.leak import Leak
from measurements.spectrum.losses import Loss
from measurements.spectrum.sideband import Sideband, sideband_reading
from measurements.spectrum.traces import power_at
from measurements.trace import Trace

UNKNOWN_FLATNESS_DB = 3.0  # The worst that has been reported of a supported analyzer.

_CLEAR_DB = 15.0
_ASSUMED_ISOLATION_DB = 35.0
_PORT_SPREAD_DB = 3.0  # Between one pair of ports' isolation and another's.
_NOTABLE_DB = 0.3


@dataclass(frozen=True)
class FilterResponse:
    """A filter's loss, the generator's part in its uncertainty, and `advice` to remove that."""

    loss: Loss
    error_db: float = 0.0
    advice: str = ""


@dataclass(frozen=True, eq=False)
class Tracked:
    """One port's sweeps with the generator on and off."""

    on: Trace
    off: Trace

    @property
    def clear(self) -> Flags:
        """The points well above the noise, which would make the loss and the sideband too low."""
        other = noise.running_mean(power_at(self.off, self.on), 5)
        return (self.on.power > from_db(_CLEAR_DB) * other) & (not self.on.overloaded)


def response_reading(
    sweep: Trace,
    response: FilterResponse,
    floor_db: float | None,
    asked: Sideband,
    leak: Leak | None = None,
) -> Reading:
    """The sideband's reading, with the generator's error in its interval."""
    asked = replace(asked, error_db=round(math.hypot(asked.error_db, response.error_db), 3))
    reading = sideband_reading(sweep, response.loss, floor_db, asked, leak)
    if response.error_db < _NOTABLE_DB or reading.value is None:
        return reading
    note = f"; the tracking generator adds ±{response.error_db:.1f} dB: {response.advice}"
    return replace(
        reading,
        advice=reading.advice and reading.advice + note,
        doubt=reading.doubt and reading.doubt + note,
        details={**reading.details, "generator_error_db": round(response.error_db, 2)},
    )


def unnormalised(filtered: Tracked, flatness_db: float, asked: Sideband) -> FilterResponse:
    """The loss, apart from a constant and the generator's flatness error."""
    kept = _about_the_shoulder(filtered.on, filtered.clear, asked)
    loss = Loss("the tracking sweep", filtered.on.frequency_hz[kept], -filtered.on.level_db[kept])
    advice = "wire it to a switch port without a filter too, and set sideband.through_port"
    return FilterResponse(loss, flatness_db, advice)


def normalised(
    filtered: Tracked, through: Tracked, terminated: Trace | None, asked: Sideband
) -> FilterResponse:
    """The loss against the path without a filter. All the sweeps have the same settings.

    Each port leaks into the other through the switch. `terminated` is the generator's sweep with
    the terminated port selected, which shows how much.
    """
    if not through.clear.all():
        raise InputError(
            "the tracking generator is too weak or too strong on through_port: check its cable"
        )
    passed, direct = filtered.on.power, power_at(through.on, filtered.on)
    leak = from_db(-_ASSUMED_ISOLATION_DB)
    if terminated is not None:
        leak = from_db(_PORT_SPREAD_DB) * float(terminated.power.mean() / (passed + direct).mean())
    _about_the_shoulder(filtered.on, filtered.clear, asked)  # A loose cable is named first.
    ratio = passed / direct
    leaks = np.array([leak / ratio, leak * ratio])
    apart = filtered.clear & (leaks.max(axis=0) < from_db(-_CLEAR_DB))
    advice = "use a switch with more isolation, and 15 dB of attenuation in the through path"
    kept = _about_the_shoulder(filtered.on, apart, asked, f"leaks between its ports: {advice}")
    # Both paths carry one signal, so their amplitudes add.
    errors_db = -20 * np.log10(1 - np.sqrt(leaks[:, kept].max(axis=1)))
    loss = Loss("the tracking sweep", filtered.on.frequency_hz[kept], -all_to_db(ratio[kept]))
    if terminated is None:
        advice = "set site.terminated_port, so that its leak through the switch is measured"
    return FilterResponse(loss, math.hypot(*errors_db), advice)


def read_filter(
    path: Path,
    generator: Path | float | None = None,
    choice: Choice = NO_CHOICE,
    generator_choice: Choice = NO_CHOICE,
) -> FilterResponse:
    """A saved response. `generator` is its sweep without the filter, or its flatness in dB.

    By default, a trace in a unit such as dBm is taken for a sweep that was not normalised.
    """
    loss, is_sweep = _saved_loss(path, choice)
    if isinstance(generator, Path):
        through = _saved_loss(generator, generator_choice)[0]
        loss_db = loss.loss_db - through.at(loss.frequency_hz)
        known = np.isfinite(loss_db)
        if not known.any():
            raise InputError(f"{generator}: it covers none of {path}: sweep the same range")
        reports = loss.reports + through.reports
        return FilterResponse(Loss(loss.source, loss.frequency_hz[known], loss_db[known], reports))
    if generator is None:
        generator = UNKNOWN_FLATNESS_DB if is_sweep else 0.0
    return FilterResponse(loss, generator, f"normalise {path.name} to a sweep without the filter")


def _saved_loss(path: Path, choice: Choice) -> tuple[Loss, bool]:
    """The loss in a file, and whether the file holds absolute levels."""
    from measurements.formats.response import read_response

    table = read_response(path, "filter", choice)
    return Loss(str(path), table.frequency_hz, -table.level_db, (table.report,)), table.absolute


def _about_the_shoulder(
    trace: Trace,
    usable: Flags,
    asked: Sideband,
    fault: str = "is too weak or too strong: check its cable to the filter",
) -> slice:
    """The unbroken run of usable points that holds the shoulder."""
    shoulder_hz = asked.channel.center_hz + asked.sign * asked.channel.shoulder_offset_hz
    middle = int(np.argmin(np.abs(trace.frequency_hz - shoulder_hz)))
    if not usable[middle]:
        raise InputError(f"the tracking generator {fault}")
    lost = np.flatnonzero(~usable)
    return slice(
        lost[lost < middle].max(initial=-1) + 1, lost[lost > middle].min(initial=len(usable))
    )
