"""A radio through SoapySDR's C library, version 0.8. Any call can hang: see `hal.sdr.source`."""

import ctypes
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from dataclasses import dataclass
from typing import Any

import numpy as np

from hal.errors import (
    DeviceError,
    DeviceMissingError,
    DeviceReplyError,
    DeviceTimeoutError,
    UnsupportedError,
)
from hal.protocols import Identity, ReferenceState
from hal.sdr.recording import USUAL_FULL_SCALE, GapError, Stream
from measurements.capture import Samples

LIBRARY = "libSoapySDR.so.0.8"
_RX = (1, 0)  # The direction and the channel.
_TIMEOUT, _CORRUPTION, _OVERFLOW = -1, -3, -4
_HAS_TIME, _END_ABRUPT = 1 << 2, 1 << 3
_READ_TIMEOUT_US = 1_000_000
_BLOCK = 1 << 16
_SETTLE_S = 0.05  # Of samples thrown away while the synthesiser and the DC filter settle.
_LATE_S = 0.5
_GAIN_TOLERANCE_DB = 8.0  # The HackRF's widest step.
_TUNING_TOLERANCE_HZ = 1e3
_SILENT_ABOUT_GAPS = {"plutosdr"}
_FULL_SCALES = {"airspy": 0.5 * 2047 / 2048}


class _Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("vals", POINTER(c_char_p)))


class _Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


_CHANNEL = (c_void_p, c_int, c_size_t)
_STREAM = (c_void_p, c_void_p)
# The result, then the arguments. Text that the caller must free is a plain pointer.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "lastError": (c_char_p,),
    "enumerateStrArgs": (POINTER(_Kwargs), c_char_p, POINTER(c_size_t)),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "getDriverKey": (c_void_p, c_void_p),
    "getHardwareKey": (c_void_p, c_void_p),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "getSampleRateRange": (POINTER(_Range), *_CHANNEL, POINTER(c_size_t)),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainMode": (c_bool, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getAntenna": (c_void_p, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "setClockSource": (c_int, c_void_p, c_char_p),
    "getClockSource": (c_void_p, c_void_p),
    "readSensor": (c_void_p, c_void_p, c_char_p),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, c_void_p, c_size_t, c_void_p),
    "activateStream": (c_int, *_STREAM, c_int, ctypes.c_longlong, c_size_t),
    "deactivateStream": (c_int, *_STREAM, c_int, ctypes.c_longlong),
    "closeStream": (c_int, *_STREAM),
    "readStream": (c_int, *_STREAM, c_void_p, c_size_t, c_void_p, c_void_p, ctypes.c_long),
}


@dataclass(frozen=True)
class RadioSettings:
    device: str
    sample_rate_hz: float
    gain_db: float = 0.0
    antenna: str | None = None
    clock_source: str | None = None


class _Library:
    def __init__(self) -> None:
        try:
            self._dll = ctypes.CDLL(LIBRARY)
        except OSError as error:
            raise DeviceMissingError(
                "SoapySDR 0.8 is not installed: install libsoapysdr0.8 and the radio's "
                "soapysdr-module package"
            ) from error
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(self._dll, f"SoapySDRDevice_{name}")
            function.restype, function.argtypes = result, arguments

    def call(self, name: str, *arguments: Any) -> Any:
        return getattr(self._dll, f"SoapySDRDevice_{name}")(*arguments)

    def text(self, name: str, *arguments: Any) -> str:
        pointer = self.call(name, *arguments)
        text = ctypes.string_at(pointer).decode(errors="replace") if pointer else ""
        self._dll.SoapySDR_free(c_void_p(pointer))
        return text

    def last_error(self) -> str:
        text: str = (self.call("lastError") or b"").decode(errors="replace")
        return " ".join(text.split()) or "no reason given"

    def sample_rates_hz(self, device: int) -> list[tuple[float, float]]:
        count = c_size_t()
        found = self.call("getSampleRateRange", device, *_RX, byref(count))
        ranges = [(each.minimum, each.maximum) for each in found[: count.value]]
        self._dll.SoapySDR_free(found)
        return ranges

    def serials(self, device: str) -> list[str]:
        """One for each radio that the arguments match; empty text if it has no serial number."""
        count = c_size_t()
        found = self.call("enumerateStrArgs", device.encode(), byref(count))
        radios = [
            {each.keys[index]: each.vals[index] for index in range(each.size)}
            for each in found[: count.value]
        ]
        self._dll.SoapySDRKwargsList_clear(found, count)
        return [radio.get(b"serial", b"").decode(errors="replace") for radio in radios]


