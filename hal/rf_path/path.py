"""The order in which the switch and the attenuator are set, so that no receiver is overloaded."""

import atexit
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from hal.clock import Clock
from hal.errors import DeviceError, UnsupportedError, closing_on_error
from hal.gpio import OutputPin, PinFactory
from hal.protocols import Device, Identity
from hal.rf_path.parts import Attenuator, Step, Switch


class Pins(Device, Protocol):
    def drive(self, steps: Sequence[Step]) -> None:
        """Sets the pins in order. Raises if they may have changed since the last call."""


class GpioPins:
    """The Pi's own `Pins`. Each is claimed by its first step, so it never has a wrong level."""

    identity = Identity("GPIO")

    def __init__(self, factory: PinFactory) -> None:
        self._factory = factory
        self._claimed: dict[int, OutputPin] = {}

    def drive(self, steps: Sequence[Step]) -> None:
        for number, high in steps:
            if number in self._claimed:
                self._claimed[number].set(high)
            else:
                self._claimed[number] = OutputPin(self._factory, number, high)

    def close(self) -> None:
        while self._claimed:
            self._claimed.popitem()[1].close()


def safe_steps(attenuator: Attenuator | None) -> list[Step]:
    return attenuator.steps(attenuator.max_db) if attenuator else []


class SwitchedPath:
    """An `RfPath`. Either part may be absent. It owns `pins`, and closes them."""

    def __init__(
        self, pins: Pins, switch: Switch | None, attenuator: Attenuator | None, clock: Clock
    ) -> None:
        self._pins, self._switch, self._attenuator, self._clock = pins, switch, attenuator, clock
        self._port: int | None = None
        self._closed = False
        self.identity = pins.identity if switch or attenuator else Identity("direct cable")
        self.max_db = attenuator.max_db if attenuator else 0.0
        self.step_db = attenuator.step_db if attenuator else 0.0
        with closing_on_error(self.close):
            self.connect(min(switch.table) if switch else None, self.max_db)
        # Registered after gpiozero's own handler, so that it runs while the pins are still driven.
        atexit.register(self.close)

    def connect(self, port: int | None, attenuation_db: float) -> float:
        if port not in (self._switch.table if self._switch else [None]):
            raise UnsupportedError(f"the RF switch has no port {port}: correct the site file")
        if self._switch and port is not None and port != self._port:
            self._port = None
            self._pins.drive(safe_steps(self._attenuator) + self._switch.steps(port))
            self._clock.sleep(self._switch.settle_s)
            self._port = port
        setting_db = self._attenuator.setting_db(attenuation_db) if self._attenuator else 0.0
        self._pins.drive(self._attenuator.steps(setting_db) if self._attenuator else [])
        self.setting = port, setting_db
        return setting_db

    def rest(self) -> None:
        """Sets maximum attenuation. Raises if the path changed, which voids the measurement."""
        self._pins.drive(safe_steps(self._attenuator))
        if self._port is not None or self._switch is None:
            self.setting = self._port, self.max_db

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        with suppress(DeviceError):
            self.rest()
        self._pins.close()
