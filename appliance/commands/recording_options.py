"""The options that describe an IQ recording, and the text that says how one was read."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from appliance.commands.options import View


def between(low: float, high: float) -> Callable[[object, object, float | None], float | None]:
    """A range check for an option. Unlike click's own, it refuses "nan"."""

    def checked(context: object, option: object, value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise click.BadParameter(f"give a number from {low:g} to {high:g}")
        return value

    return checked


def _in_hertz(context: object, option: object, value: float | None) -> float | None:
    if value is not None and 0 < value < 10_000:
        raise click.BadParameter(f"it is in hertz: for {value:g} MHz write {value:g}e6")
    return between(10_000, 1e12)(context, option, value)


def recording_options(*tuned_aliases: str) -> Callable[[View], View]:
    """Adds the parameters `sample_type`, `sample_rate` and `tuned`, which make a `Given`."""
    sample_type = click.option(
        "--sample-type",
        metavar="TYPE",
        help="The samples of IQ with no header: cu8 (rtl_sdr), ci8 (hackrf_transfer), ci16, cf32 "
        "or another SigMF type.",
    )
    sample_rate = click.option(
        "--sample-rate",
        type=float,
        callback=_in_hertz,
        metavar="HZ",
        help="The sample rate of IQ with no header, such as 10e6.",
    )
    tuned = click.option(
        "--tuned",
        *tuned_aliases,
        "tuned",
        type=float,
        callback=_in_hertz,
        metavar="HZ",
        help="The recording's centre: where the radio was tuned. Default: what the file says.",
    )
    return lambda command: sample_type(sample_rate(tuned(command)))


def recording_rows(facts: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Labels and texts for `RecordingFile.facts`."""
    center = "not stated"
    if facts["center_hz"]:
        center = f"{hertz(facts['center_hz'])}, from {facts['center_from']}"
    return [
        ("Format", facts["source"]),
        ("Samples", f"{facts['samples']} ({facts['duration_s']:.4g} s)"),
        ("Sample type", f"{facts['sample_type']}, from {facts['sample_type_from']}"),
        ("Sample rate", f"{hertz(facts['sample_rate_hz'])}, from {facts['sample_rate_from']}"),
        ("Centre", center),
        *(("Note", note) for note in facts["notes"]),
    ]


def hertz(value: float | None) -> str:
    if value is None:
        return "not stated"
    scale, unit = (1e6, "MHz") if value >= 1e6 else (1e3, "kHz") if value >= 1e3 else (1, "Hz")
    return f"{value / scale:.10g} {unit}"
