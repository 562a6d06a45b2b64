"""Tries each device and each transmitter's path, and says what to fix."""

import json
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta

from appliance.instruments.rack import Rack
from appliance.ipc.waiting_files import waiting_problem
from appliance.measuring.runner import Runner
from appliance.measuring.selftest.obstacles import plan_obstacle, rate_obstacle, reference_obstacle
from appliance.measuring.timekeeping import clock_quality
from appliance.site.calibration import calibration_files, calibrations
from appliance.site.certificates import certificate_problem
from appliance.site.devices import DEVICE_TITLES, fitted_devices
from appliance.site.limits import limit_notes
from appliance.site.model import Site
from appliance.site.plan import checks_of
from appliance.site.reloading import read_or_last_good
from appliance.site.transmitter import Transmitter
from appliance.status.health import Condition, disk_condition, supply_conditions, supply_is_low
from hal.clock import Clock
from hal.protocols import Sweep
from measurements.checks import CHECKS, ERROR_RATIOS, applies_to, planned_as
from measurements.errors import MastwatchError

_MID_UHF_HZ = 650e6

Finding = tuple[bool | None, str]


def examine_devices(rack: Rack, clock: Clock, step: Callable[[str], None]) -> Iterator[Condition]:
    """Tries each device, then each transmitter's signal. The caller owns the instruments."""
    for name in fitted_devices(rack.site):
        step(f"trying the {DEVICE_TITLES[name]}")
        try:
            rack.pause()
            rack.device(name)
            finding = _TRIALS[name](rack)
        except MastwatchError as error:
            finding = False, str(error)
        yield Condition(name, DEVICE_TITLES[name], *finding)
    runner = Runner(rack, clock, step)
    for transmitter in rack.site.transmitters if not rack.faults().keys() - {"gps"} else ():
        signal = runner.measure(transmitter, ["signal"], "manual").run.results[0]
        text = signal.reason or "its signal is present"
        yield Condition("signal", transmitter.name, signal.verdict == "pass", text)


def examine_settings(site: Site, clock: Clock) -> Iterator[Condition]:
    """Examines what needs no instrument. A finding whose `good` is None is advice."""
    disk = disk_condition(site)
    folder = next(each for each in (site.data_dir, *site.data_dir.parents) if each.exists())
    if not os.access(folder, os.W_OK):
        disk = replace(disk, good=False, text=f"{folder} cannot be written: fix its permissions")
    yield disk
    if problem := waiting_problem(site):
        yield Condition("waiting_runs", "Storage", False, problem)
    yield from supply_conditions(supply_is_low(site))
    if problem := read_or_last_good(site.file)[1] or certificate_problem(site):
        yield Condition("site_file", "Site file", False, problem)
    for table in calibration_files(site):
        read = " ".join(line for report in table.reports for line in report.lines())
        text = table.problem or f"{table.key}: {read}"
        yield Condition("calibration_file", "Calibration file", not table.problem, text)
    today = clock.now().astimezone(site.zone).date()
    for each in calibrations(site):
        if each.expired(today):
            text = f"{each.path} expired on {each.expires}: calibrate it again"
            yield Condition("calibration", each.transmitter, False, text)
        elif each.expired(today + timedelta(days=site.alarms.calibration_days)):
            text = f"{each.path} expires on {each.expires}: calibrate it by then"
            yield Condition("calibration", each.transmitter, None, text)
    unreferenced: set[str | None] = set()
    for transmitter in site.transmitters:
        planned = checks_of(site, transmitter)
        yield Condition("plan", transmitter.name, True, f"checks = {json.dumps(planned)}")
        for text in _plan_notes(site, transmitter, planned):
            yield Condition("plan", transmitter.name, None, text)
        unreferenced |= {reference_obstacle(site, transmitter, check) for check in planned}
    for text in sorted(filter(None, unreferenced)):
        yield Condition("reference", "Reference", None, text)


