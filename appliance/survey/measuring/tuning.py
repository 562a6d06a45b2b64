"""Brings the tuner to the survey's channel, at a level that suits it."""

from appliance.survey.measuring.kit import Kit
from hal.protocols import TunerStatus

POLL_S = 0.2
_LEVEL_WAIT_S, _LOCK_WAIT_S = 1.0, 5.0
_TARGET_DBM = -45.0
_LARGEST_STEP_DB = 10.0


def tune(kit: Kit) -> float:
    """Returns the attenuation. The tuner has then had its time to lock."""
    path, tuner, port = kit.rack.rf_path(), kit.rack.tuner(), kit.signal.port
    attenuation_db = path.connect(port, path.max_db)
    while True:
        tuner.tune(kit.signal.channel, kit.signal.plp)
        level_dbm = _await_lock(kit, _LEVEL_WAIT_S).level_dbm
        lacking = level_dbm is None or level_dbm < _TARGET_DBM
        if not lacking or attenuation_db <= 0:
            break
        lower_db = path.connect(port, max(attenuation_db - max(_LARGEST_STEP_DB, path.step_db), 0))
        if lower_db >= attenuation_db:
            break
        attenuation_db = lower_db
    _await_lock(kit, _LOCK_WAIT_S)
    kit.bench.setup["tuner_attenuation_db"] = attenuation_db
    return attenuation_db


def _await_lock(kit: Kit, wait_s: float) -> TunerStatus:
    clock = kit.rack.clock
    end_s = clock.monotonic() + wait_s
    while True:
        clock.sleep(POLL_S)
        status = kit.rack.tuner().status()
        if status.locked or clock.monotonic() >= end_s:
            return status
