"""Which reader a file needs."""

import re
from pathlib import Path
from typing import Literal

from measurements.errors import InputError
from measurements.formats.sigmf import SUFFIXES, sigmf_pair
from measurements.formats.text import decode_text, open_file
from measurements.formats.traces.rfe import SIGNATURE

Kind = Literal["trace", "sigmf", "nmea", "stream"]

_HEAD_BYTES = 65536
_SENTENCE = re.compile(r"\$[A-Z]{2}[A-Z]{3},[^\n$*]{0,200}\*[0-9A-Fa-f]{2}")
_PACKETS = re.compile(rb"(?:\x47.{187}){5}\x47|\A(?:\x47.{187})+\Z", re.DOTALL)
_CONTROL = re.compile("[\x01-\x08\x0e-\x1f]")
_RAW_IQ = (".cf32", ".cfile", ".cs16", ".cs8", ".cu8", ".ci16", ".ci8", ".iq", ".raw", ".wav")


def file_kind(path: Path) -> Kind:
    """The kind of file: by name for SigMF, otherwise by content. The default is a trace."""
    if path.suffix.lower() in SUFFIXES:
        return "sigmf"
    if not path.is_file() and any(map(Path.exists, (*sigmf_pair(path), Path(f"{path}.sigmf")))):
        return "sigmf"
    with open_file(path) as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path}: the file is empty")
    text, suffix = decode_text(head), path.suffix.lower()
    is_binary = len(_CONTROL.findall(text)) > len(text) / 50
    if not head.isascii() and (_PACKETS.search(head) or (suffix == ".ts" and is_binary)):
        return "stream"
    if suffix == ".nmea" or _SENTENCE.search(text + head.decode("latin-1")):
        return "nmea"
    if suffix in _RAW_IQ:
        raise InputError(f"{path}: raw IQ has no sample rate: describe it in a .sigmf-meta file")
    if ".sigmf." in path.name.lower() and not head.isascii():
        raise InputError(f"{path}: a compressed SigMF archive: unpack it first")
    if is_binary and not head.startswith((SIGNATURE, b"PK")):
        raise InputError(
            f"{path}: binary data of no known kind: export a trace as CSV, or IQ as SigMF"
        )
    return "trace"
