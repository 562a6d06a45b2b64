"""A tinySA's shell, with the log detector, the hidden max-hold and the filters of the real one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hal.simulated.analyzers.accuracy import Accuracy, UnitErrors
from hal.simulated.detectors import rms_dbm
from hal.simulated.emission import Buckets
from hal.simulated.scene import FrontEnd, incident
from hal.simulated.world import World
from measurements.spectrum.decibels import Array, from_db

GREETING = b"\r\ntinySA Shell\r\nch> "

_MAX_LINE = 47
_NOISE_BANDWIDTH = 1.065  # Of the Gaussian filter that stands for the chip's.
_READING_S = 3e-4
_ACCURACY = Accuracy(1.0, 1.5, 0.5, 0.3)  # Guesses. Each point is tuned, so the span is exact.
_SILENT = ("pause", "sweep", "sweeptime")


@dataclass(frozen=True)
class TinyModel:
    """For each RBW, `shortfalls_db` is how far noise reads below its power in that bandwidth, and
    `looks` is the number of independent powers that the chip smooths into one reading.

    The Ultra's follow from its firmware's two noise corrections. The basic one's firmware has none.
    """

    version: str
    front_end: FrontEnd
    rbws_khz: tuple[float, ...]
    zero_db: int
    direct_hz: float
    switches: tuple[str, ...]
    shortfalls_db: tuple[float, ...] = ()
    looks: tuple[float, ...] = ()


_BASIC_RBWS_KHZ = """
3.1 3.2 3.7 4.2 4.5 4.9 5.4 5.9 6.1 7.2 8.2 8.8 9.5 10.6 11.5 12.1 14.2 16.2 17.5 18.9 21 22.7 24
28.2 32.2 34.7 37.7 41.7 45.2 47.9 56.2 64.1 69.2 75.2 83.2 90 95.3 112.1 127.9 137.9 142.8 167.8
181.1 191.5 225.1 248.8 269.3 284.9 335.5 361.8 420.2 468.4 518.8 577 620.7
"""
TINY_MODELS = {
    "tinysa": TinyModel(
        "tinySA_v1.4-simulated",
        FrontEnd(-147, 10, 40),
        tuple(map(float, _BASIC_RBWS_KHZ.split())),
        zero_db=128,
        direct_hz=350e6,
        switches=("spur",),
    ),
    "tinysa-ultra": TinyModel(
        "tinySA4_v1.4-simulated\r\nHW Version:V0.4.5.1",
        FrontEnd(-147, 15, 45),
        (0.2, 1, 3, 10, 30, 100, 300, 600, 850),
        zero_db=174,
        direct_hz=800e6,
        switches=("spur", "lna", "ultra"),
        shortfalls_db=(0.7, 0.2, 0.2, 0.5, 0.5, 0.6, 0.7, 0.5, 0.9),
        looks=(2.3, 2.1, 3.3, 4.5, 3.3, 7.4, 1.8, 2.9, 3.3),
    ),
}


class TinyInstrument:
    """A simulated tinySA. It starts as a user might leave it: removing spurs, averaging in dB."""

    def __init__(self, world: World, model: TinyModel) -> None:
        self._world, self._model = world, model
        self._unit = UnitErrors(world, model.version, _ACCURACY)
        self._rbw_khz = model.rbws_khz[-1]
        self._numbers = {"attenuate": 0, "repeat": 4, "ext_gain": 10, "zero": model.zero_db}
        self._on = {"spur"}

    def answer(self, line: str) -> bytes:
        line = line.replace("\n", "")[:_MAX_LINE]
        word, *arguments = line.split() or [""]
        try:
            output = self._scan(arguments) if word == "scanraw" else self._text(word, arguments)
        except (ValueError, IndexError, ZeroDivisionError):
            output = f"usage: {word}\r\n".encode("latin-1")
        return line.encode("latin-1") + b"\r\n" + output + b"ch> "

    def _text(self, word: str, arguments: list[str]) -> bytes:
        lines = self._report(word) if not arguments else self._set(word, arguments)
        return "".join(f"{line}\r\n" for line in lines).encode("latin-1")

    def _report(self, word: str) -> list[str]:
        rbw = f"{int(self._rbw_khz + 0.5)}k" if self._rbw_khz > 1 else f"{self._rbw_khz * 1e3:.0f}"
        reports = {
            "version": [self._model.version],
            "rbw": ["usage: rbw 0.2..850|auto", f"{rbw}Hz"],
            "attenuate": ["usage: attenuate 0..31|auto", f"{self._numbers['attenuate']:.2f}"],
            "zero": ["usage: zero {level}", f"{self._numbers['zero']}dBm"],
        }
        return [] if word in ("", *_SILENT) else reports.get(word, [f"{word}?"])

    def _set(self, word: str, arguments: list[str]) -> list[str]:
        rbws_khz = self._model.rbws_khz
        if word == "rbw":
            self._rbw_khz = next((k for k in rbws_khz if k >= float(arguments[0])), rbws_khz[-1])
        elif word in self._numbers:
            self._numbers[word] = int(arguments[0])
        elif word in self._model.switches:
            (self._on.add if arguments[0] == "on" else self._on.discard)(word)
        elif word not in _SILENT and [word, *arguments] != ["mode", "low", "input"]:
            return [f"{word}?"]
        return []

    def _scan(self, arguments: list[str]) -> bytes:
        start_hz, stop_hz, count = map(int, arguments[:3])
        if start_hz > stop_hz:
            return b"frequency range is invalid\r\n"
        step_hz = (stop_hz - start_hz) // count
        frequency_hz = start_hz + step_hz * np.arange(count, dtype=np.float64)
        hidden = max(math.ceil(2 * step_hz / (self._rbw_khz * 1e3)), 1)
        places = (np.arange(hidden) - (hidden - 1) / 2) * step_hz / hidden
        readings = self._readings_dbm(np.add.outer(frequency_hz, places).ravel())
        level_dbm = readings.reshape(count, hidden).max(axis=1)
        level_dbm = self._unit.shown_dbm(level_dbm, frequency_hz, self._numbers["attenuate"])
        level_dbm -= self._numbers["ext_gain"]
        frame = np.empty(count, [("mark", "S1"), ("value", "<i2")])
        frame["mark"], frame["value"] = b"x", (level_dbm + self._numbers["zero"]) * 32
        self._world.clock.sleep(readings.size * _READING_S)
        return b"{" + frame.tobytes() + b"}"

    def _readings_dbm(self, frequency_hz: Array) -> Array:
        world, model = self._world, self._model
        if "ultra" not in self._on:  # The input's low-pass filter lets nothing through up there.
            frequency_hz = np.where(frequency_hz > 1.02 * model.direct_hz, -1e9, frequency_hz)
        buckets = Buckets(frequency_hz, 0, self._rbw_khz * 1e3 * _NOISE_BANDWIDTH)
        seen = incident(world, model.front_end, buckets, self._numbers["attenuate"])
        index = model.rbws_khz.index(self._rbw_khz)
        shortfall_db = model.shortfalls_db[index] if model.shortfalls_db else 0
        looks = model.looks[index] if model.looks else 1
        seen = replace(seen, noise_mw=seen.noise_mw / _NOISE_BANDWIDTH / from_db(shortfall_db))

        def reading() -> Array:
            repeats = range(max(self._numbers["repeat"], 1))
            counts = [np.round(2 * rms_dbm(seen, looks, world.analyzer_noise)) for _ in repeats]
            mean: Array = np.mean(counts, axis=0) / 2
            return mean

        return np.minimum(reading(), reading()) if "spur" in self._on else reading()
