"""The arguments of each `open_device`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from appliance.site.model import Site
from hal.clock import Clock
from hal.simulated.world import World

T = TypeVar("T")


@dataclass(frozen=True)
class Wiring:
    """What `open_device` needs. It puts all that must be closed, the driver too, on `cleanup`.

    With a `world`, it starts the simulated device and connects the real driver to that.
    """

    site: Site
    clock: Clock
    world: World | None
    cleanup: ExitStack
    recorder: Callable[[str, Callable[[], Any]], Any] | None = None

    def transport(self, kind: str, open_it: Callable[[], T]) -> T:
        """Opens what a driver talks through, so that `doctor --record` can record it."""
        return cast(T, self.recorder(kind, open_it)) if self.recorder else open_it()
