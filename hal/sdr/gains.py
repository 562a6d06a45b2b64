"""Turns `sdr.gain_db` into settings for the radios whose modules do not count gain in dB.

The gain goes to the IF stage first. The signal is strong, so linearity matters more than noise.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

# What each register step of the Airspy's R820T adds, as the rtl-sdr project measured at 928 MHz.
# libairspy stops the LNA at 14, and the mixer's last step lowers its gain.
_R820T_STEPS_DB = {
    "LNA": (0.9, 1.3, 4.0, 3.8, 1.3, 3.1, 2.2, 2.6, 3.1, 2.6, 1.4, 1.9, 0.5, 3.5),
    "MIX": (0.5, 1.0, 1.0, 1.9, 0.9, 1.0, 2.5, 1.7, 1.0, 0.8, 1.6, 1.3, 0.6, 0.3),
    "VGA": (2.6, 2.6, 3.0, 4.2, 3.5, 2.4, 1.3, 1.4, 3.2, 3.6, 3.4, 3.5, 3.7, 3.5, 3.6),
}
# Each element in turn rises to this step, much as in libairspy's own "linearity" gain.
_AIRSPY_ORDER = (("VGA", 10), ("LNA", 14), ("MIX", 14), ("VGA", 15))

_MOST_IFGR_DB, _LEAST_IFGR_DB = 59, 20
# SDRplay's gain reduction in dB for each LNA state, by the MHz at which the band ends.
_Bands = Mapping[float, tuple[int, ...]]
_RSP1A: _Bands = {
    60: (0, 6, 12, 18, 37, 42, 61),
    420: (0, 6, 12, 18, 20, 26, 32, 38, 57, 62),
    1000: (0, 7, 13, 19, 20, 27, 33, 39, 45, 64),
    math.inf: (0, 6, 12, 20, 26, 32, 38, 43, 62),
}
_RSPDX: _Bands = {
    12: (*range(0, 16, 3), *range(24, 61, 3)),
    50: (*range(0, 19, 3), *range(24, 61, 3)),
    60: (*range(0, 13, 3), *range(20, 39, 3), *range(44, 81, 3)),
    250: (*range(0, 16, 3), *range(24, 85, 3)),
    420: (*range(0, 19, 3), *range(24, 85, 3)),
    1000: (0, *range(7, 26, 3), *range(31, 68, 3)),
    math.inf: (0, *range(5, 21, 3), *range(32, 66, 3)),
}
_LNA_REDUCTIONS_DB: Mapping[str, _Bands] = {
    "RSP1": {420: (0, 24, 19, 43), 1000: (0, 7, 19, 26), math.inf: (0, 5, 19, 24)},
    "RSP1A": _RSP1A,
    "RSP1B": {50 if end == 60 else end: states for end, states in _RSP1A.items()},
    "RSP2": {
        420: (0, 10, 15, 21, 24, 34, 39, 45, 64),
        1000: (0, 7, 10, 17, 22, 41),
        math.inf: (0, 5, 21, 15, 15, 34),
    },
    "RSPduo": _RSP1A,
    "RSPdx": _RSPDX,
    "RSPdx-R2": _RSPDX,
}


@dataclass(frozen=True)
class Gain:
    """The value for each of the module's elements, and the gain that they give above the least."""

    elements: Mapping[str, int]
    db: float


def airspy_gain(gain_db: float) -> Gain:
    return min(_airspy_gains(), key=lambda gain: abs(gain.db - gain_db))


def _airspy_gains() -> Iterator[Gain]:
    steps, gain_db = dict.fromkeys(_R820T_STEPS_DB, 0), 0.0
    yield Gain(dict(steps), gain_db)
    for name, last in _AIRSPY_ORDER:
        while steps[name] < last:
            gain_db += _R820T_STEPS_DB[name][steps[name]]
            steps[name] += 1
            yield Gain(dict(steps), gain_db)


def sdrplay_gain(gain_db: float, model: str, center_hz: float, last_state: int) -> Gain:
    """The nearest gain, with the LNA as low as it can be. Both elements are reductions.

    The module offers LNA states up to `last_state` in every band, though most bands have fewer.
    A model that has no table here stays in that state.
    """
    reductions_db = {last_state: 0}
    if bands := _LNA_REDUCTIONS_DB.get(model):
        reductions_db = dict(enumerate(bands[min(end for end in bands if center_hz < end * 1e6)]))
    most_db, gains = max(reductions_db.values()), []
    for state in sorted(reductions_db, key=lambda state: -reductions_db[state]):
        lna_db = most_db - reductions_db[state]
        if_db = min(max(round(gain_db - lna_db), 0), _MOST_IFGR_DB - _LEAST_IFGR_DB)
        gains.append(Gain({"IFGR": _MOST_IFGR_DB - if_db, "RFGR": state}, lna_db + if_db))
    return min(gains, key=lambda gain: abs(gain.db - round(gain_db)))
