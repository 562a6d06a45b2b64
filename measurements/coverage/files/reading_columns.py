"""The columns of a drive log: their names, and the unknown ones that may change a verdict."""

import re
from collections.abc import Sequence
from dataclasses import replace

from measurements.coverage.files.columns import POSITION_COLUMNS, POSITION_DOUBTS, TUNING_COLUMNS
from measurements.coverage.files.reading_cells import is_flag, is_yes, lock_state, seconds_in
from measurements.coverage.places import COUNT_S
from measurements.formats.listing import Doubt
from measurements.formats.table import parse_number
from measurements.formats.vocabulary import (
    FIELD_UNITS,
    Vocabulary,
    essence,
    latin,
    mentions,
    without_unit,
    words,
)

_VOCABULARY = Vocabulary(
    POSITION_COLUMNS
    | TUNING_COLUMNS
    | {
        "place": "name, point, id, location, test point, point name, место, место приема, "
        "места приема, точка, пункт, название, mesto, mjesto, merno mesto, tačka, merna tačka, "
        "točka, lokacija, naziv, punkt, messpunkt",
        "station": "transmitter, tx, станция, передатчик, id передатчика, stanica, predajnik",
        "zone": "square, зона, малая зона, тестовая площадка, zona, kvadrat",
        "plp": "plp id",
        "field_dbuv_m": "field, e, e dbuv/m, field strength, field strength dbuv/m, e field, "
        "напряженность, напряженность поля, поле, еизм, polje, jačina polja, jakost polja, "
        "jačina električnog polja, nivo polja, feldstärke",
        "level_dbuv": "u dbuv, voltage dbuv",
        "antenna_factor_db": "antenna factor, antenna factor db/m, af, k factor, антенный фактор, "
        "коэффициент калибровки, antenski faktor, faktor antene",
        "sigma_db": "sigma, σ, σ db, sigma sp, σsp, сигма",
        "normalised_dbuv_m": "normalised, normalized, normalized dbuv/m, e norm, normalised field, "
        "normalized field, нормированная напряженность, normalizovano polje",
        "readings": "number of readings, samples, number of samples, число измерений, "
        "количество измерений, broj merenja",
        "bearing_deg": "bearing, bearing of arrival, arrival bearing, azimuth of arrival, "
        "measured azimuth, азимут прихода, измеренный азимут, измеренный азимут на станцию, "
        "пеленг, azimut dolaska, izmereni azimut",
        "interference": "помехи, помеха, помех, smetnje, smetnja, interferencija",
        "isolation_db": "isolation, развязка, izolacija",
        "lber": "ber after ldpc, post ldpc ber, ldpc ber, ber ldpc, ber before bch, pre bch ber, "
        "ber после ldpc, ber posle ldpc",
        "lber_seconds": "lber time, lber duration, lber period, lber s, lber sec, ber time, "
        "counting time, count time, время lber, время счета, время измерения lber, "
        "длительность lber, vreme lber, trajanje lber, vreme brojanja, vreme merenja lber",
        "lber_bits": "bits, bits counted, bit count, total bits, число бит, broj bita",
        "lost_lock": "lock lost, lock loss, lock losses, loss of lock, unlock, unlocked, unlocks, "
        "no lock, sync lost, lost sync, sync loss, sync losses, loss of sync, ts sync loss, "
        "dropouts, срыв, срывы, срывов, срыв синхронизации, срывы синхронизации, "
        "потеря синхронизации, потеря захвата, gubitak sinhronizacije, ispad, ispadi, prekidi",
        "locked": "lock, lock status, lock state, demod lock, ts lock, mpeg lock, fec lock, sync, "
        "synced, sync status, ts sync, захват, синхронизация, sinhronizacija, sinkronizacija, "
        "zaključan, zaključano",
        "pictures_clean": "clean pictures",
        "pictures_bad": "bad pictures",
        "artefacts": "artifacts, artefact, artifact, артефакты, артефактов, "
        "артефактов при показе, artefakti",
        "vouched": "",
        "simulated": "",
    }
)
# Meters head other figures VBER in DVB-T2, so only a DVB-T survey knows these.
_DVB_T_SPELLINGS = {
    "vber": "ber after viterbi, post viterbi ber, ber post viterbi, ber before rs, pre rs ber, "
    "ber pre rs, ber before reed solomon, ber после витерби, ber posle viterbija, "
    "ber poslije viterbija, ber nakon viterbija, ber nach viterbi",
    "lber_seconds": "vber seconds, vber time, vber duration, vber period, vber s, vber sec",
    "lber_bits": "vber bits",
}
VOCABULARIES = {
    "lber": _VOCABULARY,
    "vber": Vocabulary(
        {
            name: f"{_VOCABULARY.spellings.get(name, '')}, {_DVB_T_SPELLINGS.get(name, '')}"
            for name in {**_VOCABULARY.spellings, **_DVB_T_SPELLINGS}
        }
    ),
}
VOLTAGE_UNITS = ("dBuV", "dBmV")
_LEVEL = re.compile(r"|level|strength|power|channel power|voltage|u|уровень|nivo|razina|napon")
_DURATION = re.compile(
    r"((measur\w+|test|integration|dwell) )?duration|(measur\w+|test|integration|dwell) time"
    r"|длительность( измерения)?|время измерения|trajanje( merenja)?|vreme merenja"
)
_RATIO = re.compile(r"[<>≤]?=? ?\d+([.,]\d+)?e-\d+", re.IGNORECASE)
_FAULT = re.compile(r"(fail|error|bad|nok|not ok|invalid|overload|ошибк|сбой|gresk)\w*")
_NOT_MEASURED = (
    r"min\b|minim|max|peak|limit|thresh|requir|ref\b|reference|predict|calc|model|margin|noise"
    r"|мин|макс|порог|расчет|треб|запас|шум|maks|prag|granic|proracun|predikc|sum\b"
)
_NOT_RECEPTION = (
    r"gps|gnss|position|modulation|freq|clock|limit|thresh|cber|before ldpc|pre ldpc|pre ber"
    r"|before viterbi|pre viterbi|до витерби|до ldpc|частот|модуляц|frekv"
)
# Columns that describe the place, the drive or a result, and so cannot change a verdict.
DESCRIPTIONS = (
    r"gps|gnss|fix\b|sats?\b|satell|[hpv]?dop\b|n s$|hemi|covered|served|line of sight|visib|urban"
    r"|rural|indoor|outdoor|rain|snow|wind\b|temperat|alt\b|altit|elev|height|dist\b|distanc"
    r"|heading|course|id$|no$|nr$|index|row|day|hour|sector|radial|mer\b|snr|rssi|c n\b|принадлежн"
    r"|обслуж|видимост|высот|расст|спутн|номер|pokriven|vidljiv|visin|rastoj|broj$"
    r"|^isolation from echoes$"
)
_TO_THE_STATION = r"to\b|calc|distance|на\b|расчет|расстоян|ka\b|prema|rastojanj|udaljen"


