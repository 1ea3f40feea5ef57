"""The test of a contrast in the genes' models: a moderated t or F, and the same in two halves."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.change import Change
from fdrcore.marginal.gene_models import GeneModels
from fdrcore.marginal.likelihood import GeneFits
from fdrcore.marginal.regression import LeastSquares
from fdrcore.runtime.arrays import Array
from fdrcore.selection.moderation import Prior, moderated_p, with_outliers
from fdrcore.selection.normal import combined_z, p_values, z_scores

_FAR_TAIL, _TAIL_MARGIN = 1e-5, 8.0  # Measured on real samples with no change.
_PEARSON_DF = 15  # With fewer, Pearson's statistic exceeds the deviance mostly by chance.


class GeneTests(NamedTuple):
    """Each gene's test of one contrast."""

    change: Change  # Of several rows: one effect, and the z of them all.
    margin: Array  # Of the effect's 95% interval.
    testable: Array
    with_factors: Change | None = None  # Where hidden factors stand out unasked.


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
    """Test that all rows of the contrast are zero. By default the last is the `effect`.

    A real response often moves genes along a hidden factor, so the test with those factors only
    joins that of the stated model.
    """
    stated = _test(models, contrast, effect)
    if models.with_factors is None:
        return stated
    own, other = stated.change, _test(models.with_factors, contrast, None).change
    agrees = len(contrast) > 1 or other.z * own.estimate > 0
    other = other._replace(z=np.abs(other.z) * agrees)
    z = np.copysign(combined_z(own.z, other.z), own.z)
    return stated._replace(change=own._replace(z=z), with_factors=other)


def _test(models: GeneModels, contrast: Array, effect: Array | None) -> GeneTests:
    fits, prior, inflation = models.along(contrast)[1], models.prior, models.hidden.inflation
    effect = fits.effects[-1] if effect is None else effect
    squares, counted = _cautious_squares(fits), models.samples.depth is not None
    priors = with_outliers(prior, squares, fits.df, counted=counted)
    widening = np.sqrt(1 + models.samples.borrowed)
    p = moderated_p(fits.scores / widening, squares, fits.df, priors)
    z = z_scores(_with_tail_margin(p) if counted else p) / inflation
    df = float(min(fits.df.max() + prior.df, fits.df.sum() or np.inf))
    if len(fits.scores) == 1:
        variance = sum(weight * each.shrink(squares, fits.df) for weight, each in priors)
        error = inflation * widening * np.sqrt(variance / (fits.information + 1e-100))
        error = np.maximum(error, (fits.scores[0] == 0) * np.abs(effect))  # It had no replicate.
    else:  # It serves only to rank.
        error = np.abs(effect) / np.maximum(z, 1e-9)
    margin = stdtrit(df, 0.975) * np.maximum(error, 1e-100)
    if counted:  # A least change is tested from the likelihood ratio's error, if that is smaller.
        error = np.fmin(error, np.abs(effect) / (np.abs(stdtrit(df, p_values(z) / 2)) + 1e-100))
    change = Change(effect, np.maximum(error, 1e-100), np.copysign(z, effect), df)
    testable = fits.informations.any(axis=0) & ((fits.df > 0) | (prior.df > 1))
    return GeneTests(change, margin, testable)


def _with_tail_margin(p: Array) -> Array:
    """Real counts give the smallest p-values several times as often as any model of them says."""
    return np.minimum(p * (1 + (_TAIL_MARGIN - 1) * _FAR_TAIL / (_FAR_TAIL + p)), 1)


def _cautious_squares(fits: GeneFits) -> Array:
    """The deviance understates the noise of a gene that is high in a few of many samples."""
    trust = fits.df / (fits.df + _PEARSON_DF)
    return fits.squares + trust * np.maximum(fits.pearson - fits.squares, 0)


def half_changes(whole: Halves, halves: tuple[Array, Array]) -> list[Change] | None:
    """The change in each half; None if one cannot tell the response from the covariates.

    The variance comes from the residuals within the halves, which are independent of both slopes.
    Each half fits any hidden factors itself, or the two would share an error.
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
        df += (factored.weights > 0).sum(0) - factored.rank if whole.can_lack_values else part.df
        found.append((scores, 1 / np.sqrt(factored.pivots[-1] + 1e-100)))
    noise = np.sqrt(whole.prior.shrink(np.maximum(squares, 0), np.maximum(df, 0)) + 1e-200)
    kept = slice(None) if model.factorial or model.tested.shape[1] > 1 else -1
    return [Change(scores[-1] * unit, noise * unit, scores[kept] / noise) for scores, unit in found]
