"""How switches and attenuators are wired, and the pin changes that set them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# A pin and its new level. Steps are taken one after another, in order.
Step = tuple[int, bool]

# For each port, the level of each pin.
TruthTable = Mapping[int, str]


def steps_as_text(steps: Sequence[Step], word: str = "set") -> str:
    return " ".join([word, *(f"{pin}{'+' if high else '-'}" for pin, high in steps)])


def binary_table(pins: int) -> dict[int, str]:
    """The port less one, in binary, with the first pin as the lowest bit."""
    return {code + 1: f"{code:0{pins}b}"[::-1] for code in range(2**pins)}


SWITCHES: Mapping[str, TruthTable] = {
    "hmc241": binary_table(2),
    "hmc253": binary_table(3),
    "hmc321": binary_table(3),
    "pe42442": {1: "100", 2: "010", 3: "110", 4: "001"},
}


@dataclass(frozen=True)
class Switch:
    pins: tuple[int, ...]
    table: TruthTable
    settle_s: float = 0.0

    def steps(self, port: int) -> list[Step]:
        levels = [(pin, bit == "1") for pin, bit in zip(self.pins, self.table[port], strict=True)]
        # Low before high: with one relay for each port, two ports are then never joined.
        return sorted(levels, key=lambda step: step[1])


@dataclass(frozen=True)
class AttenuatorPart:
    """A step attenuator chip. `sections_db` follows its parallel pins.

    `word_db` is its serial word, if any, in the order sent, with 0 for a bit that must be low.
    """

    sections_db: tuple[float, ...]
    word_db: tuple[float, ...] = ()
    active_low: bool = False


_SIX = (16, 8, 4, 2, 1, 0.5)
ATTENUATORS = {
    "pe4302": AttenuatorPart(_SIX, _SIX),
    "pe4312": AttenuatorPart(_SIX, _SIX),
    "pe43711": AttenuatorPart((*_SIX, 0.25), (0.25, *reversed(_SIX), 0)),
    "hmc472": AttenuatorPart(_SIX, active_low=True),
}


@dataclass(frozen=True)
class Attenuator:
    """An attenuator's wiring: parallel if it has `pins`, and otherwise serial."""

    part: AttenuatorPart
    pins: tuple[int, ...] = ()
    data_pin: int | None = None
    clock_pin: int | None = None
    latch_pin: int | None = None

    @property
    def max_db(self) -> float:
        return float(sum(self.part.sections_db))

    @property
    def step_db(self) -> float:
        return float(min(self.part.sections_db))

    def setting_db(self, wanted_db: float) -> float:
        """The next step at or above the one wanted, up to the maximum."""
        if not wanted_db < self.max_db:
            return self.max_db
        return math.ceil(max(wanted_db, 0) / self.step_db - 1e-9) * self.step_db

    def sections_in_db(self, setting_db: float) -> list[float]:
        sections_db = self.part.sections_db
        used = zip(sections_db, _sections_used(sections_db, setting_db), strict=True)
        return [section_db * is_used for section_db, is_used in used]

    def steps(self, setting_db: float) -> list[Step]:
        """The pin changes from any state to this setting, never attenuating less than both."""
        steps = self._parallel(setting_db) if self.pins else self._serial(setting_db)
        if self.latch_pin is None:
            return steps
        return [(self.latch_pin, False), *steps, (self.latch_pin, True), (self.latch_pin, False)]

    def _parallel(self, setting_db: float) -> list[Step]:
        used = zip(self.pins, _sections_used(self.part.sections_db, setting_db), strict=True)
        added_first = sorted(used, key=lambda section: not section[1])
        return [(pin, is_used != self.part.active_low) for pin, is_used in added_first]

    def _serial(self, setting_db: float) -> list[Step]:
        assert self.data_pin is not None and self.clock_pin is not None
        steps = [(self.clock_pin, False)]
        word = self.part.word_db
        for section_db, is_used in zip(word, _sections_used(word, setting_db), strict=True):
            level = section_db > 0 and is_used != self.part.active_low
            steps += [(self.data_pin, level), (self.clock_pin, True), (self.clock_pin, False)]
        return steps


def _sections_used(sections_db: tuple[float, ...], setting_db: float) -> list[bool]:
    used = [False] * len(sections_db)
    for index in sorted(range(len(used)), key=lambda each: -sections_db[each]):
        if sections_db[index] <= setting_db + 1e-9:
            used[index] = True
            setting_db -= sections_db[index]
    return used


def reaches_every_step(sections_db: tuple[float, ...]) -> bool:
    """Whether the sections add up to every multiple of the smallest, as 1, 2, 4, 4 do."""
    step_db, reached = min(sections_db), 0
    for section_db in sorted(sections_db):
        size = section_db / step_db
        if size > reached + 1 + 1e-9 or abs(size - round(size)) > 1e-9:
            return False
        reached += round(size)
    return True
