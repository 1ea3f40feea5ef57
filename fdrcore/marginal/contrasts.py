"""The test of a contrast in the genes' models: a moderated t or F, and the same in two halves."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.change import Change
from fdrcore.marginal.gene_models import GeneModels
from fdrcore.marginal.regression import LeastSquares
from fdrcore.runtime.arrays import Array
from fdrcore.selection.moderation import Prior, moderated_p, with_tail_margin


class GeneTests(NamedTuple):
    """Each gene's test of one contrast."""

    change: Change  # Of several rows: one effect, and the z of them all.
    margin: Array  # Of the effect's 95% interval.
    testable: Array


class Halves(NamedTuple):
    """What the halves of a split are fitted to: a linear model that stands in for the GLM."""

    model: ModelMatrix
    weighted: Array  # The centred working values, times their weights.
    weights: Array
    squares: Array
    prior: Prior
    can_lack_values: bool

    @classmethod
    def of(cls, models: GeneModels, contrast: Array) -> "Halves":
        model, fits = models.along(contrast)
        totals = fits.weights.sum(axis=0) + 1e-300
        left = fits.working - np.sum(fits.weights * fits.working, axis=0) / totals
        return cls(
            model,
            weighted=fits.weights * left,
            weights=fits.weights,
            squares=np.sum(fits.weights * left**2, axis=0),
            prior=models.prior,
            can_lack_values=models.samples.precision is not None,
        )


def moderated_test(models: GeneModels, contrast: Array, effect: Array | None = None) -> GeneTests:
    """Test that all rows of the contrast are zero. By default the last is the `effect`."""
    fits, prior, inflation = models.along(contrast)[1], models.prior, models.hidden.inflation
    widened, counted = 1 + models.samples.borrowed, models.samples.depth is not None
    effect, squares = fits.effects[-1] if effect is None else effect, fits.squares
    p = moderated_p(fits.scores / np.sqrt(widened), squares, fits.df, prior, counted)
    z = -ndtri(np.clip(p, 1e-300, 1) / 2)
    df = float(min(fits.df.max() + prior.df, fits.df.sum() or np.inf))
    error = np.sqrt(widened * prior.shrink(squares, fits.df) / (fits.information + 1e-100))
    error = np.maximum(error * inflation, ~fits.scores.any(axis=0) * np.abs(effect))
    z /= inflation
    if len(fits.scores) == 1:  # No surer than the test, which may have found the variance outlying.
        tail = np.maximum(ndtr(-z), 1e-12)
        implied = np.abs(effect) / np.maximum(-stdtrit(df, tail), 1e-9)
        error = np.where((tail > 1e-12) & (z > 1), np.maximum(error, implied), error)
    else:  # It serves only to rank.
        error = np.abs(effect) / np.maximum(z, 1e-9)
    z = -ndtri(with_tail_margin(2 * ndtr(-z)).clip(1e-300) / 2) if counted else z
    change = Change(effect, np.maximum(error, 1e-100), np.copysign(z, effect) * (z > 0), df)
    testable = fits.informations.any(axis=0) & ((fits.df > 0) | (prior.df > 1))
    return GeneTests(change, stdtrit(df, 0.975) * change.error, testable)


def half_changes(whole: Halves, halves: tuple[Array, Array]) -> list[Change] | None:
    """The change in each half; None if one cannot tell the response from the covariates.

    The variance comes from the residuals within the halves, which are independent of both slopes.
    Each half fits the hidden factors itself, or the two would share an error.
    """
    model = whole.model
    parts = [model.take(rows) for rows in halves]
    if min(part.df for part in parts) < 0:
        return None
    squares, df, found = whole.squares, 0, []
    for part, rows in zip(parts, halves, strict=True):
        factored = LeastSquares(part, whole.weights[rows])
        explained, scores = factored.explained(whole.weighted[rows])
        squares = squares - explained
        df += (
            (factored.weights > 0).sum(axis=0) - factored.rank if whole.can_lack_values else part.df
        )
        found.append((scores, 1 / np.sqrt(factored.pivots[-1] + 1e-100)))
    noise = np.sqrt(whole.prior.shrink(np.maximum(squares, 0), np.maximum(df, 0)) + 1e-200)
    kept = slice(None) if model.factorial or model.tested.shape[1] > 1 else -1
    return [Change(scores[-1] * unit, noise * unit, scores[kept] / noise) for scores, unit in found]
