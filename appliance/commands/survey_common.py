"""Opens the surveys and prints, for each `mastwatch survey` command."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from appliance.commands.printing import plain

if TYPE_CHECKING:
    from appliance.site.model import Site
    from appliance.survey.store import Surveys


INCONCLUSIVE = 3


@contextmanager
def opened_surveys(
    site_file: Path, measures: bool = False, reads: bool = False
) -> Iterator[tuple["Site", "Surveys"]]:
    """`measures` needs a site file. What only `reads` also works beside a broken one."""
    from appliance.commands.last_good import site_or_last_good
    from appliance.site.loading import load_site, parse_site
    from appliance.survey.store import Surveys

    source = click.get_current_context().get_parameter_source("site_file")
    if measures or source != ParameterSource.DEFAULT or site_file.exists():
        site = site_or_last_good(site_file) if reads else load_site(site_file)
    else:
        site = parse_site('site.name = "Surveys"', site_file)
    with Surveys(site.data_dir) as surveys:
        yield site, surveys


def print_lines(lines: Iterable[str]) -> None:
    click.echo("\n".join(map(plain, lines)))


def print_json(**record: Any) -> None:
    click.echo(json.dumps({"format": 1} | record, allow_nan=False))
