import numpy as np
import pytest

from measurements.field.terrain.tiles import Tiles


@pytest.fixture
def tile(tmp_path):
    """Saves a tile. By default it rises 1 m a sample eastward and 2 m northward, from 100 m."""

    def save(name, heights=None, side=1201):
        if heights is None:
            steps = np.arange(side, dtype=np.int16)
            heights = 100 + steps + 2 * steps[::-1, None]
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        np.broadcast_to(heights, (side, side)).astype(">i2").tofile(path)
        return path

    return save


@pytest.fixture(scope="session")
def real_tiles(samples):
    return Tiles([samples / "p1546"])
