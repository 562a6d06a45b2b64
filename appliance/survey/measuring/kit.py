"""The van's equipment, set up for one survey's signal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from appliance.instruments.rack import Rack
from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.tuner_input import antenna_weakest_dbm, set_level
from appliance.site.limits import rules_for
from appliance.site.model import Site
from appliance.site.survey import SurveySection
from appliance.site.transmitter import Transmitter
from appliance.survey.store import Survey
from measurements.coverage.model import Criteria
from measurements.coverage.sampling import antenna_factor_db
from measurements.errors import InputError
from measurements.field.modes import parse_mode, required_cn_db
from measurements.formats.report import ReadReport
from measurements.formats.response import Response, read_response

Receiver = Literal["analyzer", "sdr", "tuner"]

_RECEIVERS: tuple[Receiver, ...] = ("analyzer", "sdr", "tuner")
_CALIBRATIONS = {"sdr": "sdr_full_scale_dbm", "tuner": "tuner_offset_db"}
SIMULATED_FACTOR_DB = -3.0  # 17 dB/m, and a preamplifier of 20 dB.


@dataclass(eq=False)
class Kit:
    """The equipment. Through `bench`, the monitor's procedures use the antenna like a coupler."""

    rack: Rack
    section: SurveySection
    criteria: Criteria
    signal: Transmitter
    receiver: Receiver
    factor_db: float
    read: tuple[ReadReport, ...]  # What was taken from the antenna's table, if it has one.
    weakest_dbm: float  # Below this level, errors may be the tuner's own.
    show: Callable[[str], None]

    def __post_init__(self) -> None:
        site, self._step = self.rack.site, ""
        self.used = {"gps", self.receiver}  # The instruments that the place's record names.
        rules = rules_for(site, self.signal)
        self.bench = Bench(site, self.signal, rules, {}, self.rack, lambda _: self.show(self._step))

    def step(self, text: str) -> None:
        """Shows a step, which stays visible while the procedures report their smaller steps."""
        self._step = text
        self.show(text)

    def tune(self) -> float:
        """Sets the tuner to the survey's channel, and returns the attenuation."""
        attenuation_db, _ = set_level(self.bench, from_antenna=True)
        self.bench.setup["tuner_attenuation_db"] = attenuation_db
        self.used.add("tuner")
        return attenuation_db


def set_up(rack: Rack, survey: Survey, show: Callable[[str], None]) -> Kit:
    site, criteria, mode = rack.site, survey.criteria, parse_mode(survey.mode)
    if site.survey is None and not site.simulated:
        raise InputError(f"{site.file}: add [survey] with the antenna's factor, to measure")
    section = site.survey or SurveySection()
    signal = Transmitter.model_validate(
        {
            "name": survey.name,
            "center_hz": criteria.frequency_hz,
            "bandwidth_mhz": round(criteria.bandwidth_hz / 1e6),
            "system": mode.system,
            "port": _port(site, section),
            "plp": survey.plp,
        }
    )
    table = antenna_table(site)
    factor_db = (
        antenna_factor_db(table, criteria.frequency_hz) if table else _factor_db(site, section)
    )
    read = (table.report,) if table else ()
    receiver = _receiver(site, section)
    weakest_dbm = antenna_weakest_dbm(required_cn_db(mode, "rayleigh"))
    return Kit(rack, section, criteria, signal, receiver, factor_db, read, weakest_dbm, show)


def antenna_table(site: Site) -> Response | None:
    if site.survey is None or site.survey.antenna_file is None:
        return None
    return read_response(site.survey.antenna_file, "antenna", site.survey.antenna_choice)


def _port(site: Site, section: SurveySection) -> int | None:
    if site.switch is None:
        return None
    taken = {port for key, port, _ in site.port_uses() if key != "survey.port"}
    free = sorted(set(site.switch.port_numbers) - taken)
    if section.port is None and site.simulated and free:
        return free[-1]
    if section.port not in free:
        choice = ", ".join(map(str, free)) or "none is free"
        raise InputError(f"survey.port: give the antenna's own switch port ({choice})")
    return section.port


def _receiver(site: Site, section: SurveySection) -> Receiver:
    fitted = [name for name in _RECEIVERS if getattr(site, name)]
    if not fitted:
        raise InputError("nothing can read the field: add [analyzer], [sdr] or [tuner]")
    chosen = section.measure_with or fitted[0]
    if chosen not in fitted:
        raise InputError(f"survey.measure_with: the site has no {chosen}: add [{chosen}]")
    key = _CALIBRATIONS.get(chosen)
    if key and getattr(section, key) is None:
        raise InputError(f"the {chosen} has no absolute level: calibrate it, and set survey.{key}")
    return chosen


def _factor_db(site: Site, section: SurveySection) -> float:
    if section.antenna_factor_db is not None:
        return section.antenna_factor_db
    if not site.simulated:
        raise InputError("the antenna is not known: set survey.antenna_factor_db or antenna_file")
    return SIMULATED_FACTOR_DB
