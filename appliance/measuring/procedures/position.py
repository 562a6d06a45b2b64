"""The distance from the licensed position, by RATEL 2013, II.5 and II.6.11."""

from collections.abc import Collection

from appliance.measuring.procedures.bench import Bench
from measurements.checks import CHECKS, unavailable
from measurements.fix import Fix
from measurements.results import Reading

_METHOD = "gps"
_LEAST_SATELLITES = 4
_WORST_ACCURACY_M = 10.0
# For a receiver with no estimate of its own: twice an assumed range error of 4 m (1σ).
_METRES_PER_HDOP = 8.0


def measure(bench: Bench, checks: Collection[str]) -> list[Reading]:
    latitude, longitude = bench.site.site.latitude, bench.site.site.longitude
    if latitude is None or longitude is None:
        reason = "the licensed position is unknown: give site.latitude and site.longitude"
        return [unavailable("position", reason, _METHOD)]
    bench.progress("Waiting for a GPS fix")
    fix = bench.rack.gps().fix()
    if fix is None:
        reason = "the GPS has no fix: check its antenna, and that it sees the sky"
        return [unavailable("position", reason, _METHOD)]
    return [position_reading(fix, latitude, longitude)]


def position_reading(fix: Fix, latitude: float, longitude: float) -> Reading:
    from geographiclib.geodesic import Geodesic

    distance_m = Geodesic.WGS84.Inverse(latitude, longitude, fix.latitude, fix.longitude)["s12"]
    accuracy_m = fix.accuracy_m or (fix.hdop * _METRES_PER_HDOP if fix.hdop else None)
    return Reading(
        "position",
        distance_m,
        CHECKS["position"].unit,
        _METHOD if fix.accuracy_m else f"{_METHOD}-hdop",
        uncertainty=accuracy_m,
        doubt=_doubt(fix.satellites, accuracy_m),
        advice="the GPS is too near the limit to decide: put its antenna at the mast",
        cause="the GPS is not at the licensed position: check site.latitude and site.longitude",
        details={
            "latitude": round(fix.latitude, 7),
            "longitude": round(fix.longitude, 7),
            "altitude_m": fix.altitude_m,
            "satellites": fix.satellites,
            "hdop": fix.hdop,
        },
    )


def _doubt(satellites: int | None, accuracy_m: float | None) -> str | None:
    if satellites is None or accuracy_m is None:
        return "the GPS does not tell its satellites and accuracy: switch on its GGA and GST"
    advice = "give the GPS antenna a clearer view of the sky"
    if satellites < _LEAST_SATELLITES:
        return f"the fix uses {satellites} satellites, and needs {_LEAST_SATELLITES}: {advice}"
    if accuracy_m >= _WORST_ACCURACY_M:
        return (
            f"the fix is good to {accuracy_m:.0f} m, and must be better than "
            f"{_WORST_ACCURACY_M:.0f} m: {advice}"
        )
    return None
