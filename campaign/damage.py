"""Damages one page of a log at a time, and goes on as a site would: a reader, then a check."""

import random
import shutil
from collections import Counter

from appliance.site.model import Site
from appliance.store import queries
from appliance.store.audit import audit_log, lost_records
from appliance.store.log import Log
from appliance.store.records import Record
from campaign.rig import Clock, Figures, Service, Trial, mastwatch, require, require_intact

_PAGE_BYTES = 4096
_STYLES = ("zeroed", "noise", "64 bytes of noise", "one bit")


def run(trial: Trial) -> Figures:
    sound = trial.site("sound")
    Service(sound, Clock()).play(lambda service: service.slots(5 if trial.quick else 24))
    with Log(sound.data_dir) as log:
        records = list(queries.records(log, 1, require_intact(sound).head.seq))
    pages = (sound.data_dir / "log.db").stat().st_size // _PAGE_BYTES
    cases = [(page, style) for page in range(pages) for style in _STYLES]
    if trial.quick:
        cases = [(0, "zeroed"), *trial.random.sample(cases, 12)]
    outcomes, most_lost = Counter[str](), 0
    for page, style in cases:
        site = trial.site("damaged")
        for name in ("log.db", "log.head"):
            shutil.copy(sound.data_dir / name, site.data_dir)
        _damage(site, page, style, trial.random)
        outcome, lost = _go_on(site, records, f"page {page + 1}, {style}")
        outcomes[outcome] += 1
        most_lost = max(most_lost, lost)
        shutil.rmtree(site.data_dir)
    return {
        "log": f"{len(records)} records in {pages} pages",
        "cases": len(cases),
        **dict(outcomes.most_common()),
        "most records lost to one page": most_lost,
    }


def _damage(site: Site, page: int, style: str, chance: random.Random) -> None:
    path = site.data_dir / "log.db"
    data, start = bytearray(path.read_bytes()), page * _PAGE_BYTES
    if style == "one bit":
        data[start + chance.randrange(_PAGE_BYTES)] ^= 1 << chance.randrange(8)
    else:
        size = 64 if style == "64 bytes of noise" else _PAGE_BYTES
        start += chance.randrange(_PAGE_BYTES - size + 1)
        data[start : start + size] = bytes(size) if style == "zeroed" else chance.randbytes(size)
    path.write_bytes(data)


def _go_on(site: Site, records: list[Record], case: str) -> tuple[str, int]:
    """Returns what became of the log, and how many records it lacks."""
    mastwatch(site, "verify")
    said = mastwatch(site, "check", "--transmitter", "GOOD")
    require(said.status == 0, f"{case}: check stores its run: {said.err}")
    with Log(site.data_dir) as log:
        audit = audit_log(log)
        require(not log.suspect, f"{case}: no damage is left: {audit.problems}")
        stored = list(queries.records(log, 1, len(records)))
    if not audit.breaks:
        require(audit.problems or stored == records, f"{case}: no change goes unnoticed")
        return "readable, and verify reports a change" if audit.problems else "harmless", 0
    details = audit.breaks[-1].details
    if "kept" not in details:
        return "readable, and verify reports a change", 0
    require((site.data_dir / details["kept"]).exists(), f"{case}: the damaged file is saved")
    require(all(each in records for each in stored), f"{case}: only true records are salvaged")
    missing = len(records) - len(stored)
    if details["found"]:
        require(audit.problems, f"{case}: what looks like an edit stays reported")
        return "salvaged, and verify reports a change", missing
    require(not audit.problems, f"{case}: the new chain verifies: {audit.problems}")
    admitted = sum(map(len, lost_records(audit.breaks)))
    require(admitted == missing, f"{case}: the break admits {missing} records, not {admitted}")
    if missing:
        return "salvaged, with records lost", missing
    return "salvaged, with evidence lost" if details["evidence_lost"] else "salvaged whole", 0
