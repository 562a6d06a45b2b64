"""The power by coupler and by calorimeter, the ERP of each, and the gain that the ERP judges."""

from collections.abc import Iterator
from dataclasses import replace

from appliance.inspection import notation
from appliance.inspection.findings.measured import ratel_limits
from appliance.inspection.form import Line, Source, absent, judged, recorded
from appliance.inspection.record import Facts, Inspection
from appliance.inspection.words import NOTHING, joined, say
from measurements.inspection.antenna import system_gains
from measurements.inspection.power import calorimetric_power, power_from_erp, radiated_power
from measurements.results import Limit, Reading, judge, overall_verdict, reading_from_result

_SAME_GAIN_DB = 0.05


def lines(inspection: Inspection) -> Iterator[Line]:
    limit, gains = ratel_limits(inspection).get("erp"), _system_gains(inspection.facts)
    by_coupler, by_calorimeter = _coupler_power(inspection), _calorimeter(inspection)
    powers = [each for each in (by_coupler, by_calorimeter) if each and each.value]
    if (by_coupler and not by_coupler.missing) or not by_calorimeter:
        yield _power("forward_power", by_coupler)
    if by_calorimeter:
        line = _by_method(_power("forward_power", by_calorimeter), by_calorimeter)
        yield line if line.value > 1000 else line.with_remark(say("small_power"))
    yield _power("reflected_power", _from_run(inspection, "reflected_power"))
    yield from _erps(inspection, powers, gains, limit)
    for sector, gain in enumerate(gains, 1):
        yield replace(_gain(gain, powers, limit), sector=sector, sections=("calorimeter",))
    if not gains:
        yield absent("system_gain", "site", "not_given")


def _from_run(inspection: Inspection, check: str) -> Reading | None:
    result = inspection.run.result(check)
    return reading_from_result(result) if result else None


def _coupler_power(inspection: Inspection) -> Reading | None:
    forward, erp = _from_run(inspection, "forward_power"), _from_run(inspection, "erp")
    if forward is None and erp and erp.value is not None and "gain_dbd" in erp.details:
        return power_from_erp(erp, erp.details["gain_dbd"])
    return forward


def _calorimeter(inspection: Inspection) -> Reading | None:
    given = inspection.answers["calorimeter"].all_of(
        "flow_l_min",
        "inlet_c",
        "outlet_c",
        "glycol_percent",
        "flow_uncertainty_percent",
        "thermometer_uncertainty_c",
    )
    if given is None:
        return None
    flow_l_min, inlet_c, outlet_c, *others = given
    return calorimetric_power(flow_l_min, outlet_c - inlet_c, *others)


def _system_gains(facts: Facts) -> list[Reading]:
    antenna = facts.licence.antenna
    if antenna is None:
        return []
    loss_db = antenna.cable_loss_db + antenna.divider_loss_db + antenna.connector_loss_db
    loss_db += antenna.combiner_loss_db or 0
    return system_gains(antenna.gain_dbd, antenna.bays, loss_db, antenna.uncertainty_db)


def _source(power: Reading) -> Source:
    return "entered" if power.method == "calorimeter" else "run"


def _by_method(line: Line, power: Reading) -> Line:
    if _source(power) == "run":
        return line
    detail = joined([say("calorimeter"), line.detail])
    return replace(line, detail=detail, sections=("calorimeter",))


def _power(key: str, power: Reading | None) -> Line:
    if power is None:
        return absent(key, "run")
    return recorded(key, _source(power), power, notation.power_notation(power.value or 0))


def _erps(
    inspection: Inspection, powers: list[Reading], gains: list[Reading], limit: Limit | None
) -> Iterator[Line]:
    """An ERP line for each power and gain. Of two different gains, neither may hide an excess."""
    facts = inspection.facts
    used = [(max(gains, key=lambda gain: gain.value or 0), NOTHING)] if gains else []
    if facts.feeder_gain_dbd is not None:
        gain_dbd, error_db = facts.feeder_gain_dbd, facts.feeder_gain_uncertainty_db
        feeder = Reading("system_gain", gain_dbd, "dBd", "declared", error_db)
        if not used or gain_dbd + error_db > (used[0][0].high or 0) + _SAME_GAIN_DB:
            used.append((feeder, say("feeder_gain")))
    for power in powers:
        for gain, detail in used:
            erp = radiated_power(power, gain)
            line = judged("erp", _source(power), erp, notation.erp_notation(erp.value or 0), limit)
            yield _by_method(replace(line, detail=detail), power)
    if not used:
        yield absent("erp", "run").with_remark(say("no_gain"))
    elif not powers:
        yield absent("erp", "run")


def _gain(gain: Reading, powers: list[Reading], limit: Limit | None) -> Line:
    """The gain's line. II.7.5 allows any gain that keeps the ERP within its limit."""
    line = replace(recorded("system_gain", "site", gain, notation.GAIN), allowed=say("by_erp"))
    erps = [replace(radiated_power(power, gain), limit=limit) for power in powers]
    by_verdict = {judge(erp, None).verdict: erp for erp in erps}
    verdict = overall_verdict(by_verdict)
    if verdict == "inconclusive":
        return line.with_doubt(say("no_erp"))
    return replace(line, reading=by_verdict[verdict])
