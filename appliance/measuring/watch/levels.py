"""What one look shows, and what that means beside the transmitter's usual level."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

# At a hundredth of its power a transmitter serves nobody, although its exciter may still be seen.
OUTAGE_DROP_DB = 20.0
SAME_DB = 1.5

State = Literal["on", "low", "off"]


@dataclass(frozen=True)
class Look:
    """A channel at one attenuation. `level_db` is at the switch port, on the receiver's own scale.

    `present` says whether a multiplex fills the channel, and is None if that is not clear.
    `spare_db` is how much less attenuation would suit the receiver.
    """

    attenuation_db: float
    level_db: float | None
    present: bool | None
    spare_db: float = 0.0
    overloaded: bool = False


@dataclass(frozen=True)
class Observation:
    """A transmitter's state at one look, and the reason. With no state, why it is not known."""

    name: str
    at: datetime
    state: State | None
    text: str = ""


@dataclass
class UsualLevel:
    """A transmitter on the air, through one receiver. A tuner may give no level."""

    attenuation_db: float
    level_db: float | None


def drop_db(look: Look, usual: UsualLevel | None) -> float | None:
    if look.overloaded or look.level_db is None or usual is None or usual.level_db is None:
        return None
    return usual.level_db - look.level_db


def state_of(look: Look, usual: UsualLevel | None, alarm_drop_db: float) -> State | None:
    """None if the look decides nothing."""
    drop = drop_db(look, usual)
    if drop is None:
        if look.present:
            return "on"
        lost_lock = usual is not None and look.level_db is None  # A tuner that gives no level.
        return "off" if lost_lock or (look.present is False and not look.overloaded) else None
    if drop >= OUTAGE_DROP_DB:
        return "off"
    if look.present is False:  # At the usual level, noise may hide the multiplex or replace it.
        return "off" if drop > 2 * SAME_DB else None
    return "low" if drop > alarm_drop_db else "on"
