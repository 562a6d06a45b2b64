"""A round of quick looks at all transmitters, through the quickest receiver that works."""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

from appliance.instruments.rack import Rack
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.switching import SwitchError
from appliance.measuring.watch.levels import SAME_DB, Observation, State, UsualLevel, drop_db
from appliance.measuring.watch.rack_faults import CableError, RackProof
from appliance.measuring.watch.receivers import RackError, Receiver, fitted_receivers, levelled_look
from appliance.measuring.watch.sightings import Sighting, Sightings, Target
from appliance.site.limits import rules_for
from hal.clock import Clock
from hal.errors import DeviceError, UnsupportedError
from measurements.errors import MastwatchError

logger = logging.getLogger(__name__)

_CONFIRMED_FOR_S = 30.0
_PROOFS_HOLD = 10  # A slow proof holds for this many times its length, which leaves time for runs.
_SET_ASIDE_S = 300.0
_RISE_HOLDS_S = 3600.0
_LEARN_AGAIN_S = 3600.0
_UNCLEAR = "its signal is too weak, too strong or too noisy to tell: check it at the switch"

_Key = tuple[str, str]  # A transmitter and a receiver.


@dataclass(frozen=True)
class _Confirmed:
    """What a quick look turned out to mean. It holds for a while, for looks that are like it."""

    state: State | None
    level_db: float | None
    observation: Observation
    until_s: float

    def holds_for(self, other: Sighting, now_s: float) -> bool:
        step_db = (self.level_db or 0) - (other.look.level_db or 0)
        is_alike = self.state == other.state and abs(step_db) < 2 * SAME_DB
        return is_alike and now_s < self.until_s


