import pytest

from measurements.error_rate import bits_to_pass, error_rate_reading, poisson_bounds, risk_of_look
from measurements.results import Limit, judge


@pytest.mark.parametrize(
    ("errors", "low", "high"),
    # Half the 5 % and 95 % points of the χ² table, at 2n and 2n + 2 degrees of freedom.
    [(0, 0, 2.996), (1, 0.0513, 4.744), (5, 1.970, 10.513), (10, 5.425, 16.962)],
)
def test_bounds_match_the_printed_table(errors, low, high):
    assert poisson_bounds(errors) == pytest.approx((low, high), abs=1e-3)


def test_all_looks_together_risk_five_percent():
    assert 0.0499 < sum(map(risk_of_look, range(1, 10_000))) < 0.05


@pytest.mark.parametrize(
    ("errors", "bits", "verdict"),
    [
        (0, bits_to_pass(1e-7), "pass"),
        (0, bits_to_pass(1e-7) - 1, "inconclusive"),
        (4, 30_000_000, "inconclusive"),
        (10, 30_000_000, "fail"),
        (0, 0, "inconclusive"),
        (-1, 10**9, "inconclusive"),
        (11, 10, "inconclusive"),
    ],
)
def test_verdicts(errors, bits, verdict):
    reading = error_rate_reading("lber", errors, bits, "test")
    assert judge(reading, Limit(max=1e-7)).verdict == verdict
