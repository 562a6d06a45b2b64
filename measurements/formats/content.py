"""What a file seems to be, judged by its content. It imports no reader, so each can use it."""

import re
import tomllib
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor
from pathlib import Path
from typing import BinaryIO, Literal

from measurements.errors import InputError
from measurements.formats.transport import packet_size, short_stream, whole_packet_size

Kind = Literal[
    "text",  # Also an empty file.
    "workbook",  # .xlsx or .ods.
    "kmz",
    "rfe",
    "sigmf",  # The metadata, or an archive.
    "wav",
    "iq-tar",
    "stream",
    "nmea",
    "gps",  # A receiver's binary protocol.
    "binary",  # No known format: it may be samples with no header.
    "other",  # A known format that no reader takes.
]

SENTENCE = re.compile(rb"\$([A-Z]{2}[A-Z0-9]{2,}[ -#%-)+-~]{0,180})\*([0-9A-Fa-f]{2})")
RFE_SIGNATURE = b'"RFExplorer PC Client - Format v'
_WINDOW_BYTES = 1 << 16
_LATER_WINDOWS = 8
_UNPACK = "unpack it first"
_AS_TABLE = "save the table as .xlsx or CSV"
_USE_PROBE = "see mastwatch probe"
_USE_ANALYZE = "give it to mastwatch analyze"
_DESCRIBE_SAMPLES = (
    "give --sample-type (cu8, ci8, ci16 or cf32), --sample-rate and --center to mastwatch probe "
    "or analyze, or describe them in a .sigmf-meta file"
)


@dataclass(frozen=True)
class Content:
    kind: Kind
    name: str  # Follows "this seems to be".
    advice: str = ""
    packet_bytes: int | None = None  # Of a transport stream.
    protocol: str | None = None  # A GPS log's binary messages.
    is_document: bool = False  # Text that is XML, JSON or TOML, and so no table.

    def refusal(self, source: Path | str, wanted: str = "") -> InputError:
        """The error for a reader that wanted something else, such as "a table"."""
        wanted = f", not {wanted}" if wanted else ""
        advice = f": {self.advice}" if self.advice else ""
        return InputError(f"{source}: this seems to be {self.name}{wanted}{advice}")


def _other(name: str, advice: str = "") -> Content:
    return Content("other", name, advice)


