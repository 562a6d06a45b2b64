"""Opens the DVB tuner."""

from collections.abc import Callable

from appliance.instruments.wiring import Wiring
from hal.protocols import Tuner
from hal.tuner.dvb import DvbTuner
from hal.tuner.nodes import DeviceNode, Node


def open_device(wiring: Wiring) -> Tuner:
    section = wiring.site.tuner
    assert section is not None
    open_node: Callable[[str], Node] = DeviceNode
    if wiring.world is not None:
        from hal.simulated.tuner import SimulatedAdapter

        open_node = SimulatedAdapter(wiring.world).open_node
    tuner = DvbTuner(
        section.adapter,
        section.frontend,
        wiring.clock,
        lambda path: wiring.transport("dvb", lambda: open_node(path)),
    )
    wiring.cleanup.callback(tuner.close)
    return tuner
