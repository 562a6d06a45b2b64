"""How every driver fits a request to its instrument."""

import math
from collections.abc import Sequence

from hal.errors import UnsupportedError
from hal.protocols import Abilities, Sweep


def check_request(request: Sweep, abilities: Abilities, model: str) -> None:
    if not abilities.min_hz <= request.start_hz < request.stop_hz <= abilities.max_hz:
        raise UnsupportedError(
            f"the {model} cannot sweep from {request.start_hz / 1e6:g} to "
            f"{request.stop_hz / 1e6:g} MHz: it covers {abilities.min_hz / 1e6:g} to "
            f"{abilities.max_hz / 1e6:g} MHz"
        )
    if not all(map(math.isfinite, (request.rbw_hz, request.averages, request.attenuation_db))):
        raise UnsupportedError(f"the {model} cannot sweep with a setting that is not a number")
    if request.tracking_dbm is not None and not abilities.tracking_generator:
        raise UnsupportedError(
            f"the {model} has no tracking generator in use: "
            "set analyzer.tracking_generator, or give the filter's response as a file"
        )


def rbw_at_or_below(wanted_hz: float, rbws_hz: Sequence[float]) -> float:
    return max((hz for hz in rbws_hz if hz <= wanted_hz * (1 + 1e-9)), default=min(rbws_hz))


def attenuation_at_or_above(wanted_db: float, steps_db: range) -> int:
    return next((db for db in steps_db if db >= wanted_db), steps_db[-1])
