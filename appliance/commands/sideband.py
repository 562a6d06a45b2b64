from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from appliance.commands.options import (
    chosen_transmitters,
    exit_status,
    json_option,
    option,
    sheets_option,
    site_option,
    system_option,
    table_choice,
)
from hal.clock import SystemClock
from measurements.channel import Channel
from measurements.errors import InputError
from measurements.standards import STANDARDS, SentSystem

if TYPE_CHECKING:
    from appliance.store.runs import Run
    from measurements.evidence import Evidence
    from measurements.formats.choice import Choice
    from measurements.formats.report import ReadReport
    from measurements.spectrum.tracking import FilterResponse
    from measurements.trace import Trace

_FILE = click.Path(path_type=Path)
_FOR_FILES = ("number", "center", "bandwidth", "system", "rbw", "noise")


@click.command()
@click.argument("sweep", type=_FILE, required=False)
@click.option(
    "--response",
    type=_FILE,
    metavar="FILE",
    help="The filter's response: a saved trace, a table or Touchstone. In a guided measurement "
    "the default is to measure it with the tracking generator.",
)
@click.option(
    "--generator",
    metavar="FILE|DB",
    help="The tracking generator that made --response: its saved sweep without the filter, or its "
    "flatness in dB. Default: 3 for a response in a unit such as dBm, and otherwise 0.",
)
@click.option(
    "--side",
    type=click.Choice(["lower", "upper"]),
    help="The sideband. Default: the side that SWEEP lies on.",
)
@click.option(
    "--mask", metavar="NAME", help="A mask or its file. Default: the transmitter's, or chester."
)
@click.option("--channel", "number", metavar="N", help="SWEEP's channel, such as 43 or 12C.")
@click.option("--center", type=float, metavar="HZ", help="Or its centre, such as 650e6.")
@click.option(
    "--bandwidth",
    type=click.Choice(["6", "7", "8"]),
    default="8",
    help="SWEEP's channel width in MHz. Default: 8.",
)
@system_option
@click.option("--rbw", type=float, metavar="HZ", help="SWEEP's RBW. Default: what the file says.")
@click.option(
    "--noise",
    metavar="FILE|LEVEL",
    help="The analyzer's noise with its input terminated and SWEEP's settings: a saved trace, or a "
    "level in SWEEP's unit. Default: at most SWEEP's lowest level.",
)
@option(
    "--column columns",
    "[FILE:]HEADING",
    "A table's column of values, by its heading or its number from 1.",
    multiple=True,
)
@sheets_option
@site_option
@click.option("--transmitter", "name", metavar="NAME", help="Guided: the transmitter to measure.")
@click.option("--plot", type=_FILE, metavar="FILE", help="Draw the result: .svg, .pdf or .png.")
@json_option
def command(
    sweep: Path | None,
    response: Path | None,
    generator: str | None,
    side: str | None,
    mask: str | None,
    number: str | None,
    center: float | None,
    bandwidth: str,
    system: SentSystem | None,
    rbw: float | None,
    noise: str | None,
    columns: tuple[str, ...],
    sheets: tuple[str, ...],
    site_file: Path,
    name: str | None,
    plot: Path | None,
    as_json: bool,
) -> int:
    """Measure a sideband through a filter, by ITU-R SM.1792.

    With SWEEP, a trace saved through the filter, it needs no instrument. Without SWEEP, it guides
    you through the measurement with a tunable filter at the site, and stores the run.

    --column and --sheet are for SWEEP. For another file, put response:, generator: or noise: first,
    as in --column "noise:Trace 2".
    """
    from appliance.commands.printing import plain, print_run
    from appliance.render.charts.evidence import PLOT_SUFFIXES, save_plot
    from measurements.formats.choice import by_file

    if plot and (plot.suffix.lower() not in PLOT_SUFFIXES or not plot.parent.is_dir()):
        raise InputError(f"{plot}: name a {', '.join(PLOT_SUFFIXES)} file in a folder that exists")
    through, floor = _level_or_file(generator), _level_or_file(noise)
    given = {"sweep": sweep, "response": response, "generator": through, "noise": floor}
    files = {name: each if isinstance(each, Path) else None for name, each in given.items()}
    choices = by_file(table_choice(columns, sheets), files)
    stored = _stored_response(response, through, choices)
    reports = list(stored.loss.reports) if stored else []
    if sweep is None:
        source = click.get_current_context().get_parameter_source
        if any(source(each) is not ParameterSource.DEFAULT for each in _FOR_FILES):
            raise InputError("these options describe a saved sweep: name its file too")
        if side is None:
            raise InputError("give --side lower or --side upper, or name a saved sweep")
        run, evidence = _guided(site_file, name, side, mask, stored)
    elif stored is None:
        raise InputError("give the filter's response with --response FILE")
    else:
        channel = _channel(number, center, float(bandwidth) * 1e6, system)
        saved = _read_sweep(sweep, choices, rbw, floor)
        run, evidence = _offline(sweep.name, saved, stored, channel, side, mask or "chester")
        reports = [*saved.reports, *reports]
    print_run(run, as_json, reports)
    if not as_json and (valid_to_hz := run.results[0].details.get("valid_to_hz")):
        click.echo(f"Valid, 3 dB above the sensitivity, as far as {valid_to_hz / 1e6:.2f} MHz.")
    if plot and evidence:
        save_plot(
            plot, evidence, plain(run.transmitter) + (" (simulated)" if run.simulated else "")
        )
    return exit_status([run.verdict])