def column_named(heading: str, vocabulary: Vocabulary) -> str | None:
    """The column for a heading. Its unit tells a field from a voltage, a duration from a time."""
    bare, unit = ("", "MHz") if words(heading) == "mhz" else without_unit(heading)
    if is_level(bare) and unit in (*FIELD_UNITS, *VOLTAGE_UNITS):
        return "field_dbuv_m" if unit in FIELD_UNITS else "level_dbuv"
    if unit in ("s", "ms", "min") and _is(_DURATION, bare):
        return "lber_seconds"
    if unit and unit.endswith("Hz") and words(bare) in ("", "f"):
        return "frequency_mhz"
    return vocabulary.name(heading)


def is_level(heading: str) -> bool:
    return _is(_LEVEL, heading)


def _is(pattern: re.Pattern[str], heading: str) -> bool:
    return any(pattern.fullmatch(essence(form)) for form in (words(heading), latin(words(heading))))


def _vary(heading: str, cells: Sequence[str]) -> bool:
    return len(cells) > 1


def _may_count_errors(heading: str, cells: Sequence[str]) -> bool:
    negated = mentions(heading, r"free|no\b|ok\b|without|без|нет|bez|nema")
    return negated or any(parse_number(cell) != 0 for cell in cells)


def _may_be_a_short_count(heading: str, cells: Sequence[str]) -> bool:
    """Whether a time is under a minute. Among times of day, one may be so by chance."""
    short = [(found := seconds_in(cell)) is not None and found < COUNT_S for cell in cells]
    return all(short) if ":" in cells[0] and not _is(_DURATION, heading) else any(short)


def _hold_ratios(heading: str, cells: Sequence[str]) -> bool:
    return any(_RATIO.fullmatch(cell) for cell in cells)


def _hold_states(heading: str, cells: Sequence[str]) -> bool:
    if mentions(heading, "checked|verified|valid|ok$") and all(map(is_yes, cells)):
        return False
    faults = (lock_state(cell) is not None or _FAULT.fullmatch(words(cell)) for cell in cells)
    return all(map(is_flag, cells)) or any(faults)


