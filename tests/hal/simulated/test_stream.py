import pytest

from hal.simulated.stream import transport_stream
from measurements.stream import StreamMonitor

NAMES = ["MUX1 One", "MUX1 News", "MUX1 Култура"]


@pytest.mark.parametrize("packets", [256, 2871, 14000])
def test_it_repeats_without_an_error(packets):
    stream, monitor = transport_stream("MUX1", packets), StreamMonitor()
    monitor.feed(stream * 3)
    assert len(stream) == 188 * packets
    assert [service.name for service in monitor.services] == NAMES
    assert sum(monitor.errors.values()) == 0


def test_a_long_name_is_cut_between_characters():
    monitor = StreamMonitor()
    monitor.feed(transport_stream("x" + "Ж" * 119, 300))
    assert monitor.services[0].name == "x" + "Ж" * 9 + " One"
