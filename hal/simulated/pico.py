"""The Pico's real firmware, run by this Python on a pseudo-terminal. Fault: pico_unplugged."""

from collections.abc import Callable

from hal.rf_path.firmware.main import Controller
from hal.simulated.terminal import WAKE_S, Terminal
from hal.simulated.world import World


def simulated_pico(world: World, set_pin: Callable[[int, bool], None]) -> Terminal:
    replies: list[str] = []
    controller = Controller(set_pin, replies.append, lambda steps: None, "simulated")

    def answer(data: bytes) -> bytes | None:
        if "pico_unplugged" in world.faults:
            controller.fall_back()  # As the board's pull resistors would.
            return None
        if not data:
            controller.wait(round(WAKE_S * 1000))
        for byte in data:
            controller.receive(chr(byte))
        text = "".join(f"{reply}\r\n" for reply in replies)
        replies.clear()
        return text.encode()

    return Terminal(answer)
