"""Whether a silent channel is the transmitter's doing, or the rack's."""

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
    """Why `signal` must not fail, if another receiver, transmitter or the tone shows a reason.

    With nothing on the air at all, a dead cable cannot be told from a dead site, which fails.
    """
    site, silent = bench.site, bench.transmitter
    receiver = instrument_for(site, silent, "signal")
    assert receiver is not None
    try:
        for other in CHECKS["signal"].procedures:
            if other != receiver and getattr(site, other) and _hears(bench, other, silent):
                return f"the {other} sees the signal, but the {receiver} does not: check its cable"
        others = [each for each in site.transmitters if each.name != silent.name]
        heard = [_hears(bench, receiver, each) for each in others]  # Any may show the switch up.
        if any(heard):
            return None
    except SwitchError as error:
        return str(error)
    with suppress(MastwatchError):
        if receiver != "tuner":
            return tone_problem(bench, "analyzer" if receiver == "analyzer" else "sdr")
    return None


def _hears(bench: Bench, receiver: str, transmitter: Transmitter) -> bool:
    """It also looks for that transmitter on the silent one's port, where a dead line leads."""
    silent = bench.transmitter
    apart = not bench.site.may_carry(silent, transmitter)
    aside = replace(
        bench,
        transmitter=transmitter,
        suspect_port=silent.port if apart else None,
        memory=Memory(),
        setup={},
        _done={},
    )
    try:
        signal = read_signal(aside, receiver)
    except SwitchError:
        raise
    except MastwatchError:
        return False
    return judge(signal, bench.limits.get("signal")).verdict == "pass"
