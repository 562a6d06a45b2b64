"""What the site file says each port of the RF switch carries, as one transmitter sees it."""

from appliance.site.model import Site
from appliance.site.transmitter import Transmitter

_SOURCES = ("forward", "reflected", "filter", "tone", "antenna")


def blank_port(site: Site) -> int | None:
    """A port with no signal of its own: the terminated one, or else one that is not used."""
    if site.site.terminated_port is not None or site.switch is None:
        return site.site.terminated_port
    return min(site.switch.port_numbers - {port for _, port, _ in site.port_uses()}, default=None)


def own_ports(site: Site, transmitter: Transmitter) -> dict[int, str]:
    """Each port on the transmitter's feeder, with its role."""
    sharing = tuple(
        each
        for each in site.transmitters
        if each.port == transmitter.port or transmitter.channel.center_hz in each.neighbours_hz
    )
    uses = site.model_copy(update={"transmitters": sharing}).port_uses()
    return {port: role for _, port, role in uses if role in ("forward", "reflected", "filter")}


def foreign_ports(site: Site, transmitter: Transmitter) -> list[int]:
    used = {port for _, port, role in site.port_uses() if role in _SOURCES}
    return sorted(used - set(own_ports(site, transmitter)))
