"""Rules out the rack, so that its fault is never taken for a transmitter's outage."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

from appliance.measuring.procedures.reference import tone_problem
from appliance.measuring.procedures.switching import SwitchError
from appliance.measuring.procedures.tuner_leak import Leak, prove_port
from appliance.measuring.watch.levels import SAME_DB
from appliance.measuring.watch.receivers import RackError, Receiver, may_step, require_step
from appliance.measuring.watch.sightings import Sighting, Sightings, Target
from hal.errors import UnsupportedError
from measurements.errors import MastwatchError

_PROOF_DB = 6.0  # Each look leaves room for this much more level.
_VISIBLE_DB = 15.0  # A signal this far below its working level is still seen.
_MOST_TRIED = 2  # Silent transmitters that the other receivers look for.


class CableError(RackError):
    """Another receiver sees what this one does not."""


@dataclass
class RackProof:
    """The proofs of one round. `others` are the receivers that are not making it."""

    sightings: Sightings
    others: Sequence[Receiver]
    _receiver_proved: bool = False

    def leak_into(self, own: Sighting) -> Leak | None:
        """What another port may leak into a signal that was found. Raises for a stuck switch."""

        def level_db(port: int | None, attenuation_db: float) -> float:
            look = own.look
            if port != own.target.port:
                known = self.sightings.of_same_channel(own.target, port)
                look = known or self.sightings.on_port(own, port, attenuation_db)
                more_db = look.attenuation_db - attenuation_db
                if not own.usual and more_db > 0 and more_db + own.look.spare_db > _VISIBLE_DB:
                    self._require_no_other(own)  # That port's attenuation may have hidden it.
            if look.level_db is None:
                return 0.0 if look.present else -math.inf
            return -math.inf if look.present is False else look.level_db - attenuation_db

        return prove_port(own.target.bench, level_db, own.look.attenuation_db, own.is_seen)

    def rule_out(self, fallen: Sighting) -> None:
        """Raises if the rack explains a fall.

        With nothing on the air and no other proof, a dead cable cannot be told from a dead site.
        """
        others = [each for each in self.sightings.targets if each is not fallen.target]
        pair = _opposite_ports([it for it in others if not (it.is_off or it.shares_channel)]) or ()
        seen = [found for each in pair if (found := self._sees(each, fallen))]
        # Through a stuck switch, their leaks can be seen too.
        if sum(bool(each.usual) and each.state == "on" for each in seen) < 2:
            seen = self._require_no_other(fallen)
        self._prove_attenuator(fallen, seen)
        is_silent = not (seen or fallen.look.present)
        all_off = all(each.state == "off" for each in (fallen, *seen))
        if (is_silent or all_off) and not self._receiver_proved:
            self._prove_receiver(fallen.target, is_silent)
            self._receiver_proved = True

    def _require_no_other(self, own: Sighting) -> list[Sighting]:
        """Raises if another transmitter shows on its port. Returns the others that are seen."""
        others = (each for each in self.sightings.targets if each is not own.target)
        seen = [found for each in others if (found := self._sees(each, own))]
        direct = [each for each in seen if not _may_be_a_leak(each)]
        for other in [each for each in direct if each.state != "off"] or direct:
            self._require_absent(other, own.target)
        return seen

    def _sees(self, target: Target, since: Sighting) -> Sighting | None:
        with suppress(UnsupportedError):
            return self.sightings.sees(target, since)
        return None

    def _prove_attenuator(self, fallen: Sighting, seen: Sequence[Sighting]) -> None:
        """Steps it on any signal. Stuck at its maximum, it would hide a weak one.

        The same step shows a receiver that compresses, which reads as a fall.
        """
        receiver, closed_db = self.sightings.receiver, fallen.target.bench.rack.rf_path().max_db
        found = next((each for each in (fallen, *seen) if each.look.present is not False), None)
        is_open = fallen.look.attenuation_db <= closed_db - SAME_DB
        if not (found and may_step(fallen.target.bench.site) and (is_open or fallen.look.present)):
            return
        bench, port, look = found.target.bench, found.target.port, found.look
        if look.attenuation_db > closed_db - _PROOF_DB:
            opened_db = max(look.attenuation_db - _PROOF_DB, 0)
            require_step(look, receiver.look(bench, port, opened_db, False))
        elif found.state != "on" or not found.usual:  # Its usual level would be proof enough.
            require_step(receiver.look(bench, port, closed_db, False), look)

    def _require_absent(self, other: Sighting, fallen: Target) -> None:
        """Raises if another transmitter is as strong on the fallen one's port as on its own."""
        if fallen.bench.site.may_carry(fallen.bench.transmitter, other.target.bench.transmitter):
            return
        own = other.look
        stray = self.sightings.on_port(other, fallen.port, own.attenuation_db)
        if stray.level_db is None or own.level_db is None:
            alike = bool(stray.present)
        else:
            alike = stray.present is not False and abs(stray.level_db - own.level_db) < 2 * SAME_DB
        if alike:
            raise SwitchError(
                f"ports {other.target.port} and {fallen.port} both show {other.target.name}'s "
                "signal: check the RF switch and its wiring"
            )

    def _prove_receiver(self, fallen: Target, is_silent: bool) -> None:
        """Asks the other receivers. If this one sees something, only a usual level can differ."""
        name, faults = self.sightings.receiver.name, fallen.bench.rack.faults()
        lately_on = [each for each in self.sightings.targets if not each.is_off] or [fallen]
        for other in (each for each in self.others if each.name not in faults):
            theirs, seen = Sightings(other, self.sightings.targets, self.sightings.clock), None
            tried = [each for each in lately_on if is_silent or other.name in each.usual]
            with suppress(MastwatchError):
                found = (it for it in tried[:_MOST_TRIED] if theirs.careful(it).state == "on")
                seen = next(found, None)
            if seen and self.sightings.careful(seen).state in ("on", "low"):  # It has come back.
                return
            if seen:
                raise CableError(
                    f"the {other.name} sees the signal, but the {name} does not: check its cable"
                )
        if is_silent and name != "tuner":
            problem = tone_problem(fallen.bench, "sdr" if name == "sdr" else "analyzer")
            if problem:
                raise RackError(problem)


def _may_be_a_leak(seen: Sighting) -> bool:
    """Whether it may be another port's signal in that channel, which is alike on all ports."""
    is_usual = seen.usual and seen.state == "on" and not seen.target.is_off
    return seen.target.shares_channel and not is_usual


def _opposite_ports(targets: Sequence[Target]) -> tuple[Target, Target] | None:
    """Two whose ports differ on every control line. If both are as usual, none is stuck."""
    for first, second in combinations(targets, 2):
        if switch := first.bench.site.switch:
            rows = (switch.wiring.table[each.port or 0] for each in (first, second))
            if all(one != other for one, other in zip(*rows, strict=True)):
                return first, second
    return None
