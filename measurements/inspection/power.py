"""Power by calorimeter (RATEL 2013, II.6.4.2), and the ERP of any power and gain (II.7.2)."""

import math

import numpy as np

from measurements.results import Reading, interval_of
from measurements.spectrum.decibels import from_db, to_db

# Table II-4: per cent of ethylene glycol, and the correction of the coolant's specific heat.
_GLYCOL = {0: 1.0, 20: 0.95, 30: 0.92, 40: 0.89, 50: 0.85}
_WATTS_PER_L_MIN_K = 70.0
_TABLE_ERROR = 0.01  # It has two digits, and no temperature.


def calorimetric_power(
    flow_l_min: float,
    rise_k: float,
    glycol_percent: float,
    flow_error_percent: float,
    thermometer_error_k: float,
) -> Reading:
    """The power from the coolant's rise (above 0), read by two thermometers with that error."""
    factor = float(np.interp(glycol_percent, list(_GLYCOL), list(_GLYCOL.values())))
    power_w = _WATTS_PER_L_MIN_K * flow_l_min * rise_k * factor
    share = math.hypot(
        flow_error_percent / 100, math.sqrt(2) * thermometer_error_k / rise_k, _TABLE_ERROR
    )
    return Reading("forward_power", power_w, "W", "calorimeter", power_w * share)


def radiated_power(power: Reading, gain: Reading) -> Reading:
    """The ERP in dBW. A catalogue's tolerance is a bound, so it adds to the power's in full."""
    assert power.value and gain.value is not None
    (low_w, high_w), (low_dbd, high_dbd) = interval_of(power), interval_of(gain)
    return Reading(
        "erp",
        to_db(power.value) + gain.value,
        "dBW",
        power.method,
        low=to_db(low_w) + low_dbd,
        high=to_db(high_w) + high_dbd,
        doubt=power.doubt,
    )


def power_from_erp(erp: Reading, gain_dbd: float) -> Reading:
    """The forward power in watts. The gain's uncertainty stays in the interval."""
    assert erp.value is not None
    value, low, high = (from_db(each - gain_dbd) for each in (erp.value, *interval_of(erp)))
    return Reading("forward_power", value, "W", erp.method, low=low, high=high, doubt=erp.doubt)
