"""Starts a simulated analyzer by its model's name."""

from contextlib import AbstractContextManager
from dataclasses import replace

from hal.simulated.analyzers.models import MODELS
from hal.simulated.analyzers.scpi import ScpiInstrument
from hal.simulated.analyzers.server import on_socket, on_terminal
from hal.simulated.analyzers.tinysa import GREETING, TINY_MODELS, TinyInstrument, TinyModel
from hal.simulated.world import World


def simulated_analyzer(
    world: World, name: str, noise_dbm_hz: float | None = None
) -> AbstractContextManager[str]:
    """Runs the simulated analyzer, and gives its VISA address or serial port."""
    model = TINY_MODELS.get(name) or MODELS[name]
    if noise_dbm_hz is not None:
        model = replace(model, front_end=replace(model.front_end, noise_dbm_hz=noise_dbm_hz))
    if isinstance(model, TinyModel):
        return on_terminal(world, TinyInstrument(world, model).answer, GREETING)
    return on_socket(world, ScpiInstrument(world, model).answer)
