"""The summary's tables, as text."""

import time
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any

from appliance.export.summary.gathering import History, SetupUse, Summary
from appliance.export.summary.timeline import Excursion, Timeline
from appliance.render import display
from appliance.site.changes import describe
from appliance.site.devices import DEVICE_TITLES
from appliance.status.spans import seconds
from appliance.store.records import Event
from measurements.checks import CHECKS, SCHEDULED, title
from measurements.results import Limit

Row = list[str]

_IDENTITY = ("model", "serial", "firmware")
_WHOLE = 10_000  # Shares are shown in hundredths of a per cent.


def when(moment: int | datetime | None) -> str:
    at = seconds(moment) if isinstance(moment, datetime) else moment
    return "" if at is None else time.strftime("%Y-%m-%d %H:%M", time.gmtime(at))


def length(span_s: int) -> str:
    """In whole minutes, like the times beside it."""
    return display.length(span_s - span_s % 60 or span_s)


def is_judged(timeline: Timeline) -> bool:
    """Whether the check has a limit. One with no result at all is listed among these too."""
    counts = timeline.counts
    return bool(counts["pass"] or counts["fail"] or timeline.excursions or not counts[None])


def shares(timeline: Timeline) -> list[int]:
    """In limits (rounded down); out of limits, inconclusive and not measured (rounded up)."""
    total = timeline.end - timeline.start
    if total <= 0:
        return [0, 0, 0, _WHOLE]
    inside, outside, inconclusive = (
        timeline.seconds[each] for each in ("pass", "fail", "inconclusive")
    )
    others = outside, inconclusive, total - inside - outside - inconclusive
    return [inside * _WHOLE // total, *(-(-each * _WHOLE // total) for each in others)]


def percent(share: int) -> str:
    return f"{share / 100:.2f} %" if share % _WHOLE else f"{share // 100} %"


def overview(summary: Summary) -> Iterator[Row]:
    for history in summary.histories:
        judged = [each for each in history.timelines if is_judged(each)]
        least = min(judged, key=lambda each: shares(each)[0], default=None)
        lowest = shares(least)[0] if least else 0
        which = f" ({title(least.check)})" if least and lowest < _WHOLE else ""
        excursions = sum(len(each.excursions) for each in judged)
        counts = [history.verdicts[each] for each in ("pass", "fail", "inconclusive")]
        figures = [f"{count:,}" for count in (*counts, excursions, len(history.gaps))]
        yield [history.name, *figures, percent(lowest) + which]


def checks(history: History) -> Iterator[Row]:
    for timeline in filter(is_judged, history.timelines):
        limit = worst = run = ""
        if (result := history.worst.get(timeline.check)) and timeline.worst:
            limit = display.bounds(result.limit, result.unit)
            value = [result.details.get("bound"), display.quantity(result.value, result.unit)]
            inconclusive = "" if result.verdict in ("pass", "fail") else "(inconclusive)"
            worst = " ".join(filter(None, [*value, inconclusive]))
            run = str(timeline.worst.run_id)
        figures = [f"{timeline.counts.total():,}", *map(percent, shares(timeline))]
        yield [title(timeline.check), limit, *figures, worst, run]


def inconclusive(history: History) -> Iterator[Row]:
    for timeline in history.timelines:
        if last := timeline.last_inconclusive:
            count = f"{timeline.counts['inconclusive']:,}"
            yield [title(timeline.check), count, when(last.at), _sentence(last.reason or "")]


def without_limit(history: History) -> Iterator[Row]:
    for timeline in history.timelines:
        if not is_judged(timeline):
            columns = [each for each in timeline.columns.values() if each.lowest <= each.highest]
            lowest = min((each.lowest for each in columns), default=None)
            highest = max((each.highest for each in columns), default=None)
            values = [display.quantity(each, _unit(timeline.check)) for each in (lowest, highest)]
            yield [title(timeline.check), f"{timeline.counts.total():,}", *values]


def excursions(history: History, summary: Summary) -> Iterator[Row]:
    found = [each for timeline in history.timelines for each in timeline.excursions]
    windows = [each for each in summary.maintenance if each.transmitter in (None, history.name)]
    for each in sorted(found, key=lambda excursion: excursion.start):
        worst, unit = each.worst, _unit(each.check)
        limit = display.bounds(Limit(worst.lowest, worst.highest), unit)
        value = display.quantity(worst.value, unit) + (f"\nlimit {limit}" if limit else "")
        start = when(each.start) + (" or earlier" if each.began_earlier else "")
        ended = (
            ["not ended", ""]
            if each.end is None
            else [when(each.end), length(each.end - each.start)]
        )
        yield [title(each.check), start, *ended, value, _remarks(each, windows)]


def _remarks(excursion: Excursion, windows: list[Event]) -> str:
    remarks = [f"Run {excursion.worst.run_id}: {excursion.worst.reason or 'failed'}."]
    if any(
        seconds(each.at) <= excursion.start < seconds(each.until or each.at) for each in windows
    ):
        remarks.append("It began during maintenance.")
    if not excursion.worst.trusted:
        remarks.append("The clock was wrong, or the run was simulated.")
    return " ".join(remarks)


def gaps(history: History) -> Iterator[Row]:
    every = {each.check for each in history.timelines if each.check in SCHEDULED}
    for gap in history.gaps:
        named = ", ".join(title(check) for check in CHECKS if check in gap.checks)
        affected = "all" if gap.checks == every else named or "–"
        cause = _sentence(gap.cause)
        yield [when(gap.start), when(gap.end), length(gap.end - gap.start), affected, cause]


def entries(summary: Summary) -> Iterator[Row]:
    kinds = {"note": "Note", "maintenance": "Maintenance", "service": "Clock"}
    for each in sorted([*summary.entries, *summary.maintenance], key=lambda event: event.at):
        span = when(each.at) + (f" to\n{when(each.until)}" if each.until else "")
        yield [span, kinds[each.kind], each.transmitter or "Site", each.author or "", each.text]


def changes(summary: Summary) -> Iterator[Row]:
    """A row for what each change loosened, and one for the rest of it."""
    for event in summary.settings:
        found = event.details.get("changes", [])
        for looser in (True, False):
            lines = [describe(each) for each in found if bool(each.get("looser")) == looser]
            if lines or not (found or looser):
                text = "\n".join(lines) or event.text
                yield [when(event.at), str(event.seq), "LOOSENED" * looser, text]


def equipment(use: SetupUse) -> Iterator[Row]:
    """The instruments and the software, which the transmitters share."""
    for role, each in use.setup.get("instruments", {}).items():
        yield [DEVICE_TITLES.get(role, role), *(str(each.get(key) or "") for key in _IDENTITY)]
    if "software" in use.setup:
        yield ["Software", "Mastwatch", "", str(use.setup["software"])]


def settings(use: SetupUse) -> Iterator[Row]:
    for path, each in use.setup.get("calibration", {}).items():
        yield [f"Calibration {path}", _calibration(each, use.last)]
    if channel := use.setup.get("channel"):
        center, width = channel["center_hz"] / 1e6, channel["bandwidth_hz"] / 1e6
        yield ["Channel", f"{center:.9g} MHz, {width:g} MHz wide, {channel['system'].upper()}"]
    if "rules" in use.setup:
        yield ["Rule set", str(use.setup["rules"])]


def _calibration(record: Mapping[str, Any], last_used: int | None) -> str:
    forms = {
        "file": "{}",
        "sha256": "SHA-256 {:.16}…",
        "loss_db": "loss {:g} dB",
        "uncertainty_db": "±{:g} dB",
        "date": "made {}",
        "expires": "valid to {}",
    }
    words = [form.format(record[key]) for key, form in forms.items() if record.get(key) is not None]
    if record.get("expires") and when(last_used)[:10] > record["expires"]:
        words.append("USED AFTER IT EXPIRED")
    return ", ".join(words)


def with_dates(uses: list[SetupUse], rows: Callable[[SetupUse], Iterator[Row]]) -> Iterator[Row]:
    spans: dict[tuple[str, ...], list[int]] = {}
    for use in uses:
        for row in rows(use):
            spans.setdefault(tuple(row), []).extend([use.first or 0, use.last or 0])
    for thing, times in sorted(spans.items(), key=lambda item: (item[0][0], min(item[1]))):
        yield [*thing, when(min(times)), when(max(times))]


def _sentence(reason: str) -> str:
    return f"{reason[:1].upper()}{reason[1:].removesuffix('.')}."


def _unit(check: str) -> str:
    return CHECKS[check].unit if check in CHECKS else ""