class SoapyRadio:
    """A `Radio`. SoapySDR accepts settings that a radio lacks, so each one is read back."""

    def __init__(self, settings: RadioSettings) -> None:
        self._library = library = _Library()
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
        try:
            driver = library.text("getDriverKey", self._device)
            hardware = library.text("getHardwareKey", self._device)
            model = driver if hardware in ("", driver) else f"{driver} {hardware}"
            self.identity = Identity(model, "".join(serials))
            if driver.lower() in _SILENT_ABOUT_GAPS:
                raise UnsupportedError(f"the {driver} does not report lost samples: use another")
            self.full_scale = _FULL_SCALES.get(driver.lower(), USUAL_FULL_SCALE)
            self.sample_rate_hz = self._set_up(settings)
        except BaseException:
            self.close()
            raise

    def _set_up(self, settings: RadioSettings) -> float:
        if settings.clock_source is not None:
            self._set("setClockSource", settings.clock_source.encode())
            if self._library.text("getClockSource", self._device) != settings.clock_source:
                raise _not_taken("clock_source", "a radio that senses its reference needs none")
        if settings.antenna is not None:
            self._set("setAntenna", *_RX, settings.antenna.encode())
            if self._library.text("getAntenna", self._device, *_RX) != settings.antenna:
                raise _not_taken("antenna", "SoapySDRUtil --probe lists its inputs")
        self._set("setSampleRate", *_RX, settings.sample_rate_hz)
        rate_hz: float = self._call("getSampleRate", *_RX)
        if not abs(rate_hz / settings.sample_rate_hz - 1) < 0.1:
            raise _not_taken("sample_rate_hz", f"it set {rate_hz:g}")
        # A module may read back what it was given, while the radio runs at another rate.
        offered = self._library.sample_rates_hz(self._device)
        if offered and not any(low - 1 <= rate_hz <= high + 1 for low, high in offered):
            raise _not_taken("sample_rate_hz", "SoapySDRUtil --probe lists its rates")
        self._call("setBandwidth", *_RX, rate_hz)  # Many have no such filter, or choose their own.
        self._call("setGainMode", *_RX, False)
        if self._call("getGainMode", *_RX):
            raise DeviceReplyError("the SDR's automatic gain stays on: use another radio")
        self._set("setGain", *_RX, settings.gain_db)
        gain_db = self._call("getGain", *_RX)
        if not abs(gain_db - settings.gain_db) <= _GAIN_TOLERANCE_DB:
            raise _not_taken("gain_db", f"it set {gain_db:g}")
        return rate_hz

    def tune(self, center_hz: float) -> float:
        self._set("setFrequency", *_RX, center_hz, None)
        tuned_hz: float = self._call("getFrequency", *_RX)
        if not abs(tuned_hz - center_hz) <= _TUNING_TOLERANCE_HZ:
            raise UnsupportedError(
                f"the SDR tunes to {tuned_hz / 1e6:g} MHz in place of {center_hz / 1e6:g}: "
                "use a radio that covers the channel"
            )
        return tuned_hz

    @contextmanager
    def stream(self) -> Iterator[Stream]:
        handle = self._call("setupStream", _RX[0], b"CF32", None, 0, None)
        if not handle:
            raise DeviceReplyError(f"the SDR gives no stream ({self._library.last_error()})")
        try:
            self._set("activateStream", handle, 0, 0, 0)
            stream = _Stream(self._library, self._device, handle, self.sample_rate_hz)
            unsettled = round(_SETTLE_S * self.sample_rate_hz)
            while unsettled > 0:
                unsettled -= len(stream.read(unsettled))
            yield stream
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


def _not_taken(key: str, hint: str) -> DeviceError:
    return DeviceReplyError(f"the SDR did not take sdr.{key} ({hint}): correct the site file")


class _Stream:
    """Finds a gap by the radio's word, by its time stamps, and by samples that come too slowly."""

    def __init__(self, library: _Library, device: int, handle: int, rate_hz: float) -> None:
        self._library, self._handles, self._rate_hz = library, (device, handle), rate_hz
        self._buffer = np.empty(_BLOCK, np.complex64)
        self._pointers = (c_void_p * 1)(self._buffer.ctypes.data)
        self._next_ns: int | None = None
        self._due_s: float | None = None

    def read(self, most: int) -> Samples:
        flags, time_ns = c_int(), ctypes.c_longlong()
        count = self._library.call(
            "readStream",
            *self._handles,
            self._pointers,
            min(most, _BLOCK),
            byref(flags),
            byref(time_ns),
            _READ_TIMEOUT_US,
        )
        if count in (_OVERFLOW, _CORRUPTION) or flags.value & _END_ABRUPT:
            raise GapError("corruption" if count == _CORRUPTION else "overflow")
        if count == _TIMEOUT:
            raise DeviceTimeoutError("the SDR sends no samples: check its cable, or replug it")
        if not 0 <= count <= most:
            raise DeviceReplyError(f"the SDR's stream broke with code {count}: replug it")
        self._follow_time(count, time_ns.value if flags.value & _HAS_TIME else None)
        return self._buffer[:count]

    def _follow_time(self, count: int, time_ns: int | None) -> None:
        duration_s = count / self._rate_hz
        if time_ns is not None:
            if self._next_ns is not None and abs(time_ns - self._next_ns) > 0.5e9 / self._rate_hz:
                raise GapError("its time stamps jump")
            self._next_ns = time_ns
        if self._next_ns is not None:
            self._next_ns += round(duration_s * 1e9)
        now_s = time.monotonic()
        self._due_s = (self._due_s or now_s + _LATE_S) + duration_s
        if now_s > self._due_s:
            raise GapError("they come more slowly than the sample rate")
