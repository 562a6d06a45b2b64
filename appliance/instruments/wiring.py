"""What opening a device takes."""

from contextlib import ExitStack
from dataclasses import dataclass

from appliance.site.model import Site
from hal.clock import Clock
from hal.simulated.world import World


@dataclass(frozen=True)
class Wiring:
    """With a `world`, an opener starts the simulated device and points the real driver at it.

    It puts all that must be closed, the driver too, on `cleanup`.
    """

    site: Site
    clock: Clock
    world: World | None
    cleanup: ExitStack
