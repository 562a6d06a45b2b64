"""The voids and missing tiles that a prediction met."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from measurements.field.terrain.tiles import SMALL_VOID_M

Kind = Literal["missing tile", "large void", "small void", "sea", "below sea level"]

LOW_GROUND_M = -50  # Land is seldom lower, but some tiles give the sea's floor.
_MAX_NAMED = 40


@dataclass(frozen=True)
class Gap:
    """One kind of gap in one tile. `sea` is any gap inside the user's outline of the sea."""

    tile: str
    kind: Kind
    latitude: float  # Of the first point that needed it.
    longitude: float
    without_height_percent: float  # Of the whole tile.

    def __str__(self) -> str:
        if self.kind == "missing tile" or self.without_height_percent == 100:
            return self.tile
        where = f"{self.latitude:.4f}, {self.longitude:.4f}"
        if self.kind != "below sea level":
            where += f"; {self.without_height_percent:g} % of it is void"
        return f"{self.tile} (first at {where})"


def gap_warnings(gaps: Sequence[Gap]) -> list[str]:
    """One sentence for each kind of gap."""
    small = f"{SMALL_VOID_M / 1e3:g} km"
    sentences = {
        "missing tile": "Terrain tiles are missing: {}. Add them. SRTM has no tiles of open sea: "
        "for those, give an outline of the sea.",
        "large void": f"The terrain is unknown in voids over {small} wide, in {{}}. "
        "Use void-filled tiles, such as SRTMGL1 or SRTMGL3.",
        "small void": f"Voids up to {small} wide were interpolated from their edges, in {{}}.",
        "sea": "Where there is no height inside the sea's outline, 0 m was used, in {}.",
        "below sea level": f"The ground is over {-LOW_GROUND_M} m below sea level in {{}}. "
        "If that is the sea's floor, give an outline of the sea.",
    }
    warnings = []
    for kind, sentence in sentences.items():
        if names := [str(each) for each in gaps if each.kind == kind]:
            more = f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)
            warnings.append(sentence.format(", ".join(names[:_MAX_NAMED]) + more))
    return warnings
