"""The site file's `[switch]`, `[attenuator]` and `[pico]`."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from appliance.site.section import Pin, Section
from hal.rf_path.parts import (
    ATTENUATORS,
    SWITCHES,
    Attenuator,
    AttenuatorPart,
    Switch,
    TruthTable,
    binary_table,
    reaches_every_step,
)

_MAX_BINARY_PINS = 6
_PICO_INTERNAL_PINS = frozenset({23, 24, 25})
_any_case = BeforeValidator(lambda name: name.lower() if isinstance(name, str) else name)


class SwitchSection(Section):
    part: Annotated[
        Literal["hmc241", "hmc253", "hmc321", "pe42442", "binary"] | None, _any_case
    ] = Field(None, description='The switch. "binary" is any that takes the port less one.')
    pins: tuple[Pin, ...] = Field(
        min_length=1, description="The GPIO numbers of its control lines: A, B, C or V1, V2, V3."
    )
    table: dict[Annotated[int, Field(ge=1, le=64)], str] | None = Field(
        None, description='In place of `part`: each port\'s pin levels, as in { 1 = "00" }.'
    )
    settle_s: float = Field(
        0.02, ge=0, le=5, description="How long the contacts take, with attenuation at maximum."
    )

    @property
    def is_solid_state(self) -> bool:
        """Whether it is known not to be a relay."""
        return self.part in SWITCHES

    @property
    def port_numbers(self) -> frozenset[int]:
        return frozenset(self._truth_table())

    @property
    def wiring(self) -> Switch:
        return Switch(self.pins, self._truth_table(), self.settle_s)

    def _truth_table(self) -> TruthTable:
        if self.part == "binary":
            return binary_table(len(self.pins))
        return SWITCHES[self.part] if self.part else self.table or {}

    @model_validator(mode="after")
    def _selects_each_port(self) -> Self:
        if (self.part is None) == (not self.table):
            raise ValueError('give either part or table, as in part = "hmc253"')
        if self.part == "binary" and len(self.pins) > _MAX_BINARY_PINS:
            raise ValueError(f"pins: a binary switch takes at most {_MAX_BINARY_PINS}")
        _each_pin_once(("pins", pin) for pin in self.pins)
        ports: dict[str, int] = {}
        for port, row in self._truth_table().items():
            if self.part and len(row) != len(self.pins):
                raise ValueError(f"pins: the {self.part} has {len(row)} control lines: list each")
            if len(row) != len(self.pins) or set(row) - {"0", "1"}:
                raise ValueError(f"table: port {port}: write a 0 or a 1 for each of the pins")
            if ports.setdefault(row, port) != port:
                raise ValueError(
                    f"table: ports {ports[row]} and {port} have the same levels: correct one"
                )
        return self


class AttenuatorSection(Section):
    part: Annotated[Literal["pe4302", "pe4312", "pe43711", "hmc472"] | None, _any_case] = Field(
        None, description="The attenuator."
    )
    sections_db: tuple[Annotated[float, Field(ge=0, le=64)], ...] = Field(
        (),
        max_length=16,
        description="In place of `part`: its sections, in the order of `pins` or of the serial "
        "word. 0 is a serial bit that is always low.",
    )
    active_low: bool = Field(
        False, description="With `sections_db`: a low level switches a section in."
    )
    pins: tuple[Pin, ...] = Field(
        (), description="Parallel control: the GPIO numbers, a `part`'s largest section first."
    )
    data_pin: Pin | None = Field(None, description="Serial control: the data line.")
    clock_pin: Pin | None = Field(None, description="Serial control: the clock line.")
    latch_pin: Pin | None = Field(
        None, description="The latch line, LE. Parallel control can do without it."
    )

    @property
    def wiring(self) -> Attenuator:
        own = AttenuatorPart(
            tuple(filter(None, self.sections_db)), self.sections_db, self.active_low
        )
        part = ATTENUATORS[self.part] if self.part else own
        return Attenuator(part, self.pins, self.data_pin, self.clock_pin, self.latch_pin)

    @property
    def named_pins(self) -> list[tuple[str, int]]:
        named = [("pins", pin) for pin in self.pins]
        lines = ((key, getattr(self, key)) for key in ("data_pin", "clock_pin", "latch_pin"))
        return named + [(key, pin) for key, pin in lines if pin is not None]

    @model_validator(mode="after")
    def _known_sections(self) -> Self:
        if (self.part is None) == (not any(self.sections_db)):
            raise ValueError('give either part or sections_db, as in part = "pe4302"')
        if self.part and "active_low" in self.model_fields_set:
            raise ValueError(f"active_low is known for the {self.part}: remove it")
        if not reaches_every_step(self.wiring.part.sections_db):
            raise ValueError(
                "sections_db: they must add up to every multiple of the smallest, as 8, 4, 2, 1 do"
            )
        return self

    @model_validator(mode="after")
    def _wired_one_way(self) -> Self:
        part, serial = self.wiring.part, (self.data_pin, self.clock_pin)
        if self.pins and serial != (None, None):
            raise ValueError("give either pins (parallel) or data_pin and clock_pin (serial)")
        if self.pins and len(self.pins) != len(part.sections_db):
            raise ValueError(f"pins: list one for each of the {len(part.sections_db)} sections")
        if not self.pins and not part.word_db:
            raise ValueError(f"the {self.part} has no serial input: list its pins")
        if not self.pins and None in (*serial, self.latch_pin):
            raise ValueError("give pins (parallel), or data_pin, clock_pin and latch_pin (serial)")
        _each_pin_once(self.named_pins)
        return self


class PicoSection(Section):
    device: str = Field(
        "/dev/serial/by-id/usb-MicroPython_Board*",
        min_length=1,
        description="The serial port of the Pico that drives the switch and the attenuator. "
        "Their pins are then its GP numbers. `*` stands for any text.",
    )


def check_pins(
    switch: SwitchSection | None,
    attenuator: AttenuatorSection | None,
    pico: PicoSection | None,
    others: Iterable[tuple[str, int]] = (),
) -> None:
    """The checks that span tables. `others` are the keys and numbers of the Pi's other pins."""
    path = [("switch.pins", pin) for pin in switch.pins] if switch else []
    path += [(f"attenuator.{key}", pin) for key, pin in attenuator.named_pins] if attenuator else []
    if pico is None:
        _each_pin_once([*path, *others])
        return
    if not path:
        raise ValueError("pico: it has nothing to drive: add [switch] or [attenuator]")
    for key, pin in path:
        if pin in _PICO_INTERNAL_PINS:
            raise ValueError(f"{key}: GP{pin} is not on the Pico's header: choose another")
    _each_pin_once(path)
    _each_pin_once(others)


def _each_pin_once(named: Iterable[tuple[str, int]]) -> None:
    users: dict[int, str] = {}
    for key, pin in named:
        if pin in users:
            raise ValueError(f"{key}: pin {pin} is already in {users[pin]}: choose another")
        users[pin] = key
