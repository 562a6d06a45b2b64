"""Output pins over gpiozero, with an explicit back end and no fallback."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from hal.errors import DeviceError, DeviceMissingError

PinFactory = Any  # A gpiozero factory. gpiozero has no type annotations.

# The chip that has the header's pins: on a Pi 5, on a Pi 4, and on older models.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_MAX_CHIPS = 256  # The kernel's own limit.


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
                "check that no other program or overlay uses it"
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


def chip_labels() -> dict[int, str]:
    """The label of each /dev/gpiochipN that this user may open, by N."""
    import lgpio

    labels = {}
    for number in range(_MAX_CHIPS):
        with suppress(lgpio.error):
            handle = lgpio.gpiochip_open(number)
            try:
                labels[number] = lgpio.gpio_get_chip_info(handle)[-1]
            finally:
                lgpio.gpiochip_close(handle)
    return labels


def header_chip(labels: Mapping[int, str]) -> int:
    """Finds the header's chip by its label, since its number changes with the kernel."""
    for number, label in labels.items():
        if label in _HEADER_LABELS:
            return number
    if not labels:
        raise DeviceMissingError("no /dev/gpiochip* exists, or none is accessible")
    raise DeviceMissingError(f"the header's GPIO chip is not among {', '.join(labels.values())}")


def _lgpio_factory() -> PinFactory:
    import lgpio
    from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin

    class SteadyPin(LGPIOPin):  # type: ignore[misc]
        def output_with_state(self, state: bool) -> None:
            # gpiozero claims every output low first, which would switch out a PE4302's section.
            lgpio.gpio_claim_output(self.factory._handle, self._number, int(state))

    factory = LGPIOFactory(header_chip(chip_labels()))
    factory.pin_class = SteadyPin
    # gpiozero shares these between all factories, so closing one would close everybody's pins.
    factory.pins = {}
    return factory
