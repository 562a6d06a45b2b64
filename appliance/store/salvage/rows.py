"""Finds the table of each recovered row from its column types."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from appliance.store.salvage.pages import Pages, wal_of

_LETTERS = {type(None): "-", int: "i", float: "r", str: "t", bytes: "b"}
_HASH = re.compile("[0-9a-f]{64}")

# A letter for each column. "#" is a row id, which stands for an empty first column if there is one.
_SHAPES = {
    "chain": re.compile("#-hh"),
    "setups": re.compile("#-ht"),
    "setups_again": re.compile("ti"),
    "runs": re.compile("#-i[th]tti[ir]tti"),
    "results": re.compile("iit[-ir]t[-ir]{3}[-t]t[-th]t"),
    "evidence": re.compile("ith"),
    "evidence_data": re.compile("#itb"),
    "events": re.compile("#-tt[-t][-th][-th][th]t"),
}


def loose_rows(path: Path, progress: Callable[[int], None]) -> Iterator[tuple[str, list[Any]]]:
    """Each row with its table. Close all connections first, since this drops SQLite's locks."""
    with ExitStack() as files:
        wal = None
        with suppress(OSError):
            wal = files.enter_context(wal_of(path).open("rb"))
        pages = Pages(files.enter_context(path.open("rb")), wal)
        for number in range(2, pages.count + 1):
            if number % 256 == 0:
                progress(100 * number // pages.count)
            for row_id, columns in pages.rows(number):
                shape = "#" * (row_id is not None) + "".join(map(_letter, columns))
                for table, pattern in _SHAPES.items():
                    if pattern.fullmatch(shape):
                        yield table, [row_id, *columns[1:]] if shape[:2] == "#-" else columns


def _letter(value: Any) -> str:
    if type(value) is str and len(value) == 64 and _HASH.fullmatch(value):
        return "h"
    return _LETTERS[type(value)]
