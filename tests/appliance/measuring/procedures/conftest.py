from functools import cache

import numpy as np
import pytest

from hal.simulated.world import World


@cache
def _pool():
    return np.random.default_rng(0).standard_normal(1 << 23, np.float32)


class _Pooled(np.random.Generator):
    def standard_normal(self, size, dtype):
        count = np.prod(size)
        start = self.integers(len(_pool()) - count)
        return _pool()[start : start + count].reshape(size).astype(dtype)


@pytest.fixture
def pooled_noise(request, monkeypatch):
    """Cuts each capture's noise from numbers drawn once. The long proofs still draw their own."""
    if not request.node.get_closest_marker("long"):
        seeded = World.capture_noise
        monkeypatch.setattr(
            World, "capture_noise", lambda world: _Pooled(seeded(world).bit_generator)
        )
