"""One GLM per gene of a few samples: negative binomial for counts, and otherwise linear."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.change import typical_change, typical_changes
from fdrcore.marginal.regression import Regression, regress
from fdrcore.runtime.arrays import Array, indicators
from fdrcore.runtime.parallel import run_tasks
from fdrcore.selection.moderation import Prior, fit_prior

_PRIOR_COUNT = 0.125  # Per sample of average depth. It keeps a gene that one group lacks finite.
_ITERATIONS, _SETTLED = 12, 0.005
_SCALING_GENES, _BLOCK_ENTRIES = 1000, 200_000
USUAL_DISPERSION = 0.05
_BEYOND_NOISE = 3.0  # In standard errors of a mean.
_LACKING = 0.1  # Of the best donor's rate of a gene, and of its information.


class GeneFits(NamedTuple):
    """The maximum-likelihood fit of one model matrix. Each array has a column for each gene."""

    coefficients: Array  # Of the covariates, then of the tested columns.
    # These two have a row for each tested column, given the columns before it.
    informations: Array
    scores: Array  # Its t at a variance of one.
    residuals: Array  # Of like variance in all samples.
    df: Array
    abundance: Array
    # Values on which a linear model stands in for the GLM, and their weights.
    working: Array
    weights: Array
    fitted: Array  # On the scale of the link.
    fitted_weights: Array
    pearson: Array  # The sum of Pearson's squared residuals, where those differ.
    reach: Array | float = 1.0

    @property
    def effects(self) -> Array:
        """The tested columns' coefficients."""
        return self.coefficients[-len(self.scores) :]

    @property
    def information(self) -> Array:
        return self.informations[-1]

    @property
    def squares(self) -> Array:
        return np.einsum("sg,sg->g", self.residuals, self.residuals)

    def prior(self) -> Prior:
        """The variances' prior. Without replicates, the genes' changes stand in for noise."""
        if not self.df.any():
            return Prior(np.full(len(self.df), max(2.2 * np.median(self.scores**2), 1e-12)), 1e7)
        return fit_prior(self.squares, self.df, self.abundance)


@dataclass(frozen=True)
class Linear:
    """Genes with normal errors of known relative variance."""

    values: Array
    precision: Array  # Of each sample or of each value; 0 where that is missing.
    reach: Array  # How much of a shift that all genes share shows in each: a zero does not shift.
    n_jobs = 1

    @classmethod
    def of(cls, values: Array, precision: Array) -> "Linear":
        present = np.broadcast_to(precision > 0, values.shape)
        detected = np.sum(present & (values != 0), axis=0) / np.maximum(present.sum(axis=0), 1)
        return cls(values, precision, np.maximum(detected, 1e-3))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def logs(self) -> Array:
        return self.values

    @property
    def weights(self) -> Array:
        return self.precision

    @property
    def counting_noise(self) -> Array:
        return np.zeros(self.shape[1])

    def of_genes(self, genes: Array) -> "Linear":
        return Linear(self.values[:, genes], _columns(self.precision, genes), self.reach[genes])

    def moved(self, by: Array) -> "Linear":
        return replace(self, values=self.values + by)

    def centred(self, model: ModelMatrix, anchors: Array) -> "Linear":
        """The genes with each sample, and then the response, set against the typical anchor.

        Unless those were named, a shift that noise explains is left, as limma would leave it.
        """
        few = self.of_genes(np.flatnonzero(anchors))
        fits = few.fit(model)
        noise = np.sqrt(fits.prior().shrink(fits.squares, fits.df) + 1e-24) / few.reach
        chance = _BEYOND_NOISE * anchors.all() / np.sqrt(np.sum(1 / noise**2))
        present = np.broadcast_to(few.precision > 0, few.values.shape)
        levels = np.array(
            [
                typical_change(row[kept] / few.reach[kept], noise[kept]) if kept.any() else 0.0
                for row, kept in zip(fits.residuals, present, strict=True)
            ]
        )
        stand_out = np.sqrt(levels @ levels / max(model.df, 1)) > chance
        by = stand_out * levels / np.sqrt(self.precision.max(axis=1).clip(1e-300))
        fits = few.moved(-np.outer(by, few.reach)).fit(model) if by.any() else fits
        for column, effect, information in zip(
            model.tested.T, fits.effects, fits.informations, strict=True
        ):
            if (known := information > 0).any():
                errors = noise[known] / np.sqrt(information[known])
                shift = typical_change(effect[known] / few.reach[known], errors)
                if abs(shift) > _BEYOND_NOISE * anchors.all() / np.sqrt(np.sum(1 / errors**2)):
                    by = by + shift * column
        return self.moved(-np.outer(by, self.reach))

    def fit(self, model: ModelMatrix) -> GeneFits:
        values, present = self.values, self.precision > 0
        found, counted = regress(model, values, self.precision), present.sum(axis=0)
        return GeneFits(
            coefficients=found.coefficients,
            informations=_of_tested(found)[1],
            scores=found.scores,
            residuals=np.sqrt(self.precision) * (values - found.fitted),
            df=np.maximum(counted - found.rank, 0),
            abundance=(values * present).sum(axis=0) / np.maximum(counted, 1),
            working=values,
            weights=self.precision,
            fitted=found.fitted,
            fitted_weights=self.precision,
            pearson=np.zeros(values.shape[1]),
            reach=self.reach,
        )


