"""IQ recordings in SigMF: a pair of files, or both in a tar archive."""

import hashlib
import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from measurements.capture import Capture
from measurements.errors import InputError
from measurements.formats.recordings.layout import Given, Layout, Stated, recording_file
from measurements.formats.recordings.samples import (
    SampleType,
    Span,
    read_span,
    sample_count,
    sample_type,
    whole_file,
)
from measurements.formats.recordings.segments import Segment, require_unbroken
from measurements.formats.recordings.tar_archive import archive_members
from measurements.formats.text import decode_text, open_file, read_text

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_MAX_META_BYTES = 20_000_000
_BLOCK = 1 << 18
_FULL_SCALE = "mastwatch:full_scale"
_SIMULATED = "mastwatch:simulated"
_TUNING = "mastwatch:tuning_uncertainty_hz"
_SDRANGEL_BITS, _SDRANGEL_RATE = "sdrangel:rx_bits", "sdrangel:sample_rate"


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The metadata file and the data file, given either of them or their common stem."""
    stem = path.with_suffix("") if path.suffix.lower() in SUFFIXES else path
    meta, data = Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")
    if path.suffix.isupper() and path.suffix.lower() in SUFFIXES:
        return meta.with_suffix(".SIGMF-META"), data.with_suffix(".SIGMF-DATA")
    return meta, data


def is_sigmf(path: Path) -> bool:
    """Whether the path names one of a recording's files, or their common stem."""
    if path.suffix.lower() in SUFFIXES:
        return True
    return not path.is_file() and any(map(Path.exists, (*sigmf_pair(path), Path(f"{path}.sigmf"))))


def lacks_metadata(path: Path) -> bool:
    meta_path, data_path = sigmf_pair(path)
    return path == data_path and not meta_path.exists()


def read_sigmf(path: Path) -> Capture:
    """Opens a recording, with integers scaled to ±1. A non-finite sample raises `InputError`."""
    return recording_file(path, sigmf_layout(path), Given()).capture


def sigmf_layout(path: Path, needs_rate: bool = True) -> Layout:
    source, metadata, dataset = _open(path)
    overall = metadata["global"]
    stored = _sample_type(source, overall)
    segments = [_segment(source, each) for each in metadata["captures"] or [{}]]
    rates = [Stated(each.rate_hz, _SDRANGEL_RATE) for each in segments if each.rate_hz][:1]
    if rate_hz := _number(source, overall, "core:sample_rate"):
        rates.insert(0, Stated(rate_hz, "core:sample_rate"))
    if needs_rate and not rates:
        raise InputError(f"{source}: give core:sample_rate or --sample-rate, in samples a second")
    require_unbroken(source, segments, rate_hz)
    centers = [Stated(each.center_hz, "core:frequency") for each in segments if each.center_hz]
    layout = Layout(
        "SigMF",
        _samples(source, metadata, dataset, stored, segments[0]),
        stored,
        "core:datatype",
        rates,
        centers[:1],
        simulated=bool(overall.get(_SIMULATED)),
        tuning_uncertainty_hz=_number(source, overall, _TUNING) or 0.0,
    )
    return _with_full_scale(source, overall, layout)


def _open(path: Path) -> tuple[Path, dict[str, Any], Span]:
    archive = path if path.suffix.lower() == ".sigmf" else Path(f"{path}.sigmf")
    meta_path, data_path = sigmf_pair(path)
    if archive.is_file() and (archive == path or not meta_path.exists()):
        text, dataset = _open_archive(archive)
        return archive, _metadata(archive, text), dataset
    if data_path.exists() and not meta_path.exists():
        raise InputError(f"{meta_path} is missing: it gives the recording's sample rate and type")
    named = meta_path if meta_path.exists() else path
    metadata = _metadata(meta_path, read_text(named, _MAX_META_BYTES))
    other_name = metadata["global"].get("core:dataset")
    if isinstance(other_name, str) and other_name.isprintable() and not data_path.exists():
        data_path = meta_path.parent / Path(other_name).name
    return meta_path, metadata, whole_file(data_path)


def write_sigmf(
    path: Path,
    capture: Capture,
    description: str | None = None,
    time: datetime | None = None,
    simulated: bool = False,
    tuning_uncertainty_hz: float = 0.0,
) -> Path:
    """Saves the pair as cf32_le and returns the metadata file. A failure leaves no part."""
    meta_path, data_path = sigmf_pair(path)
    meta_draft, data_draft = Path(f"{meta_path}.part"), Path(f"{data_path}.part")
    digest = hashlib.sha512()
    own = {
        _FULL_SCALE: capture.full_scale and float(capture.full_scale),
        _SIMULATED: simulated,
        _TUNING: round(tuning_uncertainty_hz, 1),
    }
    try:
        with data_draft.open("wb") as file:
            for block in capture.blocks(_BLOCK):
                data = block.astype("<c8", copy=False).tobytes()
                digest.update(data)
                file.write(data)
        metadata = _describe(capture, digest.hexdigest(), description, time, own)
        meta_draft.write_text(json.dumps(metadata, indent=2) + "\n", encoding="utf-8")
        data_draft.replace(data_path)
        meta_draft.replace(meta_path)
    except OSError as error:
        raise InputError(f"{data_path}: {error.strerror}") from error
    finally:
        for draft in (data_draft, meta_draft):
            if draft.exists():
                draft.unlink()
    return meta_path


