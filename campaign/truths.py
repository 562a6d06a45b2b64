"""Simulated racks with random impairments, and transmitters whose truth lies near the limits."""

import math
import random
from dataclasses import replace

import numpy as np

from appliance.site.transmitter import Transmitter
from hal.simulated.emission import carriers, skirt_db
from hal.simulated.filters import RaisedCosine
from hal.simulated.radios import MODELS, RadioModel
from hal.simulated.world import SimulatedTransmitter
from measurements.results import Result
from measurements.spectrum.masks import required_mask

ANALYZERS = ("keysight", "rs-fsv", "rs-fpc", "rs-fpl", "rigol", "siglent", "tinysa", "tinysa-ultra")
RADIOS = tuple(MODELS)
COUPLER = "Frequency (MHz),Loss (dB)\n0.1,{0}\n3000,{0}\n"

_SPECTRUM = ["frequency_offset", "occupied_bandwidth", "shoulder_lower", "shoulder_upper", "mask"]
_ANALYZER_CHECKS = [*_SPECTRUM, "spurious", "forward_power", "vswr", "erp"]
_RADIO_CHECKS = [*_SPECTRUM, "mer"]
_POWER_W, _GAIN_DBD = 500.0, 10.0
_SEARCHED_HZ = 60e6  # To each side of the channel.
_CALIBRATED = "uncertainty_db = 0.2, date = 2026-06-01"
_SITE = """
[site]
name = "Campaign"
{terminated}
[{receiver}]
{reference}
[switch]
part = "hmc253"
pins = [17, 27, 22]
[attenuator]
part = "pe4302"
pins = [5, 6, 12, 13, 19, 26]
[simulation]
seed = {seed}
{receiver} = "{instrument}"
level_errors = true
isolation_db = {isolation_db:.1f}
timebase_error_ppm = {timebase_ppm:.3f}
transmitter.TESTED.vswr = {vswr:.3f}
transmitter.OTHER.level_dbm = {other_dbm:.1f}
[[transmitter]]
name = "OTHER"
center_hz = {other_hz}
port = 2
[[transmitter]]
name = "TESTED"
center_hz = {center_hz}
port = 1
checks = {checks}
power_w = {power_w}
licensed_erp_dbw = {erp_dbw:.2f}
limits.vswr = {{ max = 1.5 }}
[transmitter.feeder]
forward = {{ file = "coupler.csv", {calibrated} }}
reflected = {{ port = 3, loss_db = {reflected_db:.1f}, {calibrated} }}
antenna_gain_dbd = {gain_dbd}
[transmitter.spurious]
start_hz = {start_hz}
stop_hz = {stop_hz}
"""


def random_site(instrument: str, draw: random.Random) -> tuple[str, str]:
    """A site file and its coupler's table. One site in five has its other transmitter adjacent."""
    receiver = "sdr" if instrument in RADIOS else "analyzer"
    low_hz, count = (178e6, 6) if instrument == "tinysa" else (474e6, 28)
    center_hz = low_hz + 8e6 * draw.randrange(count)
    channels_apart = draw.choice([-1, 1]) * draw.choice([1, 2, 3, 5, 7])
    by_tone = draw.random() < 0.3 or instrument.startswith("tinysa")
    tone = f"[reference]\nport = 4\nfrequency_hz = {300e6 if instrument == 'tinysa' else 750e6}"
    port_dbm = draw.uniform(-12, 5)
    loss_db = round(10 * math.log10(_POWER_W) + 30 - port_dbm, 1)
    text = _SITE.format(
        terminated="terminated_port = 8" * (draw.random() < 0.6),
        receiver=receiver,
        reference=tone if by_tone else "reference_ppm = 0.001",
        seed=draw.randrange(2**31),
        instrument=instrument,
        isolation_db=draw.uniform(30, 55),
        timebase_ppm=draw.uniform(-2, 2) * by_tone,
        vswr=draw.uniform(1.1, 2.0),
        other_dbm=port_dbm + draw.uniform(-6, 6),
        other_hz=center_hz + 8e6 * channels_apart,
        center_hz=center_hz,
        checks=str(_RADIO_CHECKS if receiver == "sdr" else _ANALYZER_CHECKS),
        power_w=_POWER_W,
        erp_dbw=10 * math.log10(_POWER_W) + _GAIN_DBD - 1.5,
        calibrated=_CALIBRATED,
        reflected_db=loss_db - 5,
        gain_dbd=_GAIN_DBD,
        start_hz=center_hz - _SEARCHED_HZ,
        stop_hz=center_hz + _SEARCHED_HZ,
    )
    return text, COUPLER.format(loss_db)


