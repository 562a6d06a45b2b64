"""Finds and reads SRTM's tiles: .hgt files, loose or in ZIP archives."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import NDArray

from measurements.errors import InputError
from measurements.formats.text import open_file, read_bytes
from measurements.formats.zip_archive import open_zip, read_member

VOID = -32768
Corner = tuple[int, int]  # The latitude and longitude of a tile's south-west corner.
Grid = NDArray[np.int16]  # Metres. The first row is the northern edge.

_SIDES = {2 * side**2: side for side in (1201, 3601)}  # By the size in bytes.
_MAX_ZIP_BYTES = 60_000_000
_MAX_UNPACKED_BYTES = 2_000_000_000  # Only one tile of an archive is unpacked at a time.
_MAX_FILES = 100_000
_LOWEST_M, _HIGHEST_M = -500, 9000  # Of any land. Other values are errors, or the sea's floor.
_NAME = re.compile(r"([NS])(\d\d)([EW])(\d{3})(?!\d)", re.I | re.ASCII)
_EXAMPLE = "N49E011.hgt or N49E011.SRTMGL1.hgt.zip"


def tile_name(corner: Corner) -> str:
    south, west = corner
    return f"{'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}"


def find_tiles(paths: Sequence[Path]) -> dict[Corner, list[Path]]:
    """The files that hold each tile, among these files and in these folders and their own."""
    found = defaultdict(list)
    for path in paths:
        if path.is_dir():
            tiles = [(corner, file) for file in _files(path) for corner in _corners_in_folder(file)]
        else:
            open_file(path).close()
            tiles = [(corner, path) for corner in _corners(path)]
        if not tiles:
            raise InputError(f"{path}: no SRTM tile, which has a name like {_EXAMPLE}")
        for corner, file in tiles:
            found[corner].append(file)
    return dict(found)


def read_tile(corner: Corner, paths: Sequence[Path]) -> Grid:
    """The finest copy of a tile. Copies that are equally fine must agree."""
    best, best_path, rival = _read(corner, paths[0]), paths[0], None
    for path in paths[1:]:
        grid = _read(corner, path)
        if len(grid) > len(best):
            best, best_path, rival = grid, path, None
        elif len(grid) == len(best) and not np.array_equal(grid, best):
            rival = path
    if rival:
        raise InputError(
            f"{best_path} and {rival} give different heights for {tile_name(corner)}: keep one"
        )
    return best


def _files(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        if Path(error.filename) == folder:
            raise InputError(f"{folder}: {error.strerror}")

    seen, count = set(), 0
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        count += len(folders) + len(names)
        if count > _MAX_FILES:
            raise InputError(f"{folder}: more than {_MAX_FILES:,} files: name the tiles' folder")
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(each for each in folders if not each.startswith("."))
        yield from (Path(parent, name) for name in sorted(names))


def _corners_in_folder(path: Path) -> list[Corner]:
    try:
        return _corners(path)
    except InputError:  # An archive that is not named as a tile may be anything.
        return []


def _corners(path: Path) -> list[Corner]:
    if corner := _corner(path.name, ".hgt") or _corner(path.name, ".hgt.zip"):
        return [corner]
    if path.suffix.lower() != ".zip":
        return []
    with open_zip(read_bytes(path, _MAX_ZIP_BYTES), str(path), _MAX_UNPACKED_BYTES) as archive:
        return list(dict.fromkeys(filter(None, map(_corner, archive.namelist()))))


def _corner(name: str, ending: str = ".hgt") -> Corner | None:
    found = _NAME.match(PurePosixPath(name.replace("\\", "/")).name.upper())
    if not (found and name.lower().endswith(ending)):
        return None
    south = int(found[2]) * (1 if found[1] == "N" else -1)
    west = int(found[4]) * (1 if found[3] == "E" else -1)
    return (south, west) if -90 <= south < 90 and -180 <= west < 180 else None


def _read(corner: Corner, path: Path) -> Grid:
    if path.suffix.lower() == ".hgt":
        return _grid(read_bytes(path, max(_SIDES)), path)
    with open_zip(read_bytes(path, _MAX_ZIP_BYTES), str(path), _MAX_UNPACKED_BYTES) as archive:
        members = [each for each in archive.infolist() if _corner(each.filename) == corner]
        if len(members) != 1:
            count = "more than one" if members else "no"
            raise InputError(f"{path}: the archive holds {count} {tile_name(corner)}.hgt")
        _side(members[0].file_size, path)
        data = read_member(archive, members[0].filename)
    return _grid(data, path)


def _side(size: int, path: Path) -> int:
    if size not in _SIDES:
        sizes = " or ".join(f"{each:,} ({side} × {side} heights)" for each, side in _SIDES.items())
        raise InputError(
            f"{path}: the tile is cut short or is not SRTM: it has {size:,} bytes, not {sizes}"
        )
    return _SIDES[size]


def _grid(data: bytes, path: Path) -> Grid:
    side = _side(len(data), path)
    grid = np.frombuffer(data, ">i2").reshape(side, side).astype(np.int16)
    rows = grid[:: side // 100]
    if _is_swapped(rows):
        raise InputError(f"{path}: the bytes are swapped: an SRTM tile is big-endian")
    known = rows[rows != VOID]
    if np.count_nonzero((known > _HIGHEST_M) | (known < -11_000)) > known.size / 10:
        raise InputError(f"{path}: these are not heights in metres, as big-endian 16-bit numbers")
    for row in grid:
        row[~_plausible(row)] = VOID
    return grid


def _plausible(heights_m: Grid) -> NDArray[np.bool_]:
    return (heights_m >= _LOWEST_M) & (heights_m <= _HIGHEST_M)


def _is_swapped(rows: Grid) -> bool:
    """Whether the other byte order is the likelier. In the wrong one, a step of 1 m is 256 m."""
    other = rows.byteswap()
    known = (rows != VOID) & (other != VOID)
    if _plausible(other[known]).all() and (~_plausible(rows[known])).sum() > known.sum() / 10:
        return True
    pairs = known[:, 1:] & known[:, :-1]
    steps_m, other_m = (np.abs(np.diff(each.astype(np.int32))) * pairs for each in (rows, other))
    # A few level plains prove nothing: 0 m and 1024 m are as likely as 0 m and 4 m.
    return bool(other_m.sum() < steps_m.sum() / 2 and len(np.unique(rows[known])) > 4)
