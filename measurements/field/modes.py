"""DVB-T2 and DVB-T modes, and the carrier-to-noise ratio that each needs."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from measurements.errors import InputError
from measurements.tables import load_tables

ChannelType = Literal["gaussian", "ricean", "rayleigh"]
CHANNEL_TYPES: tuple[ChannelType, ...] = ("gaussian", "ricean", "rayleigh")

# Chester 3: receivers need about this much more than table A1.1. PMR's tables include theirs.
DVBT_MARGIN_DB = 3.0
WIDEST_NOISE_BANDWIDTH_HZ = 7.77e6

_EXAMPLES = 'write it like "DVB-T2 64-QAM 4/5 PP4 32K ext" or "DVB-T 64-QAM 2/3"'
_ITU_MODES = {"M1": "DVB-T 16QAM 1/2", "M2": "DVB-T 64QAM 1/2", "M3": "DVB-T 64QAM 2/3"}
_PILOT_COLUMN = {1: 0, 2: 0, 3: 1, 4: 1, 5: 2, 6: 2, 7: 3, 8: 4}
_WORDS = {
    "system": r"(?:DVB-?)?\bT2\b|DVB-?T2?",
    "modulation": r"QPSK|(?<![\d/])(?:16|64|256)[- ]?QAM|QAM-?(?:16|64|256)",
    "guard": r"(?:GI ?=? ?)?(?<!\d)(?:1/(?:4|8|16|32|128)|19/(?:128|256))(?!\d)",
    "rate": r"(?<!\d)\d/\d(?!\d)",
    "pilots": r"PP ?[1-8](?!\d)",
    "fft": r"(?<!\d)(?:1|2|4|8|16|32)K(?:[- ]?EXT(?:ENDED)?|E\b)?",
    "block": r"SHORT|16200|64800",
}


@dataclass(frozen=True)
class Mode:
    """A transmission mode. DVB-T has no pilot pattern. `fft_k` is None if not stated."""

    modulation: str
    code_rate: str
    pilot_pattern: int | None = None
    fft_k: int | None = None
    extended: bool = False
    short_blocks: bool = False

    @property
    def system(self) -> str:
        return "dvb-t" if self.pilot_pattern is None else "dvb-t2"

    @property
    def coding(self) -> str:
        """The name of the mode's row in the tables."""
        return f"{self.modulation} {self.code_rate}"

    @property
    def noise_bandwidth_hz(self) -> float:
        """In an 8 MHz channel (PMR annex 3). If unknown, the widest, which asks for most field."""
        if self.extended:
            return 7.71e6 if self.fft_k == 8 else WIDEST_NOISE_BANDWIDTH_HZ
        return 7.61e6 if self.fft_k or self.system == "dvb-t" else WIDEST_NOISE_BANDWIDTH_HZ

    def __str__(self) -> str:
        words = (
            self.system.upper(),
            self.coding,
            self.pilot_pattern and f"PP{self.pilot_pattern}",
            self.fft_k and f"{self.fft_k}K",
            self.extended and "ext",
            self.short_blocks and "short",
        )
        return " ".join(str(word) for word in words if word)


def parse_mode(text: str, system: str | None = None, any_pilots: bool = False) -> Mode:
    """Reads a mode, with its words in any order. `system` applies if they name none.

    With `any_pilots`, DVB-T2 needs no pilot pattern, and gets PP7 as in BT.2033's table 1.
    """
    shown = f"mode {text[:60]!r}"
    rest = _ITU_MODES.get(text.strip().upper(), text.upper())
    found = {}
    for kind, pattern in _WORDS.items():
        if word := re.search(pattern, rest):
            found[kind] = word[0]
            rest = f"{rest[: word.start()]} {rest[word.end() :]}"
    if unknown := re.findall(r"[^\s,;:_-]+", rest):
        raise InputError(f"{shown}: {unknown[0][:20]} is not understood; {_EXAMPLES}")
    if "modulation" not in found or "rate" not in found:
        raise InputError(f"{shown} needs a modulation and a code rate; {_EXAMPLES}")
    numbers = {kind: int(re.sub(r"\D", "", word) or 0) for kind, word in found.items()}
    mode = Mode(
        f"{numbers['modulation']}-QAM" if numbers["modulation"] else "QPSK",
        found["rate"],
        numbers.get("pilots"),
        numbers.get("fft"),
        extended="E" in found.get("fft", ""),
        short_blocks=found.get("block") in ("SHORT", "16200"),
    )
    if "system" in found:
        system = "dvb-t2" if numbers["system"] else "dvb-t"
    if mode.pilot_pattern is None and system == "dvb-t2" and any_pilots:
        mode = replace(mode, pilot_pattern=7)
    if mode.pilot_pattern is None and system != "dvb-t":
        raise InputError(f"{shown} needs a pilot pattern, or the word DVB-T; {_EXAMPLES}")
    only_in_t2 = mode.pilot_pattern or mode.extended or "block" in found
    if system == "dvb-t" and (only_in_t2 or mode.fft_k not in (None, 2, 8)):
        raise InputError(f"{shown} is not a DVB-T mode; {_EXAMPLES}")
    if mode.extended and (mode.fft_k or 0) < 8:
        raise InputError(f"{shown}: only 8K, 16K and 32K have extended carriers")
    tabled_cn_db(mode, "gaussian")
    return mode


def tabled_cn_db(mode: Mode, channel_type: ChannelType) -> float:
    """The C/N in Chester table A1.1 or PMR annex 2, tables 2 to 7."""
    rows = load_tables("field/carrier_to_noise")[mode.system]
    column = CHANNEL_TYPES.index(channel_type)
    if mode.pilot_pattern is not None:
        rows = rows["short" if mode.short_blocks else "normal"][channel_type]
        column = _PILOT_COLUMN[mode.pilot_pattern]
    if mode.coding not in rows:
        raise InputError(f"the C/N tables have no {mode.system.upper()} mode {mode.coding}")
    return float(rows[mode.coding][column])


def required_cn_db(mode: Mode, channel_type: ChannelType) -> float:
    """The C/N that a real receiver needs."""
    return tabled_cn_db(mode, channel_type) + (DVBT_MARGIN_DB if mode.system == "dvb-t" else 0)