def random_radio(model: RadioModel, draw: random.Random) -> RadioModel:
    """One in three also has a filter that closes from 3.5 to 4.7 MHz."""
    narrow = (RaisedCosine(3.5e6, 4.7e6),) * (draw.random() < 1 / 3)
    return replace(
        model,
        filters=model.filters + narrow,
        image_db=model.image_db + draw.uniform(-8, 5),
        phase_noise_deg=model.phase_noise_deg * draw.uniform(0.6, 1.8),
        converter_noise_dbfs_hz=model.converter_noise_dbfs_hz + draw.uniform(-3, 5),
        tuner_noise_dbfs_hz=model.tuner_noise_dbfs_hz + draw.uniform(-3, 5),
    )


def near_the_limits(rated: SimulatedTransmitter, draw: random.Random) -> SimulatedTransmitter:
    """Each figure is drawn evenly from a range that has its limit in the middle."""
    spur_hz = rated.center_hz + draw.choice([-1, 1]) * draw.uniform(14e6, _SEARCHED_HZ - 2e6)
    return replace(
        rated,
        level_dbm=rated.level_dbm + draw.uniform(-2.9, 2.9),
        offset_hz=draw.choice([-1, 1]) * (500 + draw.uniform(-200, 200)),
        shoulder_lower_db=40.2 + draw.uniform(-6, 6),
        shoulder_upper_db=40.2 + draw.uniform(-6, 6),
        mer_db=34 + draw.uniform(-6, 6),
        spurs=((spur_hz, -60 + draw.uniform(-8, 8)),),
    )


def truth_of(
    result: Result, listed: Transmitter, sent: SimulatedTransmitter, power_db: float, vswr: float
) -> float | None:
    """What the check should read, outside the ranges that it names as hidden by a leak.

    `power_db` is the true power against the rated one. None for a check with no known truth.
    """
    hidden_hz = result.details.get("hidden_hz", ())

    def is_shown(frequency_hz: float) -> bool:
        return not any(start <= frequency_hz <= stop for start, stop in hidden_hz)

    if result.check == "mask":
        return _mask_margin_db(listed, sent, list(hidden_hz))
    if result.check == "spurious":
        return sent.spurs[0][1] if is_shown(sent.spurs[0][0]) else None
    return {
        "frequency_offset": sent.offset_hz,
        "occupied_bandwidth": _bandwidth_hz(sent),
        "shoulder_lower": sent.shoulder_lower_db,
        "shoulder_upper": sent.shoulder_upper_db,
        "mer": sent.mer_db,
        "forward_power": _POWER_W * 10 ** (power_db / 10),
        "erp": 10 * math.log10(_POWER_W) + power_db + _GAIN_DBD,
        "vswr": vswr,
    }.get(result.check)


def _bandwidth_hz(sent: SimulatedTransmitter) -> float:
    offsets_hz, width_hz = np.arange(-10e6, 10e6, 1e3), carriers(sent)[0]
    skirt = 10 ** (-skirt_db(sent, offsets_hz) / 10)
    beside_hz = float(skirt[np.abs(offsets_hz) > width_hz / 2].sum()) * 1e3
    return 0.99 * (width_hz + beside_hz)


def _mask_margin_db(
    listed: Transmitter, sent: SimulatedTransmitter, hidden_hz: list[list[float]]
) -> float:
    mask = required_mask("ratel", listed.channel)
    offsets_hz = np.arange(-12e6, 12e6 + 1, 5e3)
    judged = np.abs(offsets_hz) >= mask.side_hz(1)[0]
    for start_hz, stop_hz in hidden_hz:
        judged &= (offsets_hz < start_hz - sent.center_hz) | (offsets_hz > stop_hz - sent.center_hz)
    margins_db = mask.below_band_db(offsets_hz, carriers(sent)[0]) + skirt_db(sent, offsets_hz)
    return float(margins_db[judged].min())
