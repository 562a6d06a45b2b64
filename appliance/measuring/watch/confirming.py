"""Confirms what a quick look found. A fault of the rack is never the transmitter's outage."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.reference import tone_problem
from appliance.measuring.procedures.switching import SwitchError
from appliance.measuring.procedures.tuner_leak import Leak, prove_port
from appliance.measuring.watch.levels import SAME_DB, Look, State, UsualLevel, drop_db, state_of
from appliance.measuring.watch.receivers import RackError, Receiver, levelled_look, require_step
from measurements.errors import MastwatchError

_MOST_TRIED = 2  # Silent transmitters that the other receivers look for.
_UNCLEAR = "its signal is too weak or too strong to tell: check its level at the switch"


class CableError(RackError):
    """Another receiver sees what this one does not."""


@dataclass(frozen=True)
class Sighting:
    """A transmitter's quick look in this round. A fall of `alarm_drop_db` counts as low."""

    bench: Bench
    look: Look
    usual: UsualLevel | None
    alarm_drop_db: float
    was_off: bool

    @property
    def state(self) -> State | None:
        return state_of(self.look, self.usual, self.alarm_drop_db)

    @property
    def is_seen(self) -> bool:
        return bool(self.look.present) or self.state in ("on", "low")


@dataclass
class Confirmation:
    """One receiver's `sightings` in one round, and the `others` that can stand in for it."""

    receiver: Receiver
    others: Sequence[Receiver]
    sightings: Sequence[Sighting]
    _receiver_proved: bool = False

    def confirm(self, sighting: Sighting) -> tuple[Look, State | None, str]:
        """A careful look, the state, and its reason. Raises for a fault in the rack."""
        bench, usual = sighting.bench, sighting.usual
        if usual is None or sighting.look.overloaded:
            look = levelled_look(bench, self.receiver)
        else:
            look = self._again(sighting)
        state, drop = replace(sighting, look=look).state, drop_db(look, usual)
        text = "no signal fills the channel"
        if drop and look.present is not False:
            text = f"the level is {drop:.1f} dB below its usual level"
        if state in ("on", "low") and (usual is None or shares_channel(bench)):
            leak = self._leak(bench, look)
            if leak and leak.is_all:
                state, text = "off", f"the channel holds only what leaks from port {leak.port}"
            elif leak and leak.may_be_all and leak.empty_db is None and usual is None:
                return look, None, leak.advice
        if state in ("off", "low"):
            try:
                self._rule_out_rack(replace(sighting, look=look))
            except RackError:
                # What looked like a fault may have been the transmitter coming back.
                again = replace(sighting, look=self._again(sighting))
                if again.state != "on" or sighting.state == "on":
                    raise
                look, state = again.look, "on"
        return look, state, text if state else _UNCLEAR

    def _again(self, sighting: Sighting) -> Look:
        port, attenuation_db = sighting.bench.transmitter.port, sighting.look.attenuation_db
        return self.receiver.look(sighting.bench, port, attenuation_db, True)

    def _leak(self, bench: Bench, own: Look) -> Leak | None:
        def level_db(port: int | None, attenuation_db: float) -> float:
            look = own
            if port != bench.transmitter.port:
                safe_db = max([attenuation_db, *self._attenuations_db(port)])
                look = self.receiver.look(bench, port, safe_db, own.level_db is None)
            if look.level_db is None:
                return 0.0 if look.present else -math.inf
            return -math.inf if look.present is False else look.level_db - attenuation_db

        return prove_port(bench, level_db, own.attenuation_db, bool(own.present))

    def _attenuations_db(self, port: int | None) -> list[float]:
        """What the transmitters at that port are looked at with."""
        there = (each for each in self.sightings if each.bench.transmitter.port == port)
        return [each.look.attenuation_db for each in there]

    def _rule_out_rack(self, fallen: Sighting) -> None:
        """With nothing on the air at all, a dead cable cannot be told from a dead site."""
        bench, own = fallen.bench, fallen.bench.transmitter
        closed_db = bench.rack.rf_path().max_db
        if fallen.usual and fallen.look.attenuation_db < closed_db - 2 * SAME_DB:
            closed = self.receiver.look(bench, own.port, closed_db, False)
            if state_of(closed, fallen.usual, fallen.alarm_drop_db) == "on":
                require_step(closed, fallen.look)
        seen = [each for each in self.sightings if each.is_seen and each.bench is not bench]
        for other in seen:
            if not bench.site.may_carry(own, other.bench.transmitter):
                self._require_absent(other, own.port)
        if not (seen or fallen.look.present or self._receiver_proved):
            self._prove_receiver(fallen)
            self._receiver_proved = True

    def _require_absent(self, other: Sighting, port: int | None) -> None:
        """Raises if the other transmitter is as strong on this port, as behind a stuck switch."""
        bench, usual_db = other.bench, other.look.level_db
        safe_db = max([other.look.attenuation_db, *self._attenuations_db(port)])
        stray = self.receiver.look(bench, port, safe_db, False)
        if stray.level_db is None or usual_db is None:
            alike = bool(stray.present)
        else:
            alike = stray.present is not False and abs(stray.level_db - usual_db) < 2 * SAME_DB
        if alike:
            raise SwitchError(
                f"ports {bench.transmitter.port} and {port} both show {bench.transmitter.name}'s "
                "signal: check the RF switch and its wiring"
            )

    def _prove_receiver(self, silent: Sighting) -> None:
        name, faults = self.receiver.name, silent.bench.rack.faults()
        tried = [each for each in self.sightings if not each.was_off][:_MOST_TRIED] or [silent]
        for other in (each for each in self.others if each.name not in faults):
            seen = None
            with suppress(MastwatchError):
                seen = next((it for it in tried if levelled_look(it.bench, other).present), None)
            if seen and self._again(seen).present:
                return
            if seen:
                raise CableError(
                    f"the {other.name} sees the signal, but the {name} does not: check its cable"
                )
        if name != "tuner":
            problem = tone_problem(silent.bench, "sdr" if name == "sdr" else "analyzer")
            if problem:
                raise RackError(problem)


def shares_channel(bench: Bench) -> bool:
    """Whether another port carries its channel, so that a leak or a stuck switch could mimic it."""
    site, own = bench.site, bench.transmitter
    return any(site.may_carry(each, own) for each in site.transmitters if each.port != own.port)
