"""The low-pass filters that could have given a channel's flat band the shape it has.

The band is fitted, in dB, with a tilt, a parabola, the ripple of echoes and a Butterworth filter on
one side. Fast ripple is never a filter's loss. Nor is a tilt, in a centred recording.
"""

from dataclasses import dataclass

import numpy as np

from measurements.spectrum.decibels import Array, Flags, all_from_db, all_to_db
from measurements.spectrum.shape import SIDES, Shape

_CELLS = 160
_INSIDE = 0.993  # Of the band's half width. The last carriers lack their neighbours' side lobes.
_OFF_CENTRE = 0.1  # Of the same.
_MIN_SCATTER_DB = 0.02
# The filters that are tried: each order with each loss at the band's edge. The first has no loss.
_ORDERS, _EDGE_LOSSES_DB = (
    each.ravel()
    for each in np.meshgrid(
        [1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 32, 48],
        np.concatenate([np.arange(0, 1, 0.01), np.geomspace(1, 16, 200)]),
    )
)
_OTHER_POWERS = (6, 20)  # These take up the droop of the side that is not being fitted.
_RIPPLE_CYCLES = np.arange(1, _CELLS / 2, 0.1)  # Across the band.
_FAST_CYCLES = 5  # A slower ripple cannot be told from a droop.
_MAX_RIPPLES = 6
# Sums of squared residuals above the best fit's, in variances.
_LIKELY, _PLAUSIBLE = 2, 7
_EXCLUDED, _BOTH_EXCLUDED, _FLAT_EXCLUDED, _RIPPLE_FOUND = 11, 13, 18, 30
_HIGHEST_UNSEEN_ORDER = 12  # Noise alone would allow a steeper filter almost any loss.


@dataclass(frozen=True, eq=False)
class SideFit:
    """The filters that fit one side of the band. `droops` is False if no filter fits as well.

    `losses_db` has a row for each: its loss against the band's mean, at each point of the spectrum.
    """

    edge_hz: float  # How far from the centre the band was fitted.
    losses_db: Array
    droops: bool
    has_slow_ripple: bool  # It can hide a droop from the fit.
    ripple_db: Array  # The fast ripple, continued to each point of the spectrum.


@dataclass(frozen=True, eq=False)
class _Terms:
    """The terms that are fitted freely, a row for each, with the parabola first.

    The filter is a power of `outwards`, which runs from 0 at the centre to 1 at the band's edge.
    """

    outwards: Array
    losses: Array
    ripples: Array
    others: Array


@dataclass(frozen=True, eq=False)
class _Trial:
    """For each filter: its misfit, the free terms' weights, and the whole loss in the band."""

    misfit: Array
    gains_db: Array
    ripples_db: Array
    band_db: Array
    is_bent: bool  # A straight line does not fit, and this edge lies under it.


