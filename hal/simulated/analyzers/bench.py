"""Starts a simulated analyzer by its model's name."""

from contextlib import AbstractContextManager
from dataclasses import replace

from hal.simulated.analyzers.models import MODELS
from hal.simulated.analyzers.scpi import ScpiInstrument
from hal.simulated.analyzers.server import on_socket, on_terminal
from hal.simulated.analyzers.tinysa import GREETING, TINY_MODELS, TinyInstrument
from hal.simulated.scene import FrontEnd
from hal.simulated.world import World


def simulated_analyzer(
    world: World, name: str, noise_dbm_hz: float | None = None
) -> AbstractContextManager[str]:
    """Runs the simulated analyzer, and gives its VISA address or serial port."""

    def fitted(own: FrontEnd) -> FrontEnd:
        return own if noise_dbm_hz is None else replace(own, noise_dbm_hz=noise_dbm_hz)

    if name in TINY_MODELS:
        tiny = replace(TINY_MODELS[name], front_end=fitted(TINY_MODELS[name].front_end))
        return on_terminal(world, TinyInstrument(world, tiny).answer, GREETING)
    model = replace(MODELS[name], front_end=fitted(MODELS[name].front_end))
    return on_socket(world, ScpiInstrument(world, model).answer)
