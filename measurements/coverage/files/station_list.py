"""The planned stations of a list: finding one, and saying what was assumed for them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from measurements.coverage.files.station_systems import is_tuned_to, system_channels
from measurements.errors import InputError, suggestion
from measurements.field.p1546.paths import check_range
from measurements.field.stations import PlannedStation, stations_have
from measurements.formats.choice import key, listed, plain_heading
from measurements.formats.report import ReadReport
from measurements.formats.table import quoted
from measurements.formats.vocabulary import latin

ANTENNA_HEIGHTS_M = (1, 1000)


@dataclass(frozen=True)
class Assumed:
    """What stands in where a row gives no system or no height."""

    system: str | None = None
    effective_height_m: float | None = None
    antenna_height_m: float | None = None
    terrain: bool = False  # With it, an antenna's height can stand for the effective height.
    own_modes: bool = False  # Whether the stations' modes count. If not, they are not read.

    def __post_init__(self) -> None:
        if self.system is not None:
            system_channels(self.system)
        if self.effective_height_m is not None:
            check_range("height_m", self.effective_height_m, "the effective height")
        low, high = ANTENNA_HEIGHTS_M
        if self.antenna_height_m is not None and not low <= self.antenna_height_m <= high:
            shown = f"the antenna height {self.antenna_height_m:g} m"
            raise InputError(f"{shown} is outside {low} to {high} m")


NOTHING_ASSUMED = Assumed()


@dataclass(frozen=True)
class StationList:
    stations: tuple[PlannedStation, ...]
    faults: tuple[str, ...]  # One for each row that cannot be used, and so is a missing interferer.
    notes: tuple[str, ...]  # What was assumed, and for how many stations.
    report: ReadReport
    faults_by_name: Mapping[str, str] = field(default_factory=dict)

    def find(self, name: str, channel: str | None = None) -> PlannedStation:
        """The one station of this name, on this channel or frequency if the name has several."""
        named = self.named(name)
        found = [each for each in named if not channel or is_tuned_to(each, channel)]
        if exact := [each for each in found if each.name == name]:
            found = exact
        elif name in self.faults_by_name:
            self._refuse_faulty(name)
        if len(found) == 1:
            return found[0]
        subject = f"{self.report.file} has {quoted(name)}"
        if not found:
            self._refuse_faulty(name)
            held = listed([each.tuned for each in named])
            raise InputError(f"{subject} on {held}, not on {quoted(channel or '')}")
        if len({each.center_hz for each in found}) > 1:
            held = listed(list(dict.fromkeys(each.tuned for each in found)))
            raise InputError(f"{subject} on {held}: choose one with --channel")
        lines = listed([each.line for each in found])
        raise InputError(f"{subject} on {found[0].tuned} on the lines {lines}: rename all but one")

    def named(self, name: str) -> list[PlannedStation]:
        """Every station of this name, whatever its case and accents."""
        names, plain = dict.fromkeys(each.name for each in self.stations), _plain(name)
        if spellings := {each for each in names if _plain(each) == plain}:
            return [each for each in self.stations if each.name in spellings]
        self._refuse_faulty(name)
        holding = [each for each in names if name.casefold() in each.casefold()]
        advice = f"did you mean one of {listed(holding)}?" if len(holding) > 1 else ""
        advice = advice or suggestion(holding[0] if holding else name, holding or names)
        if len(advice) > 300:
            advice = f"it has {listed(list(names))}"
        raise InputError(f"{self.report.file} has no station {quoted(name)}: {advice}")

    def _refuse_faulty(self, name: str) -> None:
        for other, fault in self.faults_by_name.items():
            if _plain(other) == _plain(name):
                raise InputError(fault)


def list_notes(
    stations: Sequence[PlannedStation], assumed: Assumed, repeated_lines: Sequence[int]
) -> Iterator[str]:
    """What a result must say about its list, each with the number of stations concerned."""
    effective_m, antenna_m = assumed.effective_height_m or 0, assumed.antenna_height_m or 0
    stands_in = {
        "system": f"no system: {assumed.system} is assumed",
        "effective_height_m": f"no effective height: {effective_m:g} m is assumed",
        "antenna_height_m": f"no antenna height: {antenna_m:g} m is assumed",
        "analogue": "an analogue system that is not named: PAL B/G is assumed",
        "erp": "a horizontal and a vertical ERP: their sum is taken as the ERP",
        "sfn": "the sfn 0: it is taken as no network",
        "pattern": "a directional antenna but no pattern: the full ERP is assumed all round, "
        "which overstates both coverage and interference",
        "raster": "a channel from 6 to 12 and no width: 7 MHz is assumed (R6 to R12 are 8 MHz)",
    }
    concerned = {
        text: [each for each in stations if name in each.assumed]
        for name, text in stands_in.items()
    }
    concerned["a frequency in no channel raster: it is taken as the centre"] = [
        each for each in stations if each.channel is None
    ]
    for text, found in concerned.items():
        if found:
            yield f"{stations_have(len(found), len(stations))} {text}."
    if repeated_lines:
        yield f"A row that repeats an earlier one counts once: {_lines(repeated_lines)}."
    if twins := _twin_lines(stations):
        yield (
            "Rows with one channel, and one name or position, count as stations that interfere "
            f"with each other: {_lines(twins)}."
        )


def _twin_lines(stations: Sequence[PlannedStation]) -> list[int]:
    """The lines of rows that may be one station written twice, and are not in one network."""
    groups: dict[object, list[PlannedStation]] = defaultdict(list)
    for each in stations:
        groups[each.center_hz, each.name.casefold()].append(each)
        groups[each.center_hz, each.position].append(each)
    twins = (g for g in groups.values() if len({each.sfn or each.line for each in g}) > 1)
    return sorted({each.line for group in twins for each in group})


def _lines(numbers: Sequence[int]) -> str:
    return f"line{'s' * (len(numbers) > 1)} {listed(numbers)}"


def _plain(name: str) -> str:
    return key(latin(plain_heading(name))) or name
