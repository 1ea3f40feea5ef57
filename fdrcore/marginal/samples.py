"""The model for few units, such as donors or bulk samples: a moderated t test per feature.

Counts get a negative binomial GLM with a moderated quasi-dispersion; other values, a linear model.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit, xlogy

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.change import Change, typical_change
from fdrcore.marginal.moderation import Prior, fit_prior, moderated_z
from fdrcore.marginal.regression import Regression, regress
from fdrcore.runtime.arrays import Array

_PRIOR_COUNT = 0.125  # Per sample of average depth. It keeps a gene that one group lacks finite.
_ITERATIONS = 8
_LEAST_WILD = 0.001  # Low counts vary so evenly that they hide the genes that do not.
_SCALING_GENES = 1000
_SILENT = 0.1  # Of the best donor's rate of a gene, and of its information.


@dataclass(frozen=True)
class Samples:
    values: Array  # Samples by features.
    model: ModelMatrix
    depth: Array | None = None  # For counts.
    weights: Array | None = None  # For other values.
    centred: bool = False  # Whether the typical feature stands for no change.

    @cached_property
    def fit(self) -> "SampleFit":
        return fit_samples(self)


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
    dispersion = _dispersion(samples, depth)
    line, mean = _glm(samples, depth, dispersion)
    if samples.centred:
        shift = typical_change(line.effect, 1 / np.sqrt(line.information))
        depth = depth * np.exp(shift * samples.model.y)
        line, mean = _glm(samples, depth, dispersion)
    null_mean = _glm(samples, depth, dispersion, null=True)[1]
    null_deviances = _deviances(counts, null_mean, dispersion)
    squares = _deviances(counts, mean, dispersion).sum(axis=0)
    gain = np.maximum(null_deviances.sum(axis=0) - squares, 0)
    prior = fit_prior(squares / samples.model.df, samples.model.df, np.log(null_mean.mean(axis=0)))
    weights = null_mean / (1 + dispersion * null_mean)
    working = np.sign(counts - null_mean) * np.sqrt(null_deviances / weights)
    evidence = np.sign(line.effect) * np.sqrt(gain)
    silent = _silent_donors(samples, null_mean / depth[:, None], weights)
    return _moderated(line, evidence, squares, samples, prior, working, weights, silent)


def _silent_donors(samples: Samples, rates: Array, weights: Array) -> Array:
    """For each gene, how many paired donors barely have it. Their zeros fit any change."""
    measures = np.array(
        [samples.model.members @ rates, 1 / (samples.model.members @ (1 / weights))]
    )
    return (measures < _SILENT * measures.max(axis=1, keepdims=True)).all(axis=0).sum(axis=0)


def _fit_linear(samples: Samples) -> SampleFit:
    values = samples.values
    weights = (np.ones(len(values)) if samples.weights is None else samples.weights)[:, None]
    line = regress(samples.model, values, weights)
    squares = np.sum(weights * (values - line.fitted) ** 2, axis=0)
    prior = fit_prior(squares / samples.model.df, samples.model.df, values.mean(axis=0))
    if samples.centred:
        detected = np.maximum(np.mean(values != 0, axis=0), 1e-3)  # A zero does not shift.
        errors = np.sqrt(prior.shrink(squares, samples.model.df) / line.information)
        shift = detected * typical_change(line.effect / detected, errors / detected)
        values, line = (
            values - np.outer(samples.model.y, shift),
            line._replace(effect=line.effect - shift),
        )
    evidence = line.effect * np.sqrt(line.information)
    return _moderated(line, evidence, squares, samples, prior, values, weights)


def _moderated(
    line: Regression,
    evidence: Array,
    squares: Array,
    samples: Samples,
    prior: Prior,
    working: Array,
    weights: Array,
    silent: Array | int = 0,
) -> SampleFit:
    alone = np.asarray(silent) >= max(samples.model.blocks.max(), 1)  # One donor proves nothing.
    own_df = np.maximum(samples.model.df - silent, 1)
    df = min(samples.model.df + prior.df, samples.model.df * len(squares))
    z = moderated_z(
        evidence * ~alone, squares, own_df, prior, _LEAST_WILD * (samples.depth is not None)
    )
    error = np.sqrt(prior.shrink(squares, own_df) / line.information)
    error = np.maximum(error, alone * np.abs(line.effect))
    # No surer than the test, which may have found the feature's variance outlying.
    tail = np.maximum(ndtr(-np.abs(z)), 1e-12)
    implied = np.abs(line.effect) / np.maximum(-stdtrit(df, tail), 1e-9)
    error = np.where((tail > 1e-12) & (np.abs(z) > 1), np.maximum(error, implied), error)
    change = Change(line.effect, error, z, df)
    return SampleFit(change, stdtrit(df, 0.975) * error, working * ~alone, weights, prior)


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
    few, dispersion = replace(samples, values=_most_abundant(samples.values)), 0.05
    for _ in range(3):
        mean = _glm(few, depth, dispersion)[1]
        levels = np.geomspace(1e-4, 4, 30)
        fits = [np.median(_deviances(few.values, mean, level).sum(axis=0)) for level in levels]
        expected = samples.model.df * (1 - 2 / (9 * samples.model.df)) ** 3  # Chi-squared's median.
        dispersion = float(np.exp(np.interp(-expected, -np.array(fits), np.log(levels))))
    return dispersion


def _glm(
    samples: Samples, depth: Array, dispersion: float, *, null: bool = False
) -> tuple[Regression, Array]:
    """Iteratively reweighted least squares. Gives the last regression and the means."""
    relative = (depth / depth.mean())[:, None]
    counts = samples.values + _PRIOR_COUNT * relative
    rates = np.log((counts / relative + counts.mean(axis=0)) / 2)
    for _ in range(_ITERATIONS):
        mean = relative * np.exp(rates)
        working = rates + counts / mean - 1
        line = regress(
            samples.model.null if null else samples.model, working, mean / (1 + dispersion * mean)
        )
        rates += np.clip(line.fitted - rates, -2, 2)
    return line, relative * np.exp(rates)


def _deviances(counts: Array, mean: Array, dispersion: float) -> Array:
    shared = (counts + 1 / dispersion) * (
        np.log1p(dispersion * counts) - np.log1p(dispersion * mean)
    )
    return np.maximum(2 * (xlogy(counts, counts / mean) - shared), 0)


def half_changes(
    samples: Samples, whole: SampleFit, halves: tuple[Array, Array]
) -> list[Change] | None:
    """None if a half cannot tell the response from the covariates.

    The variance comes from the residuals within the halves, which are independent of both slopes.
    """
    parts = [samples.model.take(rows) for rows in halves]
    if min(part.df for part in parts) < 0:
        return None
    lines, squares = [], np.zeros(samples.values.shape[1])
    for part, rows in zip(parts, halves, strict=True):
        lines.append(regress(part, whole.working[rows], whole.weights[rows]))
        squares += np.sum(
            whole.weights[rows] * (whole.working[rows] - lines[-1].fitted) ** 2, axis=0
        )
    variance = whole.prior.shrink(squares, sum(part.df for part in parts))
    errors = [np.sqrt(variance / line.information) for line in lines]
    return [
        Change(line.effect, error, line.effect / error)
        for line, error in zip(lines, errors, strict=True)
    ]
