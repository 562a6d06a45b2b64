"""The quick looks of one round, through one receiver."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.watch.levels import Look, State, UsualLevel, state_of
from appliance.measuring.watch.receivers import Receiver, levelled_look
from hal.clock import Clock

_BACK_SHARE = 2 / 3  # Of the drop that raises the alarm: the level is back when within this.


@dataclass(eq=False)
class Target:
    """A transmitter, its usual levels by receiver, and what it was last found to be."""

    bench: Bench
    usual: dict[str, UsualLevel]
    is_off: bool = False
    is_low: bool = False

    @property
    def name(self) -> str:
        return self.bench.transmitter.name

    @property
    def port(self) -> int | None:
        return self.bench.transmitter.port

    @property
    def shares_channel(self) -> bool:
        """Whether another port carries its channel, which a leak or a stuck switch would show."""
        site, own = self.bench.site, self.bench.transmitter
        return any(site.may_carry(each, own) for each in site.transmitters if each.port != own.port)


@dataclass(frozen=True)
class Sighting:
    """One look at a target. `number` orders the looks of a round."""

    target: Target
    look: Look
    usual: UsualLevel | None
    at: datetime
    number: int
    is_careful: bool

    @property
    def state(self) -> State | None:
        drop_db = self.target.bench.site.watch.level_drop_db
        return state_of(self.look, self.usual, drop_db * (_BACK_SHARE if self.target.is_low else 1))

    @property
    def is_seen(self) -> bool:
        return bool(self.look.present) or self.state in ("on", "low")


@dataclass
class Sightings:
    """Makes the looks, and keeps the last of each target, so that none is made twice."""

    receiver: Receiver
    targets: Sequence[Target]
    clock: Clock
    _last: dict[Target, Sighting] = field(default_factory=dict)
    _numbers: "count[int]" = field(default_factory=count)

    def quick(self, target: Target) -> Sighting:
        return self._last.get(target) or self._look(target, self.attenuation_db(target), False)

    def careful(self, target: Target) -> Sighting:
        """A new look. It finds the attenuation, if none is known or that one overloads."""
        last = self._last.get(target)
        if self.receiver.name in target.usual and not (last and last.look.overloaded):
            return self._look(target, self.attenuation_db(target), True)
        return self._kept(target, levelled_look(target.bench, self.receiver), True)

    def sees(self, target: Target, since: Sighting) -> Sighting | None:
        """A look that finds it, and is later than `since`: the rack may have failed just then."""
        last = self._last.get(target)
        if last is None or (last.is_seen and last.number < since.number):
            last = self._look(target, self.attenuation_db(target), False)
        if not (last.is_seen or last.usual or last.is_careful):
            last = self.careful(target)
        return last if last.is_seen else None

    def attenuation_db(self, target: Target) -> float:
        if usual := target.usual.get(self.receiver.name):
            return usual.attenuation_db
        last = self._last.get(target)
        return last.look.attenuation_db if last else target.bench.rack.rf_path().max_db

    def of_same_channel(self, target: Target, port: int | None) -> Look | None:
        """The round's look at the transmitter that has this channel on that port, if it is seen."""
        for each in self.targets:
            if (each.port, each.bench.channel) == (port, target.bench.channel):
                look = self.quick(each).look
                return None if look.present is False or look.overloaded else look
        return None

    def on_port(self, seen: Sighting, port: int | None, attenuation_db: float) -> Look:
        """Looks for that channel on another port, with no less attenuation than that port needs."""
        needed_db = [self.attenuation_db(each) for each in self.targets if each.port == port]
        wants_lock = seen.look.level_db is None
        bench = seen.target.bench
        return self.receiver.look(bench, port, max([attenuation_db, *needed_db]), wants_lock)

    def _look(self, target: Target, attenuation_db: float, careful: bool) -> Sighting:
        look = self.receiver.look(target.bench, target.port, attenuation_db, careful)
        return self._kept(target, look, careful)

    def _kept(self, target: Target, look: Look, careful: bool) -> Sighting:
        usual, number = target.usual.get(self.receiver.name), next(self._numbers)
        self._last[target] = Sighting(target, look, usual, self.clock.now(), number, careful)
        return self._last[target]