def fit_band(shape: Shape, tuned_hz: float) -> dict[int, SideFit]:
    """A fit for each sign of the offset. `tuned_hz` is the tuning's offset from the centre."""
    edges_hz = {
        sign: _INSIDE * (shape.crossing_hz(sign, -6) or shape.edge_hz) for sign in SIDES.values()
    }
    inside = np.flatnonzero(shape.within(-edges_hz[-1], edges_hz[1]))
    cells = np.array_split(inside, min(_CELLS, max(len(inside) // 3, 1)))
    # The median leaves out pilots, tones and the notch at the tuning.
    level_db = np.array([np.median(shape.trace.level_db[cell]) for cell in cells])
    level_db -= level_db.mean()
    at_hz = np.array([shape.offset_hz[cell].mean() for cell in cells])
    half_hz = (edges_hz[-1] + edges_hz[1]) / 2
    is_centred = abs(tuned_hz) < _OFF_CENTRE * half_hz

    def bends(sign: int, offset_hz: Array) -> list[Array]:
        return [np.clip(sign * offset_hz / edges_hz[sign], 0, 1) ** each for each in _OTHER_POWERS]

    smooth = [(at_hz / half_hz) ** power for power in (0, 1, 2)]
    cycles = _ripple_cycles(at_hz / half_hz, level_db, smooth + bends(-1, at_hz) + bends(1, at_hz))

    has_slow_ripple = any(each < _FAST_CYCLES for each in cycles)
    counts_tilt = has_slow_ripple or not is_centred

    def terms(sign: int, offset_hz: Array) -> _Terms:
        place = offset_hz / half_hz
        held = offset_hz.clip(-edges_hz[-1], edges_hz[1]) / half_hz
        slow = [wave for each in cycles if each < _FAST_CYCLES for wave in _waves(each, held)]
        fast = [wave for each in cycles if each >= _FAST_CYCLES for wave in _waves(each, place)]
        return _Terms(
            np.maximum(sign * offset_hz / edges_hz[sign], 0),
            np.array(
                [place**2, *bends(-sign, offset_hz), *slow, *([place] if counts_tilt else [])]
            ),
            np.array(fast).reshape(len(fast), len(place)),
            np.array([np.ones(len(place)), *([] if counts_tilt else [place])]),
        )

    trials = {sign: _try_filters(level_db, terms(sign, at_hz)) for sign in SIDES.values()}
    # A radio's filter is alike on both sides of its tuning, so the evidence of the two adds up.
    both_steep = is_centred and sum(each.misfit[0] for each in trials.values()) > _BOTH_EXCLUDED
    fits = {}
    for sign, trial in trials.items():
        is_steep = both_steep or trial.misfit[0] > _EXCLUDED
        misfit = np.where(is_steep | (_ORDERS <= _HIGHEST_UNSEEN_ORDER), trial.misfit, np.inf)
        droops = bool(is_steep or trial.is_bent)
        fitting = misfit < misfit.min() + (_PLAUSIBLE if droops else _LIKELY)
        whole = terms(sign, shape.offset_hz)
        ripple_db = trial.ripples_db[misfit.argmin()] @ whole.ripples
        losses_db = _losses_db(trial, fitting, whole)
        fits[sign] = SideFit(edges_hz[sign], losses_db, droops, has_slow_ripple, ripple_db)
    return fits


def _try_filters(level_db: Array, band: _Terms) -> _Trial:
    filters_db = _butterworth_db(band.outwards, _ORDERS, _EDGE_LOSSES_DB)
    basis = np.concatenate([band.losses, band.ripples, band.others])
    weights, squares = _least_squares(level_db + filters_db, basis)
    variance = max(squares.min() / max(len(level_db) - len(basis), 1), _MIN_SCATTER_DB**2)
    gains_db, ripples_db, _ = np.split(weights, np.cumsum([len(band.losses), len(band.ripples)]), 1)
    band_db = filters_db - gains_db @ band.losses

    unbent = _least_squares(level_db[None], basis[1 + len(_OTHER_POWERS) :])[1][0]
    best_db = band_db[squares.argmin()]
    is_lower = best_db[band.outwards.argmax()] > best_db.mean()
    is_bent = bool(is_lower and unbent - squares.min() > _FLAT_EXCLUDED * variance)
    return _Trial((squares - squares.min()) / variance, gains_db, ripples_db, band_db, is_bent)


def _losses_db(trial: _Trial, fitting: Flags, whole: _Terms) -> Array:
    losses_db = _butterworth_db(whole.outwards, _ORDERS[fitting], _EDGE_LOSSES_DB[fitting])
    losses_db -= trial.gains_db[fitting] @ whole.losses
    mean_gain = all_from_db(-trial.band_db[fitting]).mean(axis=1, keepdims=True)
    return losses_db + all_to_db(mean_gain)


def _least_squares(rows: Array, basis: Array) -> tuple[Array, Array]:
    """The weights of the basis for each row, and the sum of the squares that they leave."""
    weights = rows @ np.linalg.pinv(basis)
    return weights, ((rows - weights @ basis) ** 2).sum(axis=1)


def _butterworth_db(outwards: Array, orders: Array, edge_db: Array) -> Array:
    """A row of losses for each filter, which loses `edge_db` where `outwards` is 1."""
    distinct, which = np.unique(orders, return_inverse=True)
    powers = (outwards ** (2 * distinct[:, None]))[which]
    return all_to_db(1 + (all_from_db(edge_db)[:, None] - 1) * powers)


def _waves(cycles: float, place: Array) -> list[Array]:
    """The basis of one ripple, for `place` from −1 to 1. A fast one also fits its period."""
    waves = [np.cos(np.pi * cycles * place), np.sin(np.pi * cycles * place)]
    return waves if cycles < _FAST_CYCLES else [*waves, *(place * each for each in waves)]


def _ripple_cycles(place: Array, level_db: Array, smooth: list[Array]) -> list[float]:
    """The cycles across the band of each ripple that the `smooth` terms cannot explain."""
    turns = np.pi * _RIPPLE_CYCLES[:, None] * place
    waves = np.stack([np.cos(turns), np.sin(turns)], axis=2)
    found: list[float] = []
    for _ in range(min(_MAX_RIPPLES, len(place) // 16)):
        terms = smooth + [wave for each in found for wave in _waves(each, place)]
        known = np.linalg.qr(np.column_stack(terms))[0]
        rest_db = level_db - known @ (known.T @ level_db)
        new = np.linalg.qr(waves - known @ (known.T @ waves))[0]
        explained = ((rest_db @ new) ** 2).sum(axis=1)
        left = (rest_db @ rest_db - explained.max()) / (len(place) - len(terms) - 2)
        if explained.max() < _RIPPLE_FOUND * max(left, _MIN_SCATTER_DB**2):
            break
        found.append(float(_RIPPLE_CYCLES[explained.argmax()]))
    return found
