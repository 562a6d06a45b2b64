"""Mastwatch's RF path controller. Copy it to a Pico as main.py, with micropython-lib's cmd.

The host sends one command a line, and gets "ok ..." or "error ..." for each:

    id             the firmware's name, its protocol and the board's serial number
    safe 2+ 3+ 4-  the steps to full attenuation: GP2 high, GP3 high, GP4 low. Takes them now.
    set 2- 3+      takes these steps. With none, it only shows that the host is alive.

When the host is silent it takes the safe steps, and refuses `set` until the next `safe`. So the
host always learns that the path has changed. The safe steps are kept in flash for the next start.
"""

import cmd
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

PROTOCOL = "mastwatch-pico 1"
SILENCE_MS = 5000
_LONGEST_LINE = 600
_HEADER_PINS = list(range(23)) + [26, 27, 28]  # noqa: RUF005 (MicroPython cannot unpack here)
_SAFE_FILE = "safe.txt"


class Controller(cmd.Cmd):
    def __init__(
        self,
        set_pin: "Callable[[int, bool], object]",
        reply: "Callable[[str], object]",
        keep: "Callable[[str], object]",
        serial: str,
        safe: str = "",
    ) -> None:
        super().__init__()
        self._set_pin, self._reply, self._keep, self._serial = set_pin, reply, keep, serial
        self._safe, self._line, self._silent_ms, self._armed = safe, "", 0, False
        try:
            self.fall_back()
        except ValueError:  # The file is damaged.
            self._safe = ""

    def receive(self, character: str) -> None:
        if character not in "\r\n":
            self._line = (self._line + character)[: _LONGEST_LINE + 1]
            return
        line, self._line = self._line, ""
        try:
            if len(line) > _LONGEST_LINE:
                raise ValueError("the line is too long")
            self.onecmd(line)
        except (ValueError, OSError) as error:
            self.fall_back()
            self._reply("error " + str(error))

    def wait(self, elapsed_ms: int) -> None:
        if self._armed:
            self._silent_ms += elapsed_ms
            if self._silent_ms >= SILENCE_MS:
                self.fall_back()

    def fall_back(self) -> None:
        self._armed = False
        self._take(self._safe)

    def do_id(self, argument: str) -> None:
        self._reply("ok " + PROTOCOL + " " + self._serial)

    def do_safe(self, steps: str) -> None:
        self._take(steps)
        if steps != self._safe:
            self._safe = steps
            self._keep(steps)
        self._armed, self._silent_ms = True, 0
        self._reply("ok")

    def do_set(self, steps: str) -> None:
        if not self._armed:
            raise ValueError("it fell back to full attenuation")
        self._take(steps)
        self._silent_ms = 0
        self._reply("ok")

    def do_help(self, argument: str) -> None:
        self._reply("ok id, safe STEPS, set STEPS")

    def emptyline(self) -> bool:
        return False  # Cmd would repeat the last command.

    def default(self, line: str) -> None:
        raise ValueError("unknown command")

    def _take(self, text: str) -> None:
        steps = [(int(word[:-1]), word[-1]) for word in text.split()]
        if any(pin not in _HEADER_PINS or level not in "+-" for pin, level in steps):
            raise ValueError("bad step")
        for pin, level in steps:
            self._set_pin(pin, level == "+")


def _kept() -> str:
    try:
        with open(_SAFE_FILE) as file:  # noqa: PTH123
            return file.read()
    except (OSError, UnicodeError):
        return ""


def _keep(steps: str) -> None:
    with open(_SAFE_FILE, "w") as file:  # noqa: PTH123
        file.write(steps)


def main() -> None:
    import binascii
    import select
    from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

    from machine import Pin, unique_id  # type: ignore[import-not-found]

    serial = binascii.hexlify(unique_id()).decode()
    controller = Controller(
        lambda pin, high: Pin(pin, Pin.OUT, value=high), print, _keep, serial, _kept()
    )
    host = select.poll()
    host.register(sys.stdin, select.POLLIN)
    before_ms = ticks_ms()
    try:
        while True:
            ready = host.poll(100)
            now_ms = ticks_ms()
            controller.wait(ticks_diff(now_ms, before_ms))
            before_ms = now_ms
            if ready:
                # By bytes: reading text would block on the first half of a UTF-8 character.
                controller.receive(chr(sys.stdin.buffer.read(1)[0] & 0x7F))
    finally:
        controller.fall_back()  # On Ctrl-C too, which is how mpremote gets in.


if __name__ == "__main__":
    main()
