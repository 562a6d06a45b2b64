"""A switch and an attenuator that decode their pins as the real parts do."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence

from gpiozero.pins.mock import MockFactory, MockPin

from hal.gpio import PinFactory
from hal.rf_path.parts import Attenuator, Switch
from hal.simulated.world import World

_NO_PORT = 0
_PI_3B = "a02082"


class SimulatedBoard:
    """The simulated RF path. It updates `world` at every pin edge, so a glitch shows."""

    def __init__(self, world: World, switch: Switch | None, attenuator: Attenuator | None) -> None:
        self._world, self._switch, self._attenuator = world, switch, attenuator
        self._levels: dict[int | None, bool] = defaultdict(bool)
        self._shifted: deque[bool] = deque()
        if attenuator:
            # The pull resistors that the manual asks for.
            self._levels.update(dict.fromkeys(attenuator.pins, not attenuator.part.active_low))
            bits = len(attenuator.part.word_db)
            self._shifted = deque([False] * bits, maxlen=bits)
            self._switch_in(attenuator.part.sections_db)
        if switch:
            world.port = min(switch.table)

    def set_pin(self, pin: int, high: bool) -> None:
        rising = high and not self._levels[pin]
        self._levels[pin] = high
        if self._switch and pin in self._switch.pins:
            self._select(self._switch)
        elif self._attenuator:
            if rising and pin == self._attenuator.clock_pin:
                self._shifted.append(self._levels[self._attenuator.data_pin])
            self._attenuate(self._attenuator)

    def _select(self, switch: Switch) -> None:
        if "switch_stuck" not in self._world.faults:
            row = "".join("01"[self._levels[pin]] for pin in switch.pins)
            ports = (port for port, levels in switch.table.items() if levels == row)
            self._world.port = next(ports, _NO_PORT)

    def _attenuate(self, attenuator: Attenuator) -> None:
        transparent = attenuator.latch_pin is None or self._levels[attenuator.latch_pin]
        if not transparent or "attenuator_stuck" in self._world.faults:
            return
        part = attenuator.part
        bits: Iterable[bool] = [self._levels[pin] for pin in attenuator.pins] or self._shifted
        sections = zip(part.sections_db if attenuator.pins else part.word_db, bits, strict=True)
        self._switch_in([db for db, bit in sections if bit != part.active_low])

    def _switch_in(self, sections_db: Sequence[float]) -> None:
        world = self._world
        world.attenuation_db = total_db = float(sum(sections_db))
        errors = (db / total_db * world.section_error_share(db) for db in sections_db if db)
        world.attenuator_error_share = sum(errors)


def mock_pins(on_set: Callable[[int, bool], None] = lambda pin, high: None) -> PinFactory:
    """gpiozero's mock pins, which report each level that they are set to."""

    class WatchedPin(MockPin):  # type: ignore[misc]
        def _set_state(self, value: bool) -> None:
            super()._set_state(value)
            self.clear_states()  # Their history would grow for as long as the site runs.
            on_set(int(self.info.name.removeprefix("GPIO")), bool(value))

    return MockFactory(_PI_3B, WatchedPin)