def _plan_notes(site: Site, transmitter: Transmitter, planned: list[str]) -> Iterator[str]:
    """What the site does not check, and what will keep every run from passing."""
    core = (name for name in CHECKS if CHECKS[name].core and applies_to(name, transmitter.standard))
    if left_out := [name for name in core if name not in planned]:
        yield f"this site does not check {', '.join(left_out)}"
    for check in transmitter.limits:
        is_measured = planned_as(check, transmitter.standard) in planned
        if not is_measured and not transmitter.has_no_limit(check):
            yield f"limits.{check} is never judged: checks leaves it out"
    for obstacle in (rate_obstacle, plan_obstacle):
        texts = (obstacle(site, transmitter, check) for check in planned)
        yield from dict.fromkeys(filter(None, texts))
    yield from limit_notes(site, transmitter, planned)


def _trial_hz(site: Site) -> float:
    """The frequency to try a receiver at. A survey van has no transmitter of its own."""
    return site.transmitters[0].channel.center_hz if site.transmitters else _MID_UHF_HZ


def _try_rf_path(rack: Rack) -> Finding:
    path = rack.rf_path()
    path.rest()
    return True, f"{path.identity.model}, idle at {path.max_db:g} dB"


def _try_analyzer(rack: Rack) -> Finding:
    analyzer, center_hz = rack.analyzer(), _trial_hz(rack.site)
    rack.rf_path().rest()
    analyzer.sweep(Sweep(center_hz - 5e6, center_hz + 5e6, 100e3, averages=10, attenuation_db=30))
    return _with_reference(rack, "analyzer")


def _try_sdr(rack: Rack) -> Finding:
    rack.sdr().capture(_trial_hz(rack.site), 0.01)
    return _with_reference(rack, "sdr")


def _with_reference(rack: Rack, name: str) -> Finding:
    from appliance.measuring.procedures.reference import needs_external_reference

    model, reference = rack.device(name).identity.model, rack.device(name).reference()
    needs_lock = needs_external_reference(rack.site, name)
    if reference == "unlocked" or (reference == "internal" and needs_lock):
        remedy = f"check the 10 MHz cable and {name}.reference_ppm"
        return False, f"{model} has no external reference: {remedy}"
    if reference == "unknown" and needs_lock:
        return None, f"{model} cannot report a lost 10 MHz cable: add [reference] to catch one"
    return True, model if reference == "unknown" else f"{model}, on its {reference} reference"


def _try_tuner(rack: Rack) -> Finding:
    tuner = rack.tuner()
    if tuner.counts_after_ldpc:
        return True, tuner.identity.model
    site, lacks = rack.site, f"{tuner.identity.model} has no true error counter"
    owed = [
        (each, check)
        for each in site.transmitters
        for check in checks_of(site, each)
        if check in ERROR_RATIOS
    ]
    for each, check in owed:
        if not site.sdr or each.measure_with.get(check) == "tuner":
            remedy = f"use a TV HAT or an SDR, or list its checks without {check}"
            return False, f"{lacks}, so {each.name} cannot pass: {remedy}"
    if not site.transmitters and not site.sdr:
        return False, f"{lacks}: use a TV HAT or an SDR"
    return True, f"{lacks}, so the SDR counts" if site.sdr else f"{lacks}, and no check needs one"


def _try_gps(rack: Rack) -> Finding:
    fix = rack.gps().fix()
    if fix is None:
        return False, "no fix: check its antenna and its view of the sky"
    place = f"{fix.latitude:.5f}, {fix.longitude:.5f}"
    if fix.time is None:
        return None, f"a fix at {place}, with a date that cannot be trusted"
    if clock_quality(rack.clock.now(), fix, None, rack.site.simulated) != "gps":
        return False, f"the GPS time is {fix.time:%Y-%m-%d %H:%M:%S} UTC: set the system's time"
    return True, f"a fix at {place}, and the clock agrees"


_TRIALS = {
    "rf_path": _try_rf_path,
    "analyzer": _try_analyzer,
    "sdr": _try_sdr,
    "tuner": _try_tuner,
    "gps": _try_gps,
}