# Without a bearing a place is inconclusive, so such a column matters only if it is vouched for.
BEARING_DOUBT = Doubt(
    "bearing_deg",
    r"bearing|azimut|compass|direction|doa\b|азимут|пеленг|направлен|pravac|smer",
    _TO_THE_STATION + "|gps|vehicle|radial|travel|wind|ветр|vetr",
    unless=["bearing_deg"],
)
DOUBTS = (
    *POSITION_DOUBTS,
    Doubt(
        "field_dbuv_m",
        r"field|e\b(?! [wn]$| mail)|напряженност|polj",
        _NOT_MEASURED,
        FIELD_UNITS,
        rival=True,
    ),
    Doubt("level_dbuv", "", _NOT_MEASURED, VOLTAGE_UNITS, unless=["field_dbuv_m"], rival=True),
    Doubt("sigma_db", "sigma|σ", _NOT_MEASURED + "|gps", rival=True),
    Doubt(
        "antenna_factor_db",
        r"factor|af\b|loss|gain|cable|atten|preamp|correct|фактор|потер|усилен|затух|поправ"
        "|faktor|gubi|pojacanj|slabljenj|korekc",
        only_with="level_dbuv",
    ),
    Doubt(
        "lber_seconds",
        r"time|durat|period|interval|sec(ond)?s?\b|врем|длительн|период|vreme|vrijeme|trajanj"
        r"|dauer|duree|\w*zeit",
        "gps|utc|stamp|elapsed|guard|lock|sync|err",
        ("s", "ms", "min"),
        _may_be_a_short_count,
        unless=["lber_seconds"],
        only_with="lber",
    ),
    Doubt("lber", r"lber|(after|post) (ldpc|bch|fec)|bch", "limit|thresh", rival=True),
    Doubt("lber", r"[a-z]?ber\b|bit error|кбо", _NOT_RECEPTION, unless=["lber"]),
    Doubt("lber_bits", r"bits\b|бит\b|bita\b", "rate|err", only_with="lber", rival=True),
    Doubt(
        "lost_lock",
        r"(un|no|re)?(lock|sync)|drop|lost|outage|no signal|signal loss|reception|захват|синхр"
        "|срыв|сбо[ийе]|пропад|sinhr|sinkr|zakljuc|ispad|prekid|gubitak signala|verrouill",
        _NOT_RECEPTION,
        cells=lambda heading, cells: not all(words(cell) in ("ok", "good") for cell in cells),
        opposite="locked",
    ),
    Doubt(
        "lost_lock",
        r"err|per$|fer\b|esr|uncorr|ucb|tei\b|crc|ошиб|gres[ka]|pogres|fail|fault|bad\b|unc\b"
        r"|cc\b|continuity|glitch|break|interrupt|lol\b|\w*fehler|ausf[ae]ll|aussetz|coupure|corte",
        _NOT_RECEPTION,
        cells=_may_count_errors,
    ),
    Doubt("artefacts", r"art[ei]fa|picture|video|freez|pixel|артефакт|изображ|картин|slik[ae]"),
    Doubt("interference", r"interfer|c i\b|помех|меша|smetnj|storung|brouill"),
    Doubt("isolation_db", "isolat|развязк|izolac", "^isolation from echoes$", rival=True),
    Doubt("bearing_deg", "bearing|arrival|приход|dolask", _TO_THE_STATION + "|gps", rival=True),
    Doubt(
        "frequency_mhz",
        "freq|частот|frekv",
        "offset|err|width|полос|ширин|сдвиг|sirin",
        ("MHz", "GHz"),
        unless=TUNING_COLUMNS,
    ),
    Doubt(
        "channel",
        r"chan|ch\b|mux|multiplex|канал|мультипл|kanal|multipl",
        r"type|power|width|level|тип|мощн|уров|tip|snag|nivo",
        cells=_vary,
        unless=TUNING_COLUMNS,
    ),
    Doubt("field_dbuv_m", "polari|поляриз", cells=_vary),
    Doubt("plp", "plp", cells=_vary, rival=True),
    Doubt(
        "station",
        r"station|transmitter|tx\b|станци|передат|stanic|predajn",
        _TO_THE_STATION + "|bearing|azimut",
        cells=_vary,
        unless=["station"],
    ),
    Doubt("lber", but=_NOT_RECEPTION, cells=_hold_ratios, unless=["lber"]),
    Doubt("lost_lock", but=DESCRIPTIONS, cells=_hold_states, opposite="locked"),
)
_VBER_RIVAL = Doubt(
    "vber", r"vber|(after|post) vit|(before|pre) (rs|reed)", "limit|thresh", rival=True
)


def doubts_for(ratio: str, has_vber: bool) -> list[Doubt]:
    """`DOUBTS`, for a survey that is judged by this error ratio."""
    if ratio == "lber":
        return list(DOUBTS)
    held = "vber" if has_vber else "lber"
    adapted = (
        replace(
            each,
            use="vber" if each.use == "lber" and not each.rival else each.use,
            unless=[*each.unless, "vber"] if "lber" in each.unless else each.unless,
            only_with=held if each.only_with == "lber" else each.only_with,
        )
        for each in DOUBTS
        if not (has_vber and each.use == "lber" and each.rival)
    )
    return [_VBER_RIVAL, *adapted]
