"""The minimum median field strength: Chester 3.2 and PMR annex 3."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from measurements.errors import InputError, suggestion
from measurements.field.modes import WIDEST_NOISE_BANDWIDTH_HZ, Mode
from measurements.tables import load_tables

RECEPTIONS = ("fixed", "portable-outdoor", "portable-indoor")
ANALOGUE_MINIMA = ("protected", "noise-limited", "rural")
LIGHT_M_S = 299_792_458.0

_THERMAL_W_HZ = 1.38e-23 * 290
_FLUX_TO_FIELD_DB = 145.8
_DBW_TO_DBUV = 120 + 10 * math.log10(75)


@dataclass(frozen=True)
class MinimumField:
    """Each step from the receiver's noise to the field needed 10 m above the ground."""

    band: str
    noise_figure_db: float
    noise_bandwidth_hz: float
    noise_power_dbw: float
    cn_db: float
    min_power_dbw: float
    min_voltage_dbuv: float  # Across 75 Ω.
    antenna_gain_dbd: float
    aperture_dbm2: float
    feeder_loss_db: float
    min_flux_dbw_m2: float
    e_min_dbuv_m: float
    man_made_noise_db: float
    height_loss_db: float
    building_loss_db: float
    location_correction_db: float
    e_med_dbuv_m: float


def minimum_field(
    frequency_hz: float,
    cn_db: float,
    reception: str = "fixed",
    locations_percent: float = 95.0,
    bandwidth_hz: float = 8e6,
    mode: Mode | None = None,
) -> MinimumField:
    """The minimum field for a C/N. `mode` sets only the noise bandwidth: default the widest."""
    if reception not in RECEPTIONS:
        raise InputError(f"no reception {reception!r}: {suggestion(reception, RECEPTIONS)}")
    if not -10 <= cn_db <= 60:
        raise InputError(f"a C/N of {cn_db:g} dB is outside -10 to 60 dB")
    name, band = band_of(frequency_hz, "fixed")
    antenna = band["fixed" if reception == "fixed" else "portable"]
    feeder_loss_db = antenna.get("feeder_loss_db", 0.0)
    height_loss_db = antenna.get("height_loss_db", 0.0)
    building_loss_db, location_db = 0.0, location_correction_db(locations_percent)
    if reception == "portable-indoor":
        building_loss_db = band["indoor"]["loss_db"]
        location_db = _correction_db(band["indoor"], locations_percent)

    noise_figure_db = load_tables("field/reception")["noise_figure_db"]
    noise_bandwidth_hz = mode.noise_bandwidth_hz if mode else WIDEST_NOISE_BANDWIDTH_HZ
    noise_bandwidth_hz *= bandwidth_hz / 8e6
    noise_dbw = noise_figure_db + 10 * math.log10(_THERMAL_W_HZ * noise_bandwidth_hz)
    power_dbw = noise_dbw + cn_db
    dipole_m2 = 1.64 * (LIGHT_M_S / frequency_hz) ** 2 / (4 * math.pi)
    aperture_dbm2 = antenna["gain_dbd"] + 10 * math.log10(dipole_m2)
    flux_dbw_m2 = power_dbw - aperture_dbm2 + feeder_loss_db
    e_min_dbuv_m = flux_dbw_m2 + _FLUX_TO_FIELD_DB
    allowances_db = band["man_made_noise_db"] + height_loss_db + building_loss_db + location_db
    return MinimumField(
        band=name,
        noise_figure_db=noise_figure_db,
        noise_bandwidth_hz=noise_bandwidth_hz,
        noise_power_dbw=noise_dbw,
        cn_db=cn_db,
        min_power_dbw=power_dbw,
        min_voltage_dbuv=power_dbw + _DBW_TO_DBUV,
        antenna_gain_dbd=antenna["gain_dbd"],
        aperture_dbm2=aperture_dbm2,
        feeder_loss_db=feeder_loss_db,
        min_flux_dbw_m2=flux_dbw_m2,
        e_min_dbuv_m=e_min_dbuv_m,
        man_made_noise_db=band["man_made_noise_db"],
        height_loss_db=height_loss_db,
        building_loss_db=building_loss_db,
        location_correction_db=location_db,
        e_med_dbuv_m=e_min_dbuv_m + allowances_db,
    )


def location_correction_db(locations_percent: float) -> float:
    return _correction_db(load_tables("field/reception")["outdoor"], locations_percent)


def propagation_correction_db(locations_percent: float, reference: bool = False) -> float:
    """C for a digital signal (Chester 6.2). The reference conditions round it (A1.50, note 5)."""
    if reference and locations_percent == 95:
        return 13.0
    return math.sqrt(2) * location_correction_db(locations_percent)


def reference_minimum_dbuv_m(frequency_hz: float, locations_percent: float = 95.0) -> float:
    """The field that Chester protects for DVB-T in coordination (table A1.50)."""
    reference = band_of(frequency_hz, "reference")[1]["reference"]
    field_dbuv_m = float(reference["e_min_dbuv_m"])
    if "at_mhz" in reference:
        field_dbuv_m += 20 * math.log10(frequency_hz / 1e6 / reference["at_mhz"])
    return field_dbuv_m + location_correction_db(locations_percent)


def field_for_input_dbuv_m(frequency_hz: float, input_dbm: float) -> float:
    """The field that gives this level at the receiver of a fixed installation."""
    steps = minimum_field(frequency_hz, 0)
    return input_dbm - 30 + steps.e_min_dbuv_m - steps.min_power_dbw


def analogue_minimum_dbuv_m(frequency_hz: float, kind: str = "protected") -> float:
    return float(band_of(frequency_hz, "analogue_dbuv_m")[1]["analogue_dbuv_m"][kind])


def _correction_db(spread: dict[str, Any], locations_percent: float) -> float:
    """The table's figure if there is one, or else μσ to 0.1 dB, limited by its neighbours."""
    if not 1 <= locations_percent <= 99.9:
        raise InputError(f"{locations_percent:g} % of locations is outside 1 to 99.9 %")
    factor = NormalDist().inv_cdf(locations_percent / 100)
    correction_db: float = round(factor * spread["sigma_db"], 1) + 0.0
    for percent, printed_db in spread["correction_db"].items():
        if locations_percent >= int(percent):
            correction_db = max(correction_db, printed_db)
        if locations_percent <= int(percent):
            correction_db = min(correction_db, printed_db)
    return correction_db


def band_of(frequency_hz: float, needed: str) -> tuple[str, dict[str, Any]]:
    """The band's name and figures, among the bands that have the key `needed`."""
    tabled = load_tables("field/reception")["band"]
    bands = {name: band for name, band in tabled.items() if needed in band}
    for name, band in bands.items():
        if band["mhz"][0] <= frequency_hz / 1e6 <= band["mhz"][1]:
            return name, band
    spans = ", ".join("{} to {}".format(*band["mhz"]) for band in bands.values())
    hint = "; give it in hertz, such as 650e6" if 0 < frequency_hz < 1e6 else ""
    raise InputError(f"{frequency_hz / 1e6:g} MHz is outside the tables' bands ({spans} MHz){hint}")
