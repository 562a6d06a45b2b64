from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import click

from appliance.commands.options import (
    column_option,
    exit_status,
    json_option,
    sheet_option,
    system_option,
    table_choice,
)
from appliance.commands.recording_options import between, recording_options, recording_rows
from measurements.errors import InputError
from measurements.standards import DVB_T2, STANDARDS, System

_FILE = click.Path(path_type=Path, dir_okay=False)
_LOWEST_CENTER_HZ = 100e3


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--channel", "number", metavar="N", help="The channel, such as 27 or 12C.")
@click.option(
    "--center",
    type=float,
    callback=between(0, 1e12),
    metavar="HZ",
    help="The nominal centre, such as 522e6. Default: the file's own. "
    "IQ that states no centre is taken to be tuned to it.",
)
@click.option(
    "--bandwidth",
    type=float,
    default=8,
    metavar="MHZ",
    help="The DVB channel's width: 6, 7 or 8 (the default).",
)
@system_option
@recording_options()
@column_option
@sheet_option
@click.option(
    "--rbw",
    type=float,
    callback=between(1e-3, 1e9),
    metavar="HZ",
    help="A trace's resolution bandwidth. Default: what the file says.",
)
@click.option(
    "--reference-ppm",
    type=float,
    callback=between(0, 1e4),
    metavar="X",
    help="The largest error of the instrument's timebase and tuning together. "
    "Default: unknown, so no offset passes.",
)
@click.option(
    "--residual-mer",
    type=float,
    callback=between(10, 100),
    metavar="DB",
    help="The lowest MER that the recorder would show on a perfect signal. "
    "Default: 30, less what its image and noise add.",
)
@click.option(
    "--extended-carriers",
    is_flag=True,
    help="The licence allows DVB-T2's extended carriers, which need a wider bandwidth limit.",
)
@click.option("--rules", default="default", metavar="NAME", help="A rule set or a TOML file.")
@click.option("--mask", metavar="NAME", help="A mask or its file. Default: the rule set's.")
@click.option(
    "--plp", type=click.IntRange(0, 255), metavar="N", help="The PLP to decode. Default: the first."
)
@click.option("--ts-out", type=_FILE, metavar="FILE", help="Save the decoded transport stream.")
@click.option(
    "--plot",
    type=_FILE,
    metavar="FILE",
    help="Draw the spectrum against its mask, and the other curves: .svg, .pdf or .png.",
)
@json_option
def command(
    file: Path,
    number: str | None,
    center: float | None,
    bandwidth: float,
    system: System | None,
    sample_type: str | None,
    sample_rate: float | None,
    tuned: float | None,
    column: str | None,
    sheet: str | None,
    rbw: float | None,
    reference_ppm: float | None,
    residual_mer: float | None,
    extended_carriers: bool,
    rules: str,
    mask: str | None,
    plp: int | None,
    ts_out: Path | None,
    plot: Path | None,
    as_json: bool,
) -> int:
    """Run the checks on a saved spectrum trace or IQ recording."""
    from appliance.commands.printing import plain, print_run, progress
    from appliance.measuring.analysis import analyse
    from appliance.measuring.procedures.from_file import Request
    from appliance.render.charts.evidence import save_plot
    from measurements.formats.recordings.layout import Given

    _check_channel(number, center, bandwidth, system)
    standard = STANDARDS[system or "dvb"]
    if not standard.coding and ts_out:
        raise InputError(f"--ts-out needs DVB-T2 or DVB-T: {system} is not decoded")
    if standard.coding != DVB_T2 and plp is not None:
        raise InputError(f"--plp needs DVB-T2: {system} has no PLP")
    if extended_carriers and not standard.extended_carriers:
        raise InputError(f"--extended-carriers needs DVB-T2: {system} has none")
    _check_outputs(file, ts_out, plot)

    with ExitStack() as stack:
        stream = _open_stream(stack, ts_out) if ts_out else None
        request = Request(
            file,
            channel_number=number,
            center_hz=center,
            bandwidth_hz=bandwidth * 1e6,
            system=system or "dvb",
            given=Given(sample_type, sample_rate, tuned),
            choice=table_choice(column, sheet),
            rbw_hz=rbw,
            reference_ppm=reference_ppm,
            rules=rules,
            mask=mask,
            extended_carriers=extended_carriers,
            residual_mer_db=residual_mer,
            plp=plp,
            on_stream=stream.write if stream else None,
            progress=stack.enter_context(progress()),
        )
        analysis = analyse(request)
    center_hz = analysis.channel.center_hz
    where = f"{center_hz / 1e6:.10g} MHz" if center_hz else "an unknown frequency"
    if plot:
        mark = " (simulated)" if analysis.run.simulated else ""
        save_plot(plot, analysis.evidence, f"{plain(file.name)} at {where}{mark}")
    print_run(analysis.run, as_json, analysis.reports)
    if not as_json:
        if facts := analysis.run.setup.get("recording"):
            for label, text in recording_rows(facts):
                click.echo(f"{label + ':':<13}{plain(text)}")
        click.echo(f"Judged at {where} by the rule set {plain(rules)}.")
        if (residual_db := analysis.run.setup["residual_mer_db"]) is not None:
            source = "as given" if residual_mer else "a cautious figure: see --residual-mer"
            click.echo(f"The recorder's residual MER is taken as {residual_db:g} dB ({source}).")
        for check, reason in analysis.left_out.items():
            click.echo(f"Not judged: {check}: {plain(reason)}")
    return exit_status([analysis.run.verdict])


def _check_channel(
    number: str | None, center: float | None, bandwidth: float, system: System | None
) -> None:
    if number is not None and center is not None:
        raise InputError("give either --channel or --center")
    if center and center < _LOWEST_CENTER_HZ:
        raise InputError(f"--center is in hertz: for {center:g} MHz write {center:g}e6")
    if not STANDARDS[system or "dvb"].block and bandwidth not in (6, 7, 8):
        raise InputError("--bandwidth is 6, 7 or 8 (MHz); for T-DAB give --system t-dab")


def _check_outputs(file: Path, ts_out: Path | None, plot: Path | None) -> None:
    """Checks the output paths first, so that a typo wastes no time and overwrites no input."""
    from appliance.render.charts.evidence import PLOT_SUFFIXES
    from measurements.formats.sigmf import sigmf_pair

    if plot and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{plot}: a plot's name ends in {', '.join(PLOT_SUFFIXES)}")
    taken = {each.resolve() for each in (file, *sigmf_pair(file), Path(f"{file}.sigmf"))}
    for path in filter(None, (ts_out, plot)):
        if path.resolve() in taken:
            raise InputError(f"{path} is already in use by this command: choose another name")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        taken.add(path.resolve())


def _open_stream(stack: ExitStack, path: Path) -> BinaryIO:
    """Opens `--ts-out`: a pipe or a device directly, a file by atomic replacement."""
    from appliance.files import replacing

    if path.exists() and not path.is_file():
        return stack.enter_context(path.open("wb"))
    return stack.enter_context(replacing(path.resolve(), durable=False))
