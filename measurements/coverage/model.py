"""A survey's saved data: its criteria, its plan and the places measured."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from measurements.coordinates import Position, turn_deg
from measurements.coverage.map_report import MapReport
from measurements.errors import InputError
from measurements.field.minimum import minimum_field
from measurements.field.modes import Mode, required_cn_db
from measurements.formats.report import ReadReport
from measurements.standards import CODINGS

SQUARE_M = 500.0
MIN_ISOLATION_DB = 15.0  # PMR annex 5, clause 8.
MAX_RADIUS_M = 500e3


@dataclass(frozen=True)
class Criteria:
    """What a place must meet. The minimum field is for a Rayleigh channel, like the readings."""

    frequency_hz: float
    e_med_dbuv_m: float
    rayleigh_penalty_db: float  # The mode's C/N in a Rayleigh channel less that in a Gaussian.
    bandwidth_hz: float = 8e6
    signal_bandwidth_hz: float = 7.61e6
    locations_percent: float = 95.0
    error_ratio: str = "lber"  # "vber" for DVB-T.


def survey_criteria(
    frequency_hz: float, mode: Mode, locations_percent: float = 95.0, bandwidth_hz: float = 8e6
) -> Criteria:
    cn_db = required_cn_db(mode, "rayleigh")
    field = minimum_field(frequency_hz, cn_db, "fixed", locations_percent, bandwidth_hz, mode)
    return Criteria(
        frequency_hz,
        field.e_med_dbuv_m,
        cn_db - required_cn_db(mode, "gaussian"),
        bandwidth_hz,
        field.noise_bandwidth_hz,
        locations_percent,
        CODINGS[mode.system].ratio,
    )


@dataclass(frozen=True)
class Station:
    name: str
    position: Position
    erp_dbw: float | None = None
    antenna_size_m: float | None = None  # Its largest dimension, which sets the far field.
    frequency_hz: float | None = None
    altitude_m: float | None = None


@dataclass(frozen=True)
class Boundary:
    """A station's coverage as its radius at each whole degree of azimuth, from north."""

    station: str
    radii_m: tuple[float, ...]

    def radius_m(self, azimuth_deg: float) -> float:
        degree, share = divmod(azimuth_deg, 1)
        before, after = (self.radii_m[(int(degree) + step) % 360] for step in (0, 1))
        return before + share * (after - before)


@dataclass(frozen=True)
class Profile:
    """The field that is predicted along a radial, outward from the station."""

    radial: str
    distances_m: tuple[float, ...]
    fields_dbuv_m: tuple[float, ...]


@dataclass(frozen=True)
class OwnPrediction:
    """How a survey predicted a station's boundary. It is saved, so a protocol needs no terrain."""

    station: str
    model: str
    assumptions: tuple[str, ...]
    problems: tuple[str, ...]  # Why it is incomplete.
    profiles: tuple[Profile, ...]


@dataclass(frozen=True)
class Zone:
    """A small zone of about 100 m by 100 m."""

    name: str
    position: Position


@dataclass(frozen=True)
class Radial:
    name: str
    station: str
    azimuth_deg: float
    step_m: float
    zones: tuple[Zone, ...]  # Outward from the station.


@dataclass(frozen=True)
class Square:
    """A test square of 500 m by 500 m round `position`, in the settlement called `area`."""

    name: str
    position: Position
    area: str
    height_deg: float
    width_deg: float

    def holds(self, position: Position) -> bool:
        north = position.latitude - self.position.latitude
        east = turn_deg(self.position.longitude, position.longitude)
        return abs(north) <= self.height_deg / 2 + 1e-9 and abs(east) <= self.width_deg / 2 + 1e-9

    def point(self, east: float, north: float) -> Position:
        """A position at this offset from the centre, in side lengths: ±0.5 is an edge."""
        return Position(
            self.position.latitude + north * self.height_deg,
            turn_deg(0, self.position.longitude + east * self.width_deg),
        )


