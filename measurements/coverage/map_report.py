"""What was taken from a map file and what was left out, as JSON and as text."""

from dataclasses import dataclass
from typing import Any

from measurements.formats.choice import listed
from measurements.formats.report import ReadReport
from measurements.formats.table import quoted


@dataclass(frozen=True)
class Shapes:
    count: int
    names: tuple[str, ...]  # The first few of them.
    reason: str | None = None  # Why they were left out.

    def __str__(self) -> str:
        more = [f"{self.count - len(self.names)} more"] * (self.count > len(self.names))
        return listed([*map(quoted, self.names), *more])


@dataclass(frozen=True)
class MapReport:
    file: str
    corners: int
    shapes: Shapes
    shapes_left_out: tuple[Shapes, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """The keys of a table's report, with a corner for a row, and the shapes."""
        return ReadReport(self.file, self.corners, ()).as_json() | {
            "shapes": {"count": self.shapes.count, "names": list(self.shapes.names)},
            "shapes_left_out": [
                {"count": each.count, "names": list(each.names), "reason": each.reason}
                for each in self.shapes_left_out
            ],
        }

    def lines(self) -> list[str]:
        return [
            f"Read {self.shapes} of {self.file}: {self.corners:,} corners, in degrees of WGS 84.",
            *(f"Left out {each}: {each.reason}." for each in self.shapes_left_out),
        ]
