"""Writes the two reference pages from the code: `make docs`."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

import click

from appliance.cli import COMMANDS, mastwatch
from appliance.site.loading import section_of
from appliance.site.model import Site
from measurements.checks import SCHEDULED

DOCS = Path(__file__).parent.parent / "docs"
MARK = "<!-- `make docs` writes the rest of this page from the code. -->\n"


def commands():
    top = click.Context(mastwatch, info_name="mastwatch", terminal_width=98)
    return "".join(_help(mastwatch.get_command(top, name), name, top) for name in COMMANDS)


def _help(command, name, parent):
    context = click.Context(command, parent, name, help_option_names=[])
    level = "##" if parent.parent is None else "###"
    text = f"\n{level} {context.command_path}\n\n```text\n{command.get_help(context)}\n```\n"
    inner = command.list_commands(context) if isinstance(command, click.Group) else []
    return text + "".join(
        _help(command.get_command(context, each), each, context) for each in inner
    )


def site_file():
    rows = [
        f"| `{check}` | {declared.schedule} | {', then '.join(declared.procedures)} | "
        f"{', '.join(f'`{key}`' for key in declared.limit_keys)} |\n"
        for check, declared in SCHEDULED.items()
    ]
    head = "\n| Check | Default interval | Instrument | Its limit depends on |\n|---|---|---|---|\n"
    plan = head + "".join(rows)
    return plan + "".join(_tables(Site, "", {}))


def _tables(model, path, seen):
    keys = {field.alias or name: field for name, field in model.model_fields.items()}
    rows = [_row(key, field, path, seen) for key, field in keys.items() if path]
    if path:
        title = f"[[{path}]]" if path == "transmitter" else f"[{path}]"
        yield f"\n## `{title}`\n\n| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"
    for key, field in keys.items():
        inner = section_of(field.annotation)
        if inner and inner not in seen:
            named = ".NAME" if get_origin(field.annotation) is dict else ""
            seen[inner] = f"{path}.{key}{named}".lstrip(".")
            yield from _tables(inner, seen[inner], seen)


def _row(key, field, path, seen):
    meaning, inner = field.description or "", section_of(field.annotation)
    if inner:
        twins = [each for each in seen.values() if seen.get(inner) == each]
        meaning += f" A table like `[{twins[0]}]`." if twins else " A table: see below."
    if choices := [json.dumps(choice) for choice in _choices(field.annotation)]:
        meaning += f" One of {', '.join(choices)}."
    assert meaning, f"{path}.{key} has no description"
    return f"| `{key}` | {_default(field)} | {meaning.strip()} |\n"


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _default(field):
    value = field.default
    if field.is_required():
        return "needed"
    if isinstance(value, Path):
        return f'`"{value}"`'
    if not isinstance(value, str | int | float | tuple) or value in ((), ""):
        return ""
    return f"`{value:.10g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def pages():
    """Each page's path, and what it should hold."""
    for name, generate in (("commands.md", commands), ("site-file.md", site_file)):
        written = (DOCS / name).read_text().partition(MARK)[0]
        yield DOCS / name, written + MARK + generate()


if __name__ == "__main__":
    for path, text in list(pages()):
        path.write_text(text)
