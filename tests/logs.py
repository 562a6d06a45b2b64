"""A filled log, and ways to harm one."""

import sqlite3
from contextlib import closing
from datetime import timedelta

import numpy as np

from appliance.store import queries
from appliance.store.records import Event
from measurements.trace import Trace
from tests.sites import HOSTILE, START, made_run

PAGE_BYTES = 4096


def fill(log, runs):
    """Run 3 fails, and a note follows the last. Returns the records."""
    for number in range(runs):
        at = START + timedelta(hours=number)
        run = made_run("MUX1", at, frequency_offset=900 if number == 2 else number)
        levels = np.random.default_rng(number).normal(size=3000 if number == 5 else 200)
        log.add_run(run, [Trace(np.arange(len(levels), dtype=float), levels)])
    log.add_event(Event("note", START, HOSTILE * 100))
    records = list(queries.records(log, 1, runs + 1))
    log.close()
    return records


def edit(path, statement):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(statement)


def root_page(path, name):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [name]).fetchone()[0]


def page_holding(path, content, kind):
    """The first page of this kind: 10 is a leaf of an index or of `results`, 13 of a table."""
    data = path.read_bytes()
    pages = (data[at : at + PAGE_BYTES] for at in range(0, len(data), PAGE_BYTES))
    return next(n for n, page in enumerate(pages, 1) if page[0] == kind and content in page)


def wipe(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE_BYTES)
        file.write(bytes(PAGE_BYTES))
