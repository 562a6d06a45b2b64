"""The tinySA and the tinySA Ultra.

Their detector gives single readings in dB. Their own averaging is in dB too, which reads noise
low, and with points more than half an RBW apart they keep a hidden maximum. So this driver
asks for single readings, closely spaced, and itself averages them as power or keeps the largest.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hal.analyzers.requests import attenuation_at_or_above, check_request, rbw_at_or_below
from hal.analyzers.tinysa_shell import Shell
from hal.errors import DeviceReplyError, UnsupportedError, closing_on_error
from hal.protocols import Abilities, Identity, ReferenceState, Sweep
from measurements.trace import Trace

# By the firmware's settling times. Real scans are slower, by up to `_SLOWNESS`.
MAX_AVERAGING_S = 60.0
MAX_SWEEP_S = 300.0
_SLOWNESS, _USUAL_SLOWNESS = 6, 2
_ATTENUATIONS_DB = range(32)
_FINEST_STEP_HZ = 100  # Steps are whole hertz, and rounding finer ones would stretch the span.
_MIXER_DBM = -10
_COUNTS_PER_DB = 32
_VALUE = re.compile(r"\s*(-?\d+(?:\.\d*)?)\s*([mkM]?)(?:Hz|dBm)?\s*")
_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}


@dataclass(frozen=True)
class _Filter:
    """One RBW filter. `noise_db` and `log_db` are what the firmware's noise marker adds for it.

    It adds the first to a mean power per hertz of RBW, and the second also to a mean in dB.
    """

    reading_s: float
    noise_db: float = 0.0
    log_db: float = 2.5

    @property
    def smaller_of_two(self) -> float:
        """The share of a noise's power that is left by spur removal, which keeps the smaller.

        A small `log_db` shows that the chip smooths: each reading is like a mean of several.
        """
        bias = self.log_db * math.log(10) / 10
        looks = (3 + math.sqrt(9 + 12 * bias)) / (12 * bias)  # bias = 1 / 2n + 1 / 12n²
        return 1 - math.gamma(looks + 0.5) / math.gamma(looks + 1) / math.sqrt(math.pi)


@dataclass(frozen=True)
class _Model:
    name: str
    points: int
    direct_hz: float  # Above this, the input has no filter against images.
    max_hz: float
    filters: Mapping[float, _Filter]  # By RBW.
    setup: tuple[str, ...] = ()


_MODELS = {
    "tinySA_": _Model(
        "tinySA",
        290,
        350e6,
        350e6,
        dict.fromkeys((3100, 4200), _Filter(2e-3))
        | {9500: _Filter(1e-3), 28200: _Filter(6e-4), 95300: _Filter(4e-4)}
        | dict.fromkeys((284900, 577000), _Filter(3e-4)),
    ),
    "tinySA4_": _Model(
        "tinySA Ultra",
        450,
        800e6,
        5.3e9,
        {
            200: _Filter(0.0187, 0.7, 1.0),
            1e3: _Filter(4e-3, 0.2, 1.1),
            3e3: _Filter(1.6e-3, 0.2, 0.7),
            10e3: _Filter(9e-4, 0.5, 0.5),
            30e3: _Filter(4e-4, 0.5, 0.7),
            100e3: _Filter(3e-4, 0.6, 0.3),
            300e3: _Filter(1.5e-4, 0.7, 1.3),
            600e3: _Filter(1.5e-4, 0.5, 0.8),
            850e3: _Filter(1.5e-4, 0.9, 0.7),
        },
        setup=("lna off",),
    ),
}
_SETUP = ("mode low input", "pause", "sweep normal", "sweeptime 0", "repeat 1", "ext_gain 0")


@dataclass(frozen=True)
class _Plan:
    """Each point is made of `per_point` neighbouring readings from each of `passes` scans."""

    start_hz: int
    step_hz: int
    per_point: int
    passes: int


class TinySa:
    """An `Analyzer`. It owns `shell`. The basic model is used on its LOW connector."""

    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        with closing_on_error(self.close):
            version = "".join(shell.run("version")[:1]).strip()
            model = next((each for key, each in _MODELS.items() if version.startswith(key)), None)
            if model is None:
                raise DeviceReplyError(
                    f"{version[:40]!r} is not a tinySA: set analyzer.address to the tinySA's port"
                )
        self._model = model
        self.identity = Identity(model.name, firmware=version)
        self.abilities = Abilities(
            min_hz=100e3,
            max_hz=model.max_hz,
            points=model.points,
            rbws_hz=tuple(map(float, model.filters)),
            max_input_dbm=-15,
            level_uncertainty_db=3.0,
        )

    def sweep(self, request: Sweep) -> Trace:
        check_request(request, self.abilities, self._model.name)
        points = self._model.points
        wanted_hz = rbw_at_or_below(request.rbw_hz, self.abilities.rbws_hz)
        attenuation_db = attenuation_at_or_above(request.attenuation_db, _ATTENUATIONS_DB)
        images = request.stop_hz > self._model.direct_hz
        chosen, reading_s = self._model.filters[wanted_hz], self._reading_s(request, wanted_hz)
        plan = self._plan(request, wanted_hz, reading_s)
        with closing_on_error(self.close):
            self._prepare(wanted_hz, attenuation_db, images)
            power_mw = self._measure(plan, request.detector == "peak", reading_s)
            rbw_hz = self._rbw_hz(wanted_hz)
            # Read last, to detect a change on the touch screen during the scan.
            if self._value("attenuate") != attenuation_db:
                raise self._not_accepted(f"attenuate {attenuation_db}")
            if not max(2 * plan.step_hz, wanted_hz / 2) <= rbw_hz <= 2 * wanted_hz:
                raise self._not_accepted(f"rbw {wanted_hz / 1e3:g}")
        level_db = 10 * np.log10(power_mw / (chosen.smaller_of_two if images else 1))
        first = (plan.per_point - 1) / 2
        return Trace(
            plan.start_hz + (first + plan.per_point * np.arange(points)) * plan.step_hz,
            level_db,
            rbw_hz=rbw_hz,
            noise_bandwidth_hz=rbw_hz * 10 ** (-chosen.noise_db / 10),
            detector=request.detector,
            averages=plan.per_point * plan.passes,
            overloaded=bool(level_db.max() > attenuation_db + _MIXER_DBM),
        )

    def pieces(self, request: Sweep, most_s: float) -> list[Sweep]:
        rbw_hz = rbw_at_or_below(request.rbw_hz, self.abilities.rbws_hz)
        reading_s = self._reading_s(request, rbw_hz)
        whole, least = (
            plan.per_point * plan.passes
            for plan in (
                self._plan(each, rbw_hz, reading_s)
                for each in (request, replace(request, averages=1))
            )
        )
        fitting = max(
            math.floor(most_s / (_USUAL_SLOWNESS * self._model.points * reading_s)), least
        )
        count = math.ceil(whole / fitting)
        return [replace(request, averages=whole / count)] * count if count > 1 else [request]

    def reference(self) -> ReferenceState:
        return "internal"

    def close(self) -> None:
        self._shell.close()

    def _reading_s(self, request: Sweep, rbw_hz: float) -> float:
        images = request.stop_hz > self._model.direct_hz
        return self._model.filters[rbw_hz].reading_s * (2 if images else 1)

    def _plan(self, request: Sweep, rbw_hz: float, reading_s: float) -> _Plan:
        points = self._model.points
        point_hz = (request.stop_hz - request.start_hz + 1) / (points - 1)
        fewest = math.ceil(point_hz / (rbw_hz // 2))
        if (needed_s := fewest * points * reading_s) > MAX_SWEEP_S:
            raise UnsupportedError(
                f"the {self._model.name} needs over {needed_s:.0f} s for this sweep: "
                "use a narrower span or a wider RBW"
            )
        wanted = max(min(math.ceil(request.averages), MAX_AVERAGING_S // (points * reading_s)), 1)
        passes = math.ceil(wanted / max(point_hz // _FINEST_STEP_HZ, fewest))
        per_point = max(math.ceil(wanted / passes), fewest)
        step_hz = math.ceil(point_hz / per_point)
        start_hz = math.floor(request.start_hz - (per_point - 1) / 2 * step_hz)
        return _Plan(max(start_hz, round(self.abilities.min_hz)), step_hz, per_point, passes)

    def _prepare(self, rbw_hz: float, attenuation_db: int, images: bool) -> None:
        """Sends all settings before every sweep, since most cannot be read back."""
        commands = [*_SETUP, *self._model.setup]
        switch = "on" if images else "off"
        if self._model.max_hz > self._model.direct_hz:
            commands.append(f"ultra {switch}")
        # The firmware stays on automatic attenuation if told the value that it happens to have.
        commands.append(f"attenuate {31 if attenuation_db < 31 else 30}")
        commands += [f"attenuate {attenuation_db}", f"spur {switch}", f"rbw {rbw_hz / 1e3:g}"]
        for command in commands:
            if self._shell.run(command):
                raise self._not_accepted(command)

    def _measure(self, plan: _Plan, peak: bool, reading_s: float) -> NDArray[np.float64]:
        points = self._model.points
        count = points * plan.per_point
        zero_db = self._value("zero")
        scans = [
            self._shell.scan(plan.start_hz, plan.step_hz, count, count * reading_s * _SLOWNESS)
            for _ in range(plan.passes)
        ]
        readings_dbm = np.reshape(scans, (-1, points, plan.per_point)) / _COUNTS_PER_DB - zero_db
        if np.ptp(readings_dbm) == 0 or readings_dbm.max() > 60 or readings_dbm.min() < -300:
            raise DeviceReplyError(
                f"the {self._model.name} sent levels that it cannot have measured: "
                "switch it off and on"
            )
        readings_mw = np.power(10.0, readings_dbm / 10)
        power_mw: NDArray[np.float64] = (np.max if peak else np.mean)(readings_mw, axis=(0, 2))
        return power_mw

    def _rbw_hz(self, wanted_hz: float) -> float:
        """Reads the RBW back. The firmware prints whole kilohertz, so 3.1 kHz comes back as 3."""
        printed_hz = self._value("rbw")
        return wanted_hz if wanted_hz > 1e3 and abs(printed_hz - wanted_hz) <= 500 else printed_hz

    def _value(self, setting: str) -> float:
        """Reads a setting. Its bare name prints its usage, and then its value."""
        value = _VALUE.fullmatch("".join(self._shell.run(setting)[-1:]))
        if not value:
            raise self._not_accepted(setting)
        return round(float(value[1]) * _PREFIXES[value[2]], 3)

    def _not_accepted(self, command: str) -> DeviceReplyError:
        return DeviceReplyError(
            f'the {self._model.name} did not accept "{command}": '
            "update its firmware, or switch it off and on"
        )
