"""Reads the shapes of KML and KMZ. No entity is expanded, and no link is followed."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, field
from xml.parsers import expat

from measurements.coverage.files.shapes import (
    Part,
    Points,
    Shape,
    line_part,
    polygon_part,
    shapes_of,
)
from measurements.errors import InputError
from measurements.formats.table import quoted
from measurements.formats.text import decode_text
from measurements.formats.zip_archive import open_zip, read_member

_MAX_DEPTH = 100
_MAX_UNPACKED_BYTES = 200_000_000  # With its pictures, which are never unpacked.
_DECLARED = re.compile(
    rb"""<\?xml[^>]{0,80}encoding=["']((?:windows|cp|iso|koi)[-\w]{1,9})""", re.I
)
_ROOTS = ("kml", "Document", "Folder", "Placemark")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"({_NUMBER}),({_NUMBER})(?:,(?:{_NUMBER})?)?", re.ASCII)
_NO_OUTLINE: dict[str, Part] = {
    "Point": ("point", None, ()),
    "Model": ("point", None, ()),
    "Track": ("open line", None, ()),
    "GroundOverlay": ("picture", None, ()),
    "NetworkLink": ("link to another file", None, ()),
}
_FEATURES = ("Placemark", "GroundOverlay", "NetworkLink")


def kml_shapes(data: bytes, source: str) -> list[Shape]:
    text = decode_text(data)
    if declared := _DECLARED.match(data):
        with suppress(LookupError, UnicodeError):
            text = codecs.decode(data, declared[1].decode())
    return _Reader(source).read(text)


def kmz_shapes(data: bytes, source: str, max_bytes: int) -> list[Shape]:
    """The shapes of every KML file in the archive, since GDAL writes one for each layer."""
    with open_zip(data, source, _MAX_UNPACKED_BYTES) as archive:
        members = {each.filename: each for each in archive.infolist() if _is_kml(each.filename)}
        if sum(each.file_size for each in members.values()) > max_bytes:
            raise InputError(
                f"{source}: unpacked, its KML is larger than the limit of {max_bytes / 1e6:g} MB"
            )
        documents = {name: read_member(archive, name) for name in members}
    return [
        shape
        for name, document in documents.items()
        for shape in kml_shapes(document, f"{source}, {quoted(name)}")
    ]


def _is_kml(name: str) -> bool:
    return name.lower().endswith(".kml") and not name.startswith("__MACOSX/")


@dataclass
class _Reader:
    """Collects shapes as the elements pass, by their local names, whatever the namespace."""

    source: str
    shapes: list[Shape] = field(default_factory=list)
    path: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    name: str = ""
    properties: dict[str, str] = field(default_factory=dict)
    key: str = ""  # Of the property that is being read.
    parts: list[Part] = field(default_factory=list)
    outer: list[Points] = field(default_factory=list)
    inner: list[Points] = field(default_factory=list)

    def read(self, text: str) -> list[Shape]:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self.text.append
        body = text.lstrip()
        skipped = text.count("\n", 0, len(text) - len(body))
        try:
            parser.Parse(body, True)
        except (expat.ExpatError, InputError) as error:
            cause = str(error)
            if isinstance(error, expat.ExpatError):
                cause = f"not valid XML: {expat.ErrorString(error.code)}"
            line = parser.CurrentLineNumber + skipped
            raise InputError(f"{self.source}, line {line}: {cause}") from None
        return self.shapes

    def _doctype(self, name: str, system: str | None, public: str | None, subset: int) -> None:
        if subset:
            raise InputError("KML has no DOCTYPE with entities: remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        local = tag.rpartition(":")[2]
        if not self.path and local not in _ROOTS:
            raise InputError(f"this is XML of the kind {quoted(local)}, not KML")
        if len(self.path) >= _MAX_DEPTH:
            raise InputError(f"elements are nested deeper than the limit of {_MAX_DEPTH}")
        if local in ("Data", "SimpleData"):
            self.key = attributes.get("name", "")
        self.path.append(local)
        self.text.clear()

    def _end(self, tag: str) -> None:
        local = self.path.pop()
        parent = self.path[-1] if self.path else ""
        if local == "name" and parent in _FEATURES:
            self.name = "".join(self.text)
        elif local == "SimpleData" or (local, parent) == ("value", "Data"):
            self.properties[self.key] = "".join(self.text)
        elif local == "coordinates" and parent in ("LineString", "LinearRing"):
            self._add(_points("".join(self.text)))
        elif local == "Polygon":
            if len(self.outer) > 1 or (self.inner and not self.outer):
                raise InputError("a polygon needs one outer boundary")
            if self.outer:
                self.parts.append(polygon_part([*self.outer, *self.inner]))
            self.outer, self.inner = [], []
        elif local in _NO_OUTLINE:
            self.parts.append(_NO_OUTLINE[local])
        if local in _FEATURES or not self.path:
            self.shapes += shapes_of(self.name, self.parts, self.properties)
            self.name, self.parts, self.properties = "", [], {}

    def _add(self, points: Points) -> None:
        if not points:
            return
        if "Polygon" in self.path:
            (self.inner if "innerBoundaryIs" in self.path else self.outer).append(points)
        else:
            is_ring = self.path[-1] == "LinearRing"
            self.parts.append(polygon_part([points]) if is_ring else line_part(points))


def _points(text: str) -> Points:
    """Longitudes and latitudes. Like Google Earth, this allows spaces beside a comma."""
    points = []
    for word in ",".join(each.strip() for each in text.split(",")).split():
        found = _POINT.fullmatch(word) if len(word) < 200 else None
        if not found:
            raise InputError(f"{quoted(word)} is not longitude,latitude with decimal points")
        points.append((float(found[1]), float(found[2])))
    return points
