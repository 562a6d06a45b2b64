"""Simulates the survey van, and the operator who turns its antenna."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from appliance.survey.measuring.kit import Kit
from appliance.survey.requests import SurveyRequest
from appliance.survey.store import Survey
from hal.simulated.terrain import Spot, Terrain
from hal.simulated.world import Ray, SimulatedTransmitter, Tap, World
from measurements.coordinates import Position, course, turn_deg
from measurements.coverage.model import Criteria, Station
from measurements.coverage.places import COUNT_S, MAX_RATIOS, RECEIVERS
from measurements.coverage.planning import HALF_BEAM_DEG
from measurements.coverage.sampling import DBM_TO_DBUV
from measurements.field.minimum import LIGHT_M_S
from measurements.spectrum.decibels import from_db

_USUAL_ERP_DBW = 30.0
_LOCATION_MARGIN_DB = 9.0  # The minimum field allows for 95 % of locations.
_OFF_AXIS_DB = 20.0  # The most that the antenna attenuates the network's other stations.
_UNSEEN_DB = -50.0
_NO_LOCK_MER_DB = 5.0


@dataclass(frozen=True)
class _Signal:
    """A station's signal through the antenna. Level and delay are against the one aimed at."""

    spot: Spot
    level_db: float
    delay_s: float

    def gains(self, offsets_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self.spot.response(offsets_hz) * math.sqrt(from_db(self.level_db))


def terrain_round(station: Station, criteria: Criteria) -> Terrain:
    return Terrain(
        station.position,
        _USUAL_ERP_DBW if station.erp_dbw is None else station.erp_dbw,
        criteria.frequency_hz,
        failing_dbuv_m=criteria.e_med_dbuv_m - _LOCATION_MARGIN_DB - criteria.rayleigh_penalty_db,
        signal_bandwidth_hz=criteria.signal_bandwidth_hz,
    )


@contextmanager
def standing_at(world: World | None, position: Position) -> Iterator[None]:
    """Moves a simulated site to the position, and back afterwards. A real site is unchanged."""
    if world is None:
        yield
        return
    before = world.latitude, world.longitude, world.transmitters
    world.latitude, world.longitude = position.latitude, position.longitude
    try:
        yield
    finally:
        world.latitude, world.longitude, world.transmitters = before


def turn_antenna(
    kit: Kit, survey: Survey, station: Station, request: SurveyRequest
) -> SurveyRequest:
    """Feeds the receivers with the local field, and fills in the operator's observations."""
    world, section = kit.rack.world, kit.section
    assert world is not None
    position = Position(world.latitude, world.longitude)
    signals = _signals(survey, station, position)
    spot, received = signals[0].spot, _received(kit, signals)
    world.transmitters = [received]
    seen = {
        "bearing_deg": (spot.bearing_deg - section.declination_deg - section.boom_deg) % 360,
        "interference": spot.interference,
    }
    request = replace(request, **{key: seen[key] for key in seen if getattr(request, key) is None})  # type: ignore[arg-type]
    if request.pictures or kit.rack.site.tuner:
        return request
    if received.lber <= MAX_RATIOS[kit.criteria.error_ratio] and received.mer_db > _NO_LOCK_MER_DB:
        return replace(request, pictures_clean=RECEIVERS)
    return replace(request, pictures_bad=RECEIVERS)


def true_isolation_db(world: World, survey: Survey, station: Station) -> float:
    """What the simulated operator enters where the SDR cannot tell."""
    position = Position(world.latitude, world.longitude)
    return round(-max(each.level_db for each in _signals(survey, station, position)[1:]), 1)


def _signals(survey: Survey, station: Station, position: Position) -> list[_Signal]:
    """The station's signal, and then those of the rest of its network."""
    own = terrain_round(station, survey.criteria).spot(position)
    signals, (own_m, own_deg) = [_Signal(own, 0.0, 0.0)], course(position, station.position)
    for other in (each for each in survey.plan.stations if each.name != station.name):
        spot = terrain_round(other, survey.criteria).spot(position)
        other_m, other_deg = course(position, other.position)
        off_axis_db = min(3 * (turn_deg(own_deg, other_deg) / HALF_BEAM_DEG) ** 2, _OFF_AXIS_DB)
        level_db = spot.field_dbuv_m - off_axis_db - own.field_dbuv_m
        signals.append(_Signal(spot, level_db, (other_m - own_m) / LIGHT_M_S))
    return signals


def _received(kit: Kit, signals: list[_Signal]) -> SimulatedTransmitter:
    spot, heard = signals[0].spot, [each for each in signals if each.level_db > _UNSEEN_DB]
    center_hz, inside = kit.criteria.frequency_hz, spot.gain > 0
    powers = np.sum([each.spot.gain * from_db(each.level_db) for each in heard], axis=0)
    rays = tuple(Ray(each.delay_s, each.gains) for each in heard if len(signals) > 1)

    def multipath_db(frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        gain = np.interp(frequency_hz - center_hz, spot.terrain.offsets_hz[inside], powers[inside])
        return np.asarray(10 * np.log10(gain))

    healthy = SimulatedTransmitter(
        kit.signal.name,
        kit.signal.port,
        center_hz,
        kit.criteria.bandwidth_hz,
        level_dbm=spot.field_dbuv_m - kit.factor_db - DBM_TO_DBUV,
        taps=(Tap(kit.signal.port, filter=multipath_db, rays=rays),),
        is_dvb_t=kit.signal.system == "dvb-t",
        plps=(0, kit.signal.plp) if kit.signal.plp else (0,),
    )
    count = spot.count_errors(COUNT_S)
    if count is None:
        return replace(healthy, mer_db=_NO_LOCK_MER_DB)
    # The terrain's errors reach LBER's limit where reception fails.
    scale = MAX_RATIOS[kit.criteria.error_ratio] / MAX_RATIOS["lber"]
    return replace(healthy, lber=min(scale * count[0] / count[1], 0.5))