_TEXT = Content("text", "plain text")
UNKNOWN = Content(
    "binary",
    "binary data of no known format",
    f"if these are IQ samples with no header, {_DESCRIBE_SAMPLES}",
)
_NMEA = Content("nmea", "an NMEA log", _USE_PROBE)
_OPEN_DOCUMENT = Content("workbook", "an OpenDocument workbook")
_PCAP = _other("a network capture (pcap)", "extract the transport stream from it first")
_ZIP = rb"PK\x03\x04"
_TAR = rb"(?=.{257}ustar)"
# Patterns for the start of a file. The first that matches names it.
_SIGNATURES = {
    re.escape(RFE_SIGNATURE): Content("rfe", "an RF Explorer trace", _USE_ANALYZE),
    rb"(?:RIFF|RIFX|RF64|BW64)....WAVE": Content("wav", "a WAV recording", _USE_ANALYZE),
    _TAR + rb".*\.sigmf-(?:meta|data)\0": Content("sigmf", "a SigMF archive", _USE_ANALYZE),
    _TAR + rb".*(?:RS_IQ_TAR|\.(?:complex|real|polar)\.\d+ch\.)": Content(
        "iq-tar", "an R&S .iq.tar recording", _USE_ANALYZE
    ),
    _TAR: _other("a tar archive", _UNPACK),
    rb'(?:\xef\xbb\xbf)?\s*\{.*"core:(?:datatype|version)"': Content(
        "sigmf", "a SigMF recording's metadata", _USE_ANALYZE
    ),
    _ZIP + rb".*opendocument\.spreadsheet": _OPEN_DOCUMENT,
    _ZIP + rb".*xl/workbook\.bin": _other("a binary Excel workbook (.xlsb)", _AS_TABLE),
    _ZIP + rb".*xl/(?:work|styles|shared|theme|_rels)": Content("workbook", "an Excel workbook"),
    _ZIP + rb".*(?:word/document|ppt/presentation|oasis\.opendocument)": _other(
        "an office document"
    ),
    _ZIP + rb"(?=.*mimetype).*content\.xml": _OPEN_DOCUMENT,  # Zipped again by another program.
    _ZIP + rb".*\.(?i:kml)": Content("kmz", "a KMZ map"),
    rb"PK(?:\x03\x04|\x05\x06|\x07\x08)": _other("a ZIP archive", _UNPACK),
    rb"\x1f\x8b\x08": _other("a compressed file (gzip)", _UNPACK),
    rb"BZh[1-9]1AY&SY": _other("a compressed file (bzip2)", _UNPACK),
    rb"\xfd7zXZ\0": _other("a compressed file (xz)", _UNPACK),
    rb"\x28\xb5\x2f\xfd": _other("a compressed file (Zstandard)", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": _other("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": _other("a RAR archive", _UNPACK),
    rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1.*E\0n\0c\0r\0y\0p\0t\0e\0d\0P": _other(
        "an Office file with a password", "save it without one"
    ),
    rb"\xd0\xcf\x11\xe0": _other("an old Excel workbook (.xls) or other Office file", _AS_TABLE),
    rb"%PDF-\d": _other("a PDF document"),
    rb"\x89PNG\r\n": _other("a picture (PNG)"),
    rb"\xff\xd8\xff[\xdb\xe0-\xef\xfe]": _other("a picture (JPEG)"),
    rb"GIF8[79]a": _other("a picture (GIF)"),
    rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0": _other("a picture (BMP)"),
    rb"II\*\0...\0|MM\0\*\0": _other("a picture (TIFF)"),
    rb"RIFF....WEBP": _other("a picture (WebP)"),
    rb"P[56]\s+(?:#[^\n]*\n)?\d+\s+\d+\s+\d+\s": _other("a picture (PNM)"),
    rb"\0...ftyp(?:hei[cx]|mif1|avif)": _other("a picture (HEIF)"),
    rb"\0...[fs]typ": _other("an MP4 or QuickTime video"),
    rb"\x1a\x45\xdf\xa3": _other("a Matroska video"),
    rb"RIFF....AVI ": _other("an AVI video"),
    rb"\0\0\x01\xba[\x21-\x7f]": _other("an MPEG programme stream (.mpg)"),
    rb"ID3[\x02-\x04]\0|OggS\0|fLaC[\0\x80]": _other("compressed audio"),
    rb"(?:\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2(?:\xc3\xd4|\x3c\x4d)": _PCAP,
    rb"\n\r\r\n.{4}(?:M<\+\x1a|\x1a\+<M)": _PCAP,
    rb"SQLite format 3\0": _other(
        "an SQLite database", "for Mastwatch's own log, use mastwatch log"
    ),
    rb"\x7fELF[\x01\x02][\x01\x02]|MZ.*PE\0\0(?:\x4c\x01|\x64[\x86\xaa])": _other("a program"),
    rb"\x93NUMPY": _other("a NumPy array", "save IQ as SigMF, or a table as CSV"),
    rb"MATLAB \d\.\d MAT|\x89HDF\r\n": _other(
        "a MATLAB or HDF5 file", "save IQ as SigMF, or a table as CSV"
    ),
}
_DOCUMENTS = {
    rb"(?:<[?!][^<]*)*<kml\b": "a KML map",
    rb"(?:<[?!][^<]*)*<gpx\b": "a GPX track",
    rb"(?:<[?!][^<]*)*<svg\b": "a picture (SVG)",
    rb"(?:<[?!][^<]*)*<(?i:html)\b|<!(?i:doctype html)": "a web page (HTML)",
    rb"<\?xml ": "an XML document",
    rb'\{\s*".*"coordinates"': "a GeoJSON map",
    rb'(?:\[\s*)?\{\s*"': "JSON data",
}
# What stands at the start of each message, or between two.
_PROTOCOLS = {
    "u-blox UBX": rb"\xb5\x62[\x01-\x29]..[\0-\x0f]",
    "Javad GREIS": rb"~~005|\n[A-Za-z][A-Za-z0-9][0-9A-F]{3}[\0-\x08\x80-\xff]",
    "SiRF": rb"\xb0\xb3\s{0,2}\xa0\xa2",
    "SkyTraq": rb"\r\n\xa0\xa1",
    "Motorola Oncore": rb"\r\n@@[A-Z][a-z]",
    "NovAtel": rb"\xaa\x44[\x12\x13]",
    "Septentrio SBF": rb"\$@...[\x0f-\x17\x2f-\x37\x4f-\x57].[\0-\x0f]",
    "Trimble TSIP or Garmin": rb"[^G]\x10\x03\x10[^\x10\x03]",
    "RTCM 3": rb"\xd3[\0-\x03].[\x3e-\x4f]",
}
_LONGEST_MESSAGE_BYTES = 2500  # On average. Rarer matches are chance.
_SENTENCE_LINE = re.compile(rb"[\xef\xbb\xbf\xff\xfe ]*(?:\$[A-Z]{2}[A-Z0-9]{2,}|!AIVD[MO]),")
_CONTROL = re.compile("[\x01-\x08\x0e-\x1a\x1c-\x1f\x7f]")
_DIGIT_OR_GAP = re.compile(r"[0-9 \t\r\n,;]")


