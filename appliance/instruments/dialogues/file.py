"""The file that `mastwatch doctor --record` writes: JSON, with one exchange on each line."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from appliance.files import replacing
from appliance.instruments.dialogues.devices import record_devices
from appliance.instruments.dialogues.system import describe_system
from appliance.site.model import Site
from appliance.store.runs import timestamp
from hal.clock import Clock
from measurements.errors import InputError

KIND = "mastwatch device dialogues"
FORMAT = 1

_ALWAYS_HELD = (
    "each device's settings, address, serial number and dialogue",
    "the transmitters' names, and the channel of one",
    "the computer's model and software versions",
)
_HELD = {
    "analyzer": "one trace of that channel",
    "sdr": "2 ms of its IQ",
    "tuner": "32 packets of its transport stream",
    "gps": "the GPS's position, which is the site's",
}
_LINE_DEPTH = 4  # The file, its devices, one device, its dialogue.


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Opens the file, or refuses at once. It replaces only an earlier file of this kind."""
    with ExitStack() as stack:
        try:
            if path.exists() and not _may_replace(path):
                raise InputError(f"{path} exists: remove it, or give --record another name")
            file = stack.enter_context(replacing(path))
        except OSError as error:
            raise InputError(
                f"{path} cannot be written ({error.strerror}): give --record another place"
            ) from error
        yield file


def held(site: Site) -> list[str]:
    """What the file holds, for the person who decides whether to send it."""
    return [*_ALWAYS_HELD, *(text for name, text in _HELD.items() if getattr(site, name))]


def record_site(
    site: Site, clock: Clock, findings: list[dict[str, object]], step: Callable[[str], None]
) -> bytes:
    """The file's content, with doctor's `findings`. The caller owns the instruments."""
    uses_gpio = bool(site.switch or site.attenuator) and not (site.pico or site.simulated)
    content = {
        "kind": KIND,
        "format": FORMAT,
        "simulated": site.simulated,
        "recorded_at": timestamp(clock.now()),
        "holds": held(site),
        "system": describe_system(uses_gpio),
        "findings": findings,
        "devices": record_devices(site, clock, step),
    }
    return f"{_laid_out(content)}\n".encode()


def _may_replace(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(100)
    return not start or KIND.encode() in start


def _laid_out(value: Any, depth: int = 0) -> str:
    if depth >= _LINE_DEPTH or not value or not isinstance(value, dict | list):
        return json.dumps(value)
    if isinstance(value, dict):
        parts = [f"{json.dumps(str(key))}: {_laid_out(value[key], depth + 1)}" for key in value]
    else:
        parts = [_laid_out(each, _LINE_DEPTH) for each in value]
    start, end = ("{", "}") if isinstance(value, dict) else ("[", "]")
    lines = ",\n".join(f"{' ' * (depth + 1)}{part}" for part in parts)
    return f"{start}\n{lines}\n{' ' * depth}{end}"
