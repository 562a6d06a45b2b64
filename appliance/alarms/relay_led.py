"""Drives the relay and the LED from a thread, which also notices a hung scheduler."""

import threading
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from typing import Literal

from appliance.site.model import Site
from appliance.status.alarm_state import Alarm
from appliance.status.health import Condition, supply_conditions, supply_is_low
from hal.errors import DeviceError
from hal.gpio import pi_pins
from hal.indicators import Indicator, outputs_outlive_their_program

Indication = Literal["stopped", "ok", "transmitter", "appliance", "acknowledged"]

STEP_S = 0.25
# The LED's level in each step. Every live pattern blinks, so that a frozen Pi cannot look OK.
PATTERNS: dict[Indication, str] = {
    "stopped": "0",
    "ok": "111111111110",
    "transmitter": "10",
    "appliance": "10100000",
    "acknowledged": "11110000",
}
_STEPS_PER_POLL = 4


def indication_of(alarms: Collection[Alarm]) -> Indication:
    active = [each for each in alarms if not each.muted]
    unacknowledged = {each.source for each in active if not each.acknowledged_by}
    if unacknowledged:
        return "transmitter" if "transmitter" in unacknowledged else "appliance"
    return "acknowledged" if active else "ok"


class RelayAndLed:
    """Also polls the power supply each second, since dips come while the scheduler is busy."""

    def __init__(self, site: Site, is_alive: Callable[[], bool]) -> None:
        self._site, self._is_alive = site, is_alive
        self._indication: Indication = "stopped"
        self._relay: Indicator | None = None
        self._led: Indicator | None = None
        self._pins: ExitStack | None = None
        self._problem: str | None = None
        self._dipped = False
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="relay and LED", daemon=True)
        self._thread.start()

    def show(self, indication: Indication) -> None:
        with self._lock:
            self._indication = indication
            if self._pins is None and self._site.alarms.named_pins and self._thread.is_alive():
                self._open()
            self._drive(self._relay, indication == "ok" and not self._problem)

    def conditions(self) -> list[Condition]:
        """Faults of the supply and the pins. Each dip of the supply is reported once."""
        with self._lock:
            dipped, self._dipped, problem = self._dipped, False, self._problem
        found = list(supply_conditions(True if dipped else None))
        return [*found, Condition("relay", "Relay and LED", False, problem)] if problem else found

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._release()

    def _run(self) -> None:
        step, alive = 0, True
        try:
            while not self._closing.wait(STEP_S):
                dipped = False
                if step % _STEPS_PER_POLL == 0:
                    alive, dipped = self._is_alive(), bool(supply_is_low(self._site))
                with self._lock:
                    self._dipped |= dipped
                    alive = alive or self._is_alive()
                    indication = self._indication if alive else "stopped"
                    self._drive(self._relay, indication == "ok" and not self._problem)
                    pattern = PATTERNS[indication]
                    self._drive(self._led, pattern[step % len(pattern)] == "1")
                step += 1
        finally:
            with self._lock:
                self._release()

    def _open(self) -> None:
        settings = self._site.alarms
        self._pins, self._problem = ExitStack(), None
        try:
            if self._site.simulated:
                from hal.simulated.rf_path import mock_pins

                factory = mock_pins()
            else:
                factory = self._pins.enter_context(pi_pins())
            if settings.relay_pin is not None:
                self._relay = Indicator(factory, settings.relay_pin, settings.relay_active_low)
                self._pins.callback(self._relay.close)
            if settings.led_pin is not None:
                self._led = Indicator(factory, settings.led_pin)
                self._pins.callback(self._led.close)
        except DeviceError as error:
            self._fail(error)
        if self._relay and not self._site.simulated and outputs_outlive_their_program():
            self._problem = (
                "the relay would stay energised after a crash: "
                "add dtparam=strict_gpiod to /boot/firmware/config.txt, and reboot"
            )

    def _drive(self, indicator: Indicator | None, on: bool) -> None:
        try:
            if indicator:
                indicator.set(on)
        except DeviceError as error:
            self._fail(error)

    def _fail(self, error: DeviceError) -> None:
        self._problem = str(error)
        self._release()

    def _release(self) -> None:
        pins, self._pins, self._relay, self._led = self._pins, None, None, None
        if pins:
            with suppress(DeviceError):
                pins.close()