@dataclass(frozen=True)
class NegativeBinomial:
    """Genes with negative binomial counts. Each gene's own variance is a multiple of that."""

    counts: Array
    size_factors: Array  # Of each sample or of each count. They average about one.
    dispersion: float
    precision: Array | float = 1.0  # For all samples, or a column with each one's.
    n_jobs: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @cached_property
    def logs(self) -> Array:
        return np.log(self.counts / self.size_factors + 0.5)

    @cached_property
    def weights(self) -> Array:
        """The inverse variances of the logs."""
        return self._weights(self.size_factors * np.exp(self.logs.mean(axis=0)))

    @property
    def counting_noise(self) -> Array:
        """The variance that counting gives each gene's logs, in a typical sample."""
        return np.mean(1 / self.size_factors, axis=0) / np.exp(self.logs.mean(axis=0))

    def _weights(self, mean: Array) -> Array:
        return self.precision * mean / (1 + self.dispersion * mean)

    def of_genes(self, genes: Array) -> "NegativeBinomial":
        sizes = _columns(self.size_factors, genes)
        return replace(self, counts=self.counts.take(genes, axis=1), size_factors=sizes)

    def moved(self, by: Array) -> "NegativeBinomial":
        return replace(self, counts=self.counts * np.exp(by))

    def centred(self, model: ModelMatrix, anchors: Array) -> "NegativeBinomial":
        """The genes with the response set against the typical one of the anchors."""
        few = self if anchors.all() else self.of_genes(np.flatnonzero(anchors))
        effects, informations = by_block(few, lambda it, _: _of_tested(it.solve(model)[0]))
        typical = typical_changes(effects, 1 / np.sqrt(informations + 1e-100))
        shift = (model.tested - model.tested.mean(axis=0)) @ typical
        return replace(self, size_factors=self.size_factors * np.exp(shift)[:, None])

    def solve(self, model: ModelMatrix, rows_a_sample: float = 1) -> tuple[Regression, Array]:
        """Iteratively reweighted least squares. Gives the last regression, and the means."""
        sizes = self.size_factors
        counts = self.counts + _PRIOR_COUNT / rows_a_sample * sizes
        rates = np.log(0.75 * counts / sizes + 0.25 * counts.mean(axis=0))
        found, moving = None, np.arange(counts.shape[1])
        for _ in range(_ITERATIONS):
            now = rates.take(moving, axis=1)
            mean = _columns(sizes, moving) * np.exp(now)
            working = now + counts.take(moving, axis=1) / mean - 1
            latest = regress(model, working, self._weights(mean))
            step = latest.fitted - now
            rates[:, moving] = now + np.clip(step, -2, 2)
            found = found or latest
            for whole, part in zip(found[:3], latest[:3], strict=True):
                whole[:, moving] = part
            if not len(moving := moving[np.abs(step).max(axis=0) > _SETTLED]):
                break
        assert found is not None
        return found, sizes * np.exp(rates)

    def deviances(self, mean: Array) -> Array:
        counts, dispersion = self.counts, self.dispersion
        ratios = (1 + dispersion * counts) / (1 + dispersion * mean)
        halves = xlogy(counts, counts / mean) - (counts + 1 / dispersion) * np.log(ratios)
        return self.precision * np.maximum(2 * halves, 0)

    def fit(self, model: ModelMatrix) -> GeneFits:
        return GeneFits(*by_block(self, lambda it, _: it._fit(model)[:-1]))

    def _fit(self, model: ModelMatrix) -> GeneFits:
        (found, mean), null_mean = self.solve(model), self.solve(model.null)[1]
        own, null = self.deviances(mean), self.deviances(null_mean)
        gain, weights = np.maximum(null.sum(axis=0) - own.sum(axis=0), 0), self._weights(null_mean)
        measures = null_mean / self.size_factors, weights / self.precision
        lacking, sizes = _lacking_blocks(model.members, *measures), model.members.sum(axis=1)
        lost = (sizes - 1) @ lacking
        if model.factorial:  # So can a cell type or a genotype lack it.
            members = indicators(model.factorial.stratum).T
            lost = np.maximum(lost, members @ model.free @ _lacking_blocks(members, *measures))
        is_replicated = ~lacking.any(axis=0) | (sizes @ ~lacking > 2)  # One donor proves nothing.
        # The likelihood ratio gives the scores their length, which is more accurate than Wald's.
        to_ratio = np.sqrt(gain / np.maximum(np.sum(found.scores**2, axis=0), 1e-300))
        return GeneFits(
            coefficients=found.coefficients,
            informations=_of_tested(found)[1],
            scores=found.scores * (is_replicated * to_ratio),
            residuals=np.sign(self.counts - mean) * np.sqrt(own),
            df=np.maximum(model.df - lost, min(model.df, 1)),
            abundance=np.log(null_mean.mean(axis=0)),
            working=is_replicated * np.sign(self.counts - null_mean) * np.sqrt(null / weights),
            weights=weights,
            fitted=np.log(mean / self.size_factors),
            fitted_weights=self._weights(mean),
            pearson=np.sum(self._weights(mean) * (self.counts / mean - 1) ** 2, axis=0),
        )


