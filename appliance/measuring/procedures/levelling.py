"""The highest level that the analyzer takes without distorting (ITU-R SM.1792, 2.4.2).

The attenuation comes down in steps from its maximum. While the analyzer is linear, the channel
rises by exactly each step, and the shoulders rise no faster.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from appliance.measuring.procedures.attenuator import own_step_error_db, step_error_db
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.ports import foreign_ports
from appliance.measuring.procedures.sweeps import (
    MOST_OWN_DB,
    OWN_STEP_DB,
    Setting,
    connect,
    least_own_db,
    quieter,
    sweep_at,
)
from appliance.measuring.procedures.switching import prove_switch
from hal.errors import DeviceReplyError
from measurements.spectrum.decibels import Array, from_db, to_db
from measurements.spectrum.noise import noise_bandwidth_hz, running_mean
from measurements.spectrum.traces import mean_between
from measurements.trace import Trace

OVERLOADED = (
    "the analyzer is overloaded, or too close to it to prove otherwise, even at full "
    "attenuation: fit a fixed attenuator, and see that any step attenuator works"
)

_PATH_STEP_DB = 4.0
RATED_OWN_DB = 10.0  # `Abilities.max_input_dbm` holds with this much of the analyzer's own.
_CLEAR_DB = 13.0  # A step proves linearity only on a signal that stands this far above the noise.
_VISIBLE_DB = 8.0  # A little less than any signal that counts as on the air.
_TOLERANCE_DB = 0.2
_STRONGER_DB = 6.0
_TOLERANCE_AT_NOISE_DB = 0.7  # For a signal as weak as the noise.
_SURVEY_HZ = (40e6, 1e9)


@dataclass(frozen=True, eq=False)
class Level:
    """The working level, and a quick trace of the channel at it.

    `mixer_dbm` is the total power behind both attenuators. `distortion_db` is the most that the
    analyzer adds at the shoulders, against the in-band level. `doubt` is set if it is overloaded.
    """

    setting: Setting
    trace: Trace
    mixer_dbm: float
    band_dbm_hz: float  # The in-band density behind both attenuators: the "maximum level".
    distortion_db: float | None
    doubt: str | None


@dataclass(frozen=True, eq=False)
class _Point:
    """The channel at one setting, in mW/Hz at the switch port. `shoulder` is a ratio to `band`."""

    setting: Setting
    trace: Trace
    band: float
    quiet: float
    shoulder: float
    scatter: float

    @property
    def signal(self) -> float:
        return self.band - self.quiet

    @property
    def clear(self) -> bool:
        return self.band > self.quiet * from_db(_CLEAR_DB)


def working_level(bench: Bench) -> Level:
    """Lowers the attenuation until the analyzer distorts or reaches its rating."""
    closed = Setting(bench.transmitter.port, bench.rack.rf_path().max_db, MOST_OWN_DB)
    points = [_measure(bench, closed)]
    others_mw = _survey_mw(bench, closed)[0]

    def port_dbm(point: _Point) -> float:
        return to_db(max(others_mw, point.band * bench.channel.signal_bandwidth_hz))

    beyond: _Point | None = None
    proven = False
    while not (last := points[-1]).trace.overloaded:
        setting = _next_setting(bench, last.setting, port_dbm(last))
        if setting is None:
            break
        point = _measure(bench, setting)
        if _compresses(bench, last, point):
            beyond = point
            break
        proven = proven or last.clear
        if _distorts(points, point):
            beyond = point
            break
        points.append(point)

    chosen = points[-1]
    if chosen.band > chosen.quiet * from_db(_VISIBLE_DB):
        prove_switch(
            bench,
            lambda port: band_dbm_hz(bench, replace(chosen.setting, port=port)),
            lambda: not _is_stronger_elsewhere(bench, chosen.setting),
        )
    connect(bench, chosen.setting)
    unproven = not proven and (len(points) == 1 or beyond is not None)
    return Level(
        chosen.setting,
        replace(chosen.trace, overloaded=unproven, name="level"),
        port_dbm(chosen) - chosen.setting.total_db,
        to_db(chosen.band) - chosen.setting.total_db,
        None if unproven else _distortion_db(points, beyond),
        OVERLOADED if unproven else None,
    )


def band_dbm_hz(bench: Bench, setting: Setting) -> float:
    """The in-band density behind both attenuators, from one short sweep."""
    center_hz, flat_hz = bench.channel.center_hz, bench.channel.flat_hz
    rbw_hz = bench.channel.standard.level_rbw_hz
    trace = sweep_at(bench, setting, center_hz - flat_hz, center_hz + flat_hz, rbw_hz, 50)
    return to_db(float(_density(trace).mean())) - setting.own_db


def filtered_setting(
    bench: Bench, level: Level, port: int | None, band_hz: tuple[float, float] | None = None
) -> Setting:
    """The least attenuation behind a filter at which the power stays within the working level's.

    Within `band_hz`, the density does too (SM.1792, 2.4.3).
    """
    setting = Setting(port, bench.rack.rf_path().max_db, MOST_OWN_DB)
    while True:
        total_dbm = port_power_dbm(bench, setting)
        needed_db = total_dbm - level.mixer_dbm
        if band_hz:
            needed_db = max(
                needed_db, setting.total_db + _excess_db(bench, level, setting, band_hz)
            )
        own_db = least_own_db(bench, needed_db)
        better = connect(bench, Setting(port, max(needed_db - own_db, 0), own_db))
        if better.total_db > setting.total_db - 6:
            return better
        setting = better


def safe_setting(bench: Bench, setting: Setting) -> Setting:
    """That setting, with more attenuation if its port exceeds the analyzer's rating."""
    ports_dbm = bench.once(_surveyed_dbm)
    if setting.port not in ports_dbm:
        closed = Setting(setting.port, bench.rack.rf_path().max_db, MOST_OWN_DB)
        ports_dbm[setting.port] = port_power_dbm(bench, closed)
    most_dbm = bench.rack.analyzer().abilities.max_input_dbm - RATED_OWN_DB
    return quieter(bench, setting, max(ports_dbm[setting.port] - most_dbm - setting.total_db, 0))


