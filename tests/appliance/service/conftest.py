from tests.appliance.alarms.conftest import hurried, pins, station  # noqa: F401
