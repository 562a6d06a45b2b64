from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.commands.options import site_option
from appliance.commands.printing import plain, progress
from appliance.store.breaks import SALVAGE, without_no_loss, worst_break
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

    Exit status: 0 intact, 1 changed or without log.head, 2 not a bundle or no log, 3 intact but
    with a recorded loss, salvage or restore that breaks the history.
    """
    if bundles:
        return _verify_bundles(bundles, key, recompute)
    if key is not None or recompute:
        raise InputError("--key and --recompute are for bundles: name a .zip file")
    return _verify_log(site_file)


def _verify_log(site_file: Path) -> int:
    from appliance.commands.last_good import site_or_last_good
    from appliance.store.audit import audit_log
    from appliance.store.log import Log

    with Log(site_or_last_good(site_file).data_dir) as log, progress() as step:
        audit = audit_log(log, step)
    if not (audit.head.seq or audit.problems or audit.doubt):
        raise InputError(
            f"there is no log to verify: {log.path} "
            f"{'holds no record' if log.path.exists() else 'does not exist'}"
        )
    worst = worst_break([each.details for each in audit.breaks])
    status = _print_findings(log.path, audit.problems, audit.doubt, worst)
    breaks = [f"{timestamp(each.at)}, record {each.seq}: {each.text}" for each in audit.breaks]
    _print_breaks(breaks, whole=status != 1 and worst == SALVAGE)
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
    comparisons = list(compare_bundles(reports))
    whole = all(each.holds for each in comparisons) and all(
        not each.problems and each.worst_break in (None, SALVAGE) for each in reports
    )
    statuses = {_print_report(report, pinned, whole) for report in reports}
    for comparison in comparisons:
        sign, status = _COMPARISONS[comparison.holds]
        _say(f"{sign} {comparison.text}")
        statuses.add(status)
    if not pinned:
        _say(_NOT_PINNED)
    return 1 if 1 in statuses else max(statuses)


def _print_report(report: Report, pinned: str | None, whole: bool) -> int:
    manifest, stated = report.manifest, report.stated
    status = _print_findings(report.path, report.problems, None, report.worst_break)
    _print_breaks(stated.breaks if stated else [], whole)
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


def _print_findings(path: Path, problems: list[str], doubt: str | None, worst: str | None) -> int:
    if not (problems or doubt):
        _say(f"{path}: intact{f', but the log records {worst}' if worst else ''}")
        return 3 if worst else 0
    _say(f"{path}: {'NOT INTACT' if problems else 'NOT VERIFIED'}")
    for problem in filter(None, [doubt, *problems]):
        _say(f"  ✕ {problem}")
    return 1


def _print_breaks(breaks: list[str], whole: bool) -> None:
    """`whole` means that nothing in all the output is lost or in doubt."""
    for each in breaks:
        _say(f"  ! break at {each if whole else without_no_loss(each)}")


def _evidence(saved: int, thinned: int) -> str:
    deleted = f" Deleted by the site: {thinned:,}." if thinned else ""
    return f"  Traces and curves: {saved:,}.{deleted}"


def _say(line: str) -> None:
    click.echo(plain(line)[:1000])
