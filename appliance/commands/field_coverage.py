"""`mastwatch field coverage`: the test points of one station of a list, or of all."""

from pathlib import Path
from typing import Any

import click

from appliance.commands.field_prediction import (
    FILE,
    Inputs,
    channel_option,
    out_option,
    prediction_options,
)
from appliance.commands.options import json_option, option
from measurements.errors import InputError


@click.command()
@click.argument("stations", type=FILE)
@option("--station name", "NAME", "The station to predict. Default: every station.")
@channel_option
@prediction_options
@out_option
@json_option
def coverage(
    stations: Path,
    name: str | None,
    channel: str | None,
    outputs: tuple[Path, ...],
    as_json: bool,
    **options: Any,
) -> int:
    """Predict coverage and its test points. Exit status 3 if the result is incomplete."""
    from appliance.commands import field_results as shown
    from measurements.coverage.files.station_systems import is_tuned_to
    from measurements.field.prediction.coverage import predict

    inputs = Inputs(**options)
    inputs.check_outputs(outputs, stations)
    (listed,) = inputs.station_lists({"stations": stations})
    setting, reports = inputs.setting()
    if name is not None:
        chosen = [listed.find(name, channel)]
    else:
        chosen = [each for each in listed.stations if not channel or is_tuned_to(each, channel)]
    if not chosen:
        raise InputError(f"{stations} has no station on channel {channel}")
    result = shown.with_lists(predict(listed.stations, chosen, setting), [listed])
    written = shown.write_files(result, outputs, setting)

    reports = [listed.report, *reports]
    only = result.coverages[0] if len(chosen) == 1 else None
    members = (each for network in result.networks for each in network.coverages)
    coverages = list({id(each): each for each in (*result.coverages, *members)}.values())
    if as_json:
        record = shown.coverage_record(only) if only else {}
        record |= shown.closing_record(result, setting.scenario, reports)
        record["networks"] = [shown.network_record(each) for each in result.networks]
        shown.print_record(record, "stations", map(shown.coverage_record, coverages))
    else:
        if only:
            lines = [*shown.coverage_lines(only), *map(shown.summary, coverages[1:])]
        else:
            lines = [shown.summary(each) for each in result.coverages]
            conditions = dict.fromkeys(each.conditions for each in result.coverages)
            lines += ["", *(f"Reception: {each}." for each in conditions)]
        for network in result.networks:
            lines += ["", *shown.network_lines(network, with_points=bool(only))]
        shown.print_lines([*lines, *shown.closing_lines(result, reports), *written])
    return 3 if result.problems else 0
