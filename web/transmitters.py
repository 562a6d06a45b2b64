"""Each transmitter as the overview, the API and the metrics show it."""

from dataclasses import dataclass

from appliance.status.availability import Availability, this_year
from appliance.status.calendar import UNITS, Unit
from appliance.status.presence import Presence, presences
from appliance.status.state import TransmitterState
from measurements.results import Verdict
from web.context import current


@dataclass(frozen=True)
class TransmitterView:
    """What its runs and the watch say. `availability` is of this day, month and year."""

    state: TransmitterState
    presence: Presence
    availability: dict[Unit, Availability]

    @property
    def verdict(self) -> Verdict:
        """Off the air is a failure, whatever the last run said."""
        return "fail" if self.presence.on_air is False else self.state.verdict


def transmitter_views() -> list[TransmitterView]:
    ctx = current()
    air_times = this_year(ctx.site, ctx.log, ctx.now)
    present = presences(ctx.site, ctx.now, ctx.scheduler_up)
    return [
        TransmitterView(
            ctx.state_of(each),
            present.get(each.name, Presence()),
            {unit: air_times[each.name].current(unit) for unit in UNITS},
        )
        for each in ctx.site.transmitters
    ]
