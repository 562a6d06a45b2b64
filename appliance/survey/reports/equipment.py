"""The protocol's list of equipment and calibration, and the places at which each applies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from appliance.survey.store import Json, Survey
from measurements.coverage.model import Place
from measurements.coverage.survey import station_of

_CALIBRATIONS = {
    "antenna_factor_db": "Antenna factor {:.1f} dB/m, cable and gain included",
    "sdr_full_scale_dbm": "The SDR's full scale is {:g} dBm",
    "tuner_offset_db": "The tuner's level is corrected by {:+g} dB",
    "declination_deg": "Declination {:+g}°",
    "boom_deg": "The antenna's main lobe is {:+g}° from its boom",
}
_RECEIVERS = {"sdr_full_scale_dbm": "sdr", "tuner_offset_db": "tuner"}
_ANGLES = ("declination_deg", "boom_deg")


def equipment_lines(survey: Survey, blank: str) -> list[str]:
    """First what applies at every place, and then the rest, each set under its places.

    Records that were replaced are left out. `blank` is a line for the surveyor to fill in.
    """
    latest = {
        (place.name, station_of(place, survey.plan).name): (place, setup)
        for place, setup in zip(survey.places, survey.setups, strict=True)
    }
    places = [place for place, _ in latest.values()]
    used: dict[str, list[int]] = defaultdict(list)
    for at, (_, setup) in enumerate(latest.values()):
        for line in dict.fromkeys(_lines(setup, blank)):
            used[line].append(at)
    # A place that was only noted as unsuitable used few of the instruments.
    read = {at for at, place in enumerate(places) if place.samples or place.errors}
    common, sets = [], defaultdict(list)
    for line, where in used.items():
        if read <= set(where) and (read or len(where) == len(places)):
            common.append(line)
        else:
            sets[tuple(at for at in where if at in read) or tuple(where)].append(line)
    return common + [
        f"At {_place_words(places, where)}: {'. '.join(lines)}" for where, lines in sets.items()
    ]


def _lines(setup: Json, blank: str) -> Iterator[str]:
    if "file" in setup:
        yield f"Readings imported from {setup['file']}, taken with: {blank}"
        return
    yield from setup["equipment"]
    for name, each in setup["instruments"].items():
        serial = f", serial number {each['serial']}" if each["serial"] else ""
        yield f"{name.upper() if len(name) == 3 else name.title()}: {each['model']}{serial}"
    if receiver := setup.get("receiver"):
        yield f"The field is read with the {receiver.replace('sdr', 'SDR')}"
    for key, words in _CALIBRATIONS.items():
        is_used = setup.get(key) if key in _ANGLES else _RECEIVERS.get(key, receiver) == receiver
        if is_used and key in setup:
            yield words.format(setup[key])


def _place_words(places: Sequence[Place], where: Sequence[int]) -> str:
    """Names the records. A run of them, in the order measured, is given by its ends."""
    chosen = set(where)
    split = {each.name for at, each in enumerate(places) if at not in chosen}
    parts = []
    for _, run in groupby(enumerate(where), key=lambda pair: pair[1] - pair[0]):
        own = (places[at] for _, at in run)
        names = [
            *dict.fromkeys(f"{e.name} ({e.station})" if e.name in split else e.name for e in own)
        ]
        parts += [f"{names[0]} to {names[-1]}"] if len(names) > 2 else names
    return ", ".join(parts)
