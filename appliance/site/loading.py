"""Reads the site file. An error names the key and suggests the fix."""

import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from appliance.site.limits import limits_problem, rules_for
from appliance.site.model import Site
from appliance.site.plan import plan_problem
from measurements.errors import InputError, suggestion
from measurements.formats.text import read_text

MAX_BYTES = 1_000_000


def load_site(path: Path) -> Site:
    if path.is_dir():
        path /= "site.toml"
    if not path.exists():
        raise InputError(f"{path}: no such site file: name one with --site, or run mastwatch init")
    return parse_site(read_text(path, MAX_BYTES), path)


def parse_site(text: str, path: Path) -> Site:
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:  # A number can be too long to convert.
        raise InputError(f"{path}: {error}{_syntax_hint(text, str(error))}") from error
    if "file" in table:
        raise InputError(f"{path}: file: unknown key: remove it")
    file = path.absolute()
    try:
        site = Site.model_validate(table | {"file": file}, context={"folder": file.parent})
    except ValidationError as error:
        # A misspelt key also makes the right one missing, so it is the better thing to report.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explain(first, table)}") from error
    for transmitter in site.transmitters:
        try:
            rules = rules_for(site, transmitter)
        except InputError as error:
            key = f'transmitter "{transmitter.name}": rules' if transmitter.rules else "site.rules"
            raise InputError(f"{path}: {key}: {error}") from error
        if problem := plan_problem(site, transmitter) or limits_problem(rules, transmitter):
            raise InputError(f'{path}: transmitter "{transmitter.name}": {problem}')
    return site


def _syntax_hint(text: str, message: str) -> str:
    number = re.search(r"at line (\d+)", message)
    if not number:
        return ""
    line = text.split("\n")[int(number[1]) - 1].strip()[:80]
    if re.search(r"_hz\s*=\s*[-+]?\d{1,3}([, ]\d{3})+\b", line):
        return f": {line}: write hertz with nothing between the digits, as in 166667"
    if re.search(r"=\s*-?\d+,\d", line):
        return f": {line}: write decimals with a point"
    if re.search("[“”„‘’]", line):
        return f': {line}: use straight quotes (")'
    if "\xa0" in line:
        return f": {line}: retype its spaces, as one is a no-break space"
    if "\\" in line:
        return f": {line}: write paths with /"
    if re.search(r"=\s*[^\s\"'\[{]*[A-Za-z]", line):
        return f": {line}: text needs quotes, and numbers take no unit"
    return f": {line}"


def _explain(error: ErrorDetails, table: dict[str, Any]) -> str:
    location = [part for part in error["loc"] if part != "[key]"]
    if error["type"] == "extra_forbidden":
        key = str(location[-1])
        problem = f"unknown key: {_table_hint(key) or suggestion(key, _keys(location[:-1]))}"
    elif error["type"] == "missing":
        problem = "missing: add it"
    elif error["type"] == "value_error":
        problem = error["msg"].removeprefix("Value error, ")
    elif location == ["transmitter"]:
        problem = "start each transmitter with [[transmitter]], in double brackets"
    else:
        expected = error["msg"].replace("Input should", "it should")
        problem = f"{error['input']!r:.60} is not valid: {expected}"
    return f"{_key(location, table)}: {problem}" if location else problem


def _table_hint(key: str) -> str | None:
    """The table that a misplaced key belongs in. A key added at the end lands in the last one."""
    headers = {"transmitter": "[[transmitter]]", "site": "[site]"}
    tables = [header for table, header in headers.items() if key in _keys([table])]
    return f"it belongs directly under {' or '.join(tables)}" if tables else None


def _key(location: list[int | str], table: dict[str, Any]) -> str:
    if location[0] == "transmitter" and len(location) > 1 and isinstance(location[1], int):
        entry = table["transmitter"][location[1]]
        name = entry.get("name") if isinstance(entry, dict) else None
        which = f'transmitter "{name}"' if name else f"transmitter {location[1] + 1}"
        return f"{which}: {_key(location[2:], {})}" if location[2:] else which
    return ".".join(part for part in location if isinstance(part, str))


def _keys(location: list[int | str]) -> list[str]:
    model: type[BaseModel] = Site
    for part in location:
        for name, field in model.model_fields.items():
            if part == (field.alias or name):
                model = section_of(field.annotation) or model
                break
    return [field.alias or name for name, field in model.model_fields.items() if not field.exclude]


def section_of(annotation: Any) -> type[BaseModel] | None:
    """The table that a key holds, if any: alone, optional, or in a list or a map."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)
