"""Writes a survey in each of its file formats."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from appliance.export.archive import json_file, signed_zip
from appliance.site.model import Site
from appliance.survey.progress import state_json
from appliance.survey.reports.protocol import Heading, protocols_pdf
from appliance.survey.store import Survey
from measurements.coverage.files import writers

MEDIA_TYPES = {
    "pdf": "application/pdf",
    "geojson": "application/geo+json",
    "kml": "application/vnd.google-earth.kml+xml",
    "csv": "text/csv",
    "gpx": "application/gpx+xml",
    "zip": "application/zip",
}


@dataclass(frozen=True)
class Report:
    site: Site
    survey: Survey
    now: datetime
    heading: Heading
    decimal_comma: bool = False

    def content(self, kind: str) -> Iterable[bytes]:
        survey, judgement, simulated = self.survey, self.survey.judgement, self.survey.simulated
        if kind == "zip":
            return signed_zip(self.site, "survey", self.now, self._bundle(), simulated=simulated)
        if kind == "pdf":
            return [protocols_pdf(survey, self.heading, self.now.astimezone(self.site.zone))]
        text = {
            "geojson": lambda: writers.survey_geojson(judgement, simulated),
            "kml": lambda: writers.survey_kml(judgement, survey.name, simulated),
            "csv": lambda: writers.places_csv(judgement, simulated, self.decimal_comma),
            "gpx": lambda: writers.plan_gpx(judgement.plan),
        }[kind]()
        return [text.encode()]

    def _bundle(self) -> Iterable[tuple[str, Iterable[bytes]]]:
        for name in ("protocols.pdf", "survey.geojson", "survey.kml", "places.csv", "plan.gpx"):
            yield name, self.content(name.rpartition(".")[2])
        yield "status.json", [json_file(state_json(self.survey))]
        yield "records.jsonl", self.survey.records_json()
