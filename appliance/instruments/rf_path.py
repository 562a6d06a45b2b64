"""Opens the RF switch and the step attenuator."""

from appliance.instruments.wiring import Wiring
from hal.gpio import pi_pins
from hal.protocols import RfPath
from hal.rf_path.parts import Attenuator, Switch
from hal.rf_path.path import GpioPins, Pins, SwitchedPath, safe_steps
from hal.rf_path.pico import PicoPins
from hal.serial_ports import port_by_path


def open_device(wiring: Wiring) -> RfPath:
    site = wiring.site
    switch = site.switch.wiring if site.switch else None
    attenuator = site.attenuator.wiring if site.attenuator else None
    path = SwitchedPath(_pins(wiring, switch, attenuator), switch, attenuator, wiring.clock)
    wiring.cleanup.callback(path.close)
    return path


def _pins(wiring: Wiring, switch: Switch | None, attenuator: Attenuator | None) -> Pins:
    pico = wiring.site.pico
    if switch is None and attenuator is None:
        return GpioPins(None)
    if wiring.world is None:
        if pico:
            return PicoPins(port_by_path(pico.device, "the Pico"), safe_steps(attenuator))
        return wiring.transport("gpio", lambda: GpioPins(wiring.cleanup.enter_context(pi_pins())))
    from hal.simulated.pico import simulated_pico
    from hal.simulated.rf_path import SimulatedBoard, mock_pins

    board = SimulatedBoard(wiring.world, switch, attenuator)
    if not pico:
        return wiring.transport("gpio", lambda: GpioPins(mock_pins(board.set_pin)))
    terminal = simulated_pico(wiring.world, board.set_pin)
    wiring.cleanup.callback(terminal.close)
    return PicoPins(terminal.path, safe_steps(attenuator))
