"""The result of `field coordinate` as text and as JSON."""

from collections.abc import Iterator

from appliance.commands import field_results as shown
from measurements.coverage.files.predicted import rise_record, rounded_down, rounded_rise_db
from measurements.field.prediction.results import ALLOWED_RISE_DB, Coordination, Victim

_VISIBLE_DB = 0.005


def coordination_record(result: Coordination) -> shown.Record:
    coverages = {each.station: each for each in result.proposed.coverages}
    proposed = [
        (shown.coverage_record(coverages[each.new]) if each.new in coverages else {})
        | shown.station_record(each.new)
        | {"replaces": each.old and shown.station_record(each.old)}
        for each in result.changes
    ]
    return {
        "verdict": result.verdict,
        "limit_db": ALLOWED_RISE_DB,
        "max_rise_db": rounded_rise_db(result.victims[0].worst) if result.victims else 0.0,
        "max_erp_change_db": rounded_down(result.max_erp_change_db),
        "erp_limited_by": result.limiting and shown.station_record(result.limiting),
        "proposed": proposed,
        "networks": [shown.network_record(each) for each in result.proposed.networks],
    }


def victim_record(victim: Victim) -> shown.Record:
    return shown.coverage_record(victim.coverage) | {
        "max_rise_db": rounded_rise_db(victim.worst),
        "exceeds": victim.worst.exceeds,
        "max_erp_change_db": rounded_down(victim.max_erp_change_db),
        "proposed": [shown.interferer_record(each) for each in victim.sources],
        "test_points": [rise_record(each) for each in victim.rises],
    }


def coordination_lines(result: Coordination) -> Iterator[str]:
    limit = f"{ALLOWED_RISE_DB:g} dB"
    exceeding = sum(rise.exceeds for each in result.victims for rise in each.rises)
    yield {
        "pass": f"pass: no test point's usable field strength rises by more than {limit}",
        "fail": f"fail: the usable field strength rises by more than {limit} at {exceeding} of "
        f"the test points{', but the result is incomplete' * bool(result.problems)}",
        "inconclusive": f"inconclusive: no rise of more than {limit} was found, but the result is "
        "incomplete",
    }[result.verdict]
    yield _erp_line(result)
    coverages = {each.station: each for each in result.proposed.coverages}
    for change in result.changes:
        coverage = coverages.get(change.new)
        yield ""
        yield f"Proposed: {shown.summary(coverage) if coverage else shown.title(change.new)}"
        if change.old == change.new:
            yield "  The plan has this very row already, so nothing changes."
        elif change.old:
            yield f"  It replaces {shown.title(change.old)}."
        if coverage:
            yield f"  Minimum field {coverage.minimum_dbuv_m:.1f} dBµV/m; {coverage.conditions}"
            yield from (f"  {each}" for each in coverage.notes)
    for victim in result.victims:
        changed = any(abs(each.rise_db) >= _VISIBLE_DB for each in victim.rises)
        if changed or victim.coverage.notes:
            yield ""
            yield from _victim_lines(victim)
    yield ""
    yield f"At any station that is not shown, the change is under {2 * _VISIBLE_DB:g} dB."


def _erp_line(result: Coordination) -> str:
    change_db = rounded_down(result.max_erp_change_db)
    if change_db is None or not result.limiting:
        return "No station is within range on a channel that could be disturbed."
    words = f"may rise by {change_db:.2f} dB"
    if change_db < 0:
        words = f"must fall by {-change_db:.2f} dB"
    if len(result.changes) > 1:
        return f"The ERP of all proposed stations {words} (set by {result.limiting.label})."
    erp_dbw = rounded_down(result.changes[0].new.erp_dbw + result.max_erp_change_db)
    return f"The ERP {words}, to {erp_dbw:.2f} dBW (set by {result.limiting.label})."


def _victim_lines(victim: Victim) -> Iterator[str]:
    exceeding = [each for each in victim.rises if each.exceeds]
    outcome = f"exceeds at {len(exceeding)} of {len(victim.rises)} test points"
    yield f"{shown.title(victim.coverage.station)}: {outcome if exceeding else 'within the limit'}"
    yield from (f"  From {shown.interferer_line(each)}" for each in victim.sources)
    yield "  azimuth  radius   latitude   longitude  usable before   after    rise"
    largest = victim.worst
    if largest.rise_db < _VISIBLE_DB:
        largest = min(victim.rises, key=lambda each: each.rise_db)
    for each in exceeding or [largest]:
        point = each.point
        yield (
            f"  {point.azimuth_deg:6.0f}° {point.radius_km:7.2f} {point.latitude:10.5f} "
            f"{point.longitude:11.5f} {point.usable_dbuv_m:14.2f} {each.usable_after_dbuv_m:7.2f} "
            f"{each.rise_db:+z7.2f} dB"
        )
    yield from (f"  {each}" for each in victim.coverage.notes)
