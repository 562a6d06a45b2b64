from datetime import UTC, datetime

import pytest

from hal.clock import SkippingClock, SystemClock
from hal.simulated.world import SimulatedTransmitter, World


@pytest.fixture
def world():
    """One transmitter in band III, which every model reaches."""
    transmitter = SimulatedTransmitter("MUX", None, 226.5e6, level_dbm=-15)
    clock = SkippingClock(SystemClock())
    return World(clock, datetime(2026, 1, 1, tzinfo=UTC), [transmitter], seed=1)
