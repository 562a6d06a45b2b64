"""A swept analyzer's state, driven by SCPI commands."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hal.simulated import detectors
from hal.simulated.analyzers.accuracy import UnitErrors
from hal.simulated.analyzers.models import Model
from hal.simulated.emission import Buckets
from hal.simulated.scene import Incident, incident
from hal.simulated.world import World
from measurements.spectrum.decibels import Array, from_db

_MAX_SWEEP_S = 1500.0
_SETTLING = 2.5  # The filter needs this times span / RBW² to follow the sweep.
_MIN_SPAN_HZ = 100.0
_SUMMARY_POWER_BIT = 1 << 3
# The sizes of these effects are guesses.
_RESET_S = 1.0
_FFT_SLOWNESS, _FFT_SETUP_S = 4, 2.0
_ALIGNMENT_S, _ALIGNED_FOR_S = 45.0, 86400.0
_AC_CORNER_HZ = 1e6
_PROTECTION_DBM = 20.0


@dataclass
class _Settings:
    """The settings after a reset, which a measurement must change."""

    stop_hz: float
    points: int
    detector: str
    start_hz: float = 0.0
    rbw_hz: float = 1e6
    vbw_hz: float = 1e6
    sweep_s: float = 0.05
    attenuation_db: float = 10.0
    reference_dbm: float = 0.0
    offset_db: float = 0.0
    tracking_dbm: float = -20.0
    auto_time: bool = True
    continuous: bool = True
    tracking: bool = False
    follows: bool = True  # Otherwise the generator stays at one frequency, outside the sweep.
    average_type: str = "LOG"
    unit: str = "DBM"
    format: str = "REAL"
    coupling: str = "AC"
    connector: str = "TRIG"


class ScpiInstrument:
    """A simulated SCPI analyzer. It starts with DC coupling and the external reference.

    Where no source says whether a reset loses a setting, it does.
    """

    def __init__(self, world: World, model: Model) -> None:
        self._world, self._model = world, model
        self._unit = UnitErrors(world, model.idn, model.accuracy)
        self._errors: deque[str] = deque(maxlen=20)
        self._shown = self._coming = np.full(model.points, -100.0)
        self._finished_s, self._duration_s = -math.inf, 1.0
        self._aligned_s = world.clock.monotonic()
        self._overloaded = self._was_overloaded = self._disconnected = False
        self.mode = model.mode
        self._reset()
        self._ready_s = -math.inf
        self.settings.coupling, self.settings.connector = "DC", "REF"

    def answer(self, line: str) -> bytes | None:
        """The reply to one command. A command that the model lacks gets none, as on a real one."""
        header, _, argument = line.strip().lstrip(":").upper().partition(" ")
        name = self._model.headers.get(header.removesuffix("?"))
        if self.mode != self._model.mode and name != "mode" and not header.startswith("*"):
            name = None
        try:
            if name is None:
                self._errors.append('-113,"Undefined header"')
                if self._model.hangs_on_unknown_query and header.endswith("?"):
                    self._world.faults.add("hang")
            elif header.endswith("?"):
                return self._query(name, argument).encode("latin-1") + b"\n"
            else:
                self._command(name, argument)
        except (ValueError, KeyError, AttributeError):
            self._errors.append('-224,"Illegal parameter value"')
        return None

    def _query(self, name: str, argument: str) -> str:
        model, world, settings = self._model, self._world, self.settings
        unlocked = "unlocked" in world.faults
        reference_bits = model.unlocked_bits if unlocked else model.external_bits
        internal = world.free_running or (self._has("connector") and settings.connector != "REF")
        disconnected_bits = model.disconnected_bits * self._disconnected
        if name == "tracking_dbm" and model.err_when_off and not settings.tracking:
            return "ERR"
        replies: dict[str, Callable[[], object]] = {
            "idn": lambda: model.idn,
            "complete": self._complete,
            "trace": lambda: self._trace(argument),
            "error": lambda: self._errors.popleft() if self._errors else '0,"No error"',
            "sweeping": lambda: 8 * (self._remaining_s() > 0),
            "overload_bits": lambda: model.overload_bits * self._overloaded | disconnected_bits,
            "overload_summary": lambda: _SUMMARY_POWER_BIT * self._was_overloaded,
            "reference_bits": lambda: 0 if internal else reference_bits,
            "reference_word": lambda: "INT" if internal else "EXT",
            "mode": lambda: self.mode,
            "detector": lambda: model.detectors[self.settings.detector],
            "sweep_s": self._sweep_s,
        }
        value = replies[name]() if name in replies else getattr(self.settings, name)
        if isinstance(value, float):
            return f"{value:.11e}"
        return str(int(value) if isinstance(value, bool) else value)

    def _command(self, name: str, argument: str) -> None:
        settings = self.settings
        if name in ("ignored", "reference_word"):
            return
        if name == "reset":
            self._reset()
        elif name == "clear":
            self._errors.clear()
            self._was_overloaded = False
        elif name == "mode":
            self.mode = argument
        elif name == "reconnect":
            self._disconnected = False
        elif name == "full_span":
            settings.start_hz, settings.stop_hz = 0.0, self._model.max_hz
        elif name == "initiate":
            if not settings.continuous:
                self._sweep()
        elif isinstance(getattr(settings, name), bool):
            setattr(settings, name, {"ON": True, "1": True, "OFF": False, "0": False}[argument])
        elif isinstance(getattr(settings, name), str):
            if name == "detector" and argument not in self._model.detectors:
                raise ValueError(argument)
            setattr(settings, name, argument)
        else:
            self._set_number(name, float(argument))

    def _set_number(self, name: str, value: float) -> None:
        """Sets a number, silently moving it to one that the hardware has."""
        model, settings = self._model, self.settings
        if name == "start_hz":
            value = float(np.clip(round(value), 0, model.max_hz - _MIN_SPAN_HZ))
            settings.stop_hz = max(settings.stop_hz, value + _MIN_SPAN_HZ)
        elif name == "stop_hz":
            value = float(np.clip(round(value), _MIN_SPAN_HZ, model.max_hz))
            settings.start_hz = min(settings.start_hz, value - _MIN_SPAN_HZ)
        elif name == "rbw_hz":
            value = min(model.rbws_hz, key=lambda each: abs(each - value))
        elif name == "attenuation_db":
            value = float(min(model.attenuations_db, key=lambda each: abs(each - value)))
        elif name == "sweep_s":
            value, settings.auto_time = min(max(value, 1e-3), _MAX_SWEEP_S), False
        elif name == "points":
            value = min(max(int(value), 101), 20001)
        setattr(settings, name, value)

    def _reset(self) -> None:
        model = self._model
        self.settings = _Settings(model.max_hz, model.points, next(iter(model.detectors)))
        self.settings.follows = not self._has("follows")
        self._ready_s = self._world.clock.monotonic() + _RESET_S

    def _has(self, setting: str) -> bool:
        return setting in self._model.headers.values()

    def _settled_s(self) -> float:
        settings = self.settings
        narrowest_hz = min(settings.rbw_hz, settings.vbw_hz)
        return _SETTLING * (settings.stop_hz - settings.start_hz) / settings.rbw_hz / narrowest_hz

    def _sweep_s(self) -> float:
        if self.settings.auto_time:
            return min(max(self._settled_s(), 0.01), _MAX_SWEEP_S)
        return self.settings.sweep_s

    def _remaining_s(self) -> float:
        return self._finished_s - self._world.clock.monotonic()

    def _complete(self) -> int:
        if self._model.busy_opc:
            return int(self._world.clock.monotonic() >= max(self._ready_s, self._finished_s))
        if not self._model.early_opc and self._remaining_s() > 0:
            self._world.clock.sleep(self._remaining_s())
            self._finished_s = -math.inf
        return 1

    def _sweep(self) -> None:
        settings, world, sweep_s = self.settings, self._world, self._sweep_s()
        detect = self._detector()
        frequency_hz, step_hz = np.linspace(
            settings.start_hz, settings.stop_hz, settings.points, retstep=True
        )
        noise_bandwidth_hz = settings.rbw_hz * self._model.noise_bandwidth
        width_hz = 0.0 if detect is detectors.sample_dbm else float(step_hz)
        tuned_hz = self._unit.tuned_hz(frequency_hz)
        buckets = Buckets(tuned_hz, width_hz, noise_bandwidth_hz, detect is detectors.peak_dbm)
        seen = self._incident(buckets)
        readings = max(sweep_s / settings.points * noise_bandwidth_hz, 1)
        hurry_db = 5 * np.log10(max(self._settled_s() / sweep_s, 1))
        self._shown = np.resize(self._levels(), settings.points)
        level_dbm = detect(seen, readings, world.analyzer_noise)
        level_dbm = self._unit.shown_dbm(level_dbm, frequency_hz, settings.attenuation_db)
        self._coming = level_dbm + settings.offset_db - hurry_db
        self._overloaded = seen.overloaded
        self._was_overloaded |= seen.overloaded
        self._duration_s = sweep_s * self._model.slowness
        if settings.rbw_hz < self._model.fft_below_hz:
            self._duration_s = sweep_s * _FFT_SLOWNESS + _FFT_SETUP_S
        now_s = world.clock.monotonic()
        self._finished_s = now_s + self._duration_s
        if self._model.aligns and now_s - self._aligned_s > _ALIGNED_FOR_S:
            self._aligned_s = now_s
            self._finished_s += _ALIGNMENT_S

    def _incident(self, buckets: Buckets) -> Incident:
        settings, world, front_end = self.settings, self._world, self._model.front_end
        tracking_dbm = None
        if settings.tracking and settings.follows:
            uneven_db = self._unit.generator_db(buckets.center_hz, settings.rbw_hz)
            tracking_dbm = settings.tracking_dbm + uneven_db
        seen = incident(world, front_end, buckets, settings.attenuation_db, tracking_dbm)
        if self._model.disconnected_bits:
            levels_dbm = (each.level_dbm - world.attenuation_db for each in world.connected())
            self._disconnected |= max(levels_dbm, default=-math.inf) > _PROTECTION_DBM
        gain = np.full_like(buckets.center_hz, not self._disconnected)
        if self._has("coupling") and settings.coupling == "AC":
            gain *= buckets.center_hz**2 / (buckets.center_hz**2 + _AC_CORNER_HZ**2)
        floor_dbm_hz = front_end.noise_dbm_hz + settings.attenuation_db
        floor_mw = from_db(floor_dbm_hz) * buckets.noise_bandwidth_hz
        noise_mw = seen.noise_mw * gain + floor_mw * (1 - gain)
        return Incident(noise_mw, seen.steady_mw * gain, seen.overloaded and not self._disconnected)

    def _detector(self) -> Callable[..., Array]:
        settings = self.settings
        if settings.detector == "SAMP":
            return detectors.sample_dbm
        if settings.detector not in ("RMS", "AVER"):
            return detectors.peak_dbm
        of_power = settings.detector == "RMS" or settings.average_type in ("RMS", "POW")
        if of_power and settings.vbw_hz >= settings.rbw_hz:
            return detectors.rms_dbm
        return detectors.log_average_dbm

    def _levels(self) -> Array:
        """The trace. Points that a running sweep has not reached are from the last one."""
        swept = int(self._coming.size * (1 - max(self._remaining_s(), 0) / self._duration_s))
        return np.concatenate([self._coming[: max(swept, 0)], self._shown[max(swept, 0) :]])

    def _trace(self, argument: str) -> str:
        model = self._model
        if argument != model.trace_argument:
            raise ValueError(argument)
        levels = self._levels() + (106.99 if self.settings.unit == "DBUV" else 0)
        if self.settings.format != "ASC":
            data = levels.astype("<f4").tobytes().decode("latin-1")
            return f"#9{len(data):09}{data}"
        text = ",".join(["%.6e"] * len(levels)) % tuple(levels.tolist())
        if model.block_header:
            text = " " + text.replace(",", ", ")
            return f"#9{len(text):09}{text}"
        return text + (",\0" if model.trailing_comma else "")
