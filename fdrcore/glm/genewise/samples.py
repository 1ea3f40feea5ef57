"""The model for few units, such as donors or bulk samples: a moderated t test per feature.

Counts get a negative binomial GLM with a moderated quasi-dispersion; other values, a linear model.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit, xlogy

from fdrcore.glm.genewise.change import Change, typical_change
from fdrcore.glm.genewise.moderation import Prior, fit_prior, moderated_z
from fdrcore.runtime.arrays import Array

_PRIOR_COUNT = 0.125  # Per sample of average depth. It keeps a gene that one group lacks finite.
_ITERATIONS = 8
_LEAST_WILD = 0.001  # Low counts vary so evenly that they hide the genes that do not.
_SCALING_GENES = 1000
_SILENT = 0.1  # Of the best donor's rate of a gene, and of its information.


class Line(NamedTuple):
    """A weighted regression of each feature on the response and the covariates."""

    slope: Array
    information: Array  # Of the slope, at a residual variance of one.
    residuals: Array


@dataclass(frozen=True)
class Samples:
    values: Array  # Samples by features.
    y: Array
    covariates: Array  # Without an intercept.
    blocks: Array  # Codes of the samples that share an intercept: a donor's, or all.
    depth: Array | None = None  # For counts.
    weights: Array | None = None  # For other values.
    centred: bool = False  # Whether the typical feature stands for no change.

    def take(self, rows: Array) -> "Samples":
        blocks = np.unique(self.blocks[rows], return_inverse=True)[1]
        return Samples(self.values[rows], self.y[rows], self.covariates[rows], blocks)

    @cached_property
    def members(self) -> Array:
        return (self.blocks == np.arange(self.blocks.max() + 1)[:, None]).astype(float)

    @cached_property
    def freedom(self) -> int:
        """Of the residuals; -1 where the covariates leave nothing of the response."""
        known = np.column_stack([self.members.T, self.covariates])
        rank = np.linalg.matrix_rank(known, 1e-6)
        with_y = np.linalg.matrix_rank(np.column_stack([known, self.y / (self.y.std() or 1)]), 1e-6)
        return int(len(self.y) - with_y) if with_y > rank else -1

    @cached_property
    def fit(self) -> "SampleFit":
        return fit_samples(self)

    def regress(self, values: Array, weights: Array, *, null: bool = False) -> Line:
        """By Gram-Schmidt, since the weights can differ between features."""
        totals = self.members @ weights

        def within_blocks(column: Array) -> Array:
            return column - (self.members @ (weights * column) / totals)[self.blocks]

        predictors = [*self.covariates.T, *([] if null else [self.y])]
        left = [within_blocks(column[:, None]) for column in predictors]
        residuals, slope, information = within_blocks(values), *np.zeros((2, values.shape[1]))
        for original in predictors:
            column, *left = left
            weighted = weights * column
            information = np.sum(weighted * column, axis=0)
            usable = information > 1e-12 * (original**2 @ weights)
            weighted = weighted * (usable / np.where(usable, information, 1))
            slope = np.sum(weighted * residuals, axis=0)
            residuals = residuals - slope * column
            left = [other - np.sum(weighted * other, axis=0) * column for other in left]
        return Line(slope, np.broadcast_to(information, slope.shape), residuals)


class SampleFit(NamedTuple):
    change: Change
    margin: Array  # Of the 95% interval.
    # For the halves: values on which a linear model stands in for the GLM, and their weights.
    working: Array
    weights: Array
    prior: Prior


def fit_samples(samples: Samples) -> SampleFit:
    if samples.depth is None:
        return _fit_linear(samples)
    counts = samples.values
    depth = _size_factors(counts, samples.depth) if samples.centred else samples.depth
    spread = _dispersion(samples, depth)
    line, mean = _glm(samples, depth, spread)
    if samples.centred:
        shift = typical_change(line.slope, 1 / np.sqrt(line.information))
        depth = depth * np.exp(shift * samples.y)
        line, mean = _glm(samples, depth, spread)
    null_mean = _glm(samples, depth, spread, null=True)[1]
    null_deviances = _deviances(counts, null_mean, spread)
    squares = _deviances(counts, mean, spread).sum(axis=0)
    gain = np.maximum(null_deviances.sum(axis=0) - squares, 0)
    prior = fit_prior(squares / samples.freedom, samples.freedom, np.log(null_mean.mean(axis=0)))
    weights = null_mean / (1 + spread * null_mean)
    working = np.sign(counts - null_mean) * np.sqrt(null_deviances / weights)
    evidence = np.sign(line.slope) * np.sqrt(gain)
    silent = _silent_donors(samples, null_mean / depth[:, None], weights)
    return _moderated(line, evidence, squares, samples, prior, working, weights, silent)


def _silent_donors(samples: Samples, rates: Array, weights: Array) -> Array:
    """For each gene, how many paired donors barely have it. Their zeros fit any change."""
    measures = np.array([samples.members @ rates, 1 / (samples.members @ (1 / weights))])
    return (measures < _SILENT * measures.max(axis=1, keepdims=True)).all(axis=0).sum(axis=0)


def _fit_linear(samples: Samples) -> SampleFit:
    values = samples.values
    weights = (np.ones(len(values)) if samples.weights is None else samples.weights)[:, None]
    line = samples.regress(values, weights)
    squares = np.sum(weights * line.residuals**2, axis=0)
    prior = fit_prior(squares / samples.freedom, samples.freedom, values.mean(axis=0))
    if samples.centred:
        detected = np.maximum(np.mean(values != 0, axis=0), 1e-3)  # A zero does not shift.
        errors = np.sqrt(prior.shrink(squares, samples.freedom) / line.information)
        shift = detected * typical_change(line.slope / detected, errors / detected)
        values, line = values - np.outer(samples.y, shift), line._replace(slope=line.slope - shift)
    evidence = line.slope * np.sqrt(line.information)
    return _moderated(line, evidence, squares, samples, prior, values, weights)


def _moderated(
    line: Line,
    evidence: Array,
    squares: Array,
    samples: Samples,
    prior: Prior,
    working: Array,
    weights: Array,
    silent: Array | int = 0,
) -> SampleFit:
    alone = np.asarray(silent) >= max(samples.blocks.max(), 1)  # One donor proves nothing.
    own_freedom = np.maximum(samples.freedom - silent, 1)
    freedom = min(samples.freedom + prior.freedom, samples.freedom * len(squares))
    z = moderated_z(
        evidence * ~alone, squares, own_freedom, prior, _LEAST_WILD * (samples.depth is not None)
    )
    error = np.sqrt(prior.shrink(squares, own_freedom) / line.information)
    error = np.maximum(error, alone * np.abs(line.slope))
    # No surer than the test, which may have found the feature's variance outlying.
    tail = np.maximum(ndtr(-np.abs(z)), 1e-12)
    implied = np.abs(line.slope) / np.maximum(-stdtrit(freedom, tail), 1e-9)
    error = np.where((tail > 1e-12) & (np.abs(z) > 1), np.maximum(error, implied), error)
    change = Change(line.slope, error, z, freedom)
    return SampleFit(change, stdtrit(freedom, 0.975) * error, working * ~alone, weights, prior)


def _most_abundant(counts: Array) -> Array:
    return counts[:, np.argsort(-counts.sum(axis=0), kind="stable")[:_SCALING_GENES]]


def _size_factors(counts: Array, depth: Array) -> Array:
    """Each sample's depth, as its typical well-counted gene shows it."""
    abundant = _most_abundant(counts)
    expected = np.outer(depth, abundant.sum(axis=0) / depth.sum()) + 0.5
    ratios, errors = np.log((abundant + 0.5) / expected), np.sqrt(1 / expected + 0.02)
    return depth * np.exp([typical_change(*each) for each in zip(ratios, errors, strict=True)])


