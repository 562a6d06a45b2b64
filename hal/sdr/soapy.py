"""A radio through SoapySDR. Any call can hang: see `hal.sdr.source`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hal.errors import (
    DeviceError,
    DeviceMissingError,
    DeviceReplyError,
    UnsupportedError,
    closing_on_error,
)
from hal.protocols import Identity, ReferenceState
from hal.sdr.gains import Gain, airspy_gain, sdrplay_gain
from hal.sdr.library import RX, Library
from hal.sdr.recording import USUAL_FULL_SCALE, Stream
from hal.sdr.stream import SoapyStream

_GAIN_TOLERANCE_DB = 8.0  # The HackRF's widest step.
_TUNING_TOLERANCE_HZ = 1e3
_UHF_HZ = 600e6
# The rest is by the module's driver key, in lower case.
_SILENT_ABOUT_GAPS = {"plutosdr"}
# libairspy makes I and Q from one side of a real 12-bit signal, which halves a tone.
_FULL_SCALES = {"airspy": 0.5 * 2047 / 2048}
# The analogue filter's width in sample rates. It can pass 1 only if a digital filter follows.
_FILTER_RATES = {"b200": 1.5}


@dataclass(frozen=True)
class RadioSettings:
    device: str
    sample_rate_hz: float
    gain_db: float = 0.0
    antenna: str | None = None
    clock_source: str | None = None


class SoapyRadio:
    """A `Radio`. SoapySDR accepts settings that a radio lacks, so each one is read back."""

    def __init__(self, settings: RadioSettings) -> None:
        self._library = library = Library()
        serials = library.serials(settings.device)
        if len(serials) > 1:
            raise DeviceMissingError(
                f"{len(serials)} radios match: name one in sdr.device, as "
                "SoapySDRUtil --find lists them"
            )
        self._device = library.call("makeStrArgs", settings.device.encode())
        if not self._device:
            raise DeviceMissingError(
                f"the SDR cannot be opened ({library.last_error()}): plug it in, install its "
                "soapysdr-module package, and compare sdr.device with SoapySDRUtil --find"
            )
        with closing_on_error(self.close):
            driver = library.text("getDriverKey", self._device)
            hardware = library.text("getHardwareKey", self._device)
            model = driver if hardware in ("", driver) else f"{driver} {hardware}"
            self.identity = Identity(model, "".join(serials))
            self._driver, self._hardware = driver.lower(), hardware
            self._gain_db = settings.gain_db
            if self._driver in _SILENT_ABOUT_GAPS:
                raise UnsupportedError(f"the {driver} does not report lost samples: use another")
            self.full_scale = _FULL_SCALES.get(self._driver, USUAL_FULL_SCALE)
            self.sample_rate_hz = self._set_up(settings)

    def _set_up(self, settings: RadioSettings) -> float:
        if settings.clock_source is not None:
            self._set("setClockSource", settings.clock_source.encode())
            if self._library.text("getClockSource", self._device) != settings.clock_source:
                raise _not_accepted("clock_source", "a radio that senses its reference needs none")
        if settings.antenna is not None:
            self._set("setAntenna", *RX, settings.antenna.encode())
            if self._library.text("getAntenna", self._device, *RX) != settings.antenna:
                raise _not_accepted("antenna", "SoapySDRUtil --probe lists its inputs")
        self._set("setSampleRate", *RX, settings.sample_rate_hz)
        rate_hz: float = self._call("getSampleRate", *RX)
        if not abs(rate_hz / settings.sample_rate_hz - 1) < 0.1:
            raise _not_accepted("sample_rate_hz", f"it set {rate_hz:g}")
        # A module may read back what it was given, while the radio runs at another rate.
        offered = self._library.ranges("getSampleRateRange", self._device)
        if offered and not any(low - 1 <= rate_hz <= high + 1 for low, high in offered):
            raise _not_accepted("sample_rate_hz", "SoapySDRUtil --probe lists its rates")
        self._set_filter(rate_hz)
        self._call("setGainMode", *RX, False)
        if self._call("getGainMode", *RX):
            raise DeviceReplyError("the SDR's automatic gain stays on: use another radio")
        self._set_gain(_UHF_HZ)
        return rate_hz

    def _set_filter(self, rate_hz: float) -> None:
        """Chooses the widest filter that the rate allows, or else the narrowest of all."""
        offered = self._library.ranges("getBandwidthRange", self._device)
        if not offered:
            return
        widest_hz = rate_hz * _FILTER_RATES.get(self._driver, 1.0)
        allowed_hz = [min(high, widest_hz) for low, high in offered if low <= widest_hz]
        chosen_hz = max(allowed_hz, default=min(offered)[0])
        self._call("setBandwidth", *RX, chosen_hz)
        width_hz = self._call("getBandwidth", *RX)  # 0 if the module does not know.
        # A USRP stops at its master clock, which can be as low as the sample rate.
        if width_hz and not 0.9 * min(chosen_hz, rate_hz) <= width_hz <= 1.1 * chosen_hz:
            raise DeviceReplyError(
                f"the SDR's filter is {width_hz / 1e6:g} MHz wide in place of "
                f"{chosen_hz / 1e6:g}: replug it, or choose another sdr.sample_rate_hz"
            )

    def _set_gain(self, center_hz: float) -> None:
        """Sets the gain in dB. Where a module's own numbers are not dB, 0 is the least gain."""
        wanted_db = max(self._gain_db, 0.0)
        if self._driver == "airspy":
            gain_db = self._set_elements(airspy_gain(wanted_db))
        elif self._driver == "sdrplay":
            last_state = round(self._call("getGainElementRange", *RX, b"RFGR").maximum)
            gain = sdrplay_gain(wanted_db, self._hardware, center_hz, last_state)
            gain_db = self._set_elements(gain)
        else:
            wanted_db = max(self._gain_db, self._call("getGainRange", *RX).minimum)
            self._set("setGain", *RX, wanted_db)
            gain_db = self._call("getGain", *RX)
        if not abs(gain_db - wanted_db) <= _GAIN_TOLERANCE_DB:
            raise _not_accepted("gain_db", f"it set {gain_db:g}")

    def _set_elements(self, gain: Gain) -> float:
        for name, step in gain.elements.items():
            self._set("setGainElement", *RX, name.encode(), step)
            if (found := self._call("getGainElement", *RX, name.encode())) != step:
                raise _not_accepted("gain_db", f"its {name} is {found:g} in place of {step}")
        return gain.db

    def tune(self, center_hz: float) -> float:
        self._set("setFrequency", *RX, center_hz, None)
        tuned_hz: float = self._call("getFrequency", *RX)
        if not abs(tuned_hz - center_hz) <= _TUNING_TOLERANCE_HZ:
            raise UnsupportedError(
                f"the SDR tunes to {tuned_hz / 1e6:g} MHz in place of {center_hz / 1e6:g}: "
                "use a radio that covers the channel"
            )
        if self._driver == "sdrplay":  # Each band has its own LNA states.
            self._set_gain(center_hz)
        return tuned_hz

    @contextmanager
    def stream(self) -> Iterator[Stream]:
        handle = self._call("setupStream", RX[0], b"CF32", None, 0, None)
        if not handle:
            raise DeviceReplyError(f"the SDR gives no stream ({self._library.last_error()})")
        try:
            self._set("activateStream", handle, 0, 0, 0)
            stream = SoapyStream(self._library, self._device, handle, self.sample_rate_hz)
            stream.settle()
            yield stream
            stream.confirm()
        finally:
            self._call("deactivateStream", handle, 0, 0)
            self._call("closeStream", handle)

    def reference(self) -> ReferenceState:
        source = self._library.text("getClockSource", self._device)
        if source in ("", "internal"):
            return "internal" if source else "unknown"
        states: dict[str, ReferenceState] = {"true": "external", "false": "unlocked"}
        return states.get(self._library.text("readSensor", self._device, b"ref_locked"), "unknown")

    def close(self) -> None:
        if self._device:
            self._call("unmake")
            self._device = None

    def _call(self, name: str, *arguments: Any) -> Any:
        return self._library.call(name, self._device, *arguments)

    def _set(self, name: str, *arguments: Any) -> None:
        if self._call(name, *arguments) != 0:
            raise DeviceReplyError(
                f"the SDR refused {name} ({self._library.last_error()}): check [sdr], or replug it"
            )


def _not_accepted(key: str, hint: str) -> DeviceError:
    return DeviceReplyError(f"the SDR did not accept sdr.{key} ({hint}): fix the site file")
