"""Whether each transmitter is on the air now, by the watch's last look."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from appliance.site.model import Site
from appliance.status.watch_state import read_watch_state

# The looks that the pages see may lag by 20 s, and a long sweep delays one by up to a minute.
_CURRENT = timedelta(seconds=90)


@dataclass(frozen=True)
class Presence:
    """`watched_now` says that the last look is recent, and that the scheduler is running."""

    looked_at: datetime | None = None
    watched_now: bool = False
    off_since: datetime | None = None
    reason: str | None = None  # Of the outage.
    low_level: str | None = None

    @property
    def on_air(self) -> bool | None:
        """None if it is not known: an old look proves nothing, but an outage stands."""
        return False if self.off_since else self.watched_now or None


def presences(site: Site, now: datetime, scheduler_up: bool) -> dict[str, Presence]:
    """Of the transmitters that have been looked at."""
    state = read_watch_state(site)
    if not site.watching or state.simulated != site.simulated:
        return {}
    return {
        name: Presence(
            each.looked_at,
            scheduler_up and abs(now - each.looked_at) <= _CURRENT,
            each.outage.at if each.outage else None,
            each.outage.reason if each.outage else None,
            each.low_level,
        )
        for name, each in state.transmitters.items()
        if each.looked_at
    }
