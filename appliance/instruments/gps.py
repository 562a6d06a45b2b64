"""Opens the GPS receiver."""

import socket

from appliance.instruments.wiring import Wiring
from appliance.site.receivers import GpsSection
from hal.gps.gpsd import GpsdGps
from hal.gps.serial_port import SerialGps
from hal.protocols import Gps
from hal.serial_ports import header_port, port_by_path, port_by_usb_serial


def open_device(wiring: Wiring) -> Gps:
    section = wiring.site.gps
    assert section is not None

    def connect(address: tuple[str, int], timeout_s: float) -> socket.socket:
        return wiring.transport("gpsd", lambda: socket.create_connection(address, timeout_s))

    gps: Gps
    if wiring.world is None and section.gpsd:
        gps = GpsdGps(*section.gpsd_address, wiring.clock, connect=connect)
    else:
        gps = SerialGps(_port(wiring, section), section.baud, wiring.clock)
    wiring.cleanup.callback(gps.close)
    return gps


def _port(wiring: Wiring, section: GpsSection) -> str:
    if wiring.world is not None:
        from hal.simulated.gps import simulated_gps

        terminal = simulated_gps(wiring.world)
        wiring.cleanup.callback(terminal.close)
        return terminal.path
    if section.usb_serial:
        return port_by_usb_serial(section.usb_serial, "the GPS")
    return port_by_path(section.device, "the GPS") if section.device else header_port("the GPS")
