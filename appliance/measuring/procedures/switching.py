"""Proves that the RF switch moves. It cannot be read back, but if stuck all ports look alike."""

from collections.abc import Callable

from appliance.measuring.procedures.bench import Bench
from hal.errors import DeviceReplyError

_SAME_DB = 1.5
_LOAD_DB = 6.0  # A load's port must be well below the signal: the noise floor is read there.


class SwitchError(DeviceReplyError):
    """The RF switch is stuck, so the receivers may be seeing any port."""


def prove_switch(
    bench: Bench,
    level_db: Callable[[int | None], float],
    has_signal: Callable[[], bool] = lambda: True,
) -> None:
    """Raises if the transmitter's channel is as strong on a port that should not carry it.

    `level_db` reads the channel on a port. Noise is alike on all ports, so it proves nothing.
    """
    own = bench.transmitter.port
    others = [port for port in (_blank_port(bench), bench.suspect_port) if port is not None]
    if not others:
        return
    others_db = {port: level_db(port) for port in others}
    own_db = level_db(own)
    for port, other_db in others_db.items():
        if port == bench.site.site.terminated_port:
            alike = other_db > own_db - _LOAD_DB
        else:
            alike = abs(other_db - own_db) < _SAME_DB
        if alike and has_signal():
            raise SwitchError(
                f"ports {own} and {port} both show {bench.transmitter.name}'s signal: "
                "check the RF switch and its wiring"
            )


def _blank_port(bench: Bench) -> int | None:
    """The port least likely to carry this channel, if the switch has any."""
    site, transmitter = bench.site, bench.transmitter
    if site.switch is None:
        return None
    taken = {port for _, port, _ in site.port_uses()}
    ports = [
        site.site.terminated_port,
        site.reference.port if site.reference else None,
        *sorted((port for port in site.switch.port_numbers if port not in taken), reverse=True),
        *(each.port for each in site.transmitters if not site.may_carry(each, transmitter)),
    ]
    return next((port for port in ports if port is not None), None)
