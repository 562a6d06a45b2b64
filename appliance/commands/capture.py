from __future__ import annotations

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.commands.options import chosen_transmitters, site_option
from measurements.errors import InputError

if TYPE_CHECKING:
    from appliance.site.model import Site
    from appliance.site.transmitter import Transmitter

_MAX_SECONDS = 600
_MAX_SIMULATED_SAMPLES = 50e6  # The simulated signal is made in memory.
_SAMPLE_BYTES = 8


@click.command()
@site_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    metavar="NAME",
    help="Writes NAME.sigmf-meta and NAME.sigmf-data, which must not exist.",
)
@click.option("--transmitter", "name", help="The transmitter. Needed if the site has several.")
@click.option(
    "--seconds",
    type=click.FloatRange(0.001, _MAX_SECONDS),
    default=1.0,
    show_default=True,
    help="How long to record. A second at 10 MS/s takes 80 MB.",
)
def command(site_file: Path, out: Path, name: str | None, seconds: float) -> None:
    """Save IQ from the SDR as SigMF, for `mastwatch analyze` or another program."""
    from appliance.commands.printing import plain, progress
    from appliance.instruments.ownership import own_instruments
    from appliance.instruments.rack import Rack
    from appliance.measuring.procedures.bench import Bench
    from appliance.measuring.procedures.radio import centre_tuning_error
    from appliance.measuring.procedures.sampling import site_capture
    from appliance.site.limits import rules_for
    from appliance.site.loading import load_site
    from hal.clock import SystemClock
    from measurements.formats.sigmf import write_sigmf

    site = load_site(site_file)
    transmitter = _chosen(site, name)
    _check_request(site, out, seconds)
    description = f"{site.site.name}, {transmitter.name}{' (simulated)' if site.simulated else ''}"
    with progress() as step:
        with own_instruments(site), Rack(site, SystemClock()) as rack:
            bench = Bench(site, transmitter, rules_for(site, transmitter), {}, rack, step)
            tuning = centre_tuning_error(bench)
            started = rack.clock.now()
            capture = site_capture(bench, seconds)
            rack.rf_path().rest()  # Raises if the path did not hold.
        step("Saving")
        tuning_hz = abs(tuning.error_hz) + tuning.uncertainty_hz
        saved = write_sigmf(out, capture, description, started, site.simulated, tuning_hz)
    rate = f"{capture.sample_rate_hz / 1e6:g} MS/s"
    click.echo(plain(f"{saved}: {capture.duration_s:g} s at {rate} of {description}"))


def _chosen(site: Site, name: str | None) -> Transmitter:
    found = chosen_transmitters(site, [] if name is None else [name])
    if not found:
        raise InputError("the site has no transmitter: add [[transmitter]] to the site file")
    if len(found) > 1:
        names = ", ".join(each.name for each in found)
        raise InputError(f"name one with --transmitter: choose from {names}")
    return found[0]


def _check_request(site: Site, out: Path, seconds: float) -> None:
    from measurements.formats.sigmf import sigmf_pair

    if site.sdr is None:
        raise InputError("the site has no SDR: add [sdr] to the site file")
    if not seconds <= _MAX_SECONDS:
        raise InputError("--seconds takes a number")
    samples = seconds * site.sdr.sample_rate_hz
    if site.simulated and samples > _MAX_SIMULATED_SAMPLES:
        longest_s = _MAX_SIMULATED_SAMPLES / site.sdr.sample_rate_hz
        raise InputError(f"a simulated site records up to {longest_s:.3g} s: lower --seconds")
    if out.is_dir():
        raise InputError(f"{out} is a folder: give --out a name in it")
    for path in sigmf_pair(out):
        if path.exists():
            raise InputError(f"{path} exists: remove it, or choose another --out")
    if shutil.disk_usage(out.parent).free < samples * _SAMPLE_BYTES:
        size_mb = samples * _SAMPLE_BYTES / 1e6
        raise InputError(f"{out.parent} has no room for {size_mb:.0f} MB: lower --seconds")
