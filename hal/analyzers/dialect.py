"""What differs between SCPI analyzers. Each file in `dialects/` lists its own as `DIALECTS`."""

import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module

from hal.analyzers import dialects
from hal.protocols import ReferenceState

Ask = Callable[[str], str]
# A command's header and its word, in the short form.
Word = tuple[str, str]


@dataclass(frozen=True)
class Flag:
    """Bits of a status register."""

    query: str
    mask: int

    def is_set(self, ask: Ask) -> bool:
        return bool(int(ask(self.query)) & self.mask)


@dataclass(frozen=True)
class Generator:
    """A tracking generator's headers.

    `flatness_db` is how far its level may vary across one sideband, from highest to lowest.
    """

    switch: str
    level: str
    flatness_db: float
    setup: tuple[str, ...] = ()  # Sent on both sides of switching it on, and not read back.


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """One analyzer family's SCPI. The driver adds a value to a header, or `?` to read it back."""

    name: str
    model: str  # A pattern for the start of its `model_name`.
    rbw: str
    vbw: str
    attenuation: str
    reference_level: str
    level_offset: str
    detectors: Mapping[str, tuple[Word, ...]]  # For "rms" and "peak".
    trace: str
    points: int
    rbws_hz: tuple[float, ...]
    attenuations_db: range
    max_input_dbm: float  # With 10 dB of attenuation.
    level_uncertainty_db: float
    min_hz: float = 9e3
    max_vbw_hz: float = 3e6
    noise_bandwidth: float = 1.065  # Over the RBW. This is a Gaussian filter's.
    set_points: str | None = None
    mode: str | None = None  # The command that selects spectrum analysis.
    setup: tuple[str, ...] = ()  # Sent on both sides of the reset, and not read back.
    kept: tuple[str, ...] = ()  # Settings of the installation that a reset may lose.
    coupling: str | None = None  # The input's AC or DC coupling, which is kept too.
    generator: Generator | None = None
    trusted_opc: bool = True  # Whether *OPC? is known to wait for the end of the sweep.
    slowness: float = 1.5  # The most that a sweep takes, over its sweep time.
    busy_timeouts: float = 1  # How many of the link's timeouts it may spend on work of its own.
    sweeping: Flag | None = None
    overload: Flag | None = None
    protection: tuple[Flag, str] | None = None  # A disconnected input, and what reconnects it.
    reference: Callable[[Ask], ReferenceState] = lambda ask: "unknown"


def selected_reference(unlocked: Flag, external: str, ask: Ask) -> ReferenceState:
    if unlocked.is_set(ask):
        return "unlocked"
    source = ask(":ROSC:SOUR?").upper()
    if source.startswith("INT"):
        return "internal"
    return "external" if re.match(external, source) else "unknown"


def one_three_steps(low_hz: float, high_hz: float) -> tuple[float, ...]:
    every = (float(mantissa * 10**power) for power in range(8) for mantissa in (1, 3))
    return tuple(hz for hz in every if low_hz <= hz <= high_hz)


def known_dialects() -> list[Dialect]:
    names = (module.name for module in pkgutil.iter_modules(dialects.__path__))
    modules = (import_module(f"{dialects.__name__}.{name}") for name in names)
    return [dialect for module in modules for dialect in module.DIALECTS]


def model_name(idn: str) -> str:
    """The maker and the model in an answer to *IDN?, as in "Rigol DSA815"."""
    maker, *others = (field.strip() for field in idn.split(","))
    return " ".join([re.sub(" Technologies.*", "", maker, flags=re.I), *others[:1]])


def recognise(idn: str) -> Dialect | None:
    """The dialect for an answer to *IDN?, or for the `model_name` taken from one."""
    name = model_name(idn)
    return next((each for each in known_dialects() if re.match(each.model, name, re.I)), None)
