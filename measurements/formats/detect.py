"""Which reader a file needs."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Literal

from measurements.errors import InputError
from measurements.formats.content import UNKNOWN, count_sentences, identify
from measurements.formats.nmea import read_log
from measurements.formats.text import open_file

Kind = Literal["trace", "nmea", "stream"]

_HEAD_BYTES = 65536
_ROW = re.compile(rb'^[ \t"]*(?:\w+=)?[-+]?\d[^$\r\n]*\r?$', re.MULTILINE)
_STREAM_SUFFIXES = (".ts", ".m2ts", ".mts", ".trp")


def file_kind(path: Path) -> Kind:
    """The kind of a file that is no IQ recording. One that no reader takes is refused by name."""
    with open_file(path) as file:
        content, head = identify(file), file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path}: the file is empty")
    suffix = path.suffix.lower()
    if content.kind in ("stream", "nmea"):
        return "stream" if content.kind == "stream" else "nmea"
    if content.kind == "gps" or (content is UNKNOWN and suffix == ".nmea"):
        read_log(path)  # Refuses it, unless sentences come later in the file.
        return "nmea"
    if content.kind == "text" and not content.is_document:
        # A logger may put its own time before each sentence, and a trace's heading may quote one.
        text = head.replace(b"\0", b"")
        sentences = count_sentences(text) + (suffix == ".nmea")
        return "nmea" if sentences > len(_ROW.findall(text)) else "trace"
    if content.kind in ("workbook", "rfe"):
        return "trace"
    if content is UNKNOWN and suffix in _STREAM_SUFFIXES:
        raise InputError(
            f"{path}: this seems to be {content.name}: it has no TS sync, "
            "which is a packet header every 188, 192 or 204 bytes"
        )
    if content.kind in ("text", "kmz", "other") and not content.advice:
        content = replace(content, advice="this command does not read such files")
    raise content.refusal(path)
