"""`mastwatch field`: the planning calculations, which need no site."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from appliance.commands.field_common import (
    choice_option,
    edition_option,
    locations_option,
    print_json,
)
from appliance.commands.field_coordinate import coordinate
from appliance.commands.field_coverage import coverage
from appliance.commands.field_strength import strength
from appliance.commands.options import (
    columns_option,
    exit_status,
    json_option,
    option,
    sheet_option,
    table_choice,
)
from appliance.commands.printing import plain
from measurements.errors import InputError
from measurements.field.interference import Assessment, assess
from measurements.field.minimum import ANALOGUE_MINIMA, RECEPTIONS, minimum_field
from measurements.field.modes import CHANNEL_TYPES, ChannelType, parse_mode, required_cn_db
from measurements.field.points_file import read_points
from measurements.field.protection import (
    DIGITAL,
    DVB,
    RELATIONS,
    SOUND,
    VISION,
    Case,
    protection_ratio,
    service_name,
    system_of,
)
from measurements.field.relations import checked, relation_at

_STEPS = {
    "noise_figure_db": ("Receiver noise figure", "dB"),
    "noise_power_dbw": ("Receiver noise power", "dBW"),
    "cn_db": ("Required C/N", "dB"),
    "min_power_dbw": ("Minimum input power", "dBW"),
    "min_voltage_dbuv": ("Minimum input voltage, 75 Ω", "dBµV"),
    "antenna_gain_dbd": ("Antenna gain", "dBd"),
    "aperture_dbm2": ("Effective aperture", "dBm²"),
    "feeder_loss_db": ("Feeder loss", "dB"),
    "min_flux_dbw_m2": ("Minimum power flux density", "dBW/m²"),
    "e_min_dbuv_m": ("Minimum field strength", "dBµV/m"),
    "man_made_noise_db": ("Man-made noise", "dB"),
    "height_loss_db": ("Height loss", "dB"),
    "building_loss_db": ("Building loss", "dB"),
    "location_correction_db": ("Location correction", "dB"),
    "e_med_dbuv_m": ("Minimum median field strength", "dBµV/m"),
}
_percentile_option = choice_option(
    "--percentile", ["50", "90"], "In BT.2033: the share of receivers to protect. Default: 90."
)


@click.group("field")
def command() -> None:
    """Calculate field strengths, protection ratios and interference."""


command.add_command(strength)
command.add_command(coverage)
command.add_command(coordinate)


@command.command()
@option("--frequency", "HZ", "The centre, such as 650e6.", float, required=True)
@option("--cn", "DB", "The C/N that the receiver needs.", float)
@option(
    "--mode mode_text",
    "MODE",
    'In place of --cn: such as "DVB-T2 64-QAM 4/5 PP4 32K ext" or "DVB-T 64-QAM 2/3".',
)
@choice_option(
    "--channel-type",
    CHANNEL_TYPES,
    "With --mode. Default: ricean for fixed reception, rayleigh for portable.",
)
@choice_option("--reception", RECEPTIONS, "The receiving antenna. Default: fixed.", "fixed")
@locations_option
@choice_option("--bandwidth", ["7", "8"], "The channel's width in MHz. Default: 8.", "8")
@json_option
def minimum(
    frequency: float,
    cn: float | None,
    mode_text: str | None,
    channel_type: ChannelType | None,
    reception: str,
    locations: float,
    bandwidth: str,
    as_json: bool,
) -> None:
    """The minimum median field strength, and each step to it."""
    mode = None if mode_text is None else parse_mode(mode_text)
    if mode and cn is None:
        channel_type = channel_type or ("ricean" if reception == "fixed" else "rayleigh")
        cn = required_cn_db(mode, channel_type)
    elif mode or cn is None:
        raise InputError("give either --cn or --mode")
    elif channel_type:
        raise InputError("--channel-type goes with --mode: a C/N already belongs to one channel")
    field = minimum_field(frequency, cn, reception, locations, int(bandwidth) * 1e6, mode)
    steps = asdict(field)
    if as_json:
        print_json(
            frequency_hz=frequency,
            reception=reception,
            locations_percent=locations,
            mode=mode and str(mode),
            channel_type=channel_type,
            **steps,
        )
        return
    click.echo(
        f"{frequency / 1e6:g} MHz, band {field.band}, {reception}, {locations:g} % of locations, "
        f"noise bandwidth {field.noise_bandwidth_hz / 1e6:.2f} MHz"
    )
    if mode:
        click.echo(f"{mode}, {channel_type} channel, with the implementation margin")
    for key, (label, unit) in _STEPS.items():
        click.echo(f"  {label:<30}{steps[key]:8.1f} {unit}")


@command.command()
@option(
    "--wanted",
    "SERVICE",
    f"The service to protect: {', '.join((*DIGITAL, *VISION, *SOUND))}. dvb-t means dvb-t-8.",
    required=True,
)
@option(
    "--unwanted",
    "SERVICE",
    "The same names, or cw, lte-bs (base station) or lte-ue (handset).",
    required=True,
)
@choice_option(
    "--relation",
    RELATIONS,
    "Where the unwanted signal lies. Default: co-channel, or what --offset gives.",
)
@option(
    "--offset",
    "HZ",
    "Unwanted minus wanted frequency: a digital signal's centre, an analogue one's carrier.",
    float,
)
@option("--mode mode_text", "MODE", 'The wanted mode: such as "64-QAM 2/3", or M1 to M3.')
@choice_option(
    "--channel-type", CHANNEL_TYPES, "For a wanted DVB-T or DVB-T2 mode. Default: ricean.", "ricean"
)
@option("--image-channel", "N", "Which image: 9 for channel n+9.", int)
@option(
    "--line-offset",
    "N",
    "Between two vision carriers: twelfths of the line frequency. Default: 0.",
    int,
    default=0,
)
@click.option("--precision-offset", is_flag=True, help="The line offset is held to ±1 Hz.")
@edition_option("chester")
@_percentile_option
@json_option
def protection(
    wanted: str,
    unwanted: str,
    relation: str | None,
    offset: float | None,
    mode_text: str | None,
    edition: str,
    percentile: str | None,
    as_json: bool,
    **details: Any,
) -> int:
    """The protection ratio between two services. Exit status 3 if it is not specified."""
    wanted, unwanted = service_name(wanted), service_name(unwanted)
    system = system_of(wanted) if wanted in DVB else None
    mode = None if mode_text is None else parse_mode(mode_text, system, any_pilots=True)
    case = Case(wanted, unwanted, relation or "co-channel", offset, mode, **details)
    case = replace(case, percentile=_percentile(percentile, edition))
    if relation or offset is None:
        case = checked(case, None, edition)
    elif edition == "bt2033":
        case = checked(replace(case, relation=relation_at(case)), None, edition)
    else:  # Their tables by offset reach into the adjacent channels.
        case = replace(case, relation="overlapping")
    relation, ratio = case.relation, protection_ratio(case, edition)
    if as_json:
        print_json(
            wanted=wanted,
            unwanted=unwanted,
            relation=relation,
            offset_hz=offset,
            mode=mode and str(mode),
            edition=edition,
            specified=ratio.specified,
            **asdict(ratio),
        )
    else:
        figure = "not specified"
        if ratio.specified:
            figure = f"{ratio.continuous_db:g} dB"
        if ratio.tropospheric_db != ratio.continuous_db:
            figure = f"{ratio.tropospheric_db:g} dB tropospheric, {figure} continuous"
        click.echo(f"{wanted} against {relation} {unwanted}: {figure}")
        if ratio.overload_dbm is not None:
            click.echo(f"overload threshold: {ratio.overload_dbm:g} dBm")
        click.echo("; ".join((ratio.source, *ratio.notes)))
    return 0 if ratio.specified else 3


def _percentile(text: str | None, edition: str) -> int:
    if text and edition != "bt2033":
        raise InputError("--percentile goes with --edition bt2033")
    return int(text or 90)


@command.command()
@click.argument("file", type=click.Path(path_type=Path))
@edition_option("chester")
@_percentile_option
@locations_option
@choice_option(
    "--analogue-minimum",
    ANALOGUE_MINIMA,
    "The minimum field of analogue vision: Zagreb's table 6.3 (the default), 6.4 or 6.5.",
    "protected",
)
@columns_option
@sheet_option
@json_option
def interference(
    file: Path,
    edition: str,
    percentile: str | None,
    locations: float,
    analogue_minimum: str,
    columns: tuple[str, ...],
    sheet: str | None,
    as_json: bool,
) -> int:
    """The usable field strength and the margin at each test point in a table."""
    choice = table_choice(columns, sheet)
    receivers = _percentile(percentile, edition)
    points, report = read_points(file, edition, locations, analogue_minimum, choice, receivers)
    assessments = [assess(point, locations) for point in points]
    if as_json:
        results = [asdict(each) for each in assessments]
        print_json(
            edition=edition, locations_percent=locations, points=results, read=[report.as_json()]
        )
    else:
        click.echo("\n\n".join([*map(_described, assessments), "\n".join(report.lines())]))
    return exit_status(each.verdict or "pass" for each in assessments)


def _described(point: Assessment) -> str:
    bound = "at least " if any(each.protection_db is None for each in point.interferers) else ""
    figures = [f"minimum {point.minimum_dbuv_m:.1f}", f"usable {bound}{point.usable_dbuv_m:.1f}"]
    if point.wanted_dbuv_m is not None:
        figures.append(f"wanted {point.wanted_dbuv_m:.1f}")
    summary = ", ".join(figures) + " dBµV/m"
    if point.margin_db is not None:
        summary += f"; margin {'at most ' if bound else ''}{point.margin_db:+.1f} dB"
    lines = [
        f"{point.point} ({point.service}): {point.verdict or 'no wanted field'}",
        f"  {summary}",
    ]
    lines += [f"  {note}" for note in point.notes]
    if point.dominant:
        lines.append(f"  dominant interferer: {point.dominant}")
    for each in point.interferers:
        terms = "ratio not specified"
        if each.nuisance_dbuv_m is not None:
            terms = (
                f"nuisance {each.nuisance_dbuv_m:.1f} = E {each.field_dbuv_m:.1f}, "
                f"PR {each.protection_db:+.1f}, C {each.correction_db:+.1f}, "
                f"A {each.antenna_db:+.1f}"
            )
        lines += [f"  {each.name}: {terms}", f"    {'; '.join((each.source, *each.notes))}"]
    if point.reason:
        lines.append(f"  {point.reason}")
    return "\n".join(map(plain, lines))
