"""The test for few units, such as donors or bulk samples: a moderated t per gene, step by step."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.change import Change
from fdrcore.marginal.effects import Effects, effects_of
from fdrcore.marginal.hidden import Hidden, hidden_factors
from fdrcore.marginal.likelihood import (
    GeneFits,
    Likelihood,
    Linear,
    NegativeBinomial,
    common_dispersion,
    size_factors,
)
from fdrcore.marginal.outliers import (
    possible_swaps,
    sample_variances,
    wild_values,
    with_group_variances,
)
from fdrcore.marginal.regression import LeastSquares
from fdrcore.runtime.arrays import Array
from fdrcore.selection.moderation import Prior, moderated_p, with_tail_margin


@dataclass(frozen=True)
class Samples:
    values: Array  # Samples by genes.
    model: ModelMatrix
    depth: Array | None = None  # For counts: a column, or one for each gene.
    precision: Array | None = None  # For other values, likewise; 0 where a value is missing.
    anchors: Array | None = None  # The genes whose typical one stands for no change.
    hidden_factors: int | None = None  # None: as many as stand out.
    names: tuple[str, ...] = ()
    unpaired: Array | None = None  # Among pairs, the samples of donors that have no other.
    borrowed: float = 0.0  # The variance that earlier adjustments add to an effect, over its own.
    are_cells: bool = False  # Single cells are all rather wild, and none is singled out.
    n_jobs: int = 1

    @cached_property
    def fit(self) -> "SampleFit":
        return fit_samples(self)


class SampleFit(NamedTuple):
    change: Change  # Of several tested columns: the leading effect, and the z of them all.
    margin: Array  # Of the 95% interval.
    testable: Array
    # For the halves a linear model stands in for the GLM. These are of its centred values.
    weighted: Array
    weights: Array
    squares: Array
    prior: Prior
    hidden: Hidden
    variances: Array  # Of each sample, over the usual one.
    spreads: Array  # The same, of its group.
    moves: Array  # Of each wild value, in logs.
    swaps: Array
    effects: Effects | None


def fit_samples(samples: Samples) -> SampleFit:
    model, anchors, counted = samples.model, samples.anchors, samples.depth is not None

    def centred(genes: Likelihood, model: ModelMatrix) -> Likelihood:
        return genes if anchors is None else genes.centred(model, anchors)

    genes = _likelihood(samples)
    genes = genes if counted else centred(genes, model)  # Counts have their size factors.
    swaps, variances, moves = np.empty(0, int), np.ones(len(model.y)), np.zeros((1, 1))
    if not samples.are_cells:
        swaps, variances = possible_swaps(genes, model), sample_variances(genes, model)
        genes = replace(genes, precision=genes.precision / variances[:, None])
        moves = wild_values(genes, model, (1,) if counted else (1, -1))  # Low counts pull little.
    genes, spreads = genes.moved(moves), np.ones(len(model.y))
    if not samples.are_cells:
        genes, spreads = with_group_variances(genes, model)
    genes = centred(genes, model)
    fits = genes.fit(model)
    hidden = hidden_factors(fits, model, samples.hidden_factors, anchors)
    if hidden.columns.size:
        del fits  # It is large, and the next can have its memory.
        model = hidden.added_to(model)
        genes, further = with_group_variances(genes, model)  # Now that those no longer blur them.
        fits, spreads = centred(genes, model).fit(model), spreads * further
    prior = fits.prior()
    effects = None
    if model.factorial:
        variance = prior.shrink(fits.squares, fits.df) + 1e-20
        effects = effects_of(model, fits.fitted, fits.fitted_weights / variance)
    effect = fits.effects[-1] if effects is None else effects.estimate
    change = _tested(fits, effect, prior, hidden.inflation, 1 + samples.borrowed, counted)
    margin, testable = stdtrit(change.df, 0.975) * change.error, fits.informations.any(axis=0)
    testable &= (fits.df > 0) | (prior.df > 1)
    totals = fits.weights.sum(axis=0) + 1e-300
    left = fits.working - np.sum(fits.weights * fits.working, axis=0) / totals
    return SampleFit(
        change,
        margin,
        testable,
        fits.weights * left,
        fits.weights,
        np.sum(fits.weights * left**2, axis=0),
        prior,
        hidden,
        variances,
        spreads,
        moves,
        swaps,
        effects,
    )


def _likelihood(samples: Samples) -> Likelihood:
    """A sample outside the pairs also carries its donor's own level, so it counts for less."""
    values, model, unpaired = samples.values, samples.model, samples.unpaired
    pairs = np.arange(len(values)) if unpaired is None else np.flatnonzero(~unpaired)
    within, pooled = model.take(pairs), replace(model, blocks=np.zeros(len(values), int))
    if samples.depth is not None:
        sizes = size_factors(values, samples.depth, samples.anchors)
        dispersion = common_dispersion(values[pairs], sizes[pairs], within)
        genes = NegativeBinomial(values, sizes, dispersion, n_jobs=samples.n_jobs)
        if unpaired is None:
            return genes
        between = max(common_dispersion(values, sizes, pooled), dispersion)
        return replace(genes, dispersion=np.where(unpaired, between, dispersion)[:, None])
    precision = np.ones((len(values), 1)) if samples.precision is None else samples.precision
    if unpaired is not None and within.df > 0:
        fits = (
            Linear.of(values[pairs], precision[pairs]).fit(within),
            Linear.of(values, precision).fit(pooled),
        )
        inner, outer = (np.median(each.prior().variance) + 1e-300 for each in fits)
        precision = precision * np.where(unpaired, min(inner / outer, 1), 1)[:, None]
    return Linear.of(values, precision)


def _tested(
    fits: GeneFits, effect: Array, prior: Prior, inflation: float, widened: float, counted: bool
) -> Change:
    squares = fits.squares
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
    return Change(effect, np.maximum(error, 1e-100), np.copysign(z, effect) * (z > 0), df)


def half_changes(
    samples: Samples, whole: SampleFit, halves: tuple[Array, Array]
) -> list[Change] | None:
    """None if a half cannot tell the response from the covariates.

    The variance comes from the residuals within the halves, which are independent of both slopes.
    Each half fits the hidden factors itself, or the two would share an error.
    """
    model = whole.hidden.added_to(samples.model)
    parts = [model.take(rows) for rows in halves]
    if min(part.df for part in parts) < 0:
        return None
    squares, df, found = whole.squares, 0, []
    for part, rows in zip(parts, halves, strict=True):
        line = LeastSquares(part, whole.weights[rows])
        explained, scores = line.explained(whole.weighted[rows])
        squares = squares - explained
        df += part.df if samples.precision is None else (line.weights > 0).sum(axis=0) - line.rank
        found.append((scores, 1 / np.sqrt(line.pivots[-1] + 1e-100)))
    noise = np.sqrt(whole.prior.shrink(np.maximum(squares, 0), np.maximum(df, 0)) + 1e-200)
    return [
        Change(scores[-1] * unit, noise * unit, (scores if model.factorial else scores[-1]) / noise)
        for scores, unit in found
    ]
