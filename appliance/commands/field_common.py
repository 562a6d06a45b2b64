"""Options and JSON output that the `mastwatch field` commands share."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import click

from appliance.commands.options import View, option
from measurements.field.protection import EDITIONS, edition_name


def choice_option(
    name: str, values: Sequence[str], text: str, default: str | None = None
) -> Callable[[View], View]:
    return option(name, None, text, click.Choice(values, case_sensitive=False), default=default)


locations_option = option(
    "--locations",
    "PERCENT",
    "The percentage of locations to serve. Default: 95.",
    click.FloatRange(1, 99.9),
    default=95.0,
)


class _Edition(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return edition_name(value)


def edition_option(default: str) -> Callable[[View], View]:
    text = (
        "Whose ratios: Chester 1997, Zagreb 2004, ITU-R BT.2033 for DVB-T2, or Chester's "
        f"reference conditions for coordination (A1.50 and A1.51). Default: {default}."
    )
    return option("--edition", None, text, _Edition(EDITIONS), default=default)


def print_json(**record: Any) -> None:
    click.echo(json.dumps({"format": 1} | _rounded(record), allow_nan=False))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(value, 2) + 0.0 if isinstance(value, float) else value