@dataclass(frozen=True)
class Plan:
    """Where to measure. Plans can be added: several stations make a single-frequency network."""

    stations: tuple[Station, ...] = ()
    predicted: tuple[Boundary, ...] = ()
    radials: tuple[Radial, ...] = ()
    squares: tuple[Square, ...] = ()
    read: tuple[ReadReport | MapReport, ...] = ()  # What was taken from each file to make it.
    predictions: tuple[OwnPrediction, ...] = ()

    def __post_init__(self) -> None:
        for items in (self.stations, self.targets):
            for name, count in Counter(each.name for each in items).items():
                if count > 1:
                    raise InputError(f"the plan has the name {name[:40]!r} twice")

    @property
    def zones(self) -> list[Zone]:
        return [zone for radial in self.radials for zone in radial.zones]

    @property
    def targets(self) -> list[Zone | Square]:
        return [*self.zones, *self.squares]

    def station(self, name: str) -> Station:
        return next(each for each in self.stations if each.name == name)

    def __add__(self, other: "Plan") -> "Plan":
        return Plan(
            tuple(dict.fromkeys(self.stations + other.stations)),
            self.predicted + other.predicted,
            self.radials + other.radials,
            self.squares + other.squares,
            self.read + other.read,
            self.predictions + other.predictions,
        )


@dataclass(frozen=True)
class Sample:
    """One 2-second reading. Other equipment may give the normalised field in place of σ."""

    field_dbuv_m: float | None
    sigma_db: float | None = None
    normalised_dbuv_m: float | None = None


@dataclass(frozen=True)
class ErrorCount:
    """The errors after LDPC, or after Viterbi. `lost_lock` is also true if there was no lock."""

    lber: float | None
    seconds: float | None = None
    bits: int | None = None
    lost_lock: bool = False
    vber: float | None = None

    @property
    def check(self) -> str:
        return "lber" if self.vber is None else "vber"

    @property
    def ratio(self) -> float | None:
        return self.lber if self.vber is None else self.vber


def count_of(
    check: str,
    ratio: float | None,
    seconds: float | None,
    bits: int | None,
    lost_lock: bool = False,
) -> ErrorCount:
    """The count of `lber` or of `vber`."""
    lber, vber = (None, ratio) if check == "vber" else (ratio, None)
    return ErrorCount(lber, seconds, bits, lost_lock, vber)


@dataclass(frozen=True)
class Echo:
    """An arrival against the strongest, with its station if the positions show which."""

    delay_us: float
    level_db: float
    station: str = ""


@dataclass(frozen=True)
class EchoPattern:
    """The range of a station's isolation that the SDR measured. None is an open end.

    With a `doubt`, the range does not show on which side of the limit the isolation lies.
    """

    least_db: float | None
    most_db: float | None
    doubt: str | None = None
    echoes: tuple[Echo, ...] = ()
    entered_db: float | None = None  # What the operator gave beside it.

    @property
    def isolation_db(self) -> float | None:
        """The end of the range that decides."""
        if self.doubt:
            return None
        is_isolated = self.least_db is not None and self.least_db >= MIN_ISOLATION_DB
        return self.least_db if is_isolated else self.most_db


@dataclass(frozen=True)
class Place:
    """What was recorded at one place for one station. None means not recorded.

    In a network, the records of one place share its name. A later record of the same name and
    station replaces an earlier one.
    """

    name: str
    position: Position
    station: str = ""  # May be empty when the plan has one station.
    zone: str = ""  # A zone or a square of the plan; if empty, found from the position.
    bearing_deg: float | None = None  # True bearing of the strongest arrival.
    interference: bool | None = None  # Anything less than 30 dB below the wanted signal.
    isolation_db: float | None = None  # The station's level above the rest of its network.
    samples: tuple[Sample, ...] = ()
    errors: ErrorCount | None = None
    pictures_clean: tuple[bool, ...] = ()  # For each receiver watched for 60 s.
    imported: bool = False  # A lone sample is then a median, and an untimed count is of 60 s.
    vouched: bool = False  # The operator states that bearing and interference were checked.
    simulated: bool = False
    measured_at: datetime | None = None
    remarks: tuple[str, ...] = ()  # The instruments' limits that bear on this record.
    echo_pattern: EchoPattern | None = None

    @property
    def is_isolation_measured(self) -> bool:
        """Whether `isolation_db` is the echo pattern's, and not the operator's entry."""
        measured_db = self.echo_pattern.isolation_db if self.echo_pattern else None
        return measured_db is not None and measured_db == self.isolation_db
