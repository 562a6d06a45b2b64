"""Builds the simulated site's truth from the site file."""

from appliance.site.model import Site
from hal.clock import Clock
from hal.simulated.world import SimulatedTransmitter, World


def build_world(site: Site, clock: Clock) -> World:
    assert site.simulation is not None
    transmitters = [
        SimulatedTransmitter(
            each.name, each.port, each.channel.center_hz, each.channel.bandwidth_hz
        )
        for each in site.transmitters
    ]
    return World(
        clock, clock.now(), transmitters, set(site.simulation.faults), site.simulation.seed
    )
