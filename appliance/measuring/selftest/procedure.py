"""Runs a self-test: opens each device, measures the rack on each signal, and tries the checks."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from appliance.instruments.rack import Rack
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.loading import read_signal
from appliance.measuring.selftest.abilities import abilities_of
from appliance.measuring.selftest.report import Finding, Report
from appliance.site.devices import DEVICE_TITLES, is_fitted
from appliance.site.limits import limits_for, rules_for
from appliance.site.transmitter import Transmitter
from hal.clock import Clock
from hal.errors import DeviceError
from measurements.checks import CHECKS
from measurements.errors import MastwatchError
from measurements.results import judge
from measurements.spectrum.presence import is_on_air

logger = logging.getLogger(__name__)


def selftest(rack: Rack, clock: Clock, progress: Callable[[str], None], try_checks: bool) -> Report:
    """Tests the rack. A device's error becomes a finding. The caller owns the instruments."""
    site, at = rack.site, clock.now()
    rack.retry_now()
    findings = list(_devices(rack, progress))
    working = {each.part for each in findings if each.sound}
    receivers = [each for each in CHECKS["signal"].procedures if each in working]
    if "sdr" in working:
        from appliance.measuring.procedures.radio import clear_cache

        with suppress(DeviceError):
            clear_cache(rack)
    for transmitter in site.transmitters:
        found = [
            finding
            for receiver in receivers
            for finding in _test_receiver(_bench(rack, transmitter, progress), receiver)
        ]
        findings += _with_receiver_faults(found)
    abilities = abilities_of(rack, clock, progress) if try_checks else []
    return Report(at, site.simulated, tuple(findings), tuple(abilities))


def _devices(rack: Rack, progress: Callable[[str], None]) -> Iterator[Finding]:
    for name in (name for name in DEVICE_TITLES if is_fitted(rack.site, name)):
        progress(f"opening the {DEVICE_TITLES[name]}")
        try:
            yield Finding(name, None, True, rack.device(name).identity.model)
        except MastwatchError as error:
            yield Finding(name, None, False, str(error))
        rack.settle()


def _with_receiver_faults(findings: list[Finding]) -> list[Finding]:
    """Marks as faulty each receiver that misses a signal that another one sees."""
    if not any(each.part == "signal" and each.sound for each in findings):
        return findings
    remedy = "another receiver sees it, so check this one's cable and level"
    return [
        replace(each, sound=False, text=f"{each.text.partition(':')[0]}: no signal: {remedy}")
        if each.part == "signal" and each.figures.get("verdict") == "fail"
        else each
        for each in findings
    ]


def _bench(rack: Rack, transmitter: Transmitter, progress: Callable[[str], None]) -> Bench:
    rules = rules_for(rack.site, transmitter)
    return Bench(
        rack.site,
        transmitter,
        rules,
        limits_for(rules, transmitter),
        rack,
        lambda step: progress(f"{transmitter.name}: {step}"),
        attended=True,
    )


def _test_receiver(bench: Bench, receiver: str) -> list[Finding]:
    """What one transmitter's signal shows of one receiver, and of the RF path before it."""
    from appliance.measuring.selftest import figures

    name, title = bench.transmitter.name, DEVICE_TITLES[receiver]
    findings = []
    try:
        signal = read_signal(bench, receiver)
        result = judge(signal, bench.limits.get("signal"))
        if result.verdict != "pass":
            # A transmitter that is off the air is no fault of the rack's, but an overload is.
            sound = False if "overloaded" in (result.reason or "") else None
            return [
                Finding(
                    "signal", name, sound, f"{title}: {result.reason}", {"verdict": result.verdict}
                )
            ]
        findings.append(Finding("signal", name, True, f"{title}: it arrives"))
        if receiver != "tuner" and is_on_air(signal):
            findings.extend(figures.rack_figures(bench, receiver, signal))
        bench.rack.rest()
    except MastwatchError as error:
        findings.append(Finding(receiver, name, False, str(error)))
    except Exception as error:
        logger.exception("the self-test failed")
        text = f"the self-test failed ({error!r:.200}): report this as a fault in Mastwatch"
        findings.append(Finding(receiver, name, False, text))
    finally:
        bench.rack.settle()
        with suppress(DeviceError):
            bench.rack.rest()
        bench.rack.settle()
    return findings