Likelihood = Linear | NegativeBinomial


def by_block(genes: Likelihood, work: Callable[[Any, Array], Sequence[Array]]) -> list[Array]:
    """What `work` gives for blocks of the genes and their places, joined along the last axis.

    Among many samples, every step would otherwise go through main memory.
    """
    n, p = genes.shape
    blocks = np.array_split(np.arange(p), min(max(-(-n * p // _BLOCK_ENTRIES), 1), p or 1))
    found = run_tasks(
        lambda it, at: work(it.of_genes(at), at), genes, blocks, n_jobs=genes.n_jobs, here=True
    )
    wholes: list[Array] = []
    for parts, end in zip(found, np.cumsum([len(at) for at in blocks]), strict=True):
        wholes = wholes or [np.empty((*part.shape[:-1], p), part.dtype) for part in parts]
        for whole, part in zip(wholes, parts, strict=True):
            whole[..., end - part.shape[-1] : end] = part
    return wholes


def _columns(values: Array, genes: Array) -> Array:
    return values if values.shape[1] == 1 else values.take(genes, axis=1)


def _of_tested(found: Regression) -> tuple[Array, Array]:
    """The tested columns' coefficients and information."""
    return found.coefficients[-len(found.scores) :], found.information[-len(found.scores) :]


def _lacking_blocks(members: Array, rates: Array, weights: Array) -> Array:
    """Blocks by genes: the paired donors or batches that barely have it. Zeros fit any change."""
    members = members / members.sum(axis=1, keepdims=True)
    measures = np.array([members @ rates, 1 / (members @ (1 / weights))])
    return (measures < _LACKING * measures.max(axis=1, keepdims=True)).all(axis=0)


def most_abundant(values: Array, among: Array | None = None, most: int = _SCALING_GENES) -> Array:
    genes = np.arange(values.shape[1]) if among is None else np.flatnonzero(among)
    return genes[np.argsort(-values.sum(axis=0)[genes], kind="stable")[:most]]


def size_factors(counts: Array, depth: Array, anchors: Array | None) -> Array:
    """Each sample's depth, as the typical one of the well-counted anchors shows it."""
    if anchors is not None:
        genes = most_abundant(counts, anchors)
        own = _columns(depth, genes)
        expected = own * counts[:, genes].sum(axis=0) / own.sum(axis=0) + 0.5
        ratios, errors = np.log((counts[:, genes] + 0.5) / expected), np.sqrt(1 / expected + 0.02)
        ratios -= np.median(ratios, axis=0)  # One wild sample must not set a gene's level.
        depth = depth * np.exp(typical_changes(ratios, errors))[:, None]
    return depth / depth.mean(axis=0)


def common_dispersion(counts: Array, sizes: Array, model: ModelMatrix) -> float:
    """The typical squared coefficient of variation between samples, beyond that of counting."""
    df, dispersion = model.df, USUAL_DISPERSION
    few = NegativeBinomial(counts, sizes, dispersion).of_genes(most_abundant(counts))
    levels = np.geomspace(1e-4, 4, 16)
    for _ in range(2 if df > 0 else 0):
        mean = replace(few, dispersion=dispersion).solve(model)[1]
        fits = [np.median(replace(few, dispersion=each).deviances(mean).sum(0)) for each in levels]
        expected = df * (1 - 2 / (9 * df)) ** 3  # Chi-squared's median.
        dispersion = float(np.exp(np.interp(-expected, -np.array(fits), np.log(levels))))
    return dispersion
