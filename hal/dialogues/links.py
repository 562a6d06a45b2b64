"""Records a SCPI analyzer's lines, and the levels put on the Pi's own pins."""

from collections.abc import Callable, Sequence

from hal.analyzers.visa import VisaLink
from hal.dialogues.dialogue import Dialogue
from hal.rf_path.parts import Step, steps_as_text
from hal.rf_path.path import Pins


class RecordedLink:
    """A SCPI `Link`. Lines that the driver skips are recorded too, under `heard`."""

    def __init__(self, link: VisaLink, dialogue: Dialogue) -> None:
        self._link, self._dialogue = link, dialogue
        self.timeout_s, self.close = link.timeout_s, link.close

    def write(self, command: str) -> None:
        self._dialogue.send(command, lambda: self._link.write(command))

    def ask(self, query: str, timeout_s: float | None = None) -> str:
        return self._dialogue.exchange(query, lambda: self._link.ask(query, timeout_s))

    def ask_until(self, query: str, fits: Callable[[str], bool], timeout_s: float) -> str:
        def judged(line: str) -> bool:
            if not (found := fits(line)):
                self._dialogue.hear(f"{line}\n".encode("latin-1"))
            return found

        return self._dialogue.exchange(
            query, lambda: self._link.ask_until(query, judged, timeout_s)
        )


class RecordedPins:
    def __init__(self, pins: Pins, dialogue: Dialogue) -> None:
        self._pins, self._dialogue = pins, dialogue
        self.identity, self.close = pins.identity, pins.close

    def drive(self, steps: Sequence[Step]) -> None:
        self._dialogue.send(steps_as_text(steps), lambda: self._pins.drive(steps))
