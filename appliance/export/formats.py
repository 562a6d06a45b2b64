"""An export of a period in any of the four formats, for the command and the page."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from appliance.export.scope import scope_of_period
from appliance.export.tables import runs_as_csv, runs_as_jsonl
from appliance.site.model import Site
from appliance.store import queries
from appliance.store.log import Log
from appliance.store.queries import Selection
from appliance.store.runs import Run

MEDIA_TYPES = {
    "zip": "application/zip",
    "pdf": "application/pdf",
    "csv": "text/csv",
    "jsonl": "application/jsonl",
}


@dataclass
class Export:
    """`runs` and `problems` are known once the last chunk has been taken."""

    site: Site
    start: datetime | None
    end: datetime | None
    now: datetime
    decimal_comma: bool = False
    progress: Callable[[str], None] = lambda step: None
    runs: int = field(default=0, init=False)
    problems: list[str] = field(default_factory=list, init=False)

    def chunks(self, form: str) -> Iterator[bytes]:
        with Log(self.site.data_dir) as log:
            if form == "csv":
                yield from runs_as_csv(self._counted_runs(log), self.decimal_comma)
            elif form == "jsonl":
                yield from runs_as_jsonl(self._counted_runs(log))
            else:
                yield from self._document(log, form)

    def _counted_runs(self, log: Log) -> Iterator[Run]:
        for run in queries.runs(log, Selection(start=self.start, end=self.end)):
            self.runs += 1
            if self.runs % queries.BATCH == 0:
                self.progress(f"writing run {run.id}, of {run.started_at:%Y-%m-%d}")
            yield run

    def _document(self, log: Log, form: str) -> Iterator[bytes]:
        from appliance.export.bundle import Bundle
        from appliance.export.summary.gathering import gather
        from appliance.export.summary.pages import summary_pdf

        scope = scope_of_period(log, self.start, self.end, self.now)
        where, parameters = scope.where("started_at")
        with log.reading() as db:
            counted = db.execute(f"SELECT count(*) FROM runs WHERE {where}", parameters)
            self.runs = counted.fetchone()[0]
        if form == "pdf":
            yield summary_pdf(gather(self.site, log, scope, self.progress), self.now)
        else:
            bundle = Bundle(self.site, log, scope, self.now, self.decimal_comma, self.progress)
            yield from bundle.chunks()
            self.problems = bundle.problems