def port_power_dbm(bench: Bench, setting: Setting) -> float:
    """The most power that the port can hold, in all the broadcast bands."""
    return to_db(sum(_survey_mw(bench, setting)))


def _surveyed_dbm(bench: Bench) -> dict[int | None, float]:
    """This run's cache, through `bench.once`, of the most power on each port."""
    return {}


def _is_stronger_elsewhere(bench: Bench, setting: Setting) -> bool:
    """Whether another port has more of the channel. Ports that look alike then show its leak."""
    others = (replace(setting, port=port) for port in foreign_ports(bench.site, bench.transmitter))
    return any(
        band_dbm_hz(bench, there)
        > band_dbm_hz(bench, replace(there, port=setting.port)) + _STRONGER_DB
        for there in (safe_setting(bench, each) for each in others)
    )


def _excess_db(bench: Bench, level: Level, setting: Setting, band_hz: tuple[float, float]) -> float:
    trace = sweep_at(bench, setting, *band_hz, bench.channel.standard.level_rbw_hz, 50)
    return to_db(float(_density(trace).max())) - setting.own_db - level.band_dbm_hz


def _next_setting(bench: Bench, last: Setting, port_dbm: float) -> Setting | None:
    """The next lower attenuation, or None if that would exceed the analyzer's rating.

    The first step proves the step attenuator. It then stays high while the analyzer's own takes
    the large steps, since it also shields the other receivers.
    """
    path = bench.rack.rf_path()
    most_dbm = bench.rack.analyzer().abilities.max_input_dbm - RATED_OWN_DB
    room_db = round(most_dbm - (port_dbm - last.total_db), 0)
    if path.max_db == 0 and last.own_db == MOST_OWN_DB and room_db >= 0:
        room_db += OWN_STEP_DB  # The only proof there is, and it puts no more on the connector.
    options = []
    if last.path_db > 0:
        step_db = path.step_db * max(round(_PATH_STEP_DB / path.step_db), 1)
        options.append(replace(last, path_db=max(last.path_db - step_db, 0.0)))
    if last.own_db > 0:
        far_below = last.path_db < path.max_db and room_db > OWN_STEP_DB + 2 * _PATH_STEP_DB
        options.insert(0 if far_below else 1, replace(last, own_db=last.own_db - OWN_STEP_DB))
    return next((each for each in options if last.total_db - each.total_db <= room_db), None)


def _density(trace: Trace) -> Array:
    return trace.power / (noise_bandwidth_hz(trace) or trace.step_hz)


