"""Writes the two reference pages from the code: `make docs`."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

import click

from appliance.commands.group import COMMANDS, mastwatch
from appliance.site.loading import section_of
from appliance.site.model import Site
from measurements.checks import SCHEDULED

DOCS = Path(__file__).parent.parent / "docs"
MARK = "<!-- `make docs` writes the rest of this page from the code. -->\n"
SHARED_OPTIONS = ("The site file. Default: $MASTWATCH_SITE, or else ./site.toml.", "Print JSON.")


def commands():
    top = click.Context(mastwatch, info_name="mastwatch", terminal_width=98)
    return "".join(_help(mastwatch.get_command(top, name), name, top) for name in COMMANDS)


def _help(command, name, parent):
    """Its `--help`, less the options that the page's head describes once."""
    context = click.Context(command, parent, name)
    options = [each for each in command.params if isinstance(each, click.Option)]
    records = [record for each in options if (record := each.get_help_record(context))]
    shared = [f"[{option}]" for option, text in records if text in SHARED_OPTIONS]
    own = [record for record in records if record[1] not in SHARED_OPTIONS]
    pieces = [each for each in command.collect_usage_pieces(context) if own or each != "[OPTIONS]"]
    formatter = context.make_formatter()
    formatter.write(" ".join([context.command_path, *shared, *pieces]) + "\n")
    command.format_help_text(context, formatter)
    if own:
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_dl(own)
    level = "##" if parent.parent is None else "###"
    text = f"\n{level} {context.command_path}\n\n```text\n{formatter.getvalue()}```\n"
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
    # A table that has no description needs no row, since it has a heading of its own.
    described = {k: f for k, f in keys.items() if f.description or not section_of(f.annotation)}
    rows = [_row(key, field, path, seen) for key, field in described.items() if path]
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
        meaning += f" A table like `[{twins[0]}]`." if twins else " A table."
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
