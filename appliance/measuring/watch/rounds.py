"""A round of quick looks at all transmitters, through the quickest receiver that works."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from appliance.instruments.rack import Rack
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.switching import SwitchError
from appliance.measuring.watch.confirming import CableError, Confirmation, Sighting, shares_channel
from appliance.measuring.watch.levels import SAME_DB, Look, Observation, UsualLevel
from appliance.measuring.watch.receivers import RackError, Receiver, fitted_receivers
from appliance.site.limits import rules_for
from hal.clock import Clock
from hal.errors import DeviceError, UnsupportedError
from measurements.errors import MastwatchError

logger = logging.getLogger(__name__)

_CONFIRMED_FOR_S = 30.0
_SET_ASIDE_S = 300.0
_RISE_HOLDS_S = 3600.0
_BACK_SHARE = 2 / 3  # Of the drop that raises the alarm: the level is back when within this.


@dataclass(frozen=True)
class _Confirmed:
    """What a quick look turned out to mean. It holds for a while, for looks that are like it."""

    sighting: Sighting
    observation: Observation
    until_s: float

    def holds_for(self, other: Sighting, now_s: float) -> bool:
        step_db = (self.sighting.look.level_db or 0) - (other.look.level_db or 0)
        same = self.sighting.state == other.state and abs(step_db) < 2 * SAME_DB
        return same and now_s < self.until_s


@dataclass
class _Target:
    """One transmitter. The dictionaries are by receiver."""

    bench: Bench
    usual: dict[str, UsualLevel]
    confirmed: dict[str, _Confirmed] = field(default_factory=dict)
    # Since when its level has been above the usual one, and the lowest since.
    risen: dict[str, tuple[float, float]] = field(default_factory=dict)
    is_off: bool = False
    is_low: bool = False

    @property
    def name(self) -> str:
        return self.bench.transmitter.name


class Rounds:
    """Looks at the transmitters that `usual` names, and learns their usual levels into it."""

    def __init__(
        self, rack: Rack, clock: Clock, usual: Mapping[str, dict[str, UsualLevel]]
    ) -> None:
        site = rack.site
        self._rack, self._clock, self._receivers = rack, clock, fitted_receivers(site)
        self._targets = [
            _Target(Bench(site, each, rules_for(site, each), {}, rack), usual[each.name])
            for each in site.transmitters
            if each.name in usual
        ]
        self._set_aside: dict[str, tuple[float, str]] = {}  # Until when, and why.

    @property
    def problems(self) -> list[str]:
        """Why a receiver that answers is not used."""
        now_s = self._clock.monotonic()
        return [why for until_s, why in self._set_aside.values() if now_s < until_s]

    def look(self, off: Collection[str], low: Collection[str]) -> list[Observation]:
        """Observes each transmitter. `off` and `low` name those that were last found so."""
        for target in self._targets:
            target.is_off, target.is_low = target.name in off, target.name in low
        try:
            found = self._by_each_receiver()
            self._rack.settle()
            self._rack.rest()  # Raises if the RF path did not hold, which voids the looks.
            return found
        except DeviceError as error:
            return [self._unknown(each, str(error)) for each in self._targets]
        finally:
            self._rack.settle()

    def _by_each_receiver(self) -> list[Observation]:
        found: dict[str, Observation] = {}
        reasons = self.problems
        for receiver in self._receivers:
            waiting = [each for each in self._targets if each.name not in found]
            until_s = self._set_aside.get(receiver.name, (-float("inf"), ""))[0]
            if not waiting or self._clock.monotonic() < until_s:
                continue
            try:
                found |= {each.name: each for each in self._through(receiver, waiting, reasons)}
            except CableError as error:
                self._set_aside[receiver.name] = self._clock.monotonic() + _SET_ASIDE_S, str(error)
                reasons.append(str(error))
            except MastwatchError as error:
                reasons.append(str(error))
                self._rack.settle()
            except Exception as error:
                logger.exception("a look failed")
                reason = f"a look failed ({error!r:.200}): report this as a fault in Mastwatch"
                self._set_aside[receiver.name] = self._clock.monotonic() + _SET_ASIDE_S, reason
                reasons.append(reason)
        return [found.get(each.name) or self._unknown(each, reasons[0]) for each in self._targets]

    def _through(
        self, receiver: Receiver, targets: list[_Target], reasons: list[str]
    ) -> Iterator[Observation]:
        """Observes those that this receiver can tune to, and adds to `reasons` for the others."""
        looked: list[tuple[_Target, Sighting, datetime]] = []
        for target in targets:
            try:
                looked.append((target, self._sighting(receiver, target), self._clock.now()))
            except UnsupportedError as error:
                reasons.append(str(error))
        others = [each for each in self._receivers if each is not receiver]
        confirmation = Confirmation(receiver, others, [sighting for _, sighting, _ in looked])
        for target, sighting, at in looked:
            yield self._observation(confirmation, target, sighting, at)

    def _sighting(self, receiver: Receiver, target: _Target) -> Sighting:
        bench, usual = target.bench, target.usual.get(receiver.name)
        attenuation_db = usual.attenuation_db if usual else self._rack.rf_path().max_db
        look = receiver.look(bench, bench.transmitter.port, attenuation_db, False)
        drop_db = bench.site.watch.level_drop_db * (_BACK_SHARE if target.is_low else 1)
        return Sighting(bench, look, usual, drop_db, target.is_off)

    def _observation(
        self, confirmation: Confirmation, target: _Target, sighting: Sighting, at: datetime
    ) -> Observation:
        receiver, now_s = confirmation.receiver.name, self._clock.monotonic()
        is_plain = sighting.usual and not (sighting.look.overloaded or shares_channel(target.bench))
        if sighting.state == "on" and is_plain:
            target.confirmed.pop(receiver, None)
            return self._on_air(target, receiver, sighting.look, at)
        if (earlier := target.confirmed.get(receiver)) and earlier.holds_for(sighting, now_s):
            return replace(earlier.observation, at=at)
        try:
            look, state, text = confirmation.confirm(sighting)
        except CableError:
            raise
        except (RackError, SwitchError, UnsupportedError) as error:
            found = self._unknown(target, str(error))
        else:
            found = Observation(target.name, at, state, text)
            if state == "on":
                found = self._on_air(target, receiver, look, at)
        target.confirmed.pop(receiver, None)
        if found.state != "on" or sighting.state == "on":  # Or a glitch would hide an outage.
            target.confirmed[receiver] = _Confirmed(sighting, found, now_s + _CONFIRMED_FOR_S)
        return found

    def _on_air(self, target: _Target, receiver: str, look: Look, at: datetime) -> Observation:
        """Learns from a look that found the signal. The usual level rises, but never falls."""
        usual = target.usual.setdefault(receiver, UsualLevel(look.attenuation_db, None))
        usual.attenuation_db, now_s = look.attenuation_db, self._clock.monotonic()
        level_db = None if look.overloaded else look.level_db
        if usual.level_db is None:
            if target.is_low:  # Another receiver found that, and this one cannot say otherwise.
                return Observation(target.name, at, "low")
            usual.level_db = level_db
        elif level_db is not None and level_db > usual.level_db + SAME_DB:
            since_s, lowest_db = target.risen.get(receiver, (now_s, level_db))
            target.risen[receiver] = since_s, min(lowest_db, level_db)
            if now_s - since_s >= _RISE_HOLDS_S:
                usual.level_db = target.risen.pop(receiver)[1]
        else:
            target.risen.pop(receiver, None)
        return Observation(target.name, at, "on")

    def _unknown(self, target: _Target, reason: str) -> Observation:
        return Observation(target.name, self._clock.now(), None, reason)
