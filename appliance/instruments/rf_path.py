"""Opens the RF switch and the step attenuator."""

from appliance.instruments.wiring import Wiring
from hal.gpio import pi_pins
from hal.protocols import RfPath
from hal.rf_path.parts import Attenuator, Switch
from hal.rf_path.path import GpioPins, Pins, SwitchedPath


def open_device(wiring: Wiring) -> RfPath:
    site = wiring.site
    switch = site.switch.wiring if site.switch else None
    attenuator = site.attenuator.wiring if site.attenuator else None
    path = SwitchedPath(_gpio_pins(wiring, switch, attenuator), switch, attenuator, wiring.clock)
    wiring.cleanup.callback(path.close)
    return path


def _gpio_pins(wiring: Wiring, switch: Switch | None, attenuator: Attenuator | None) -> Pins:
    if switch is None and attenuator is None:
        return GpioPins(None)
    if wiring.world is None:
        return GpioPins(wiring.cleanup.enter_context(pi_pins()))
    from hal.simulated.rf_path import SimulatedBoard, mock_pins

    return GpioPins(mock_pins(SimulatedBoard(wiring.world, switch, attenuator).set_pin))