def require(file: BinaryIO, source: Path | str, wanted: str, *kinds: Kind) -> Content:
    """Refuses a file of any other kind, and says what it seems to be. See `Content.refusal`."""
    content = identify(file)
    if content.kind not in kinds:
        # How to describe samples is no help to someone who needs another kind of file.
        advice = "" if content.kind == "binary" else content.advice
        raise replace(content, advice=advice).refusal(source, wanted)
    return content


def identify(file: BinaryIO) -> Content:
    """Reads at most 700 kB of the file, and leaves it at its start."""
    try:
        return _identify(file, file.seek(0, 2))
    finally:
        file.seek(0)


def _identify(file: BinaryIO, size: int) -> Content:
    head = _window(file, 0)
    # A ZIP archive lists its members at the end.
    ends = head + _window(file, size - _WINDOW_BYTES) if head.startswith(b"PK") else head
    for pattern, content in _SIGNATURES.items():
        if re.match(pattern, ends, re.DOTALL):
            return content
    if found := _by_structure(head):
        return _named_text(head) if found is _TEXT else found
    if short := short_stream(head):
        return _stream(short[0])
    if packet_bytes := whole_packet_size(head, size):
        return _stream(packet_bytes)
    # A capture may begin with noise or zeros, from before the receiver locked.
    for part in range(1, _LATER_WINDOWS + 1) if size > _WINDOW_BYTES else ():
        later = _by_structure(_window(file, (size - _WINDOW_BYTES) * part // _LATER_WINDOWS))
        if later and later is not _TEXT:
            return later
    if len(set(head.rstrip() + _window(file, size - _WINDOW_BYTES).rstrip())) == 1:
        name = f"a run of the byte 0x{head[0]:02X}"
        return Content("binary", name, f"if these are IQ samples, {_DESCRIBE_SAMPLES}")
    if datatype := _likely_datatype(head):
        name = f"IQ samples with no header (perhaps {datatype})"
        return Content("binary", name, _DESCRIBE_SAMPLES)
    return UNKNOWN


def _named_text(head: bytes) -> Content:
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for pattern, name in _DOCUMENTS.items():
        if re.match(pattern, text, re.DOTALL):
            return Content("text", name, is_document=True)
    try:
        # The parser is very slow on a long line of dotted keys.
        is_short = max(map(len, text.splitlines()), default=0) < 400
        is_toml = is_short and bool(tomllib.loads(text.decode("ascii", "ignore")))
    except (ValueError, RecursionError):
        is_toml = False
    return Content("text", "settings in TOML", is_document=True) if is_toml else _TEXT


def _window(file: BinaryIO, start: int) -> bytes:
    file.seek(max(0, start))
    return file.read(_WINDOW_BYTES)


def _stream(packet_bytes: int) -> Content:
    return Content("stream", "a transport stream", _USE_PROBE, packet_bytes)


def _by_structure(data: bytes) -> Content | None:
    """Recognises what has no signature: streams, GPS logs and text."""
    is_text = _is_text(data)
    protocol = None if is_text else _protocol(data)
    if not protocol and (size := packet_size(data)):
        return _stream(size)
    narrow = data.replace(b"\0", b"")  # UTF-16 becomes ASCII.
    if _is_mostly_sentences(narrow) if is_text else count_sentences(narrow):
        return replace(_NMEA, protocol=protocol)
    if protocol:
        name = f"a GPS receiver's binary log ({protocol})"
        return Content("gps", name, "set the receiver to send NMEA", protocol=protocol)
    return _TEXT if is_text else None


def count_sentences(data: bytes) -> int:
    """How many NMEA sentences have a right checksum."""
    return sum(reduce(xor, each[1]) == int(each[2], 16) for each in SENTENCE.finditer(data))


def _is_mostly_sentences(data: bytes) -> bool:
    """False where sentences are only quoted, as in a table's heading or one of its columns."""
    lines = [line for line in data.splitlines() if line.strip() and not line.startswith(b"#")]
    return bool(lines) and 2 * sum(map(bool, map(_SENTENCE_LINE.match, lines))) >= len(lines)


def _protocol(data: bytes) -> str | None:
    fewest = max(2, len(data) / _LONGEST_MESSAGE_BYTES)
    found = (
        name for name, mark in _PROTOCOLS.items() if len(re.findall(mark, data, re.S)) >= fewest
    )
    return next(found, None)


def _is_text(data: bytes) -> bool:
    """Allows any usual encoding, zeros that pad the file, and a few stray control codes."""
    if len(data) >= 100 and len(set(data.rstrip())) == 1:
        return False
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        text = data.decode(encoding, "replace").replace("\0", "").rstrip("\x1a")
        if len(_CONTROL.findall(text)) > max(1, len(text) / 50):
            continue
        is_plain = encoding == "utf-8" and ("\ufffd" not in text[:-1] or len(data) < 100)
        if is_plain or len(_DIGIT_OR_GAP.findall(text)) > len(text) / 20:
            return True
    return False


def _likely_datatype(data: bytes) -> str | None:
    """A hint for the user, from the bytes that would hold each sample's sign and size."""
    if len(data) < 1000:
        return None
    if _share(data[3::4], *range(0x30, 0x48), *range(0xB0, 0xC8)) > 0.9:
        return "cf32_le"
    if all(0.3 < _share(data[at::2], *range(128, 192)) < 0.7 for at in (0, 1)) and (
        _share(data, *range(64, 192)) > 0.85
    ):
        return "cu8"
    if _is_small_and_signed(data[3::4]) and not _is_small_and_signed(data[1::4]):
        return "ci32_le"
    if not _is_small_and_signed(data[1::2]):
        return None
    is_narrow = _is_small_and_signed(data[::2]) and _share(data[1::2], 0, 255) < 0.99
    return "ci8" if is_narrow else "ci16_le"


def _is_small_and_signed(data: bytes) -> bool:
    negative = _share(data, *range(192, 256))
    return 0.3 < negative < 0.7 and negative + _share(data, *range(64)) > 0.85


def _share(data: bytes, *values: int) -> float:
    return 1 - len(data.translate(None, bytes(values))) / len(data)
