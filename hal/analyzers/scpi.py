"""The driver for every SCPI swept analyzer. It verifies settings by reading them back."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hal.analyzers.replies import trace_levels
from hal.analyzers.requests import attenuation_at_or_above, check_request, rbw_at_or_below
from hal.analyzers.startup import POLL_S, Link, identify, reset
from hal.clock import Clock
from hal.errors import DeviceReplyError, DeviceTimeoutError, UnsupportedError
from hal.protocols import Abilities, Identity, ReferenceState, Sweep
from measurements.trace import Trace

MAX_SWEEP_S = 1000.0
_MAX_WAIT_S = 1500.0  # Within the service's watchdog.
# The reference level follows the attenuator, so that the screen's top is this at the mixer.
_MIXER_DBM = -10
_LONG_WORDS = {"AVERAGE": "AVER", "POSITIVE": "POS", "POWER": "POW"}
_AC_COUPLED_FROM_HZ = 10e6
# Usual figures, to plan by: a sweep takes at least this times span / RBW², and this much longer
# than its sweep time.
_SETTLING, _SLOWNESS = 2.5, 1.5


class ScpiAnalyzer:
    """An `Analyzer`. It owns `link`, and resets the instrument when it opens."""

    def __init__(self, link: Link, clock: Clock, tracking_generator: bool = False) -> None:
        self._link, self._clock = link, clock
        self._last_levels = np.empty(0)
        self._generating = False
        self.identity = Identity("analyzer")
        with self._conversation():
            self._dialect, self.identity = identify(link, clock)
            dialect = self._dialect
            reset(link, clock, dialect)
            link.write(":FREQ:SPAN:FULL")
            self.abilities = Abilities(
                min_hz=self._lowest_hz(),
                max_hz=self._number(":FREQ:STOP", 1e6, 2e11),
                points=self._points(),
                rbws_hz=dialect.rbws_hz,
                max_input_dbm=dialect.max_input_dbm,
                level_uncertainty_db=dialect.level_uncertainty_db,
                tracking_generator=tracking_generator and dialect.generator is not None,
            )
            if not dialect.trusted_opc:
                self._note_shown_trace()

    def sweep(self, request: Sweep) -> Trace:
        check_request(request, self.abilities, self.identity.model)
        dialect, points = self._dialect, self.abilities.points
        with self._conversation():
            self._set_display(request)
            top_dbm = self._set_level(request)
            rbw_hz = self._set_bandwidths(request)
            start_hz, stop_hz = self._set_span(request)
            noise_bandwidth_hz = rbw_hz * dialect.noise_bandwidth
            sweep_s = self._set_time(request.averages * points / noise_bandwidth_hz)
            self._set_generator(request.tracking_dbm)
            self._reconnect_input()
            levels = self._run(sweep_s)
            overloaded = dialect.overload is not None and dialect.overload.is_set(self._link.ask)
            # This also proves that nothing of the trace is left unread.
            self._number(":FREQ:STAR", start_hz, start_hz)
            self._set_generator(None)
        return Trace(
            np.linspace(start_hz, stop_hz, points),
            levels,
            rbw_hz=rbw_hz,
            noise_bandwidth_hz=noise_bandwidth_hz,
            detector=request.detector,
            averages=max(sweep_s / points * noise_bandwidth_hz, 1),
            overloaded=overloaded or bool(levels.max() > top_dbm + 1),
        )

    def pieces(self, request: Sweep, most_s: float) -> list[Sweep]:
        dialect = self._dialect
        bandwidth_hz = rbw_at_or_below(request.rbw_hz, dialect.rbws_hz) * dialect.noise_bandwidth
        sweep_s = min(request.averages * self.abilities.points / bandwidth_hz, MAX_SWEEP_S)
        # The sweep time has a floor, which each piece would take again.
        settled_s = _SETTLING * (request.stop_hz - request.start_hz) / bandwidth_hz**2
        count = max(math.ceil(min(sweep_s * _SLOWNESS / most_s, sweep_s / settled_s)), 1)
        averages = sweep_s * bandwidth_hz / self.abilities.points / count
        return [replace(request, averages=averages)] * count if count > 1 else [request]

    def reference(self) -> ReferenceState:
        with self._conversation():
            return self._dialect.reference(self._link.ask)

    def close(self) -> None:
        if self._generating and self._dialect.generator:
            self._generating = False
            self._link.write(f"{self._dialect.generator.switch} OFF")
        self._link.close()

    @contextmanager
    def _conversation(self) -> Iterator[None]:
        """Closes the link after a fault, since queries and replies may be out of step."""
        try:
            yield
        except UnsupportedError:
            raise
        except ValueError as error:
            self.close()
            raise self._reply_error(f"sent an invalid reply ({str(error)[:80]})") from error
        except BaseException:
            self.close()
            raise

    def _reply_error(self, what: str) -> DeviceReplyError:
        return DeviceReplyError(
            f"the {self.identity.model} {what}: check that nobody else is using it, "
            "or switch it off and on"
        )

    def _note_shown_trace(self) -> None:
        """Remembers the trace on the screen, to detect a first sweep that never starts."""
        self._link.write(":FORM ASC")
        with suppress(ValueError):
            reply = self._link.ask(self._dialect.trace)
            self._last_levels = trace_levels(reply, self.abilities.points)

    def _lowest_hz(self) -> float:
        """The lowest usable frequency. AC coupling is never switched off: DC can ruin a mixer."""
        coupling = self._dialect.coupling
        if coupling and self._link.ask(f"{coupling}?").upper() != "DC":
            return _AC_COUPLED_FROM_HZ
        return self._dialect.min_hz

    def _points(self) -> int:
        dialect = self._dialect
        if dialect.set_points is None:
            return dialect.points
        return round(self._set(dialect.set_points, dialect.points, 101, 40001))

    def _number(self, header: str, low: float, high: float) -> float:
        reply = self._link.ask(f"{header}?")
        value = float(reply)
        if not low <= value <= high:
            raise self._reply_error(f"did not accept a setting ({header} is {reply[:30]})")
        return value

    def _set(self, header: str, value: float, low: float, high: float) -> float:
        """Sets a value and returns it as read back, which must lie from `low` to `high`."""
        self._link.write(f"{header} {value:.12g}")
        return self._number(header, low, high)

    def _set_word(self, header: str, word: str) -> None:
        self._link.write(f"{header} {word}")
        reply = self._link.ask(f"{header}?")
        said = reply.upper().strip('"').lstrip("+")
        if {"0": "OFF", "1": "ON"}.get(said, _LONG_WORDS.get(said, said)) != word:
            raise self._reply_error(
                f"did not accept a setting ({header} is {reply[:30]!r}, not {word})"
            )

    def _set_display(self, request: Sweep) -> None:
        detector = self._dialect.detectors[request.detector]
        for header, word in ((":INIT:CONT", "OFF"), (":UNIT:POW", "DBM"), *detector):
            self._set_word(header, word)
        self._link.write(":FORM ASC")
        self._set(self._dialect.level_offset, 0, 0, 0)

    def _set_level(self, request: Sweep) -> float:
        """Sets and returns the reference level. Above it, some analyzers clip silently."""
        dialect = self._dialect
        wanted_db = attenuation_at_or_above(request.attenuation_db, dialect.attenuations_db)
        top_dbm = min(wanted_db + _MIXER_DBM, 20)
        # Each limits the other, so the attenuation is set on both sides of the level.
        self._link.write(f"{dialect.attenuation} {wanted_db}")
        self._link.write(f"{dialect.reference_level} {top_dbm}")
        self._set(dialect.attenuation, wanted_db, wanted_db, wanted_db)
        return self._number(dialect.reference_level, top_dbm - 10, top_dbm + 10)

    def _set_bandwidths(self, request: Sweep) -> float:
        dialect = self._dialect
        wanted_hz = rbw_at_or_below(request.rbw_hz, dialect.rbws_hz)
        rbw_hz = self._set(dialect.rbw, wanted_hz, wanted_hz / 4, wanted_hz * 4)
        # A narrow video filter would average in dB, ahead of the detector.
        self._set(dialect.vbw, min(10 * rbw_hz, dialect.max_vbw_hz), rbw_hz, math.inf)
        return rbw_hz

    def _set_span(self, request: Sweep) -> tuple[float, float]:
        """Sets and returns both ends. Each can move the other, so the start is set twice."""
        start_hz, stop_hz = math.floor(request.start_hz), math.ceil(request.stop_hz)
        slack_hz = max((stop_hz - start_hz) / 100, 100)
        self._link.write(f":FREQ:STAR {start_hz}")
        self._link.write(f":FREQ:STOP {stop_hz}")
        start = self._set(":FREQ:STAR", start_hz, start_hz - slack_hz, start_hz + slack_hz)
        return start, self._number(
            ":FREQ:STOP", max(stop_hz - slack_hz, start + 1), stop_hz + slack_hz
        )

    def _set_time(self, wanted_s: float) -> float:
        """Sets the sweep time, never below the automatic one: the levels would be wrong."""
        self._link.write(":SWE:TIME:AUTO ON")
        settled_s = self._number(":SWE:TIME", 1e-9, 1e6)
        if settled_s > MAX_SWEEP_S:
            raise UnsupportedError(
                f"the {self.identity.model} needs {settled_s:.0f} s for this sweep: "
                "use a narrower span or a wider RBW"
            )
        wanted_s = min(math.ceil(wanted_s * 1000) / 1000, MAX_SWEEP_S)
        if wanted_s <= settled_s:
            return settled_s
        return self._set(":SWE:TIME", wanted_s, settled_s, 2 * wanted_s + 1)

    def _set_generator(self, level_dbm: float | None) -> None:
        """Switches the tracking generator. Settings are sent twice: it may ignore them when off."""
        generator = self._dialect.generator
        if generator and level_dbm is not None:
            self._generating = True
            settings = (f"{generator.level} {level_dbm:.12g}", *generator.setup)
            for command in (*settings, f"{generator.switch} ON", *settings):
                self._link.write(command)
            self._set_word(generator.switch, "ON")
            self._number(generator.level, level_dbm - 0.05, level_dbm + 0.05)
        elif generator and self._generating:
            self._set_word(generator.switch, "OFF")
            self._generating = False

    def _reconnect_input(self) -> None:
        """Resets the input protection, which disconnects the input after a gross overload."""
        if self._dialect.protection:
            disconnected, reconnect = self._dialect.protection
            if disconnected.is_set(self._link.ask):
                self._link.write(reconnect)

    def _run(self, sweep_s: float) -> NDArray[np.float64]:
        link, dialect = self._link, self._dialect
        started_s = self._clock.monotonic()
        link.write(":INIT")
        wait_s = dialect.slowness * sweep_s + dialect.busy_timeouts * link.timeout_s
        reply = link.ask("*OPC?", min(wait_s, _MAX_WAIT_S + link.timeout_s)).lstrip("+")
        if reply != "1" and (dialect.trusted_opc or reply != "0"):
            raise ValueError(f"{reply!r} to *OPC?")
        if dialect.trusted_opc:
            levels = self._levels()
        else:
            self._clock.sleep(started_s + 1.1 * sweep_s + POLL_S - self._clock.monotonic())
            levels = self._settled_levels(sweep_s)
        # Noise never repeats itself.
        if np.array_equal(levels, self._last_levels):
            raise self._reply_error("sent its last trace again")
        self._last_levels = levels
        return levels

    def _settled_levels(self, sweep_s: float) -> NDArray[np.float64]:
        """The trace, once the instrument says that the sweep ended or the trace stops changing."""
        sweeping, pause_s = self._dialect.sweeping, max(POLL_S, sweep_s / 20)
        before = np.empty(0)
        for _ in range(math.ceil((2 * sweep_s + self._link.timeout_s) / pause_s) + 1):
            if sweeping is None:
                levels = self._levels()
                if np.array_equal(levels, before):
                    return levels
                before = levels
            elif not sweeping.is_set(self._link.ask):
                return self._levels()
            self._clock.sleep(pause_s)
        raise DeviceTimeoutError(
            f"the {self.identity.model} did not finish its sweep: switch it off and on"
        )

    def _levels(self) -> NDArray[np.float64]:
        reply = self._link.ask(self._dialect.trace)
        try:
            return trace_levels(reply, self.abilities.points)
        except ValueError as error:
            raise self._reply_error(f"sent an invalid trace ({error})") from error
