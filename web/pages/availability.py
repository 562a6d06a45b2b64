"""One transmitter's availability by year, month and day, and its outages."""

from flask import Blueprint, abort, render_template, request

from appliance.status.availability import AirTime, air_times
from appliance.status.calendar import calendar_period, named_period
from appliance.status.presence import Presence, presences
from appliance.store.queries import Selection
from web import arguments
from web.context import current

blueprint = Blueprint("availability", __name__)

OUTAGES_PER_PAGE = 50


@blueprint.get("/availability")
def page() -> str:
    site, log, now = current().site, current().log, current().now
    names = arguments.transmitter_names()
    if not names:
        abort(404, "this site checks no transmitter, so it has no availability")
    name = arguments.transmitter_asked() or names[0]
    air_time = air_times(site, log, Selection(name), now)[name]
    period = request.args.get("period") or None
    span = named_period(period, site.zone) if period else (air_time.start, air_time.end)
    before = arguments.whole_number("before")
    outages = air_time.outages((span[0], min(span[1], before or span[1])), OUTAGES_PER_PAGE + 1)
    return render_template(
        "availability.html",
        names=names,
        name=name,
        presence=presences(site, now, current().scheduler_up).get(name, Presence()),
        air_time=air_time,
        period=period,
        tables=_tables(air_time, min(span[1], air_time.end) - 1),
        outages=outages[: -OUTAGES_PER_PAGE - 1 : -1],
        more=len(outages) > OUTAGES_PER_PAGE,
    )


def _tables(air_time: AirTime, at: int) -> list[tuple[str, str, list[object]]]:
    """The days of the month around this time, the months of its year, and all years."""
    month, month_span = calendar_period("month", at, air_time.zone)
    year, year_span = calendar_period("year", at, air_time.zone)
    return [
        ("Years", "Year", [*air_time.by("year")]),
        (f"Months of {year}", "Month", [*air_time.by("month", year_span)]),
        (f"Days of {month}", "Day", [*air_time.by("day", month_span)]),
    ]
