"""The strongest field at any point that was measured."""

from collections.abc import Iterator
from dataclasses import replace

from appliance.inspection import notation
from appliance.inspection.answers import Answers
from appliance.inspection.form import Line, absent, judged
from appliance.inspection.record import Inspection
from appliance.inspection.words import joined, say, verbatim
from measurements.inspection import exposure
from measurements.results import Reading


def lines(inspection: Inspection) -> Iterator[Line]:
    answers = inspection.answers["exposure"]
    points = list(_points(answers, inspection.facts.rf_channel.signal_bandwidth_hz))
    line = _strongest(answers, points) if points else absent("exposure", "entered")
    yield replace(line, sections=("exposure",))


def _points(answers: Answers, signal_hz: float) -> Iterator[tuple[int, Reading]]:
    """Each point's field. A missing entry counts as 0, so half a reading can stop the work."""
    error_db, factor_db = answers.get("uncertainty_db") or 0, answers.get("antenna_factor_db") or 0
    correction_db = factor_db + (answers.get("cable_loss_db") or 0)
    share = 1 if answers.get("bandwidth") == "channel_power" else exposure.RULE_RBW_HZ / signal_hz
    for number in filter(None, (group.number for group in answers.section.groups)):
        if (field_v_m := answers.get(f"probe_v_m_{number}")) is not None:
            yield number, exposure.probe_field(field_v_m, error_db)
        axes = (answers.get(f"{axis}_dbuv_{number}") for axis in "xyz")
        if levels := [level for level in axes if level is not None]:
            yield number, exposure.three_axis_field(levels, correction_db, error_db, share)


def _strongest(answers: Answers, points: list[tuple[int, Reading]]) -> Line:
    reading = exposure.strongest_field([point for _, point in points])
    number = next(number for number, point in points if point.value == reading.value)
    where = verbatim(answers.get(f"where_{number}") or "")
    line = judged("exposure", "entered", reading, notation.FIELD_STRENGTH, exposure.LIMIT)
    line = replace(line, detail=joined([say("point_title", number=number), where]))
    if line.verdict == "inconclusive":
        line = replace(line, remarks=(say("may_stop"),))
    by_antenna = any(point.method == "three-axis" for _, point in points)
    if by_antenna and answers.get("bandwidth") == "rbw_300_khz":
        line = line.with_remark(say("narrow_filter"))
    return line.with_remark(say("stop_level")) if line.verdict == "pass" else line