def _describe(
    capture: Capture,
    sha512: str,
    description: str | None,
    time: datetime | None,
    own: dict[str, Any],
) -> dict[str, Any]:
    overall: dict[str, Any] = {
        "core:datatype": "cf32_le",
        "core:sample_rate": float(capture.sample_rate_hz),
        "core:version": "1.2.0",
        "core:recorder": "Mastwatch",
        "core:sha512": sha512,
    }
    segment: dict[str, Any] = {"core:sample_start": 0}
    if description:
        overall["core:description"] = description
    if any(own.values()):
        overall |= {key: value for key, value in own.items() if value}
        overall["core:extensions"] = [{"name": "mastwatch", "version": "1.0.0", "optional": True}]
    if capture.center_hz is not None:
        segment["core:frequency"] = float(capture.center_hz)
    if time is not None:
        segment["core:datetime"] = time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return {"global": overall, "captures": [segment], "annotations": []}


def _open_archive(path: Path) -> tuple[str, Span]:
    members = archive_members(path)
    names = [name for name in members if name.endswith(".sigmf-meta")]
    if len(names) != 1:
        raise InputError(f"{path}: the archive holds {len(names)} recordings, not one")
    meta, data = members[names[0]], members.get(names[0].removesuffix("meta") + "data")
    if data is None or meta.size > _MAX_META_BYTES:
        raise InputError(f"{path}: no samples can be read in place: unpack the archive")
    return decode_text(read_span(meta)), data


def _metadata(source: Path, text: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: the metadata is not valid JSON: {error}") from error
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError(f'{source}: the metadata has no "global" object')
    for name in ("captures", "annotations"):
        items = metadata[name] = metadata.get(name) or []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f'{source}: "{name}" must be a list of objects')
    return metadata


def _number(source: Path, fields: dict[str, Any], name: str) -> float | None:
    value = fields.get(name)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e19:
        raise InputError(f"{source}: {name} must be a number, zero or more, without quotes")
    return float(value)


def _count(source: Path, fields: dict[str, Any], name: str) -> int:
    return int(_number(source, fields, name) or 0)


def _sample_type(source: Path, overall: dict[str, Any]) -> SampleType:
    name = str(overall.get("core:datatype", "")).strip().lower()
    if name.startswith("r") and sample_type(f"c{name[1:]}"):
        raise InputError(f"{source}: the samples are real ({name}): record complex IQ")
    stored = sample_type(name)
    if stored is None:
        raise InputError(
            f"{source}: core:datatype is {name[:20]!r}: use cf32_le, ci16_le, ci8, cu8 or the like"
        )
    if _count(source, overall, "core:num_channels") > 1:
        raise InputError(f"{source}: the recording interleaves several channels: save only one")
    return stored


def _segment(source: Path, fields: dict[str, Any]) -> Segment:
    return Segment(
        _count(source, fields, "core:sample_start"),
        _count(source, fields, "core:length") or None,
        _count(source, fields, "core:global_index") if "core:global_index" in fields else None,
        _count(source, fields, "core:header_bytes"),
        _number(source, fields, "core:frequency"),
        _number(source, fields, _SDRANGEL_RATE) or None,
        str(fields.get("core:datetime") or "") or None,
    )


def _with_full_scale(source: Path, overall: dict[str, Any], layout: Layout) -> Layout:
    """SDRangel uses the lower 24 bits of 32, also if it is built for 16. It fills smaller types."""
    if layout.stored.kind == "f":
        return replace(layout, clips_at=_number(source, overall, _FULL_SCALE))
    if not layout.stored.name.startswith("ci32") or overall.get(_SDRANGEL_BITS) not in (16, 24):
        return layout
    note = "full scale is 24 bits of the 32, as SDRangel writes them"
    return replace(layout, scale=2.0**-23, clips_at=2.0**23 - 1, notes=[note])


def _samples(
    source: Path, metadata: dict[str, Any], dataset: Span, stored: SampleType, first: Segment
) -> Span:
    """The samples from the first segment on: those before it have no stated frequency."""
    overall = metadata["global"]
    size = dataset.size - first.header_bytes - _count(source, overall, "core:trailing_bytes")
    length = sample_count(replace(dataset, size=size), stored)
    _require_whole(source, metadata, dataset, length)
    skipped = max(0, first.start - _count(source, overall, "core:offset")) * stored.size
    if skipped >= size:
        raise InputError(f"{dataset.path}: truncated before its first capture segment")
    return Span(dataset.path, dataset.offset + first.header_bytes + skipped, size - skipped)


def _require_whole(source: Path, metadata: dict[str, Any], dataset: Span, length: int) -> None:
    described = max(
        (
            _count(source, each, "core:sample_start")
            + (_count(source, each, "core:sample_count") or _count(source, each, "core:length"))
            for each in metadata["captures"] + metadata["annotations"]
        ),
        default=0,
    ) - _count(source, metadata["global"], "core:offset")
    if described > length:
        raise InputError(
            f"{dataset.path}: truncated: it holds {length} samples of at least {described}"
        )
    stated = metadata["global"].get("core:sha512")
    if not stated:
        return
    digest = hashlib.sha512()
    with open_file(dataset.path) as file:
        file.seek(dataset.offset)
        for start in range(0, dataset.size, _BLOCK):
            digest.update(file.read(min(_BLOCK, dataset.size - start)))
    if digest.hexdigest() != str(stated).lower():
        raise InputError(f"{dataset.path}: truncated or altered: it does not match core:sha512")
