"""The driver for every SCPI swept analyzer. It believes only what it reads back."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hal.analyzers.dialect import Dialect, known_dialects, recognise
from hal.analyzers.replies import trace_levels
from hal.analyzers.requests import attenuation_at_or_above, check_request, rbw_at_or_below
from hal.clock import Clock
from hal.errors import DeviceReplyError, DeviceTimeoutError, UnsupportedError
from hal.protocols import Abilities, Identity, ReferenceState, Sweep
from measurements.trace import Trace

MAX_SWEEP_S = 1000.0
# The reference level follows the attenuator, so that the screen's top is this at the mixer.
_MIXER_DBM = -10
_IDN = re.compile(r"[A-Za-z][ -~]*(,[ -~]*){3}")
_LONG_WORDS = {"AVERAGE": "AVER", "POSITIVE": "POS", "POWER": "POW"}
_RESET_TIMEOUTS = 4
_POLL_S = 0.3


class Link(Protocol):
    timeout_s: float

    def write(self, command: str) -> None: ...

    def ask(self, query: str, timeout_s: float | None = None) -> str: ...

    def ask_until(self, query: str, fits: Callable[[str], bool], timeout_s: float) -> str: ...

    def close(self) -> None: ...


class ScpiAnalyzer:
    """An `Analyzer`. It owns `link`, and resets the instrument when it opens."""

    def __init__(self, link: Link, clock: Clock, tracking_generator: bool = False) -> None:
        self._link, self._clock = link, clock
        self._last_levels = np.empty(0)
        self._generating = False
        self.identity = Identity("analyzer")
        with self._conversation():
            self._dialect = dialect = self._identify()
            self._reset()
            link.write(":FREQ:SPAN:FULL")
            self.abilities = Abilities(
                min_hz=dialect.min_hz,
                max_hz=self._number(":FREQ:STOP", 1e6, 2e11),
                points=self._points(),
                rbws_hz=dialect.rbws_hz,
                max_input_dbm=dialect.max_input_dbm,
                level_uncertainty_db=dialect.level_uncertainty_db,
                tracking_generator=tracking_generator and dialect.tracking is not None,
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

    def reference(self) -> ReferenceState:
        with self._conversation():
            return self._dialect.reference(self._link.ask)

    def close(self) -> None:
        if self._generating and self._dialect.tracking:
            self._generating = False
            self._link.write(f"{self._dialect.tracking[0]} OFF")
        self._link.close()

    @contextmanager
    def _conversation(self) -> Iterator[None]:
        """After a fault, questions and answers may be out of step, so the link is closed."""
        try:
            yield
        except UnsupportedError:
            raise
        except ValueError as error:
            self.close()
            raise self._refusal(f"answered nonsense ({str(error)[:80]})") from error
        except BaseException:
            self.close()
            raise

    def _refusal(self, what: str) -> DeviceReplyError:
        return DeviceReplyError(
            f"the {self.identity.model} {what}: see that nobody else is using it, "
            "or switch it off and on"
        )

    def _identify(self) -> Dialect:
        link = self._link
        idn = link.ask_until("*IDN?", lambda line: bool(_IDN.fullmatch(line)), link.timeout_s)
        dialect = recognise(idn)
        if dialect is None:
            known = ", ".join(each.name for each in known_dialects())
            raise DeviceReplyError(f"{idn[:80]!r} is not a known analyzer: use one of {known}")
        link.ask_until("*OPC?", _is_one, link.timeout_s)  # In case that was an old answer.
        maker, model, serial, firmware = (field.strip() for field in idn.split(",", 3))
        self.identity = Identity(f"{maker.removesuffix(' Technologies')} {model}", serial, firmware)
        return dialect

    def _reset(self) -> None:
        """Clears what a visitor may have left on: a preamplifier, corrections, a held trace."""
        link, dialect = self._link, self._dialect
        kept = [(header, link.ask(f"{header}?")) for header in dialect.kept]
        for command in (*dialect.setup, "*RST", "*CLS"):
            link.write(command)
        link.ask_until("*OPC?", _is_one, link.timeout_s * _RESET_TIMEOUTS)
        restore = [f"{header} {word}" for header, word in kept if word.isalnum()]
        for command in (*restore, *dialect.setup, ":INIT:CONT OFF"):
            link.write(command)

    def _note_shown_trace(self) -> None:
        """So that it cannot pass for the first sweep's, should that one never start."""
        self._link.write(":FORM ASC")
        with suppress(ValueError):
            reply = self._link.ask(self._dialect.trace)
            self._last_levels = trace_levels(reply, self.abilities.points)

    def _points(self) -> int:
        dialect = self._dialect
        if dialect.set_points is None:
            return dialect.points
        return round(self._set(dialect.set_points, dialect.points, 101, 40001))

    def _number(self, header: str, low: float, high: float) -> float:
        reply = self._link.ask(f"{header}?")
        value = float(reply)
        if not low <= value <= high:
            raise self._refusal(f"did not take a setting ({header} is {reply[:30]})")
        return value

    def _set(self, header: str, value: float, low: float, high: float) -> float:
        """Gives what the instrument set, which must lie from `low` to `high`."""
        self._link.write(f"{header} {value:.12g}")
        return self._number(header, low, high)

    def _set_word(self, header: str, word: str) -> None:
        self._link.write(f"{header} {word}")
        reply = self._link.ask(f"{header}?")
        said = reply.upper().strip('"').lstrip("+")
        if {"0": "OFF", "1": "ON"}.get(said, _LONG_WORDS.get(said, said)) != word:
            raise self._refusal(f"did not take a setting ({header} is {reply[:30]!r}, not {word})")

    def _set_display(self, request: Sweep) -> None:
        detector = self._dialect.detectors[request.detector]
        for header, word in ((":INIT:CONT", "OFF"), (":UNIT:POW", "DBM"), *detector):
            self._set_word(header, word)
        self._link.write(":FORM ASC")
        self._set(self._dialect.level_offset, 0, 0, 0)

    def _set_level(self, request: Sweep) -> float:
        """Gives the reference level. Above it, some analyzers clip and do not say so."""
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
        """Each end can push the other, so the start is set again, and both are read last."""
        start_hz, stop_hz = math.floor(request.start_hz), math.ceil(request.stop_hz)
        slack_hz = max((stop_hz - start_hz) / 100, 100)
        self._link.write(f":FREQ:STAR {start_hz}")
        self._link.write(f":FREQ:STOP {stop_hz}")
        start = self._set(":FREQ:STAR", start_hz, start_hz - slack_hz, start_hz + slack_hz)
        return start, self._number(
            ":FREQ:STOP", max(stop_hz - slack_hz, start + 1), stop_hz + slack_hz
        )

    def _set_time(self, wanted_s: float) -> float:
        """Never less than the instrument's own choice, below which its levels are wrong."""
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
        if self._dialect.tracking is None or (level_dbm is None and not self._generating):
            return
        switch, level = self._dialect.tracking
        if level_dbm is not None:
            self._generating = True
            self._set(level, level_dbm, level_dbm - 0.05, level_dbm + 0.05)
        self._set_word(switch, "OFF" if level_dbm is None else "ON")
        self._generating = level_dbm is not None

    def _run(self, sweep_s: float) -> NDArray[np.float64]:
        link = self._link
        started_s = self._clock.monotonic()
        link.write(":INIT")
        if not _is_one(reply := link.ask("*OPC?", 1.5 * sweep_s + link.timeout_s)):
            raise ValueError(f"{reply!r} to *OPC?")
        if self._dialect.trusted_opc:
            levels = self._levels()
        else:
            self._clock.sleep(started_s + 1.1 * sweep_s + _POLL_S - self._clock.monotonic())
            levels = self._settled_levels(sweep_s)
        # Noise never repeats itself.
        if np.array_equal(levels, self._last_levels):
            raise self._refusal("sent its last trace again")
        self._last_levels = levels
        return levels

    def _settled_levels(self, sweep_s: float) -> NDArray[np.float64]:
        """A sweep has ended when the instrument says so, or else when its trace stops changing."""
        sweeping, pause_s = self._dialect.sweeping, max(_POLL_S, sweep_s / 20)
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
            raise self._refusal(f"sent a broken trace ({error})") from error


def _is_one(reply: str) -> bool:
    return reply.lstrip("+") == "1"
