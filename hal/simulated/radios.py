"""The simulated radios, as data. A figure with no source beside it is a guess."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hal.sdr.gains import Gain, airspy_gain, sdrplay_gain
from hal.simulated.filters import Butterworth, Filter, Gains, RaisedCosine, Tilt
from measurements.spectrum.decibels import Array

_FILTERS_AT_HZ = 10e6


@dataclass(frozen=True)
class GainElement:
    """One of a module's gain controls. A gain reduction has a negative `db_per_step`."""

    name: str
    db_per_step: float
    step_of_least_gain: int = 0


@dataclass(frozen=True)
class RadioModel:
    """One class of radio. dBFS is against a tone that just reaches the converter's limits.

    The `filters` are as at 10 MS/s, and scale with the sample rate. A radio with a `real_if`
    digitises one signal at twice the rate, and makes I and Q from it afterwards.
    """

    name: str
    filters: tuple[Filter, ...]
    bits: int
    converter_noise_dbfs_hz: float
    tuner_noise_dbfs_hz: float  # It passes through the filters.
    image_db: float
    phase_noise_deg: float  # RMS. Flat up to the corner, then falling by 20 dB a decade.
    phase_noise_corner_hz: float
    dc_dbfs: float = -math.inf
    tuning_step_hz: float = 0.0
    # The step holds for an oscillator in the octave above this, and doubles with each octave.
    tuning_octave_hz: float | None = None
    real_if: bool = False
    reports_reference: bool = False
    # For a module whose gain is not in dB: its controls, and the real driver's choice of them.
    gain_elements: tuple[GainElement, ...] = ()
    chosen_gain: Callable[[float], Gain] | None = None

    @property
    def full_scale(self) -> float:
        """The value of I or Q at the converter's highest code."""
        return (0.5 if self.real_if else 1.0) * (1 - 2.0 ** (1 - self.bits))

    def true_gain_db(self, asked_db: float) -> float:
        """The gain above its lowest, once the driver has set `sdr.gain_db`."""
        if self.chosen_gain is None:
            return max(asked_db, 0.0)
        steps = self.chosen_gain(asked_db).elements
        return sum(
            (steps[each.name] - each.step_of_least_gain) * each.db_per_step
            for each in self.gain_elements
        )

    def gains(self, offsets_hz: Array, sample_rate_hz: float) -> Gains:
        """The response of all the filters before the converter."""
        gains = np.ones(len(offsets_hz), complex)
        for each in self.filters:
            gains *= each(offsets_hz * (_FILTERS_AT_HZ / sample_rate_hz))
        return gains

    def tuned_hz(self, center_hz: float, sample_rate_hz: float) -> float:
        """Where the synthesiser's nearest step puts the centre."""
        if_hz = sample_rate_hz / 2 if self.real_if else 0.0
        step_hz = self.tuning_step_hz
        if self.tuning_octave_hz:
            step_hz *= 2.0 ** math.floor(math.log2((center_hz + if_hz) / self.tuning_octave_hz))
        return round((center_hz + if_hz) / step_hz) * step_hz - if_hz if step_hz else center_hz


# By `[simulation] sdr`. It is read each time that a radio is opened, so a test can change an entry.
MODELS = {
    # Digital filter, clipping, bits, image and no DC spike: libairspy's iqconverter_float.c.
    # Tuning step: the firmware's r820t.c. Gain steps: rtl-sdr's measurement of the R820T.
    # Converter's noise: Airspy's 10.4 effective bits, at second hand.
    "airspy": RadioModel(
        "Airspy R2",
        (Butterworth(5.2e6, 4), Tilt(-0.1), RaisedCosine(4.6e6, 5e6)),
        bits=12,
        converter_noise_dbfs_hz=-135,
        tuner_noise_dbfs_hz=-140,
        image_db=60,
        phase_noise_deg=0.29,
        phase_noise_corner_hz=50e3,
        tuning_step_hz=25e6 / 2**18,
        tuning_octave_hz=1770e6 / 4,
        real_if=True,
        gain_elements=(GainElement("LNA", 2.3), GainElement("MIX", 1.2), GainElement("VGA", 2.9)),
        chosen_gain=airspy_gain,
    ),
    # Filter, bits and tuning step: its manual, scaled from the 1.75 MHz filter, and max2837.c.
    "hackrf": RadioModel(
        "HackRF One",
        (Butterworth(5.35e6, 5),),
        bits=8,
        converter_noise_dbfs_hz=-124,
        tuner_noise_dbfs_hz=-128,
        image_db=35,
        phase_noise_deg=0.7,
        phase_noise_corner_hz=60e3,
        dc_dbfs=-30,
        tuning_step_hz=30e6 / 2**20,
    ),
    # Filter width, gain controls and bits: SoapySDRPlay3's Settings.cpp, and SDRplay's API
    # specification at second hand. A real one has up to 14 bits below 9.216 MS/s.
    "sdrplay": RadioModel(
        "SDRplay RSP1A",
        (Butterworth(4e6, 7),),
        bits=8,
        converter_noise_dbfs_hz=-126,
        tuner_noise_dbfs_hz=-135,
        image_db=50,
        phase_noise_deg=0.5,
        phase_noise_corner_hz=60e3,
        dc_dbfs=-55,
        tuning_step_hz=3.0,
        gain_elements=(GainElement("IFGR", -1, 59), GainElement("RFGR", -7.1, 9)),
        chosen_gain=lambda gain_db: sdrplay_gain(gain_db, "RSP1A", 600e6, 9),
    ),
    # Filters: a published calculation from UHD's coefficients. Bits and image: the AD9361's data
    # sheet, at second hand.
    "usrp": RadioModel(
        "USRP B200",
        (Butterworth(7.5e6, 3), RaisedCosine(4.25e6, 5.75e6)),
        bits=12,
        converter_noise_dbfs_hz=-140,
        tuner_noise_dbfs_hz=-138,
        image_db=54,
        phase_noise_deg=0.2,
        phase_noise_corner_hz=100e3,
        dc_dbfs=-60,
        reports_reference=True,
    ),
}
