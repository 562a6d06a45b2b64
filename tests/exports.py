"""Logs to export, and the ways to take a bundle apart and tamper with it."""

import io
import json
import sqlite3
import warnings
import zipfile
from contextlib import closing
from datetime import timedelta

import numpy as np
from pypdf import PdfReader

from appliance.export.archive import MANIFEST, PUBLIC_KEY, SIGNATURE, SUMS, signed_zip
from appliance.export.formats import Export
from appliance.store.log import Log
from measurements.evidence import Curve
from tests.sites import START, made_run

SLOT = timedelta(minutes=15)
LATER = START + timedelta(days=30)


def curves(seed):
    return [Curve(name, np.arange(4.0), np.arange(4.0) + seed) for name in ("first", "second")]


def fill(site, times, **values):
    """A run of MUX1 at each time, with two curves."""
    with Log(site.data_dir) as log:
        for at in times:
            log.add_run(made_run(at=at, **values), curves(at.hour + at.minute))


def slots(count, start=START):
    return [start + number * SLOT for number in range(count)]


def export(site, path, start=None, end=None, now=LATER):
    path.write_bytes(b"".join(Export(site, start, end, now).chunks(path.suffix[1:])))
    return path


def sql(site, statement):
    with closing(sqlite3.connect(site.data_dir / "log.db")) as db:
        db.executescript(statement)


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def records(path):
    return [json.loads(line) for line in members(path)["records.jsonl"].splitlines()]


def repack(path, files, method=zipfile.ZIP_DEFLATED):
    with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(path, "w", method) as archive:
        for name, data in files.items() if isinstance(files, dict) else files:
            archive.writestr(name, data)
    return path


def sign_again(site, path, files):
    """As someone does who holds that site's key."""
    own = (MANIFEST, PUBLIC_KEY, SUMS, SIGNATURE)
    payload = [(name, data) for name, data in files.items() if name not in own]
    path.write_bytes(b"".join(signed_zip(site, "log", LATER, payload, simulated=True)))
    return path


def pdf_pages(data):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(data)).pages]