def _level_or_file(text: str | None) -> float | Path | None:
    try:
        return None if text is None else float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return Path(str(text))


def _stored_response(
    response: Path | None, generator: float | Path | None, choices: Mapping[str, Choice]
) -> FilterResponse | None:
    from measurements.spectrum.tracking import read_filter

    if response is None:
        if generator is not None:
            raise InputError("--generator describes a saved response: give --response too")
        return None
    if isinstance(generator, float) and not 0 <= generator <= 20:
        raise InputError("--generator takes a file, or a flatness from 0 to 20 dB")
    return read_filter(response, generator, choices["response"], choices["generator"])


def _channel(
    number: str | None, center_hz: float | None, bandwidth_hz: float, system: SentSystem | None
) -> Channel:
    from measurements.rasters import channel_center_hz

    if (number is None) == (center_hz is None):
        raise InputError("give either --channel or --center")
    standard = STANDARDS[system or "dvb"]
    bandwidth_hz = standard.channel_width_hz(bandwidth_hz)
    if center_hz is None:
        center_hz = channel_center_hz(str(number), bandwidth_hz)
    if not 100e3 <= center_hz <= 1e12:
        raise InputError("--center is in hertz: for 650 MHz write 650e6")
    return Channel(center_hz, bandwidth_hz, standard.family)


@dataclass(frozen=True)
class _Sweep:
    trace: Trace
    noise_db: float | None
    simulated: bool
    reports: list[ReadReport]


def _read_sweep(
    path: Path, choices: Mapping[str, Choice], rbw_hz: float | None, noise: float | Path | None
) -> _Sweep:
    from measurements.formats.traces import read_export
    from measurements.spectrum.sideband import terminated_level_db

    if rbw_hz is not None and not 1 <= rbw_hz <= 1e7:
        raise InputError("--rbw is in hertz: for 3 kHz write 3e3")
    export = read_export(path, choices["sweep"])
    sweep = _Sweep(export.trace(rbw_hz), None, export.simulated, [export.report])
    if isinstance(noise, Path):
        terminated = read_export(noise, choices["noise"])
        level_db = terminated_level_db(terminated.trace(), sweep.trace)
        return replace(sweep, noise_db=level_db, reports=[export.report, terminated.report])
    if noise is not None and not abs(noise) <= 400:
        raise InputError("--noise takes a file, or a level such as -120")
    return replace(sweep, noise_db=noise)


def _offline(
    name: str,
    sweep: _Sweep,
    response: FilterResponse,
    channel: Channel,
    side: str | None,
    mask_name: str,
) -> tuple[Run, list[Evidence]]:
    from appliance.measuring.judging import evidence_of, judge_all
    from appliance.store.runs import Run
    from measurements.rules.ruleset import Station, load_rules
    from measurements.spectrum.masks import required_mask
    from measurements.spectrum.sideband import Sideband
    from measurements.spectrum.tracking import response_reading

    middle_hz = sweep.trace.frequency_hz[[0, -1]].mean()
    side = side or ("upper" if middle_hz > channel.center_hz else "lower")
    asked = Sideband(channel, side, required_mask(mask_name, channel))
    readings = [response_reading(sweep.trace, response, sweep.noise_db, asked)]
    results = judge_all(readings, load_rules("default").limits(Station(channel)))
    setup = {"channel": asdict(channel)}
    run = Run(name, SystemClock().now(), results, sweep.simulated, trigger="file", setup=setup)
    return run, evidence_of(readings)


def _guided(
    site_file: Path,
    name: str | None,
    side: str,
    mask_name: str | None,
    stored: FilterResponse | None,
) -> tuple[Run, list[Evidence]]:
    from appliance.instruments.ownership import own_instruments
    from appliance.instruments.rack import Rack
    from appliance.measuring.procedures.sideband import Guide, guided
    from appliance.measuring.runner import Runner, with_attenuator_reset
    from appliance.site.calibration import mask_for
    from appliance.site.limits import rules_for
    from appliance.site.loading import load_site
    from appliance.store.log import Log
    from appliance.store.queries import last_believable_time
    from appliance.store.settings_log import log_settings
    from measurements.spectrum.masks import required_mask
    from measurements.spectrum.sideband import Sideband

    site = load_site(site_file)
    transmitters = chosen_transmitters(site, [name] if name else [])
    if len(transmitters) != 1:
        raise InputError("name one transmitter with --transmitter")
    transmitter, clock = transmitters[0], SystemClock()
    rules, channel = rules_for(site, transmitter), transmitter.channel
    mask = required_mask(mask_name, channel) if mask_name else mask_for(site, transmitter, rules)
    asked = Sideband(channel, side, mask, neighbours_hz=site.neighbours_hz(transmitter))
    guide = Guide(_wait_for, lambda question: click.confirm(question, True, err=True))
    with Log(site.data_dir) as log, own_instruments(site), Rack(site, clock) as rack:
        runner = Runner(rack, clock, _show, last_believable_time(log))
        read = partial(with_attenuator_reset, lambda bench: [guided(bench, asked, stored, guide)])
        outcome = runner.run(transmitter, "manual", read)
        log_settings(log, site, outcome.run.started_at)
        return log.add_run(outcome.run, outcome.evidence), outcome.evidence


def _show(step: str) -> None:
    if sys.stderr.isatty():
        click.secho(f"  {step}", dim=True, err=True)


def _wait_for(step: str) -> None:
    click.prompt(f"{step} Then press Enter", "", show_default=False, prompt_suffix=". ", err=True)
