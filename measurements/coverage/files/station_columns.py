"""The headings of a station list: those that a survey reads, and those that a prediction adds."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from measurements.coverage.files.columns import POSITION_COLUMNS, POSITION_DOUBTS, TUNING_COLUMNS
from measurements.errors import InputError
from measurements.field.stations import Polarisation
from measurements.formats.listing import Doubt, Listing
from measurements.formats.vocabulary import Vocabulary, without_unit

RUN_TOGETHER = "nadm. visina nositelja slike (MHz)"  # Zagreb's annex A: the altitude, in metres.
VOCABULARY = Vocabulary(
    POSITION_COLUMNS
    | TUNING_COLUMNS
    | {
        "name": "station, site, transmitter, location, station name, site name, tx name, "
        "transmitter name, ime lokacije, naziv, naziv lokacije, lokacija, stanica, predajnik, "
        "название, наименование, станция, передатчик, пункт установки",
        "erp": "max erp, erp max, effective radiated power, radiated power, эим, "
        "эффективная излучаемая мощность, izračena snaga, efektivno izračena snaga, "
        "efektivna izračena snaga",
        "erp_dbw": "",
        "erp_dbkw": "",
        "erp_kw": "",
        "erp_w": "",
        "altitude_m": f"altitude, site altitude, elevation, nadm. visina, {RUN_TOGETHER}, "
        "nadmorska visina, высота над уровнем моря",
        "antenna_size_m": "antenna size, размер антенны, dimenzija antene",
    }
)
ERP_UNITS = {"erp": None, "erp_dbw": "dBW", "erp_dbkw": "dBkW", "erp_kw": "kW", "erp_w": "W"}
ROUNDING_DB = 0.6  # By how much two statements of one ERP may differ.
FREQUENCY_DOUBT = Doubt(
    "frequency_mhz", r"freq|chan|частот|канал|frekv|kanal", "offset", unless=TUNING_COLUMNS
)

PLANNING = {
    "system": "standard, tv system, tv standard, transmission system, broadcast system, система, "
    "стандарт, система вещания, стандарт вещания, sistem, sustav, norma",
    "erp_h": "horizontal erp, erp horizontal",
    "erp_v": "vertical erp, erp vertical",
    "bandwidth_mhz": "bandwidth, channel width, channel bandwidth, bw, полоса, ширина канала, "
    "širina kanala",
    "effective_height_m": "effective height, effective antenna height, eff height, heff, eff hgt, "
    "eff hgtmax, max effective height, maximum effective height, heff max, eff ant height, "
    "эффективная высота, эффективная высота антенны, "
    "efektivna visina, efektivna visina antene",
    "effective_heights_m": "effective heights, heights by azimuth, effective height by azimuth, "
    "effective heights by azimuth",
    "antenna_height_m": "antenna height, height above ground, antenna height above ground, agl, "
    "antenna height agl, height agl, hgt agl, высота подвеса, высота подвеса антенны, "
    "высота антенны, visina antene, visina antene iznad tla, mast height, tower height",
    "pattern": "antenna pattern, radiation pattern, horizontal pattern, hrp, antenna diagram, "
    "pattern file, диаграмма направленности, dijagram zračenja, antenski dijagram",
    "attenuation_db": "attenuation, attenuations, attn, att, atten, antenna attenuation, "
    "pattern attenuation, erp reduction, ослабление, slabljenje",
    "relative_field": "relative field strength, rel field, pattern relative field",
    "directivity": "directional, ant dir, antenna directivity, Anten. dijac. (D ND)",
    "polarisation": "polarization, pol, polar, поляризация, polarizacija",
    "sfn": "sfn name, sfn id, sfn identifier, single frequency network, очс, одночастотная сеть",
    "mode": "dvb mode, transmission mode, режим",
    "line_offset": "oset v 12, снч",
    "precision_offset": "",
}
PLANNING_VOCABULARY = Vocabulary({**VOCABULARY.spellings, **PLANNING})
POLARISED_ERPS: dict[str, Polarisation] = {"erp_h": "H", "erp_v": "V"}
HEIGHTS = ("effective_heights_m", "effective_height_m")
PATTERNS = ("pattern", "attenuation_db", "relative_field")

_ITU_PREFIX = re.compile(r"^t_")
_WITH_AZIMUTH = re.compile(
    r"(\D+?)[ _@.-]*(?:(?:azimuth|azm|az|at)[ _]*)?(\d{1,3}(?:[.,]5)?)(?: ?°|[ _]?deg)?(\D*)", re.I
)
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def planning_name(heading: str) -> str | None:
    """The column that a heading names. One for a single azimuth is named like "pattern@120"."""
    heading = _ITU_PREFIX.sub("", heading[:200])
    if name := PLANNING_VOCABULARY.name(heading):
        return name
    if not (found := _WITH_AZIMUTH.fullmatch(heading)):
        return None
    bare, azimuth_deg = found[1] + found[3], float(found[2].replace(",", "."))
    name, unit = PLANNING_VOCABULARY.name(bare), without_unit(bare)[1]
    if name in HEIGHTS:
        name = "effective_heights_m"
    elif name in ERP_UNITS and unit:
        name = "pattern"
    return f"{name}@{azimuth_deg:g}" if name in (*HEIGHTS, *PATTERNS) else None


def unit_by_azimuth(heading: str) -> str | None:
    """The unit in a heading such as "pattern_db_120"."""
    found = _WITH_AZIMUTH.fullmatch(heading[:200])
    return without_unit(found[1] + found[3] if found else heading)[1]


def refuse_unknown_series(listing: Listing) -> None:
    """Refuses unknown columns that are numbered like azimuths, such as h0, h10 and on to h350."""
    series = defaultdict(list)
    for heading in listing.unknown():
        if len(numbers := _NUMBER.findall(heading.text)) == 1:
            series[_NUMBER.sub("", heading.text)].append((float(numbers[0]), heading))
    for found in series.values():
        if len(found) > 2 and 180 <= max(number for number, _ in found) <= 360:
            raise InputError(
                f"{listing.source}: the columns {found[0][1]} to {found[-1][1]} may give values by "
                "azimuth: head them like attenuation_db_10, erp_dbw_10 or effective_height_m_10, "
                "or remove them"
            )


def _holds_lists(heading: str, cells: Sequence[str], least: int = 4) -> bool:
    """Whether cells hold several numbers and no word, as a pattern does."""
    plain = (cell for cell in cells[:100] if not any(map(str.isalpha, cell)))
    return any(len(_NUMBER.findall(cell)) >= least for cell in plain)


def _holds_offsets(heading: str, cells: Sequence[str]) -> bool:
    return any(re.search("[1-9]", cell) for cell in cells)


_ABOVE_SEA = r"a ?m? ?s ?l\b|sea level|(site|ground|terrain) h|уровнем моря|nadm"
MODE_DOUBT = Doubt("mode", r"mode\b|modulat|constellation|code rate|fec\b|модуляц", unless=["mode"])
PLANNING_DOUBTS = (
    *POSITION_DOUBTS,
    FREQUENCY_DOUBT,
    Doubt("effective_height_m", r"heff|haat|eff\w* (ant\w* )?(h\b|hgt|height)|эффективн\w+ выс"),
    Doubt("effective_heights_m", r"height|hgt", cells=_holds_lists),
    Doubt("antenna_height_m", r"height|hgt|agl|высот|visin|hohe|hauteur|altura", _ABOVE_SEA),
    Doubt("pattern", r"erp|e r p|эим", cells=_holds_lists),
    Doubt("erp_dbw", r"erp|e r p|эим"),
    Doubt("attenuation_db", r"pattern|diagr|att(n|en|\b)|azi?m|az\b|bearing|directi|hrp|null"),
    Doubt("attenuation_db", "beam", "tilt"),
    Doubt("attenuation_db", r"диаграм|азимут|ослабл|направл|dijag|slablj|usm[j]?er|restrict|reduc"),
    Doubt("attenuation_db", r"gain|db|field|antenna", cells=_holds_lists),
    Doubt("attenuation_db", cells=partial(_holds_lists, least=8)),  # A date and time has seven.
    Doubt("polarisation", r"pol\b|polari|поляриз"),
    Doubt("sfn", r"sfn|очс|одночаст|jednofrek|gleichwell"),
    Doubt("sfn", r"network|allotment|сеть|mrez", unless=["sfn"]),
    Doubt("system", r"sys|standard|service|technolog|систем|стандарт|sistem", unless=["system"]),
    Doubt("bandwidth_mhz", r"bandwidth|raster"),
    Doubt(
        "line_offset",
        r"offset|oset|смещен|pomak",
        "[km]?hz",
        cells=_holds_offsets,
        unless=["line_offset"],
    ),
)
