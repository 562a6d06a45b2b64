"""Output pins over gpiozero, on a back end that is chosen and never fallen back to."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hal.errors import DeviceError, DeviceMissingError

PinFactory = Any  # A gpiozero factory. gpiozero has no type annotations.


class OutputPin:
    """A pin by its BCM number. `factory` is `pi_pins()`, or gpiozero's mock pins."""

    def __init__(self, factory: PinFactory, number: int, high: bool = False) -> None:
        from gpiozero import OutputDevice

        self._number = number
        with self._driving():
            self._device = OutputDevice(number, initial_value=high, pin_factory=factory)

    def set(self, high: bool) -> None:
        with self._driving():
            self._device.value = high

    def close(self) -> None:
        """The pin becomes an input with no pull, so the resistor on the board sets its level."""
        with suppress(DeviceError), self._driving():
            self._device.close()

    @contextmanager
    def _driving(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # lgpio's and gpiozero's errors share no narrower base.
            raise DeviceError(
                f"GPIO {self._number} cannot be driven ({error}): "
                "see that no other program or overlay uses it"
            ) from error


@contextmanager
def pi_pins() -> Iterator[PinFactory]:
    """The header's pins through lgpio, the one back end that works on both a Pi 4 and a Pi 5."""
    try:
        factory = _lgpio_factory()
    except ImportError as error:
        raise DeviceMissingError(
            "the GPIO pins need lgpio: run Mastwatch's installer, which chooses the right build"
        ) from error
    except Exception as error:
        raise DeviceMissingError(
            f"the GPIO pins cannot be opened ({error}): run on a Raspberry Pi, "
            "in a writable folder, as a member of the group gpio"
        ) from error
    try:
        yield factory
    finally:
        with suppress(Exception):
            factory.close()


def _lgpio_factory() -> PinFactory:
    import lgpio
    from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin

    class SteadyPin(LGPIOPin):  # type: ignore[misc]
        def output_with_state(self, state: bool) -> None:
            # gpiozero claims every output low first, which would switch out a PE4302's section.
            lgpio.gpio_claim_output(self.factory._handle, self._number, int(state))

    factory = LGPIOFactory()
    factory.pin_class = SteadyPin
    # gpiozero shares these between all factories, so closing one would close everybody's pins.
    factory.pins = {}
    return factory