class Rounds:
    """Looks at the transmitters that `usual` names, and learns their usual levels into it."""

    def __init__(
        self, rack: Rack, clock: Clock, usual: Mapping[str, dict[str, UsualLevel]]
    ) -> None:
        site = rack.site
        self._rack, self._clock, self._receivers = rack, clock, fitted_receivers(site)
        self._targets = [
            Target(Bench(site, each, rules_for(site, each), {}, rack), usual[each.name])
            for each in site.transmitters
            if each.name in usual
        ]
        self._confirmed: dict[_Key, _Confirmed] = {}
        self._risen: dict[_Key, tuple[float, float]] = {}  # Since when, and the lowest since.
        self._set_aside: dict[str, tuple[float, str]] = {}  # By receiver: until when, and why.
        self._as_usual: list[Target] = []  # In the last round.
        self._learn_at_s: dict[_Key, float] = {}

    @property
    def set_aside(self) -> dict[str, str]:
        """Why each receiver that answers is not used for now."""
        now_s = self._clock.monotonic()
        return {name: why for name, (until_s, why) in self._set_aside.items() if now_s < until_s}

    def look(self, off: Collection[str], low: Collection[str]) -> Iterator[Observation]:
        """Gives each transmitter's state as it is found. `off` and `low` say how they last were."""
        for target in self._targets:
            target.is_off, target.is_low = target.name in off, target.name in low
        waiting, reasons = list(self._targets), list(self.set_aside.values())
        self._as_usual.clear()
        try:
            for receiver in self._receivers:
                if waiting and receiver.name not in self.set_aside:
                    yield from self._through(receiver, waiting, reasons)
                    self._rack.settle()
        finally:
            self._rest()
        for target in waiting:
            yield Observation(target.name, self._clock.now(), None, reasons[0])

    def learn_another_receiver(self) -> None:
        """Call after a round. Learns one more usual level, of a transmitter that was just at it.

        A receiver with none would take a dead amplifier's exciter for the transmitter.
        """
        now_s = self._clock.monotonic()
        for target, receiver in product(self._as_usual, self._receivers):
            key = target.name, receiver.name
            if receiver.name in target.usual or now_s < self._learn_at_s.get(key, now_s):
                continue
            self._learn_at_s[key] = now_s + _LEARN_AGAIN_S
            try:
                look = levelled_look(target.bench, receiver)
                self._rack.rest()
                if look.present and not look.overloaded:
                    target.usual[receiver.name] = UsualLevel(look.attenuation_db, look.level_db)
            except Exception as error:
                if not isinstance(error, MastwatchError):
                    logger.exception("a look failed")
            self._rest()
            return

    def _rest(self) -> None:
        with suppress(DeviceError):
            self._rack.rest()
        self._rack.settle()

    def _through(
        self, receiver: Receiver, waiting: list[Target], reasons: list[str]
    ) -> Iterator[Observation]:
        """Takes from `waiting` those that it can look at, and adds to `reasons` for the rest."""
        others = [each for each in self._receivers if each is not receiver]
        proof = RackProof(Sightings(receiver, self._targets, self._clock), others)
        for target in list(waiting):
            try:
                found = self._observe(proof, target)
            except UnsupportedError as error:
                reasons.append(str(error))
                continue
            except Exception as error:
                reasons.append(self._failed(receiver, error))
                return
            waiting.remove(target)
            yield found

    def _failed(self, receiver: Receiver, error: Exception) -> str:
        reason = str(error)
        if not isinstance(error, MastwatchError):
            logger.error("a look failed", exc_info=error)
            reason = f"a look failed ({error!r:.200}): report this as a fault in Mastwatch"
        if not isinstance(error, DeviceError):  # The rack has its own back-off for those.
            self._set_aside[receiver.name] = self._clock.monotonic() + _SET_ASIDE_S, reason
        return reason

    def _observe(self, proof: RackProof, target: Target) -> Observation:
        quick, key = proof.sightings.quick(target), (target.name, proof.sightings.receiver.name)
        earlier, now_s = self._confirmed.pop(key, None), self._clock.monotonic()
        needs_proof = not quick.usual or quick.look.overloaded or target.shares_channel
        if quick.state == "on" and not needs_proof:
            return self._on_air(key, quick)
        if earlier and earlier.holds_for(quick, now_s):
            self._confirmed[key] = earlier
            return replace(earlier.observation, at=quick.at)
        try:
            found = replace(self._confirm(proof, key, target), at=quick.at)
        except (RackError, SwitchError) as error:
            if isinstance(error, CableError):
                raise
            found = Observation(target.name, quick.at, None, str(error))
        self._rack.rest()  # Raises if the RF path did not hold, which voids the looks.
        if found.state != "on" or quick.state == "on":  # Or one glitch would hide an outage.
            until_s = now_s + max(
                _CONFIRMED_FOR_S, _PROOFS_HOLD * (self._clock.monotonic() - now_s)
            )
            self._confirmed[key] = _Confirmed(quick.state, quick.look.level_db, found, until_s)
        return found

    def _confirm(self, proof: RackProof, key: _Key, target: Target) -> Observation:
        """Looks again, with care. Raises for a fault in the rack."""
        seen = proof.sightings.careful(target)
        state, drop = seen.state, drop_db(seen.look, seen.usual)
        text = "no signal fills the channel"
        if drop and seen.look.present is not False:
            text = f"the level is {drop:.1f} dB below its usual level"
        if state in ("on", "low") and (not seen.usual or target.shares_channel):
            leak = proof.leak_into(seen)
            if leak and leak.is_all:
                state, text = "off", f"the channel holds only what leaks from port {leak.port}"
            elif leak and leak.may_be_all and leak.empty_db is None and not seen.usual:
                return Observation(target.name, seen.at, None, leak.advice)
        if state in ("off", "low"):
            try:
                proof.rule_out(seen)
            except RackError:
                # What looked like a fault may have been the transmitter coming back.
                if seen.state == "on" or (seen := proof.sightings.careful(target)).state != "on":
                    raise
                state = "on"
        if state == "on":
            return self._on_air(key, seen)
        return Observation(target.name, seen.at, state, text if state else _UNCLEAR)

    def _on_air(self, key: _Key, seen: Sighting) -> Observation:
        """Learns from a look that found the signal. The usual level can rise, but never falls."""
        target, look, now_s = seen.target, seen.look, self._clock.monotonic()
        usual = target.usual.setdefault(key[1], UsualLevel(look.attenuation_db, None))
        usual.attenuation_db = look.attenuation_db
        level_db = None if look.overloaded else look.level_db
        since_s, lowest_db = self._risen.pop(key, (now_s, level_db))
        if usual.level_db is None and target.is_low:
            # Another receiver found it low, and this one has nothing to compare with.
            return Observation(target.name, seen.at, "low")
        if usual.level_db is None:
            usual.level_db = level_db
        elif level_db is not None and lowest_db is not None and level_db > usual.level_db + SAME_DB:
            if now_s - since_s >= _RISE_HOLDS_S:
                target.usual.clear()  # The other receivers learn it again.
                target.usual[key[1]] = replace(usual, level_db=lowest_db)
            else:
                self._risen[key] = since_s, min(lowest_db, level_db)
        if abs(drop_db(look, usual) or 0) <= SAME_DB:
            self._as_usual.append(target)
        return Observation(target.name, seen.at, "on")
