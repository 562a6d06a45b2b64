import pytest

from appliance.alarms import relay_led
from appliance.alarms.delivery import sending_thread
from hal.simulated import rf_path
from tests.alarms import Hook, Station


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(relay_led, "STEP_S", 0.02)
    monkeypatch.setattr(sending_thread, "RETRY_S", (0.5,))


@pytest.fixture
def station(tmp_path):
    with Station(tmp_path / "site") as made:
        yield made


@pytest.fixture
def hook():
    with Hook().serving() as server:
        yield server


@pytest.fixture
def pins(monkeypatch):
    """The levels that each simulated pin was set to, oldest first."""
    levels, mock_pins = {}, rf_path.mock_pins
    record = lambda pin, high: levels.setdefault(pin, []).append(high)  # noqa: E731
    monkeypatch.setattr(rf_path, "mock_pins", lambda: mock_pins(record))
    return levels
