"""Opens the DVB tuner."""

from appliance.instruments.wiring import Wiring
from hal.protocols import Tuner
from hal.tuner.dvb import DvbTuner


def open_device(wiring: Wiring) -> Tuner:
    section = wiring.site.tuner
    assert section is not None
    if wiring.world is None:
        tuner = DvbTuner(section.adapter, section.frontend, wiring.clock)
    else:
        from hal.simulated.tuner import SimulatedAdapter

        adapter = SimulatedAdapter(wiring.world)
        tuner = DvbTuner(section.adapter, section.frontend, wiring.clock, adapter.open_node)
    wiring.cleanup.callback(tuner.close)
    return tuner
