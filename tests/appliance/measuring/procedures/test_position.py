import pytest

from appliance.measuring.procedures import position
from hal.errors import DeviceMissingError
from measurements.fix import Fix
from measurements.results import Limit, judge
from tests.appliance.receiver_site import NOW, results, simulated_bench


def measure(simulation=""):
    with simulated_bench("[gps]", simulation=simulation) as bench:
        return results(bench, position.measure(bench, ["position"]))["position"]


@pytest.mark.parametrize(("error_m", "verdict"), [(0, "pass"), (240, "pass"), (260, "fail")])
def test_the_distance_is_judged(error_m, verdict):
    result = measure(f"position_error_m = {error_m}")
    assert result.verdict == verdict
    assert result.value == pytest.approx(error_m, abs=result.uncertainty)


def test_the_distance_is_on_the_ellipsoid():
    # A minute of latitude at 45° is 1852.2 m, and one of longitude 1314.1 m.
    north, east = Fix(45 + 1 / 60, 20), Fix(45, 20 + 1 / 60)
    distances = [position.position_reading(fix, 45, 20).value for fix in (north, east)]
    assert distances == pytest.approx([1852.2, 1314.1], abs=0.1)


@pytest.mark.parametrize(
    ("quality", "verdict"),
    [
        ({"satellites": 4, "accuracy_m": 9.9}, "pass"),
        ({"satellites": 8, "hdop": 1.2}, "pass"),
        ({"satellites": 8, "hdop": 1.3}, "inconclusive"),
        ({"satellites": 3, "accuracy_m": 2}, "inconclusive"),
        ({"satellites": 12, "accuracy_m": 10, "hdop": 0.5}, "inconclusive"),
        ({"satellites": 12}, "inconclusive"),
        ({"accuracy_m": 2}, "inconclusive"),
    ],
)
def test_a_pass_needs_four_satellites_and_ten_metres(quality, verdict):
    reading = position.position_reading(Fix(45, 20, **quality), 45, 20)
    assert judge(reading, Limit(max=250)).verdict == verdict


def test_the_simulated_gps_tells_the_worlds_time_and_follows_its_faults():
    with simulated_bench("[gps]") as bench:
        gps, faults = bench.rack.gps(), bench.rack.world.faults
        assert [gps.fix().time for _ in range(20)] == [NOW] * 20
        faults.add("gps_rollover")
        assert gps.fix().time is None
        faults.add("gps_lost")
        assert results(bench, position.measure(bench, []))["position"].verdict == "unavailable"
        faults.add("gps_unplugged")
        with pytest.raises(DeviceMissingError):
            gps.fix()
        faults.clear()
        bench.rack.settle()
        assert bench.rack.gps().fix().time == NOW
