"""A healthy site on each analyzer, with the errors that real ones have."""

import pytest

from tests.appliance.spectrum_site import FEEDER, bench_in, covers, results_of

TRACKED = "sideband.upper = { port = 4, tracking_port = 5 }"
TRUTHS = {
    "shoulder_lower": 52,
    "shoulder_upper": 52,
    "forward_power": 1000,
    "vswr": 1.1,
    "sideband_upper": 11.8,
}


@pytest.mark.long
@pytest.mark.parametrize(
    "analyzer", ["keysight", "rs-fsv", "rs-fpc", "rigol", "siglent", "tinysa", "tinysa-ultra"]
)
def test_a_healthy_site_still_passes_and_the_intervals_hold_the_truth(tmp_path, analyzer):
    tracked = analyzer in ("keysight", "rs-fpc", "siglent")
    own = f"center_hz = 226.5e6\nlimits.vswr = {{ max = 1.5 }}\n{TRACKED * tracked}\n{FEEDER}"
    simulation = f'analyzer = "{analyzer}"\nlevel_errors = true'
    for seed in range(2):
        with bench_in(tmp_path, transmitter=own, simulation=simulation, seed=seed) as bench:
            results = results_of(bench, "swept", "signal", "shoulder_lower", "shoulder_upper")
            results |= results_of(bench, "power", "forward_power", "vswr")
            if tracked:
                results |= results_of(bench, "sideband", "sideband_upper")
        for check, result in results.items():
            assert result.verdict == "pass" or result.limit is None, result
            assert check not in TRUTHS or covers(result, TRUTHS[check]), result
