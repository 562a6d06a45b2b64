"""Bare samples with no header. GQRX describes them in the name, and otherwise the user does."""

import re
from pathlib import Path

from measurements.errors import InputError
from measurements.formats.content import Content
from measurements.formats.recordings.layout import NAME, Given, Layout, Stated
from measurements.formats.recordings.samples import (
    SampleType,
    Span,
    read_span,
    sample_type,
    whole_file,
)

_UNDESCRIBED = (
    "IQ with no header needs --sample-type (cu8 from rtl_sdr, ci8 from hackrf_transfer, ci16 or "
    "cf32), --sample-rate and --center, or a .sigmf-meta file that describes it"
)
_GQRX = re.compile(r"gqrx_\d{6,8}_\d{6}_(\d{1,12})_(\d{1,12})_fc\b.*\.raw$", re.IGNORECASE)
_TEXT = re.compile(rb"(?:\xef\xbb\xbf)?[ -~\t\r\n]{16,}\Z")


def is_named_as_raw(path: Path) -> bool:
    return bool(_GQRX.search(path.name) or sample_type(path.suffix[1:]))


def raw_layout(path: Path, content: Content, given: Given) -> Layout:
    gqrx = _GQRX.search(path.name)
    named = SampleType("f", 32) if gqrx else sample_type(path.suffix[1:])
    stored = sample_type(given.sample_type) if given.sample_type else named
    # Weak samples can look like text in some encoding, so a known type yields only to plain ASCII.
    is_text = content.kind == "text" and (not stored or _TEXT.match(read_span(Span(path, 0, 200))))
    if is_text or content.kind not in ("binary", "text"):
        raise content.refusal(path, "IQ samples")
    if stored is None or not (gqrx or given.sample_rate_hz):
        raise InputError(f"{path}: {_UNDESCRIBED}")
    center_hz, rate_hz = map(float, gqrx.groups()) if gqrx else (0, 0)
    unused = named and named != stored and f"{NAME} says {named.name}, which is not used"
    notes = [unused] if unused else []
    if "perhaps" in content.name and stored.name not in content.name:
        notes.append(f"check the sample type: this seems to be {content.name}")
    return Layout(
        "GQRX" if gqrx else "headerless",
        whole_file(path),
        stored,
        "--sample-type" if given.sample_type else NAME,
        [Stated(rate_hz, NAME)] if rate_hz else [],
        [Stated(center_hz, NAME)] if center_hz else [],
        notes=notes,
    )
