"""`mastwatch field coordinate`: what a new or changed station does to the others of a plan."""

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
from appliance.commands.options import exit_status, json_option, option
from measurements.errors import InputError


@click.command()
@click.argument("stations", type=FILE)
@click.argument("proposed", type=FILE, required=False)
@option(
    "--station names",
    "NAME",
    "The row of STATIONS that is new; may be repeated. With PROPOSED: the row that it replaces.",
    multiple=True,
)
@channel_option
@prediction_options
@out_option
@json_option
def coordinate(
    stations: Path,
    proposed: Path | None,
    names: tuple[str, ...],
    channel: str | None,
    outputs: tuple[Path, ...],
    as_json: bool,
    **options: Any,
) -> int:
    """Judge a new or changed station by the rise in the others' usable field strength.

    Name it with --station, or give its rows in a second list, PROPOSED. There, a row with the name
    and channel of an existing station replaces it. Exit status 1 if a rise exceeds 0.3 dB, and 3
    if that cannot be told.
    """
    from appliance.commands import field_results as shown
    from appliance.commands import field_rises
    from measurements.field.prediction import coordination
    from measurements.field.prediction.changes import change_notes, changes_to
    from measurements.field.prediction.results import Change

    if not names and not proposed:
        raise InputError("give the new station with --station NAME, or in a second list")
    if channel and not names:
        raise InputError("--channel goes with --station")
    inputs = Inputs(**options)
    inputs.check_outputs(outputs, stations, proposed)
    lists = inputs.station_lists({"stations": stations, "proposed": proposed})
    setting, reports = inputs.setting()
    named = list(dict.fromkeys(lists[0].find(name, channel) for name in names))
    plan, notes = list(lists[0].stations), []
    if proposed:
        changes = changes_to(plan, lists[1].stations, named)
        for new in (each.new for each in changes if not each.old):
            if fault := lists[0].faults_by_name.get(new.name):
                raise InputError(f"{new.label} may replace a row that cannot be used: {fault}")
        notes = list(change_notes(plan, lists[1].stations, changes))
    else:
        plan = [each for each in plan if each not in named]
        changes = [Change(each) for each in named]
    result = shown.with_lists(coordination.coordinate(plan, changes, setting), lists, notes)
    written = shown.write_files(result, outputs, setting)

    reports = [*(each.report for each in lists), *reports]
    if as_json:
        record = field_rises.coordination_record(result)
        record |= shown.closing_record(result, setting.scenario, reports)
        shown.print_record(record, "victims", map(field_rises.victim_record, result.victims))
    else:
        lines = field_rises.coordination_lines(result)
        shown.print_lines([*lines, *shown.closing_lines(result, reports), *written])
    return exit_status([result.verdict])
