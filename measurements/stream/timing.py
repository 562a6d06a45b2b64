"""Whether tables and PIDs come often enough, by the stream's own clock."""

from collections import Counter
from collections.abc import Mapping

_TICKS_HZ = 27e6
_PCR_WRAP = 300 << 33
_LONGEST_STEP_S = 1.0  # A longer step between two PCRs is a jump, not time that passed.
_CLOCK_TIMEOUT = 100  # PCRs of other programmes, before a silent clock is given up.
_MAX_PENDING = 20_000

Watched = tuple[str, int]  # The error that its absence is, and its PID or programme number.


class Deadlines:
    """Counts one error for each period that passes without an occurrence.

    An occurrence is dated between the PCRs on either side of it, so nothing is judged in a
    stream that has none.
    """

    def __init__(self, errors: Counter[str]) -> None:
        self.elapsed_s = 0.0
        self._errors = errors
        self._periods_s: dict[Watched, float] = {}
        self._due_s: dict[Watched, float] = {}
        self.restart()

    def restart(self) -> None:
        self._clock_pid: int | None = None
        self._last_pcr: tuple[int, int] | None = None
        self._ignored = 0
        self._forget()

    def watch(self, periods_s: Mapping[Watched, float]) -> None:
        self._periods_s = dict(periods_s)
        self._due_s = {
            each: self._due_s.get(each, self.elapsed_s + period_s)
            for each, period_s in periods_s.items()
        }

    def occurred(self, watched: Watched, packet: int) -> None:
        if len(self._pending) >= _MAX_PENDING:
            self.restart()
        self._pending.append((watched, packet))

    def is_clock(self, pid: int) -> bool:
        """Whether this PCR's PID is the clock: the first with a PCR, until it stops sending."""
        self._ignored = 0 if pid == self._clock_pid else self._ignored + 1
        if self._clock_pid is None or self._ignored > _CLOCK_TIMEOUT:
            self.restart()
            self._clock_pid = pid
        return pid == self._clock_pid

    def tick(self, pcr: int, packet: int, discontinuity: bool) -> None:
        last, self._last_pcr = self._last_pcr, (pcr, packet)
        if last is None:
            self._forget()
            return
        step_s = (pcr - last[0]) % _PCR_WRAP / _TICKS_HZ
        if discontinuity or step_s > _LONGEST_STEP_S:
            step_s = 0
        for watched, at in self._pending:
            if watched in self._due_s:
                time_s = self.elapsed_s + step_s * (at - last[1]) / (packet - last[1])
                self._judge(watched, time_s)
                self._due_s[watched] = time_s + self._periods_s[watched]
        self._pending.clear()
        self.elapsed_s += step_s
        for watched in self._due_s:
            self._judge(watched, self.elapsed_s)

    def _judge(self, watched: Watched, time_s: float) -> None:
        while time_s > self._due_s[watched] + 1e-6:
            self._errors[watched[0]] += 1
            self._due_s[watched] += self._periods_s[watched]

    def _forget(self) -> None:
        self._pending: list[tuple[Watched, int]] = []
        self._due_s = {each: self.elapsed_s + period for each, period in self._periods_s.items()}
