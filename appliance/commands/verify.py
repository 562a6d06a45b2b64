from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.commands.options import site_option
from appliance.commands.printing import plain, progress
from appliance.store.runs import timestamp
from measurements.errors import InputError

if TYPE_CHECKING:
    from appliance.export.verification.bundles import Report

_COMPARISONS = {True: ("✓", 0), False: ("✕", 1), None: ("!", 3)}
_NOT_PINNED = (
    "No key was given, so this does not show who signed: anyone can sign with a key of their "
    "own. Get the site's key from the site itself, and give it with --key."
)


@click.command()
@click.argument("bundles", metavar="[FILE.zip]...", nargs=-1, type=click.Path(path_type=Path))
@site_option
@click.option("--key", metavar="KEY", help="The site's public key: its file, or its fingerprint.")
@click.option(
    "--recompute", is_flag=True, help="Recompute trace-based results from their evidence."
)
def command(bundles: tuple[Path, ...], site_file: Path, key: str | None, recompute: bool) -> int:
    """Check signed bundles and that they follow each other. With no file, check the site's log.

    Exit status: 0 intact, 1 changed, 2 not a bundle, 3 intact but with a recorded loss.
    """
    if bundles:
        return _verify_bundles(bundles, key, recompute)
    if key is not None or recompute:
        raise InputError("--key and --recompute are for bundles: name a .zip file")
    return _verify_log(site_file)


def _verify_log(site_file: Path) -> int:
    from appliance.site.loading import load_site
    from appliance.store.audit import audit_log
    from appliance.store.log import Log

    with Log(load_site(site_file).data_dir) as log, progress() as step:
        audit = audit_log(log, step)
    breaks = [f"{timestamp(each.at)}, record {each.seq}: {each.text}" for each in audit.breaks]
    status = _print_findings(log.path, audit.problems, breaks)
    if not audit.problems:
        _say(f"  Runs: {audit.runs:,}. Events: {audit.events:,}.")
        _say(_evidence(audit.evidence, audit.thinned))
        if audit.head.seq:
            _say(f"  The last record is {audit.head.seq}, with the hash {audit.head.hash}")
    return status


def _verify_bundles(paths: tuple[Path, ...], key: str | None, recompute: bool) -> int:
    from appliance.export.verification.bundles import verify_bundle
    from appliance.export.verification.continuity import compare_bundles
    from appliance.store.signing import pinned_fingerprint

    pinned = None if key is None else pinned_fingerprint(key)
    with progress() as step:
        reports = [verify_bundle(path, pinned, recompute, step) for path in paths]
    statuses = {_print_report(report, pinned) for report in reports}
    for comparison in compare_bundles(reports):
        sign, status = _COMPARISONS[comparison.holds]
        _say(f"{sign} {comparison.text}")
        statuses.add(status)
    if not pinned:
        _say(_NOT_PINNED)
    return 1 if 1 in statuses else max(statuses)


def _print_report(report: Report, pinned: str | None) -> int:
    manifest, stated = report.manifest, report.stated
    status = _print_findings(report.path, report.problems, stated.breaks if stated else [])
    if report.problems or manifest is None:
        return status
    simulated = " SIMULATED." if manifest.simulated else ""
    _say(f'  The {manifest.kind} of "{manifest.site}", made {manifest.made_at}.{simulated}')
    _say(f"  Signed by the {'pinned ' if pinned else ''}key {report.signer}")
    if stated:
        after, last = stated.after.seq, stated.last.seq
        records = f"records {after + 1} to {last}" if last > after else "no records"
        _say(f"  {timestamp(stated.start)} to {timestamp(stated.end)}: {records}.")
        runs, failed = report.verdicts.total(), report.verdicts["fail"]
        others = runs - failed - report.verdicts["pass"]
        _say(f"  Runs: {runs:,}, of which {failed:,} failed and {others:,} were inconclusive.")
        _say(_evidence(report.evidence, report.thinned))
    if again := report.recomputation:
        _say(f"  Results recomputed and equal: {again.agreed:,}. Not recomputed: {again.left:,}.")
    return status


def _print_findings(path: Path, problems: list[str], breaks: list[str]) -> int:
    if problems:
        _say(f"{path}: NOT INTACT")
    else:
        _say(f"{path}: intact{', but the log records a loss' if breaks else ''}")
    for problem in problems:
        _say(f"  ✕ {problem}")
    for each in breaks:
        _say(f"  ! break at {each}")
    return 1 if problems else 3 if breaks else 0


def _evidence(saved: int, thinned: int) -> str:
    deleted = f" Deleted by the site: {thinned:,}." if thinned else ""
    return f"  Traces and curves: {saved:,}.{deleted}"


def _say(line: str) -> None:
    click.echo(plain(line)[:1000])
