"""Measured against predicted, as JSON and in sentences."""

from collections.abc import Iterator

from appliance.survey.store import Json
from measurements.coverage.comparison import Comparison, Errors
from measurements.coverage.files.features import rounded


def comparison_json(comparison: Comparison) -> Json:
    own = comparison.prediction
    radials = [
        {
            "name": each.judged.radial.name,
            "difference_km": rounded(each.difference_m, 1e-3),
            **_errors_json(each.errors),
        }
        for each in comparison.radials
    ]
    zones = [
        {
            "name": each.name,
            "distance_km": rounded(each.distance_m, 1e-3),
            "predicted_dbuv_m": rounded(each.predicted_dbuv_m),
            "field_dbuv_m": rounded(each.measured_dbuv_m),
            "difference_db": rounded(each.difference_db),
        }
        for radial in comparison.radials
        for each in radial.zones
    ]
    return {
        "station": own.station,
        "model": own.model,
        "assumptions": own.assumptions,
        "problems": own.problems,
        **_errors_json(comparison.errors),
        "radials": radials,
        "zones": zones,
    }


def comparison_words(comparison: Comparison) -> Iterator[str]:
    """The method and the result. The assumptions and the problems are shown apart."""
    own, errors = comparison.prediction, comparison.errors
    yield f"The boundary of {own.station} is predicted by {own.model}."
    if errors.mean_db is not None:
        mean = f"{errors.mean_db:+z.1f} dB".replace("-", "−")
        if errors.spread_db is None:
            yield f"Measured minus predicted field, in one zone: {mean}."
        else:
            spread = f"standard deviation {errors.spread_db:.1f} dB"
            yield f"Measured minus predicted field, in {errors.count} zones: mean {mean}, {spread}."


def problem_words(comparison: Comparison) -> list[str]:
    return [f"The prediction is incomplete. {each}" for each in comparison.prediction.problems]


def _errors_json(errors: Errors) -> Json:
    return {
        "zones_compared": errors.count,
        "mean_difference_db": rounded(errors.mean_db),
        "spread_db": rounded(errors.spread_db),
    }
