"""The sidebands by ITU-R SM.1792: through fixed filters, or guided with a tunable one."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.leakage import swept_leak
from appliance.measuring.procedures.levelling import Level, filtered_setting, working_level
from appliance.measuring.procedures.sweeps import Setting, noise_floor_db, quieter, sweep_at
from appliance.site.calibration import mask_for
from appliance.site.spectrum import FilterSection
from hal.analyzers.dialect import recognise
from hal.errors import UnsupportedError
from measurements.checks import inconclusive, unavailable
from measurements.errors import InputError
from measurements.results import Reading
from measurements.spectrum.decibels import to_db
from measurements.spectrum.sideband import METHOD, Sideband, channel_ripple_db, not_flat
from measurements.spectrum.tracking import (
    UNKNOWN_FLATNESS_DB,
    FilterResponse,
    Tracked,
    normalised,
    read_filter,
    response_reading,
    unnormalised,
)
from measurements.trace import Trace

_RBW_HZ = 4e3  # SM.1792, table 1. Most analyzers give 3 kHz for it.
_AVERAGES = 100
_TRACKING_DBM = -10.0
_TRACKING_RBW_HZ = 10e3


@dataclass(frozen=True)
class Guide:
    """The person at the rack: `do` waits until a step is done, and `agrees` asks a question."""

    do: Callable[[str], None]
    agrees: Callable[[str], bool]


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    tables = bench.transmitter.sideband
    readings = []
    for check in checks:
        side = check.removeprefix("sideband_")
        try:
            if tables is None or side not in tables.filters:
                raise InputError(f"add {side} to [transmitter.sideband], or use mastwatch sideband")
            readings.append(_unattended(bench, side, tables.filters[side], tables.through_port))
        except (InputError, UnsupportedError) as error:
            readings.append(unavailable(check, str(error)))
    return readings


def guided(bench: Bench, asked: Sideband, stored: FilterResponse | None, guide: Guide) -> Reading:
    """Measures one sideband while a person tunes the filter and moves the cables.

    The filter is on the ports that the site file gives this side, or else in the coupler's cable.
    The attenuator is at its maximum whenever a cable is moved.
    """
    tables = bench.transmitter.sideband
    wired = tables.filters.get(asked.side) if tables else None
    if stored is None and not bench.rack.analyzer().abilities.tracking_generator:
        raise InputError("give --response, or set analyzer.tracking_generator in the site file")

    def do(step: str) -> None:
        bench.rack.rf_path().rest()
        guide.do(step)

    if not wired:
        do("Connect the coupler without the filter.")
    level = bench.once(working_level)
    if doubt := _level_doubt(bench, level):
        return inconclusive(asked.check, doubt, METHOD)
    if not wired:
        do("Insert the filter, in place of any fixed attenuator.")
    edge_hz = asked.channel.center_hz + asked.sign * asked.channel.signal_bandwidth_hz / 2
    port = wired.port if wired else bench.transmitter.port
    while True:
        do(f"Tune the filter to pass the {asked.side} sideband, beyond {edge_hz / 1e6:.1f} MHz.")
        setting = filtered_setting(bench, level, port, asked.range_hz)
        bench.rack.rf_path().rest()
        if guide.agrees(
            f"The signal now needs {setting.total_db:.0f} dB of attenuation. The range is greatest "
            "just above 0 dB; tuning away from the channel lowers it. Keep this tuning?"
        ):
            break
    sweep = _sweep(bench, setting, asked)

    if bench.site.site.terminated_port is None:
        do("Put a 50 Ω load on the filter's input, in place of the coupler's cable.")
        floor_db: float | None = to_db(float(_sweep(bench, setting, asked, 10).power.mean()))
    else:
        floor_db = noise_floor_db(bench, setting, sweep)
    leak = swept_leak(bench, setting, sweep, floor_db)
    through_port = None
    if tables and wired and wired.tracking_port:
        port, through_port = wired.tracking_port, tables.through_port
    elif stored is None:
        do("Connect the tracking generator to the filter's input. Do not touch the tuning.")
    response = stored or _track(bench, level, port, through_port, asked)
    _record(bench, asked.side, stored)
    reading = response_reading(sweep, response, floor_db, asked, leak)
    if not (wired and bench.site.site.terminated_port and (stored or wired.tracking_port)):
        do("Put the cables back as they were.")
    return reading


def _unattended(
    bench: Bench, side: str, section: FilterSection, through_port: int | None
) -> Reading:
    neighbours_hz = bench.neighbours_hz
    mask = mask_for(bench.site, bench.transmitter, bench.rules)
    asked = Sideband(bench.channel, side, mask, section.uncertainty_db, neighbours_hz)
    choice = section.choice(f"sideband.{side}")
    stored = read_filter(section.response, None, choice) if section.response else None
    level = bench.once(working_level)
    if doubt := _level_doubt(bench, level):
        return inconclusive(asked.check, doubt, METHOD)
    setting = filtered_setting(bench, level, section.port, asked.range_hz)
    sweep = _sweep(bench, setting, asked)
    floor_db = noise_floor_db(bench, setting, sweep)
    leak = swept_leak(bench, setting, sweep, floor_db)
    response = stored or _track(bench, level, section.tracking_port, through_port, asked)
    _record(bench, side, stored)
    return response_reading(sweep, response, floor_db, asked, leak)


def _record(bench: Bench, side: str, stored: FilterResponse | None) -> None:
    if stored:
        bench.setup.setdefault("calibration", {})[f"sideband.{side}"] = stored.loss.record()


def _level_doubt(bench: Bench, level: Level) -> str | None:
    if level.doubt is None and level.distortion_db is None:
        return "no signal is clearly above the noise without the filter: check the coupler's cable"
    ripple_db = channel_ripple_db(level.trace, bench.channel)
    return level.doubt or not_flat(ripple_db, "look for a reflection in the feeder or the cables")


def _sweep(bench: Bench, setting: Setting, asked: Sideband, averages: int = _AVERAGES) -> Trace:
    return sweep_at(bench, setting, *asked.range_hz, _RBW_HZ, averages)


def _track(
    bench: Bench, level: Level, port: int | None, through_port: int | None, asked: Sideband
) -> FilterResponse:
    """The filter's response. The level is set anew, in case the signal reaches these ports."""
    ports = [port] if through_port is None else [port, through_port]
    settings = (filtered_setting(bench, level, each) for each in ports)
    setting = max(settings, key=lambda each: each.total_db)
    setting = quieter(bench, setting, max(_TRACKING_DBM - level.mixer_dbm - setting.total_db, 0))

    def sweep(at: int | None, level_dbm: float | None) -> Trace:
        start_hz, stop_hz = asked.range_hz
        there = replace(setting, port=at)
        return sweep_at(
            bench, there, start_hz, stop_hz, _TRACKING_RBW_HZ, 10, tracking_dbm=level_dbm
        )

    filtered = Tracked(off=sweep(port, None), on=sweep(port, _TRACKING_DBM))
    if through_port is None:
        return unnormalised(filtered, _flatness_db(bench), asked)
    through = Tracked(off=sweep(through_port, None), on=sweep(through_port, _TRACKING_DBM))
    load_port = bench.site.site.terminated_port
    terminated = None if load_port is None else sweep(load_port, _TRACKING_DBM)
    return normalised(filtered, through, terminated, asked)


def _flatness_db(bench: Bench) -> float:
    section = bench.site.analyzer
    if section and section.generator_flatness_db is not None:
        return section.generator_flatness_db
    dialect = recognise(bench.rack.analyzer().identity.model)
    return dialect.generator.flatness_db if dialect and dialect.generator else UNKNOWN_FLATNESS_DB
