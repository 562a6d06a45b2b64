"""Recognises an IQ recording of any format, and opens it."""

from pathlib import Path

from measurements.errors import InputError
from measurements.formats.content import Content, Kind, identify
from measurements.formats.recordings.iq_tar import iq_tar_layout
from measurements.formats.recordings.layout import Given, Layout, RecordingFile, recording_file
from measurements.formats.recordings.raw import is_named_as_raw, raw_layout
from measurements.formats.recordings.samples import sample_type
from measurements.formats.recordings.wav import wav_layout
from measurements.formats.sigmf import is_sigmf, lacks_metadata, sigmf_layout
from measurements.formats.text import open_file


def is_recording(path: Path, given: Given | None = None) -> bool:
    """Whether the file is for `open_recording`, by its name, its content or the user's word."""
    if is_sigmf(path) or (given and given.describes_samples):
        return True
    kind = _kind(path, _content(path))
    if kind in ("binary", "text"):
        return is_named_as_raw(path)
    return kind in ("wav", "iq-tar", "sigmf")


def open_recording(path: Path, given: Given | None = None) -> RecordingFile:
    """Opens a recording. A file of no known format is bare samples, which `given` describes."""
    given = given or Given()
    wanted = sample_type(given.sample_type) if given.sample_type else None
    if given.sample_type is not None and wanted is None:
        raise InputError(
            f"--sample-type is {given.sample_type[:20]!r}: "
            "use cu8, ci8, ci16, cf32 or another of SigMF's complex types"
        )
    layout = _layout(path, given)
    if wanted and wanted != layout.stored:
        raise InputError(
            f"{path}: {layout.type_origin} says {layout.stored.name}, "
            f"but --sample-type says {wanted.name}: leave it out"
        )
    return recording_file(path, layout, given)


def _layout(path: Path, given: Given) -> Layout:
    if is_sigmf(path) and not (given.sample_type and lacks_metadata(path)):
        return sigmf_layout(path, needs_rate=given.sample_rate_hz is None)
    content = _content(path)
    if content.kind == "wav":
        return wav_layout(path)
    if _kind(path, content) == "iq-tar":
        return iq_tar_layout(path)
    if content.kind == "sigmf":
        raise InputError(
            f"{path}: this seems to be {content.name}: "
            "its name must end in .sigmf-meta, or in .sigmf for an archive"
        )
    return raw_layout(path, content, given)


def _content(path: Path) -> Content:
    with open_file(path) as file:
        return identify(file)


def _kind(path: Path, content: Content) -> Kind:
    """An iq.tar may begin with a long style sheet, so that only its name shows what it is."""
    is_named = content.kind == "other" and path.name.lower().endswith(".iq.tar")
    return "iq-tar" if is_named else content.kind