def _dispersion(samples: Samples, depth: Array) -> float:
    """The typical squared coefficient of variation between samples, beyond that of counting."""
    few, spread = replace(samples, values=_most_abundant(samples.values)), 0.05
    for _ in range(3):
        mean = _glm(few, depth, spread)[1]
        levels = np.geomspace(1e-4, 4, 30)
        fits = [np.median(_deviances(few.values, mean, level).sum(axis=0)) for level in levels]
        expected = samples.freedom * (1 - 2 / (9 * samples.freedom)) ** 3  # Chi-squared's median.
        spread = float(np.exp(np.interp(-expected, -np.array(fits), np.log(levels))))
    return spread


def _glm(
    samples: Samples, depth: Array, spread: float, *, null: bool = False
) -> tuple[Line, Array]:
    """Iteratively reweighted least squares. Gives the last regression and the means."""
    relative = (depth / depth.mean())[:, None]
    counts = samples.values + _PRIOR_COUNT * relative
    rates = np.log((counts / relative + counts.mean(axis=0)) / 2)
    for _ in range(_ITERATIONS):
        mean = relative * np.exp(rates)
        working = rates + counts / mean - 1
        line = samples.regress(working, mean / (1 + spread * mean), null=null)
        rates += np.clip(working - line.residuals - rates, -2, 2)
    return line, relative * np.exp(rates)


def _deviances(counts: Array, mean: Array, spread: float) -> Array:
    shared = (counts + 1 / spread) * (np.log1p(spread * counts) - np.log1p(spread * mean))
    return np.maximum(2 * (xlogy(counts, counts / mean) - shared), 0)


def half_changes(
    samples: Samples, whole: SampleFit, halves: tuple[Array, Array]
) -> list[Change] | None:
    """None if a half cannot tell the response from the covariates.

    The variance comes from the residuals within the halves, which are independent of both slopes.
    """
    parts = [samples.take(rows) for rows in halves]
    if min(part.freedom for part in parts) < 0:
        return None
    lines, squares = [], np.zeros(samples.values.shape[1])
    for part, rows in zip(parts, halves, strict=True):
        lines.append(part.regress(whole.working[rows], whole.weights[rows]))
        squares += np.sum(whole.weights[rows] * lines[-1].residuals ** 2, axis=0)
    variance = whole.prior.shrink(squares, sum(part.freedom for part in parts))
    errors = [np.sqrt(variance / line.information) for line in lines]
    return [
        Change(line.slope, error, line.slope / error)
        for line, error in zip(lines, errors, strict=True)
    ]
