"""`mastwatch field strength`: the field strength at the end of one path, by ITU-R P.1546."""

import json

import click

from appliance.commands.field_common import choice_option
from appliance.commands.options import json_option, option
from measurements.errors import InputError

_ERP_DBW = (-100, 80)
_STEPS = {
    "curves_dbuv_m": ("Field from the curves, 1 kW", "dBµV/m"),
    "receiver_correction_db": ("Receiver height and clutter", "dB"),
    "short_path_correction_db": ("Path under 1 km", "dB"),
    "location_correction_db": ("Location correction", "dB"),
    "maximum_dbuv_m": ("Maximum field, 1 kW", "dBµV/m"),
    "field_1kw_dbuv_m": ("Field strength, 1 kW", "dBµV/m"),
    "erp_correction_db": ("ERP above 1 kW", "dB"),
    "field_dbuv_m": ("Field strength", "dBµV/m"),
}


@click.command()
@option("--frequency", "HZ", "Such as 650e6. From 30 to 4000 MHz.", float, required=True)
@option("--distance", "KM", "The path's length, up to 1000.", float, required=True)
@option("--height", "M", "The transmitter's effective height, up to 3000.", float, required=True)
@option("--time", "PERCENT", "How often the field is exceeded: 1 to 50.", float, required=True)
@option("--erp", "DBW", "The ERP towards the receiver. 1 kW is 30.", float, required=True)
@choice_option(
    "--path", ["land", "cold-sea", "warm-sea"], "What the path crosses. Default: land.", "land"
)
@option(
    "--sea-share",
    "PERCENT",
    "With a sea path: how much of it is sea. The rest is land. Default: 100.",
    float,
)
@option("--receiver-height", "M", "Above the ground. Default: 10.", float, default=10.0)
@choice_option(
    "--surroundings",
    ["rural", "suburban", "urban", "dense-urban", "sea"],
    "Where the receiver is. Default: rural, which is open country.",
    "rural",
)
@option(
    "--locations",
    "PERCENT",
    "At how many locations the field is exceeded: 1 to 99. Default: 50.",
    float,
    default=50.0,
)
@json_option
def strength(
    frequency: float,
    distance: float,
    height: float,
    time: float,
    erp: float,
    path: str,
    sea_share: float | None,
    receiver_height: float,
    surroundings: str,
    locations: float,
    as_json: bool,
) -> None:
    """The field strength at a distance, by ITU-R P.1546-6, and each step to it."""
    from measurements.field.p1546.interpolation import LOWEST_AT_SEA_M
    from measurements.field.p1546.method import predict
    from measurements.field.p1546.paths import RECOMMENDATION, Paths, check_range

    sea_percent = _sea_percent(path, sea_share)
    check_range("frequency_hz", frequency, "--frequency")
    check_range("distance_km", distance, "--distance")
    check_range("height_m", height, "--height", sea=sea_percent == 100)
    check_range("time_percent", time, "--time")
    check_range(
        "receiver_height_m", receiver_height, "--receiver-height", sea=surroundings == "sea"
    )
    check_range("locations_percent", locations, "--locations")
    if not _ERP_DBW[0] <= erp <= _ERP_DBW[1]:
        raise InputError(f"--erp {erp:g} is outside {_ERP_DBW[0]} to {_ERP_DBW[1]} dBW. 1 kW is 30")

    result = predict(
        Paths(
            frequency,
            time,
            distance,
            height,
            sea_share=sea_percent / 100,
            warm_sea=path == "warm-sea",
            receiver_height_m=receiver_height,
            surroundings=surroundings,
            locations_percent=locations,
        )
    )
    steps = {
        "curves_dbuv_m": result.curves_dbuv_m,
        "receiver_correction_db": result.receiver_height_db,
        "short_path_correction_db": result.slope_db + result.short_path_db,
        "location_correction_db": result.locations_db,
        "maximum_dbuv_m": result.maximum_dbuv_m,
        "field_1kw_dbuv_m": result.field_dbuv_m,
        "erp_correction_db": erp - 30,
        "field_dbuv_m": result.field_dbuv_m + erp - 30,
    }
    notes = []
    if distance < 1:
        notes.append("Under 1 km, the curves are read at 1 km, and the ground is taken as flat.")
    if sea_percent and height < 10:
        notes.append(
            "For a height under 10 m over sea, this follows the Recommendation's text. "
            "Its reference programs differ by up to several dB."
        )
    if sea_percent and height < LOWEST_AT_SEA_M:
        notes.append(f"Over sea, the height is taken as {LOWEST_AT_SEA_M:g} m.")

    if as_json:
        inputs = {
            "frequency_hz": frequency,
            "distance_km": distance,
            "effective_height_m": height,
            "time_percent": time,
            "erp_dbw": erp,
            "path": path,
            "sea_percent": sea_percent,
            "receiver_height_m": receiver_height,
            "surroundings": surroundings,
            "locations_percent": locations,
        }
        rounded = {key: round(float(value), 3) + 0.0 for key, value in steps.items()}
        record = {"format": 1, "model": RECOMMENDATION, **inputs, **rounded, "notes": notes}
        click.echo(json.dumps(record))
        return
    over = path.replace("-", " ")
    if path != "land" and sea_percent < 100:
        over = f"land and {sea_percent:g} % {over}"
    click.echo(
        f"{frequency / 1e6:g} MHz, {erp:g} dBW, effective height {height:g} m, "
        f"{distance:g} km over {over}\n"
        f"Receiver at {receiver_height:g} m, {surroundings}; "
        f"{time:g} % of the time, {locations:g} % of locations"
    )
    for key, (label, unit) in _STEPS.items():
        click.echo(f"  {label:<30}{float(steps[key]):z8.1f} {unit}")
    click.echo("\n".join([*notes, f"By {RECOMMENDATION}, in place of Chester's ITU-R P.370."]))


def _sea_percent(path: str, given: float | None) -> float:
    if given is None:
        return 0.0 if path == "land" else 100.0
    if not 0 <= given <= 100:
        raise InputError(f"--sea-share {given:g} is outside 0 to 100 %")
    if path == "land" and given:
        raise InputError("--sea-share goes with --path cold-sea or --path warm-sea")
    return given
