"""Whether a tuner receives its own port, or the same channel leaking in from another.

A tuner shows no spectrum, and locks on a leak as well as on the transmitter. Only the levels on the
other ports tell the two apart.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.switching import prove_switch
from appliance.measuring.procedures.tuner_counters import bits_per_cell
from hal.protocols import TunerStatus

# Assumed: no switch isolates its ports by less. A stronger port is read with this much more
# attenuation, so that its level stays within the tuner's range.
_LEAST_ISOLATION_DB = 20.0
_ALIKE_DB = 6.0  # The isolation differs from port to port.
# Assumed: a receiver is free of errors this far above Shannon's limit for its mode. It allows for
# the code, for the receiver, and for the error of the ratio that it is compared with.
_HARMLESS_MARGIN_DB = 8.0


@dataclass(frozen=True)
class Leak:
    """The channel's levels at one attenuation. `port` is the strongest other that may carry it."""

    port: int | None
    port_db: float
    own_db: float
    empty_db: float | None  # On a port that carries nothing in this channel, if there is one.

    @property
    def lead_db(self) -> float:
        return self.port_db - self.own_db

    @property
    def is_all(self) -> bool:
        """Whether its own port shows no more than an empty one, and the switch moves."""
        if self.empty_db is None:
            return False
        return self.lead_db > _ALIKE_DB and self.own_db <= self.empty_db + _ALIKE_DB

    @property
    def may_be_all(self) -> bool:
        return self.is_all or self.lead_db >= _LEAST_ISOLATION_DB

    def may_cause_errors(self, status: TunerStatus) -> bool:
        """Whether the leak may be too strong, judged by both the levels and the tuner's C/N."""
        isolation_db = _LEAST_ISOLATION_DB
        if self.empty_db is not None:
            isolation_db = max(self.port_db, self.own_db) - self.empty_db
        harmless_db = 10 * math.log10(2 ** bits_per_cell(status) - 1) + _HARMLESS_MARGIN_DB
        return max(isolation_db - self.lead_db, status.cnr_db or 0.0) < harmless_db

    @property
    def advice(self) -> str:
        return (
            f"the same channel may leak from port {self.port} through the RF switch, so pad "
            "the stronger coupler to the weaker one's level, or use a switch with more isolation"
        )


def prove_port(
    bench: Bench,
    level_db: Callable[[int | None, float], float],
    attenuation_db: float,
    locked: bool,
) -> Leak | None:
    """Measures the leak from other ports, if any carries the channel. Raises for a stuck switch.

    `level_db` reads the channel on a port, at an attenuation. Without a lock the level may be
    noise, which is alike on all ports.
    """
    site, own = bench.site, bench.transmitter
    path = bench.rack.rf_path()
    carrying = {each.port for each in site.transmitters if site.may_carry(each, own)} - {own.port}
    if not (locked or carrying):
        return None
    others_db: dict[int | None, float] = {}
    for port in carrying:
        more_db = path.connect(port, attenuation_db + _LEAST_ISOLATION_DB) - attenuation_db
        others_db[port] = level_db(port, attenuation_db + more_db) + more_db
    seen_db: dict[int | None, float] = {}

    def seen(port: int | None) -> float:
        if port not in seen_db:
            seen_db[port] = level_db(port, attenuation_db)
        return seen_db[port]

    def leak() -> Leak | None:
        port = max(others_db, key=others_db.__getitem__, default=None)
        if port is None or others_db[port] == -math.inf:
            return None
        taken, tone, channel = {own.port, *carrying}, site.reference, bench.channel
        if tone and abs(tone.frequency_hz - channel.center_hz) < channel.bandwidth_hz:
            taken.add(tone.port)
        empty_db = [level for each, level in seen_db.items() if each not in taken]
        return Leak(port, others_db[port], seen(own.port), max(empty_db, default=None))

    def is_own_signal() -> bool:
        found = leak()
        return locked and not (found and found.may_be_all)

    prove_switch(bench, seen, is_own_signal)
    return leak()
