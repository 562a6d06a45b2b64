"""A report as a file: PDF, JSON, or both in a signed zip with the photographs and the evidence."""

import json
from collections.abc import Iterable, Iterator
from datetime import datetime

from appliance.inspection.record import ReadFile
from appliance.inspection.report import Report
from appliance.site.model import Site

MEDIA_TYPES = {"pdf": "application/pdf", "json": "application/json", "zip": "application/zip"}


def report_file(
    site: Site, report: Report, read: ReadFile, kind: str, language: str, now: datetime
) -> Iterable[bytes]:
    """The report as a `kind` from `MEDIA_TYPES`. Damaged data raises before the first byte."""
    if kind == "json":
        return [_json(report)]
    from appliance.inspection.pdf import report_pdf

    pdf = report_pdf(report, read, language)
    if kind == "pdf":
        return [pdf]
    from appliance.export.archive import signed_zip

    simulated = report.inspection.run.simulated
    return signed_zip(site, "inspection", now, _bundled(report, read, pdf), simulated=simulated)


def _json(report: Report) -> bytes:
    return f"{json.dumps(report.as_json(), indent=2, ensure_ascii=False)}\n".encode()


def _bundled(report: Report, read: ReadFile, pdf: bytes) -> Iterator[tuple[str, bytes]]:
    inspection = report.inspection
    yield "report.pdf", pdf
    yield "report.json", _json(report)
    for number, photograph in enumerate(inspection.photographs, 1):
        yield f"photographs/{number}-{photograph.subject}.jpg", read(photograph.file)
    for name in (name for names in inspection.charts.values() for name in names):
        yield f"diagrams/{name}.json", read(inspection.evidence_file(name))
