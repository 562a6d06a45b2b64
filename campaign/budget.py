"""Bytes stored and written: a day of real runs on the default schedule, then replayed for eight."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from appliance.site.loading import load_site
from appliance.site.model import Site
from appliance.site.templates import write_site
from appliance.store import queries
from appliance.store.log import Log
from appliance.store.salvage.rebuild import salvage
from appliance.store.thinning import evidence_bytes, thin_evidence
from campaign.rig import Clock, Figures, Service, Trial, require, stored_runs
from campaign.usage import usage, written_bytes

_TRANSMITTERS, _DAYS = 8, 1826
_MIDNIGHT = datetime(2027, 1, 4, tzinfo=UTC)
_SECOND_TRANSMITTER = '[[transmitter]]\nname = "MUX2"'


def run(trial: Trial) -> Figures:
    """The transmitter is the one of `mastwatch init --simulated` that has every check."""
    path = write_site(trial.folder / "real", simulated=True)
    first, _, rest = path.read_text().partition(_SECOND_TRANSMITTER)
    seed = f"[simulation]\nseed = {trial.random.randrange(2**31)}"
    path.write_text(first + seed + rest.partition("[simulation]")[2])
    site = load_site(path)
    require(len(site.transmitters) == 1, "the template's second transmitter is left out")
    idle_mb = []

    def script(service: Service) -> Iterator[None]:
        for _ in service.slots(4 if trial.quick else 95):
            yield
            idle_mb.append(usage().resident_mb)

    Service(site, Clock(_MIDNIGHT)).play(script)
    runs = stored_runs(site)
    doubts = {result.reason for each in runs for result in each.results if each.verdict != "pass"}
    require(not doubts, f"a healthy site passes: {doubts}")
    require(max(idle_mb) < 120, f"the idle service stays under 120 MB: {max(idle_mb)}")
    return {
        "real runs": len(runs),
        "results": sum(len(each.results) for each in runs),
        "most MB resident while idle": max(idle_mb),
        **_replay(trial, site, 1 if trial.quick else 7),
    }


def _replay(trial: Trial, site: Site, days: int) -> Figures:
    with Log(site.data_dir) as real:
        runs = [(each, queries.evidence_files(real, each.id or 0)) for each in queries.runs(real)]
    if trial.quick:  # The first slot has every check. The hour after it stands for the others.
        first = [each for each in runs if each[0].started_at == _MIDNIGHT]
        runs = first + runs[len(first) :] * 24
    with Log(trial.folder / "replayed") as log:
        with log.writer():
            empty = _used_bytes(log)
        before = written_bytes()
        for slot in range(days * len(runs)):
            run, evidence = runs[slot % len(runs)]
            at = _MIDNIGHT + timedelta(days=slot / len(runs))
            for number in range(_TRANSMITTERS):
                # As if no day repeated the levels of another.
                setup = {**run.setup, "replayed": [number, slot // len(runs)]}
                copy = replace(run, transmitter=f"MUX{number}", started_at=at, setup=setup)
                with log.appending(at) as chain:
                    chain.add_run(copy, evidence)
        written, stored = written_bytes() - before, _used_bytes(log) - empty
        with log.reading() as db:
            packed = evidence_bytes(db)
        while thin_evidence(log, 0, at):
            pass
        records = _used_bytes(log) - empty
        began_s = time.process_time()
        require(not salvage(log, at).details["lost"], "an intact log is salvaged whole")
        salvage_s = time.process_time() - began_s
    evidence_gb = site.storage.evidence_mb / 1e3 * (stored - records) / packed
    total_gb = records / days * _DAYS / 1e9 + evidence_gb
    require(total_gb < 8, f"eight transmitters for five years fit in 8 GB: {total_gb:.1f}")
    return {
        "MB of records stored a day, for eight": round(records / days / 1e6, 2),
        "MB of evidence stored a day": round((stored - records) / days / 1e6, 2),
        "MB written a day": round(written / days / 1e6),
        "days of evidence within its budget": round(site.storage.evidence_mb * 1e6 / packed * days),
        "GB of evidence at its budget": round(evidence_gb, 2),
        "GB after five years": round(total_gb, 2),
        "CPU seconds to salvage a day's records": round(salvage_s / days, 2),
    }


def _used_bytes(log: Log) -> int:
    with log.reading() as db:
        pages, free, size = (
            db.execute(f"PRAGMA {name}").fetchall()[0][0]
            for name in ("page_count", "freelist_count", "page_size")
        )
    return int((pages - free) * size)
