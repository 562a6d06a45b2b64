import ast
import re
import shlex
import tomllib
from pathlib import Path

import click
import pytest

from appliance.commands.group import mastwatch
from appliance.site.loading import section_of
from appliance.site.model import Site
from appliance.site.plan import checks_of
from docs import pictures
from measurements.checks import CHECKS
from tests.reference_pages import DOCS, pages

README = DOCS.parent / "README.md"
each_page = pytest.mark.parametrize(
    "page", [README, *sorted(DOCS.glob("*.md"))], ids=lambda p: p.name
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def test_the_reference_pages_are_up_to_date():
    for path, text in pages():
        assert path.read_text() == text, "run make docs"


def test_every_page_and_every_check_can_be_found():
    assert all(f"(docs/{page.name})" in README.read_text() for page in DOCS.glob("*.md"))
    assert all(f"`{check}`" in (DOCS / "results.md").read_text() for check in CHECKS)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = Path(page.parent, target) if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@each_page
def test_the_commands_shown_have_the_options_shown(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    for line in (line for line in lines if line.startswith("mastwatch ")):
        command, words = mastwatch, shlex.split(line.split(" | ")[0], comments=True)[1:]
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        known = {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= known, line


def unknown_keys(model, table):
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for key, value in table.items():
        if key not in fields:
            yield key
        elif inner := section_of(fields[key].annotation):
            by_name = getattr(fields[key].annotation, "__origin__", None) is dict
            for each in value.values() if by_name else value if type(value) is list else [value]:
                yield from unknown_keys(inner, each) if each != "none" else ()


@each_page
def test_the_site_file_examples_use_real_keys(page):
    for block in blocks(page, "toml"):
        table = tomllib.loads(block)
        if block.startswith("["):
            assert list(unknown_keys(Site, table)) == [], block


def texts_of_the_source():
    for package in ("appliance", "hal", "measurements"):
        for path in (DOCS.parent / package).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text())))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            for node in nodes:
                if isinstance(node, ast.Constant) and node not in docstrings:
                    yield str(node.value)


def test_troubleshooting_quotes_real_messages():
    quoted = re.findall(r'^\| "(.*?)" \|', (DOCS / "troubleshooting.md").read_text(), re.MULTILINE)
    source = "\n".join(texts_of_the_source())
    assert quoted
    assert [words for words in quoted if words not in source] == []


def test_the_map_names_every_part_of_the_appliance():
    parts = (DOCS.parent / "appliance").glob("[a-z]*")
    names = [f"`{path.name}{'/' * path.is_dir()}`" for path in parts]
    assert [name for name in names if name not in (DOCS / "architecture.md").read_text()] == []


def test_the_wiring_picture_shows_the_tutorials_site(tmp_path):
    drawn = pictures.wiring(pictures.tutorial_site(tmp_path))
    assert (DOCS / "wiring.svg").read_bytes() == drawn, "run make docs"


@pytest.mark.long
def test_the_tutorials_site_passes_in_simulation(tmp_path):
    site = pictures.tutorial_site(tmp_path)
    run = pictures.measure(site, *checks_of(site, site.transmitters[0])).run
    assert run.verdict == "pass"
    assert {"frequency_offset", "shoulder_upper", "mer", "lber"} < {r.check for r in run.results}