def _measure(bench: Bench, setting: Setting) -> _Point:
    bench.progress("finding the working level")
    channel, setting = bench.channel, connect(bench, setting)
    near_hz = channel.shoulder_offset_hz
    far_hz = near_hz + 0.05 * channel.bandwidth_hz
    center_hz, flat_hz = channel.center_hz, channel.flat_hz
    rbw_hz = channel.standard.level_rbw_hz
    trace = sweep_at(bench, setting, center_hz - far_hz, center_hz + far_hz, rbw_hz, 200)
    offset_hz, density = trace.frequency_hz - center_hz, _density(trace) * from_db(setting.path_db)
    band = mean_between(offset_hz, density, -flat_hz, flat_hz)
    lower = mean_between(offset_hz, density, -far_hz, -near_hz)
    upper = mean_between(offset_hz, density, near_hz, far_hz)
    beside, width_hz = min(lower, upper), far_hz - near_hz
    # With signals on both sides, only the gaps between the channels show the shoulders.
    edges_hz, gap_hz = channel.bandwidth_hz * np.array([-0.5, 0.5]), 0.006 * channel.bandwidth_hz
    gap = min(mean_between(offset_hz, density, hz - gap_hz / 2, hz + gap_hz / 2) for hz in edges_hz)
    if gap < beside / 2:
        beside, width_hz = gap, gap_hz
    looks = (trace.averages or 1) * max(width_hz / trace.step_hz, 1)
    shoulder = beside / band
    quiet = float(running_mean(density, round(gap_hz / trace.step_hz)).min())
    return _Point(setting, trace, band, quiet, shoulder, shoulder / math.sqrt(looks))


def _compresses(bench: Bench, last: _Point, point: _Point) -> bool:
    """Whether the level rose less than the step. Near the noise, only gross overload shows."""
    if point.trace.overloaded:
        return True
    if last.signal < last.band / 3:
        return False
    step_db = last.setting.total_db - point.setting.total_db
    short_db = to_db(last.signal) - to_db(point.signal)
    path_stepped = point.setting.path_db != last.setting.path_db
    if last.clear and path_stepped and abs(short_db) > 0.75 * step_db:
        raise DeviceReplyError(
            f"the level moved {abs(step_db - short_db):.1f} dB for a step of {step_db:g} dB: check "
            "the step attenuator's wiring, and that the analyzer is not far overloaded"
        )
    noise_db = _TOLERANCE_AT_NOISE_DB * last.quiet / last.signal
    if path_stepped:
        error_db = step_error_db(bench, last.setting.path_db, point.setting.path_db)
    else:
        error_db = own_step_error_db(bench)
    return short_db > _TOLERANCE_DB + error_db + noise_db


def _distorts(points: list[_Point], point: _Point) -> bool:
    """Whether the shoulder rose against the signal. Noise cannot do that, so the analyzer did."""
    best = min(points, key=lambda each: each.shoulder)
    allowed = best.shoulder * from_db(_TOLERANCE_DB) + 3 * math.hypot(best.scatter, point.scatter)
    return best.clear and point.shoulder > allowed


def _distortion_db(points: list[_Point], beyond: _Point | None) -> float | None:
    """The most distortion at the shoulders. It grows with the gain squared, while noise falls."""
    chosen = points[-1]
    if not chosen.clear:
        return None

    def gain_of(point: _Point) -> float:
        """The gain against the chosen level: measured if possible, since steps have errors."""
        measured = point.signal / chosen.signal if point.clear else 1.0
        return measured * from_db(chosen.setting.total_db - point.setting.total_db)

    noise = min(each.shoulder * gain_of(each) for each in points)
    bounds = [chosen.shoulder]
    for other in [*points[-3:-1], *([beyond] if beyond else [])]:
        gain = gain_of(other)
        rise = (other.shoulder - chosen.shoulder) * math.copysign(1, gain - 1)
        hidden = noise * abs(1 - 1 / gain) + 3 * math.hypot(other.scatter, chosen.scatter)
        bounds.append(max(rise + hidden, chosen.scatter) / max(abs(gain**2 - 1), 1e-3))
    return to_db(min(bounds))


def _survey_mw(bench: Bench, setting: Setting) -> tuple[float, float]:
    """The power at the port in all the broadcast bands, and how much the noise could hide."""
    abilities = bench.rack.analyzer().abilities
    beyond_hz = bench.channel.center_hz + 100e6
    start_hz = max(_SURVEY_HZ[0], abilities.min_hz)
    stop_hz = min(max(_SURVEY_HZ[1], beyond_hz), abilities.max_hz)
    setting = connect(bench, setting)
    trace = sweep_at(bench, setting, start_hz, stop_hz, 1e6, 20, step_hz=2e6)
    density = _density(trace) * from_db(setting.path_db)
    threshold = 4 * float(np.median(density))
    seen_mw = float(density[density > threshold].sum()) * trace.step_hz
    return seen_mw, threshold * bench.channel.bandwidth_hz
