"""SoapySDR's C library, version 0.8, through ctypes."""

import ctypes
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any

from hal.errors import DeviceMissingError

LIBRARY = "libSoapySDR.so.0.8"
RX = (1, 0)  # The direction and the channel.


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
    "getBandwidth": (c_double, *_CHANNEL),
    "getBandwidthRange": (POINTER(_Range), *_CHANNEL, POINTER(c_size_t)),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainMode": (c_bool, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "getGainRange": (_Range, *_CHANNEL),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getGainElement": (c_double, *_CHANNEL, c_char_p),
    "getGainElementRange": (_Range, *_CHANNEL, c_char_p),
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


class Library:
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

    def ranges(self, name: str, device: int) -> list[tuple[float, float]]:
        """The lowest and the highest value of each range that a `get…Range` call lists."""
        count = c_size_t()
        found = self.call(name, device, *RX, byref(count))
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
