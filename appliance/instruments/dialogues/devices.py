"""Opens each device of the site with a recorder on its transport, and tries it."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import Any

from appliance.instruments.dialogues.sdr_process import record_real_sdr
from appliance.instruments.dialogues.trials import Found, Settings, try_device
from appliance.instruments.rack import Rack, open_device
from appliance.instruments.wiring import Wiring
from appliance.site.devices import DEVICE_TITLES, fitted_devices
from appliance.site.model import Site
from hal.clock import Clock
from hal.dialogues.dialogue import Dialogue
from hal.dialogues.dvb import RecordedNode
from hal.dialogues.links import RecordedLink, RecordedPins
from hal.dialogues.radios import RecordedRadio
from hal.dialogues.streams import RecordedSocket, recording_serial_ports
from measurements.channel import Channel
from measurements.errors import MastwatchError

_RECORDERS: dict[str, Callable[[Any, Dialogue], Any]] = {
    "gpio": RecordedPins,
    "scpi": RecordedLink,
    "radio": RecordedRadio,
    "dvb": RecordedNode,
    "gpsd": RecordedSocket,
}
_MID_UHF = Channel(650e6)


def record_devices(site: Site, clock: Clock, step: Callable[[str], None]) -> dict[str, Any]:
    """Records every device, with the attenuator at its maximum. The caller owns them."""
    devices = {}
    with Rack(site, clock) as rack:
        for name in fitted_devices(site):
            step(f"recording the {DEVICE_TITLES[name]}")
            settings, dialogue = _settings(site, name), Dialogue()
            if name != "rf_path":
                with suppress(MastwatchError):  # A receiver is worth recording with no signal too.
                    rack.rf_path().connect(settings["port"], rack.rf_path().max_db)
            if name == "sdr" and not site.simulated:
                found = record_real_sdr(settings, dialogue)
            else:
                found = _record(rack, name, settings, dialogue)
            devices[name] = {
                "transport": dialogue.transport,
                "settings": settings,
                "found": found,
                "dialogue": dialogue.entries,
            }
    return devices


def _settings(site: Site, name: str) -> Settings:
    """A trial's settings. The signal is the first transmitter's, and a DVB one if there is any."""
    chosen = min(site.transmitters, key=lambda each: bool(each.standard.block), default=None)
    any_port = min(site.switch.port_numbers) if site.switch else None
    # Nothing else of the site file is saved. No device's table has a password, a token or a key.
    keys = ("switch", "attenuator", "pico") if name == "rf_path" else (name,)
    return {
        "port": chosen.port if chosen else any_port,
        "plp": chosen.plp if chosen else None,
        "channel": asdict(chosen.channel if chosen else _MID_UHF),
    } | {
        key: table.model_dump(mode="json", exclude_unset=True)
        for key in keys
        if (table := getattr(site, key)) is not None
    }


def _record(rack: Rack, name: str, settings: Settings, dialogue: Dialogue) -> Found:
    def recorded(transport: str, open_it: Callable[[], Any]) -> Any:
        dialogue.transport = transport
        return _RECORDERS[transport](dialogue.send("open", open_it), dialogue)

    with recording_serial_ports(dialogue), ExitStack() as cleanup:
        wiring = Wiring(rack.site, rack.clock, rack.world, cleanup, recorded)
        return try_device(name, lambda: open_device(name, wiring), settings, rack.clock)
