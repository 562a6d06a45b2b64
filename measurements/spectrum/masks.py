"""Spectrum masks: the built-in ones, and those in a user's TOML file."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from measurements.channel import Channel
from measurements.errors import InputError, suggestion
from measurements.formats.text import read_text
from measurements.spectrum.decibels import Array, to_db
from measurements.tables import load_tables

MASK_BANDWIDTH_HZ = 4e3

_REFERENCES = ("total", "in-band")
_KEYS = ("points", "reference", "source")
_MAX_BYTES = 100_000
_MAX_POINTS = 200
_MAX_OFFSET_MHZ = 30
# What a word processor or a PDF puts in place of a minus sign and a space.
_TYPESET_MINUS = re.compile(r"[−‐‑‒–—－]\s?(?=\d)")
_TYPESET = str.maketrans(dict.fromkeys("\xa0\u2009\u202f", " "))
_built_in = partial(load_tables, "spectrum/masks")


@dataclass(frozen=True)
class Mask:
    """A spectrum mask. `points` are (MHz from the centre, dB), rising in frequency, on both sides.

    The level is that in 4 kHz, relative to the "total" power or the "in-band" level in 4 kHz.
    """

    name: str
    reference: str
    points: tuple[tuple[float, float], ...]

    @property
    def offsets_hz(self) -> Array:
        return np.array([offset_mhz * 1e6 for offset_mhz, _ in self.points])

    def side_hz(self, sign: int) -> tuple[float, float]:
        """How far from the centre it starts and ends, below (−1) or above (+1)."""
        distances_hz = [sign * each for each in self.offsets_hz.tolist() if sign * each > 0]
        return min(distances_hz), max(distances_hz)

    @property
    def reach_hz(self) -> float:
        return float(np.abs(self.offsets_hz).max())

    def below_band_db(self, offset_hz: Array, occupied_hz: float) -> Array:
        """The limit against the in-band level, for a signal spread evenly over `occupied_hz`."""
        shift_db = to_db(occupied_hz / MASK_BANDWIDTH_HZ) if self.reference == "total" else 0
        levels_db = [level_db + shift_db for _, level_db in self.points]
        return np.interp(offset_hz, self.offsets_hz, levels_db)

    def as_json(self) -> Any:
        """The mask for storing: only its name if it is built in, since those never change."""
        if self.name in _built_in():
            return self.name
        return asdict(self) | {"points": list(map(list, self.points))}


def mask_from_json(stored: Any, channel: Channel) -> Mask | None:
    if isinstance(stored, str):
        return _built_in_mask(stored, channel)
    return _mask(str(stored["name"]), stored["reference"], stored["points"])


def load_mask(
    name: str, channel: Channel, folder: Path = Path(), read: Callable[[Path, int], str] = read_text
) -> Mask | None:
    """A built-in mask, or a `.toml` file looked for from `folder`.

    None if the built-in mask has no figures for this kind of channel.
    """
    if not name.lower().endswith(".toml"):
        return _built_in_mask(name, channel)
    path = folder / name
    try:
        table = tomllib.loads(_TYPESET_MINUS.sub("-", read(path, _MAX_BYTES)).translate(_TYPESET))
        for key in table.keys() - _KEYS:
            raise InputError(f"{path}: unknown key {key}: {suggestion(key, _KEYS)}")
        return _mask(path.name, str(table.get("reference")).strip().lower(), table.get("points"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from error


def required_mask(
    name: str, channel: Channel, folder: Path = Path(), read: Callable[[Path, int], str] = read_text
) -> Mask:
    mask = load_mask(name, channel, folder, read)
    if mask is None:
        raise InputError(no_figures(name))
    return mask


def no_figures(name: str) -> str:
    return (
        f'the mask "{name}" has no figures for this channel: name another mask or a mask file, '
        'or write limits.mask = "none" in the site file if the licence has no mask'
    )


def _built_in_mask(name: str, channel: Channel) -> Mask | None:
    if name not in _built_in():
        hint = suggestion(name, _built_in())
        raise InputError(f'"{name}" is neither a .toml file nor a built-in mask: {hint}')
    if channel.standard.block:
        name = _built_in()[name].get("for_t_dab", name)
    table = _built_in()[name]
    width = channel.standard.family if channel.standard.block else f"{channel.bandwidth_hz / 1e6:g}"
    points = table["points"].get(width)
    return _mask(name, table["reference"], points) if points else None


def _mask(name: str, reference: Any, listed: Any) -> Mask:
    if reference not in _REFERENCES:
        raise ValueError('say what 0 dB is: write reference = "total" or reference = "in-band"')
    if not isinstance(listed, list) or not 2 <= len(listed) <= _MAX_POINTS:
        raise ValueError(f"points takes 2 to {_MAX_POINTS} pairs, as in [[4.2, -73], [12, -110]]")
    points = [_point(each) for each in listed]
    if any(first[0] >= second[0] for first, second in pairwise(points)):
        raise ValueError("points: list them by rising frequency, each frequency once")
    if points[0][0] >= 0:
        points = [(-mhz, level_db) for mhz, level_db in reversed(points) if mhz] + points
    if points[-1][0] <= 0:
        raise ValueError("points: give the upper side too, or only positive offsets")
    return Mask(name, reference, tuple(points))


def _point(pair: Any) -> tuple[float, float]:
    if not isinstance(pair, list) or [type(each) in (int, float) for each in pair] != [True, True]:
        raise ValueError("points: write each as two numbers, [MHz from the centre, dB]")
    offset_mhz, level_db = pair
    if not abs(offset_mhz) <= _MAX_OFFSET_MHZ:
        raise ValueError(f"points: offsets are in MHz from the centre, up to {_MAX_OFFSET_MHZ}")
    if not -200 <= level_db <= 0:
        raise ValueError("points: levels lie between -200 and 0 dB: is a minus sign missing?")
    return float(offset_mhz), float(level_db)
