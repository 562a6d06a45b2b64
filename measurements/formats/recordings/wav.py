"""IQ in a WAV or RF64 file, as SDR programs write it: I on the left, and Q on the right."""

import re
import struct
from dataclasses import replace
from pathlib import Path

from measurements.errors import InputError
from measurements.formats.recordings.layout import NAME, Layout, Stated
from measurements.formats.recordings.riff import read_chunks
from measurements.formats.recordings.samples import SampleType, Span, read_span

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {(_PCM, 8): "u", (_FLOAT, 32): "f", (_FLOAT, 64): "f"} | {
    (_PCM, bits): "i" for bits in (16, 24, 32)
}
_MAX_CHUNK_BYTES = 65536
_AUDIO_HZ, _STUDIO_AUDIO_HZ = 48_000, 192_000
_HEADER, _AUXI = "the WAV header", "the auxi chunk"
_IN_NAME = re.compile(
    r"(?<!\d)(?<!\d[.,])(\d+)(?:[.,](\d+)(?= ?[MG]))? ?([kMG]?)Hz", re.IGNORECASE | re.ASCII
)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_WIDEST_BAND_HZ = 40e6


def wav_layout(path: Path) -> Layout:
    signature = read_span(Span(path, 0, 4))
    if signature == b"RIFX":
        raise InputError(f"{path}: a big-endian WAV file (RIFX): save it as an ordinary WAV")
    chunks = read_chunks(path)
    stored, rate_hz, valid_bits = _format(path, _start_of(chunks.spans.get(b"fmt ")))
    rates, centers = _auxi(_start_of(chunks.spans.get(b"auxi")))
    named = _centers_in_name(path, rate_hz)
    # If the header confirms one of the name's frequencies, the others are something else.
    centers += [each for each in named if centers and each.agrees_with(centers[0])] or named
    if 0 < rate_hz <= (_AUDIO_HZ if centers else _STUDIO_AUDIO_HZ):
        raise InputError(
            f"{path}: a WAV file at {rate_hz / 1e3:g} kHz is audio, or IQ far too narrow for a "
            "broadcast channel: record the baseband IQ"
        )
    span, notes = chunks.spans[b"data"], chunks.notes
    if chunks.open_ended and span.size % stored.size:
        span = replace(span, size=span.size - span.size % stored.size)
        notes.append("the last sample is not whole, and is left out")
    # The valid bits are the upper ones of each value.
    is_padded = stored.kind == "i" and 1 < valid_bits < stored.bits
    return Layout(
        "WAV" if signature == b"RIFF" else "RF64",
        span,
        stored,
        _HEADER,
        [Stated(float(rate_hz), _HEADER), *rates] if rate_hz else rates,
        centers,
        clips_at=stored.unit - 2 ** (stored.bits - valid_bits) if is_padded else None,
        notes=notes,
    )


def _start_of(chunk: Span | None) -> bytes:
    return read_span(replace(chunk, size=min(chunk.size, _MAX_CHUNK_BYTES))) if chunk else b""


def _format(path: Path, chunk: bytes) -> tuple[SampleType, int, int]:
    """The sample type, the rate, and how many bits of each value are in use."""
    if len(chunk) < 16:
        raise InputError(f"{path}: the WAV file is damaged: it has no whole fmt chunk")
    code, channels, rate_hz, _, size, bits = struct.unpack_from("<HHIIHH", chunk)
    valid_bits, bits = bits, -(-bits // 8) * 8
    if code == _EXTENSIBLE and len(chunk) >= 26:
        valid_bits, _, code = struct.unpack_from("<HIH", chunk, 18)
    if channels == 1:
        raise InputError(f"{path}: a mono WAV file is audio or real samples, not IQ: record IQ")
    if channels != 2:
        raise InputError(f"{path}: the WAV file has {channels} channels: save only one I and Q")
    if (code, bits) not in _KINDS:
        raise InputError(
            f"{path}: the WAV file's samples are compressed or of an unknown type "
            f"(format {code}, {bits} bits): save them as PCM or float"
        )
    stored = SampleType(_KINDS[code, bits], bits)
    if size != stored.size:
        raise InputError(
            f"{path}: the WAV header is damaged: two values of {bits} bits are not {size} bytes"
        )
    return stored, rate_hz, valid_bits


def _auxi(chunk: bytes) -> tuple[list[Stated], list[Stated]]:
    """The rate and the centre, where the chunk gives them.

    SDR Console writes XML, usually in UTF-16. The others write two times of 16 bytes and then the
    centre. The rate after that is the converter's, which need not be the recording's.
    """
    text = chunk.replace(b"\0", b"")
    if b"<?xml" not in text and b"<SDR-XML-Root" not in text:
        center_hz = int.from_bytes(chunk[32:36], "little") if len(chunk) >= 36 else 0
        return [], [Stated(float(center_hz), _AUXI)] if center_hz else []

    def stated(name: bytes) -> list[Stated]:
        match = re.search(rb"\s" + name + rb"""=["'](\d{1,15}(?:\.\d+)?)["']""", text)
        return [Stated(float(match[1]), _AUXI)] if match and float(match[1]) else []

    return stated(b"SampleRate"), stated(b"RadioCenterFreq")


def _centers_in_name(path: Path, rate_hz: int) -> list[Stated]:
    """The name's frequencies, but for those that look like a width or the sample rate."""
    found = []
    for whole, decimals, prefix in _IN_NAME.findall(path.name):
        step_hz = _PREFIXES[prefix.lower()] / 10 ** len(decimals)
        hz = int(whole + decimals) * _PREFIXES[prefix.lower()] / 10 ** len(decimals)
        lowest_hz = _WIDEST_BAND_HZ if prefix.lower() == "m" else 100e3
        if lowest_hz < hz < 1e12 and hz != rate_hz:
            found.append(Stated(hz, NAME, max(1.0, step_hz)))
    return sorted(found, key=lambda each: each.step_hz)
