"""Loads the published tables from this package's TOML files."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any


@cache
def load_tables(name: str) -> dict[str, Any]:
    return tomllib.loads(Path(__file__).parent.joinpath(f"{name}.toml").read_text(encoding="utf-8"))
