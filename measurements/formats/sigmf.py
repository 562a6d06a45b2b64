"""IQ recordings in SigMF: a pair of files, or both in a tar archive."""

import hashlib
import json
import re
import tarfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from measurements.capture import Capture, Samples
from measurements.errors import InputError
from measurements.formats.text import decode_text, open_file, read_text

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_MAX_META_BYTES = 20_000_000
_BLOCK = 1 << 18
_LARGEST_SAMPLE = 1e15  # Past this, power overflows single precision.
_DATATYPE = re.compile(r"([cr])(f32|f64|i32|i16|i8|u32|u16|u8)(_le|_be)?")
_FULL_SCALE = "mastwatch:full_scale"
_SIMULATED = "mastwatch:simulated"


@dataclass(frozen=True)
class _Dataset:
    """The samples' place: a whole file, or a member of an archive."""

    path: Path
    offset: int
    size: int


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The metadata file and the data file, given either of them or their common stem."""
    stem = path.with_suffix("") if path.suffix.lower() in SUFFIXES else path
    meta, data = Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")
    if path.suffix.isupper() and path.suffix.lower() in SUFFIXES:
        return meta.with_suffix(".SIGMF-META"), data.with_suffix(".SIGMF-DATA")
    return meta, data


def read_sigmf(path: Path) -> Capture:
    """Opens a recording, with integers scaled to ±1. A non-finite sample raises `InputError`."""
    return _capture(*_open(path))


def is_simulated(path: Path) -> bool:
    return bool(_open(path)[1]["global"].get(_SIMULATED))


def _open(path: Path) -> tuple[Path, dict[str, Any], _Dataset]:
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
    with open_file(data_path) as file:
        size = file.seek(0, 2)
    return meta_path, metadata, _Dataset(data_path, 0, size)


def write_sigmf(
    path: Path,
    capture: Capture,
    description: str | None = None,
    time: datetime | None = None,
    simulated: bool = False,
) -> Path:
    """Saves the pair as cf32_le and returns the metadata file. A failure leaves no part."""
    meta_path, data_path = sigmf_pair(path)
    meta_draft, data_draft = Path(f"{meta_path}.part"), Path(f"{data_path}.part")
    digest = hashlib.sha512()
    try:
        with data_draft.open("wb") as file:
            for block in capture.blocks(_BLOCK):
                data = block.astype("<c8", copy=False).tobytes()
                digest.update(data)
                file.write(data)
        metadata = _describe(capture, digest.hexdigest(), description, time, simulated)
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
    capture: Capture, sha512: str, description: str | None, time: datetime | None, simulated: bool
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
    if capture.full_scale is not None:
        overall[_FULL_SCALE] = float(capture.full_scale)
    if simulated:
        overall[_SIMULATED] = True
    if overall.keys() & {_FULL_SCALE, _SIMULATED}:
        overall["core:extensions"] = [{"name": "mastwatch", "version": "1.0.0", "optional": True}]
    if capture.center_hz is not None:
        segment["core:frequency"] = float(capture.center_hz)
    if time is not None:
        segment["core:datetime"] = time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return {"global": overall, "captures": [segment], "annotations": []}


def _open_archive(path: Path) -> tuple[str, _Dataset]:
    try:
        with open_file(path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
            members = {each.name: each for each in archive if each.isfile()}
            names = [name for name in members if name.endswith(".sigmf-meta")]
            if len(names) != 1:
                raise InputError(f"{path}: the archive holds {len(names)} recordings, not one")
            meta = members[names[0]]
            data = members.get(names[0].removesuffix("meta") + "data")
            if data is None or data.issparse() or meta.size > _MAX_META_BYTES:
                raise InputError(f"{path}: no samples can be read in place: unpack the archive")
            file.seek(meta.offset_data)
            return decode_text(file.read(meta.size)), _Dataset(path, data.offset_data, data.size)
    except (tarfile.TarError, ValueError, OverflowError, OSError) as error:
        raise InputError(
            f"{path}: the SigMF archive is truncated or compressed ({error}): copy or unpack it"
        ) from error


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


def _capture(source: Path, metadata: dict[str, Any], dataset: _Dataset) -> Capture:
    overall, segments = metadata["global"], metadata["captures"]
    component = _component_type(source, overall)
    sample_rate_hz = _number(source, overall, "core:sample_rate")
    if sample_rate_hz is None or not 1 <= sample_rate_hz <= 1e12:
        raise InputError(f"{source}: give core:sample_rate, in samples a second")
    center_hz = _center_hz(source, segments)
    header = _count(source, segments[0], "core:header_bytes") if segments else 0
    size = dataset.size - header - _count(source, overall, "core:trailing_bytes")
    length, spare = divmod(size, 2 * component.itemsize)
    if size <= 0:
        raise InputError(f"{dataset.path}: the recording is empty")
    if spare:
        raise InputError(
            f"{dataset.path}: ends in the middle of a sample: it is truncated, "
            f"or not {overall['core:datatype']}"
        )
    _require_whole(source, metadata, dataset, length)
    # Samples before the first segment have no stated frequency.
    first = _count(source, segments[0], "core:sample_start") if segments else 0
    skipped = max(0, first - _count(source, overall, "core:offset"))
    if skipped >= length:
        raise InputError(f"{dataset.path}: truncated before its first capture segment")
    offset = dataset.offset + header + skipped * 2 * component.itemsize
    full_scale = _number(source, overall, _FULL_SCALE) or None
    if component.kind != "f":
        full_scale = 1 - 2.0 ** (1 - 8 * component.itemsize)
    read = _reader(dataset.path, offset, length - skipped, component)
    return Capture(read, length - skipped, sample_rate_hz, center_hz, full_scale)


def _component_type(source: Path, overall: dict[str, Any]) -> np.dtype[Any]:
    name = str(overall.get("core:datatype", ""))
    match = _DATATYPE.fullmatch(name.strip().lower())
    if not match:
        raise InputError(
            f"{source}: core:datatype is {name[:20]!r}: use cf32_le, ci16_le, ci8, cu8 or the like"
        )
    if match[1] == "r":
        raise InputError(f"{source}: the samples are real ({match[0]}): record complex IQ")
    if _count(source, overall, "core:num_channels") > 1:
        raise InputError(f"{source}: the recording interleaves several channels: save only one")
    order = ">" if match[3] == "_be" else "<"
    return np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}")


def _center_hz(source: Path, segments: list[dict[str, Any]]) -> float | None:
    """The centre frequency. Several segments must be continuous and at one frequency."""
    centers = {_number(source, each, "core:frequency") for each in segments} - {None}
    if len(centers) > 1:
        raise InputError(f"{source}: recorded at {len(centers)} frequencies: save only one")
    lost = {
        _count(source, each, "core:global_index") - _count(source, each, "core:sample_start")
        for each in segments
        if "core:global_index" in each or each is segments[0]
    }
    if len(lost) > 1 or any(_count(source, each, "core:header_bytes") for each in segments[1:]):
        raise InputError(f"{source}: there are gaps between its segments: save only one")
    return (centers.pop() or None) if centers else None


def _require_whole(source: Path, metadata: dict[str, Any], dataset: _Dataset, length: int) -> None:
    described = max(
        (
            _count(source, each, "core:sample_start") + _count(source, each, "core:sample_count")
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


def _reader(
    path: Path, offset: int, length: int, component: np.dtype[Any]
) -> Callable[[int, int], Samples]:
    """Reads the file directly, since a memory map's pages would count as the process's memory."""
    half_range = 2.0 ** (8 * component.itemsize - 1)
    path = path.absolute()

    def read(start: int, count: int) -> Samples:
        count = max(0, min(count, length - start))
        with open_file(path) as file:
            file.seek(offset + 2 * component.itemsize * start)
            raw = np.fromfile(file, component, 2 * count)
        if len(raw) < 2 * count:
            raise InputError(f"{path}: the recording was truncated while it was being read")
        if component.kind == "f":
            if count and not -_LARGEST_SAMPLE < raw.min() <= raw.max() < _LARGEST_SAMPLE:
                index = start + int(np.argmin(np.abs(raw) < _LARGEST_SAMPLE)) // 2
                raise InputError(
                    f"{path}: sample {index} is not a finite number of a usable size: "
                    "the recording is damaged, or core:datatype is wrong"
                )
            return raw.astype(np.float32, copy=False).view(np.complex64)
        values = raw.astype(np.float32)
        if component.kind == "u":
            values -= half_range - 0.5
        values *= 1 / half_range
        return values.view(np.complex64)

    return read
