"""Rohde & Schwarz's .iq.tar: an XML description and the samples, in one tar archive."""

import math
import re
from dataclasses import replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from measurements.errors import InputError
from measurements.formats.recordings.layout import Layout, Stated
from measurements.formats.recordings.samples import SampleType, Span, read_span
from measurements.formats.recordings.tar_archive import archive_members
from measurements.formats.text import decode_text

_ROOT = "RS_IQ_TAR_FileFormat"
_MAX_XML_BYTES = 2_000_000
_TYPES = {
    "int8": SampleType("i", 8),
    "int16": SampleType("i", 16),
    "int32": SampleType("i", 32),
    "float32": SampleType("f", 32),
    "float64": SampleType("f", 64),
}
_CENTER_KEY = re.compile(r"(Ch1_)?CenterFrequency\[Hz\]")


def iq_tar_layout(path: Path) -> Layout:
    members = {PurePosixPath(name).name: span for name, span in archive_members(path).items()}
    root = _description(path, members)
    stored, polar = _sample_type(path, root)
    name = _text(path, root, "DataFilename")
    span = members.get(PurePosixPath(name).name)
    if span is None:
        raise InputError(f"{path}: the archive lacks the samples' file, {name[:80]!r}")
    count = int(_number(path, root.find("Samples"), "Samples"))
    spare = span.size - count * stored.size
    if spare < 0:
        raise InputError(
            f"{path}: truncated: it holds {span.size // stored.size} samples of {count}"
        )
    scale_v = _number(path, root.find("ScalingFactor"), "ScalingFactor", "V", default=1)
    if not 1e-18 <= scale_v <= 1e3:
        raise InputError(f"{path}: a ScalingFactor of {scale_v:g} V is not possible")
    notes = [f"the samples are scaled by {scale_v:g} V, so 0 dBFS stands for 1 V"]
    notes += ["the samples are stored as magnitude and phase"] if polar else []
    notes += [f"{spare} bytes after the stated samples are left out"] if spare else []
    return Layout(
        "R&S iq.tar",
        replace(span, size=count * stored.size),
        stored,
        "DataType",
        [Stated(_number(path, root.find("Clock"), "Clock", "Hz"), "Clock")],
        _centers(path, root),
        scale=scale_v,
        polar=polar,
        notes=notes,
    )


def _description(path: Path, members: dict[str, Span]) -> ElementTree.Element:
    found = [span for name, span in members.items() if name.lower().endswith(".xml")]
    if len(found) != 1:
        raise InputError(f"{path}: the archive holds {len(found)} XML descriptions, not one")
    if found[0].size > _MAX_XML_BYTES:
        raise InputError(f"{path}: its XML is larger than the limit of {_MAX_XML_BYTES / 1e6:g} MB")
    # Without its zero bytes, the parser cannot take the text for UTF-16 and find a DOCTYPE in it.
    text = decode_text(read_span(found[0])).replace("\0", "").strip()
    if "<!DOCTYPE" in text:
        raise InputError(f"{path}: its XML has a DOCTYPE, which an iq.tar does not have")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: its XML is damaged: {error}") from error
    for each in root.iter():
        each.tag = each.tag.rpartition("}")[2]
    if root.tag != _ROOT:
        raise InputError(f"{path}: its XML is not {_ROOT}, so this is no R&S iq.tar")
    return root


def _sample_type(path: Path, root: ElementTree.Element) -> tuple[SampleType, bool]:
    """The type, and whether the samples are polar."""
    form, name = (_text(path, root, tag).lower() for tag in ("Format", "DataType"))
    channels = _number(path, root.find("NumberOfChannels"), "NumberOfChannels", default=1)
    if channels != 1:
        raise InputError(f"{path}: the recording has {channels:g} channels: save only one")
    if form not in ("complex", "polar"):
        raise InputError(f"{path}: the samples' Format is {form[:20]!r}: record complex IQ")
    known = [each for each in _TYPES if form == "complex" or each.startswith("float")]
    if name not in known:
        raise InputError(f"{path}: {form} samples are one of {', '.join(known)}, not {name[:20]!r}")
    return _TYPES[name], form == "polar"


def _centers(path: Path, root: ElementTree.Element) -> list[Stated]:
    """The format has no place for the centre, so instruments put it in UserData, in two ways."""
    found = [(each, "CenterFrequency") for each in root.iter("CenterFrequency")]
    keys = ((each, each.get("name", "")) for each in root.iter("Key"))
    found += [(each, name) for each, name in keys if _CENTER_KEY.fullmatch(name)]
    stated = [Stated(_number(path, each, name, "Hz", default=0), name) for each, name in found]
    return [each for each in stated if each.hz]


def _text(path: Path, root: ElementTree.Element, tag: str) -> str:
    if text := root.findtext(tag, "").strip():
        return text
    raise InputError(f"{path}: its XML gives no {tag}")


def _number(
    path: Path,
    element: ElementTree.Element | None,
    name: str,
    unit: str = "",
    default: float | None = None,
) -> float:
    text = "" if element is None else (element.text or "").strip()
    if element is None or not text:
        if default is None:
            raise InputError(f"{path}: its XML gives no {name}")
        return default
    if unit and element.get("unit", unit) != unit:
        raise InputError(f"{path}: {name} must be in {unit}, not {element.attrib['unit'][:20]!r}")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e19:
        raise InputError(f"{path}: {name} must be a number, zero or more, not {text[:20]!r}")
    return value
