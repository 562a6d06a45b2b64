"""The simulated analyzers' errors, and that each driver's stated uncertainty covers them."""

from dataclasses import replace

import numpy as np
import pytest

from hal.analyzers.dialect import recognise
from hal.simulated.analyzers.accuracy import Accuracy, UnitErrors
from hal.simulated.analyzers.models import MODELS

FREQUENCY_HZ = np.linspace(100e6, 1500e6, 1401)
LEVEL_DBM = np.full(1401, -25.0)


def unit(world, accuracy, seed=1, model="one"):
    return UnitErrors(replace(world, seed=seed, level_errors=True), model, accuracy)


def test_without_level_errors_an_analyzer_is_exact(world):
    exact = UnitErrors(world, "one", MODELS["rs-fpc"].accuracy)
    assert np.array_equal(exact.shown_dbm(LEVEL_DBM, FREQUENCY_HZ, 30), LEVEL_DBM)
    assert np.array_equal(exact.tuned_hz(FREQUENCY_HZ), FREQUENCY_HZ)
    assert not exact.generator_db(FREQUENCY_HZ, 10e3).any()


def test_the_seed_and_the_model_fix_the_errors(world):
    def shown(seed, model):
        errors = unit(world, MODELS["rigol"].accuracy, seed, model)
        return tuple(errors.shown_dbm(LEVEL_DBM, FREQUENCY_HZ, 30))

    draws = [(None, "one"), (None, "two"), (1, "one"), (2, "one")]
    assert len({shown(*each) for each in 2 * draws}) == len(draws)


@pytest.mark.parametrize("limit", ["absolute_db", "response_db", "attenuator_db", "linearity_db"])
def test_each_error_uses_its_limit_and_keeps_within_it(world, limit):
    level_dbm = np.linspace(-120, 0, 1401)
    worst_db = max(
        np.abs(errors.shown_dbm(level_dbm, FREQUENCY_HZ, 30) - level_dbm).max()
        for errors in (unit(world, Accuracy(**{limit: 0.5}), seed) for seed in range(40))
    )
    assert 0.3 < worst_db <= 0.5 + 1e-9


def test_the_span_error_keeps_within_its_share_of_the_span(world):
    units = (unit(world, Accuracy(span=0.0025), seed) for seed in range(40))
    worst_hz = max(np.abs(each.tuned_hz(FREQUENCY_HZ) - FREQUENCY_HZ).max() for each in units)
    assert 0.002 < worst_hz / 1400e6 <= 0.0025


@pytest.mark.parametrize(("rbw_hz", "bow_db"), [(100e3, 3), (300e3, 0.4)])
def test_the_fpcs_generator_bows_as_its_owner_measured(world, rbw_hz, bow_db):
    errors = unit(world, MODELS["rs-fpc"].accuracy)
    start, middle, end = errors.generator_db(np.linspace(650e6, 651e6, 3), rbw_hz)
    assert middle - (start + end) / 2 == pytest.approx(bow_db, abs=0.1)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_stated_level_uncertainty_covers_95_units_in_100(world, model):
    errors_db = [
        unit(world, model.accuracy, seed).shown_dbm(LEVEL_DBM[::50], FREQUENCY_HZ[::50], own_db)
        for seed in range(100)
        for own_db in (0, 30)
    ] - LEVEL_DBM[0]
    assert np.quantile(np.abs(errors_db), 0.95) <= recognise(model.idn).level_uncertainty_db
