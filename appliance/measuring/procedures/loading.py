"""Finds the code of a declared procedure, and imports it only when it is needed."""

from collections.abc import Callable, Collection
from typing import assert_never

from appliance.measuring.procedures.bench import Bench
from measurements.checks import CHECKS, Procedure
from measurements.results import Reading


def load_procedure(procedure: Procedure) -> Callable[[Bench, Collection[str]], list[Reading]]:
    match procedure:
        case Procedure.SWEPT:
            from appliance.measuring.procedures.swept import measure
        case Procedure.EDGES:
            from appliance.measuring.procedures.edges import measure
        case Procedure.SIDEBAND:
            from appliance.measuring.procedures.sideband import measure
        case Procedure.SPURIOUS:
            from appliance.measuring.procedures.spurious import measure
        case Procedure.POWER:
            from appliance.measuring.procedures.power import measure
        case Procedure.IQ:
            from appliance.measuring.procedures.iq import measure
        case Procedure.RECEIVER:
            from appliance.measuring.procedures.receiver import measure
        case Procedure.TUNER:
            from appliance.measuring.procedures.tuner import measure
        case Procedure.POSITION:
            from appliance.measuring.procedures.position import measure
        case _:
            assert_never(procedure)
    return measure


def read_signal(bench: Bench, instrument: str) -> Reading:
    """The `signal` check through this instrument, whichever one the site file chooses."""
    return load_procedure(CHECKS["signal"].procedures[instrument])(bench, ["signal"])[0]
