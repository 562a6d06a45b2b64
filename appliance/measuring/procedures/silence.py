"""Finds whether a missing signal is the transmitter's fault or the rack's."""

from contextlib import suppress
from dataclasses import replace

from appliance.measuring.procedures.bench import Bench, Memory
from appliance.measuring.procedures.loading import read_signal
from appliance.measuring.procedures.reference import tone_problem
from appliance.measuring.procedures.switching import SwitchError
from appliance.site.plan import instrument_for
from appliance.site.transmitter import Transmitter
from measurements.checks import CHECKS
from measurements.errors import MastwatchError
from measurements.results import judge


def rack_fault_reason(bench: Bench) -> str | None:
    """The rack fault that another receiver, another transmitter or the tone shows, if any.

    With nothing on the air at all, a dead cable cannot be told from a dead site, which fails.
    """
    site, silent = bench.site, bench.transmitter
    receiver = instrument_for(site, silent, "signal")
    assert receiver is not None
    try:
        for other in CHECKS["signal"].procedures:
            if other != receiver and getattr(site, other) and _sees_signal(bench, other, silent):
                return f"the {other} sees the signal, but the {receiver} does not: check its cable"
        # All are tried, since any may prove a stuck switch.
        others = [each for each in site.transmitters if each.name != silent.name]
        seen = [_sees_signal(bench, receiver, each) for each in others]
        if any(seen):
            return None
    except SwitchError as error:
        return str(error)
    with suppress(MastwatchError):
        if receiver != "tuner":
            return tone_problem(bench, "analyzer" if receiver == "analyzer" else "sdr")
    return None


def _sees_signal(bench: Bench, receiver: str, transmitter: Transmitter) -> bool:
    """Whether the receiver sees that transmitter.

    It also looks on the silent transmitter's port, which a broken control line could select.
    """
    silent = bench.transmitter
    apart = not bench.site.may_carry(silent, transmitter)
    other_bench = replace(
        bench,
        transmitter=transmitter,
        suspect_port=silent.port if apart else None,
        memory=Memory(),
        setup={},
        _done={},
    )
    try:
        signal = read_signal(other_bench, receiver)
    except SwitchError:
        raise
    except MastwatchError:
        return False
    return judge(signal, bench.limits.get("signal")).verdict == "pass"
