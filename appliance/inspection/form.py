"""The form's fields, and the lines that fill them."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal

from appliance.inspection.notation import Notation
from appliance.inspection.words import NOTHING, Words, data_file, joined, say, verbatim
from measurements.inspection import antenna, exposure
from measurements.results import Limit, Reading, Verdict, interval_of, judge, plain_json

Source = Literal["run", "site", "entered"]

# The reading of a line that only states something.
FACT = Reading("fact", 0, "", "stated", uncertainty=0)
MISSING = replace(FACT, missing="not given")

# The phrase for each reason that the manual procedures give.
_REASONS = {
    antenna.UPSIDE_DOWN: "upside_down",
    antenna.NOT_UPRIGHT: "not_upright",
    antenna.TOO_FAR: "too_far",
    antenna.NEAR_FIELD: "near_field",
    antenna.NO_RIGHT_ANGLE: "no_right_angle",
    antenna.NEARLY_MIXED: "nearly_mixed",
    exposure.STOP: "stop",
}


@dataclass(frozen=True)
class Field:
    table: str
    label: Words
    part: Words
    code: str | None = None
    clause: str | None = None
    added: bool = False
    optional: bool = False


@cache
def fields() -> dict[str, Field]:
    return {
        key: Field(
            **row | {"label": Words(*row["label"]), "part": Words(*row.get("part", ()))},
            table=table,
        )
        for table, rows in data_file("form").items()
        for key, row in rows.items()
    }


@dataclass(frozen=True)
class Line:
    """One finding on the form.

    `text`, `spread` and `allowed` are as the form writes them, in `form_unit`. `value`, `interval`
    and `limit` are the same in `unit`. `sections` are those whose entries it depends on.
    """

    key: str
    source: Source
    text: Words
    reading: Reading = FACT  # What is judged.
    value: Any = None
    unit: str | None = None
    interval: tuple[float, float] | None = None
    limit: Limit | None = None
    form_unit: str = ""
    spread: Words = NOTHING
    allowed: Words = NOTHING
    detail: Words = NOTHING
    remarks: tuple[Words, ...] = ()
    sector: int | None = None
    sections: tuple[str, ...] = ()

    @cached_property
    def verdict(self) -> Verdict | None:
        """None for a fact that no limit applies to."""
        return judge(self.reading, self.limit).verdict

    @property
    def field(self) -> Field:
        return fields()[self.key]

    @property
    def part(self) -> Words:
        sector = say("sector", number=self.sector) if self.sector else NOTHING
        return joined([self.field.part, sector, self.detail])

    @property
    def title(self) -> Words:
        return joined([self.field.label, self.part], ": ")

    def with_remark(self, remark: Words) -> "Line":
        return replace(self, remarks=(*self.remarks, remark))

    def with_doubt(self, remark: Words) -> "Line":
        """The same line, which can no longer pass. A failure stands."""
        return self.with_remark(remark) if self.verdict == "fail" else self.invalid(remark)

    def invalid(self, remark: Words) -> "Line":
        """The same line, which can neither pass nor fail."""
        return replace(self.with_remark(remark), reading=replace(self.reading, doubt=remark.en))

    def as_json(self) -> dict[str, Any]:
        return {
            "field": self.key,
            "code": self.field.code,
            "clause": self.field.clause,
            "label": self.title.as_json(),
            "sector": self.sector,
            "source": self.source,
            "value": plain_json(self.value),
            "unit": self.unit,
            "interval": plain_json(self.interval),
            "limit": self.limit and plain_json({"min": self.limit.min, "max": self.limit.max}),
            "verdict": self.verdict,
            "optional": self.field.optional,
            "text": self.text.as_json(),
            "text_unit": self.form_unit or None,
            "remarks": [remark.as_json() for remark in self.remarks],
        }


def absent(key: str, source: Source, phrase: str = "not_measured") -> Line:
    return Line(key, source, say(phrase), MISSING)


def stated(key: str, source: Source, value: Any, text: Words | None = None) -> Line:
    """A name or a choice, which None leaves open."""
    if value is None:
        return absent(key, source, "not_given")
    return Line(key, source, text or verbatim(value), value=value)


def declared(key: str, value: float | None, unit: str, notation: Notation) -> Line:
    if value is None:
        return absent(key, "site", "not_given")
    return Line(key, "site", notation.number(value), FACT, value, unit, form_unit=notation.unit)


def judged(
    key: str, source: Source, reading: Reading, notation: Notation, limit: Limit | None
) -> Line:
    """A figure that the rule limits. Where the limit is not known, it cannot pass."""
    line = recorded(key, source, reading, notation, limit)
    return line if limit or line.verdict == "unavailable" else line.with_doubt(say("no_limit"))


def matched(line: Line, licensed: Any, allowed: Words) -> Line:
    """A choice that must be the licence's."""
    if line.value is None:
        return replace(line, allowed=allowed)
    if licensed is None:
        return line.with_doubt(say("no_limit"))
    mismatches = replace(FACT, value=int(line.value != licensed), limit=Limit(max=0))
    return replace(line, allowed=allowed, reading=line.reading if line.verdict else mismatches)


def recorded(
    key: str, source: Source, reading: Reading, notation: Notation, limit: Limit | None = None
) -> Line:
    """A figure that needs no limit."""
    result = judge(reading, limit)
    line = Line(
        key,
        source,
        say("not_measured" if reading.missing else "no_value"),
        reading,
        unit=reading.unit,
        limit=limit,
        form_unit=notation.unit,
        allowed=notation.limit(limit) if limit else NOTHING,
    )
    if result.value is not None and not reading.missing:
        line = replace(
            line,
            text=notation.number(result.value),
            value=result.value,
            interval=interval_of(reading),
            spread=notation.interval(result.value, *interval_of(reading)),
        )
    if reason := reading.missing or reading.doubt or reading.fault:
        known = _REASONS.get(reason)
        return line.with_remark(say(known) if known else say("run_says", reason=reason))
    return line.with_remark(say("straddles")) if result.verdict == "inconclusive" else line
