"""Recomputes the results of a stored run from the traces that were saved with it."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from measurements.channel import Channel
from measurements.errors import InputError
from measurements.evidence import Curve, Evidence
from measurements.results import Reading, Result, judge, result_from_json
from measurements.spectrum import power, sideband
from measurements.spectrum.background import Conditions
from measurements.spectrum.leak import stored_leak
from measurements.spectrum.masks import mask_from_json
from measurements.spectrum.readings import trace_readings
from measurements.trace import Trace


def recompute(run: Mapping[str, Any], evidence: Mapping[str, Evidence]) -> list[Result]:
    """Each result that is based on a trace in `evidence`, judged by the limit stored with it.

    An inconclusive result stays so: the trace does not show, for example, an expired calibration.
    """
    results = []
    try:
        for stored in map(result_from_json, run["results"]):
            source = stored.details.get("from")
            if source and (reading := _again(stored, source, evidence)):
                if stored.verdict == "inconclusive":
                    reading = replace(reading, doubt=stored.reason)
                results.append(judge(reading, stored.limit))
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        raise InputError(f"the run cannot be recomputed: it is malformed ({error!r})") from error
    return results


def _again(
    stored: Result, source: Mapping[str, Any], evidence: Mapping[str, Evidence]
) -> Reading | None:
    trace, channel = evidence.get(source["trace"]), Channel(*source["channel"])
    if not isinstance(trace, Trace):
        return None
    if stored.method == power.METHOD:
        figures = source["loss_db"], source["error_db"], source["leak_w"]
        return power.power_reading(stored.check, trace, channel, *figures)
    record = source.get("leak", {})
    if record.get("curve", trace.name) not in evidence:
        return None
    leak = stored_leak(record, evidence)
    mask = mask_from_json(source["mask"], channel) if "mask" in source else None
    if stored.method == sideband.METHOD:
        line = evidence.get(f"{trace.name}-sensitivity")
        if not isinstance(line, Curve) or mask is None:
            return None
        side = stored.check.removeprefix("sideband_")
        neighbours_hz = source.get("neighbours_hz", ())
        asked = sideband.Sideband(channel, side, mask, source["error_db"], neighbours_hz)
        return sideband.restored_reading(trace, line, source["floor_measured"], asked, leak)
    known = {each.name: source[each.name] for each in fields(Conditions) if each.name in source}
    readings = trace_readings(trace, channel, mask, Conditions(**known), leak)
    return next((each for each in readings if each.check == stored.check), None)
