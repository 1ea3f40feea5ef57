"""Several effects at once among many cells: a score test on the sums of like cells.

A bin's cells share their condition and their covariates. The model without the tested columns is
fitted to the bins, and the test is of what those columns explain of the rest.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, fdtrc, logit, ndtri

from fdrcore.experiment import Experiment, ModelMatrix
from fdrcore.experiment.factorial import Factorial
from fdrcore.marginal.cells import Cells
from fdrcore.marginal.change import (
    Change,
    discounted,
    pair_of_vectors,
    typical_changes,
    typical_error,
    typical_weights,
)
from fdrcore.marginal.effects import Effects, effects_of
from fdrcore.marginal.regression import LeastSquares, regress
from fdrcore.runtime.arrays import Array, dense, members_of
from fdrcore.runtime.memory import require_memory

_CUTS, _CELLS_A_BIN = 16, 6
_PRIOR_COUNT = 0.25  # Per condition of average size. It keeps a gene that one lacks finite.
_ITERATIONS, _SETTLED, _CENTRINGS = 12, 0.005, 3


def bin_codes(experiment: Experiment) -> Array:
    """Each cell's bin. Numbers are cut at quantiles, and a bin keeps their means."""
    assert experiment.factorial is not None
    n, keys = len(experiment.y), [experiment.factorial.conditions]
    amounts = [] if experiment.has_groups else [experiment.y]
    for _, column in () if experiment.covariates is None else experiment.covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            keys.append(column.cat.codes.to_numpy())
        else:
            amounts.append(column.to_numpy())
    room = min(_CUTS, n / _CELLS_A_BIN / pd.Series(keys[0]).groupby(keys).ngroups)
    for values in amounts:
        levels, cuts = np.unique(values), max(3, round(room ** (1 / len(amounts))))
        edges = np.quantile(values, np.arange(1, cuts) / cuts)
        keys.append(np.searchsorted(levels if len(levels) <= _CUTS else edges, values))
    # However skewed the response, it must vary among a stratum's bins.
    keys += [] if experiment.has_groups else [experiment.y > _means(experiment.y, keys[0])]
    return pd.Series(keys[0]).groupby(keys).ngroup().to_numpy()


def _means(values: Array, codes: Array) -> Array:
    return (np.bincount(codes, values) / np.bincount(codes))[codes]


class _Link(NamedTuple):
    """A canonical link, so that the slope of the mean is also the variance."""

    of: Any
    inverse: Any
    slope: Any


_IDENTITY = _Link(np.asarray, np.asarray, np.ones_like)
_LOG = _Link(np.log, np.exp, np.asarray)
_LOGIT = _Link(logit, expit, lambda mean: np.maximum(mean * (1 - mean), 1e-12))


class Bins:
    """The cells' sums by bin, and the bins' model."""

    def __init__(self, cells: Cells) -> None:
        rows = cells.model
        assert rows is not None and rows.factorial is not None and cells.bins is not None
        self.cells, self.members = cells, members_of(cells.bins)
        self.link = _LOGIT if cells.binary else _IDENTITY if cells.depth is None else _LOG
        self.exposure = (self.members @ cells.sizes)[:, None]
        self.model = merged_model(
            rows.factorial, _own_covariates(rows), rows.blocks, self.members, cells.sizes
        )
        assert self.model.factorial is not None
        self.conditions = self.model.factorial.conditions
        self.by_condition = members_of(self.conditions)
        self.full, self.null = _widest_as_blocks(self.model)
        columns = self.full.covariates.shape[1] + self.full.tested.shape[1]
        require_memory(
            8 * cells.values.shape[1] * (24 * len(self.exposure) + 3 * columns**2),
            f"Comparing {len(self.exposure):,} combinations of groups and covariates",
            "Use fewer groups, or adjust for fewer columns.",
        )
        self.rates = dense(self.members @ cells.values) / self.exposure
        is_additive = self.link is _IDENTITY  # Then a zero does not shift.
        self.reach = np.maximum(cells.detected, 1e-3) if is_additive else np.ones(1)

    def fit(self) -> "BinFit":
        cells, link = self.cells, self.link
        fitted = self._solve(self.full, 0.0)
        squares, offset = self._residual_squares(fitted), np.zeros((len(self.exposure), 1))
        for left in reversed(range(1 if cells.anchors is None else 1 + _CENTRINGS)):
            mean = self._solve(self.null, offset)
            slope, dispersion = link.slope(mean), self._dispersion(squares, mean, fitted)
            working, weights = (self.rates - mean) / slope, self.exposure * slope / dispersion
            if left:
                offset = offset + self._typical(working, weights)[:, None] * self.reach
        if cells.anchors is not None and not cells.anchors.all():  # A few controls are noisy too.
            totals = self.by_condition @ weights
            noise = typical_error(totals[:, cells.anchors] ** -0.5) ** 2
            weights /= 1 + (noise[:, None] * totals)[self.conditions]
        full, null = (LeastSquares(each, weights) for each in (self.full, self.null))
        explained = full.solve(working).fitted - null.solve(working).fitted
        statistic = np.einsum("bg,bg,bg->g", weights, explained, explained)
        errors = 1 / np.sqrt(weights.sum(axis=0) / self.by_condition.shape[0]) / self.reach
        fitted_weights = self.exposure * link.slope(fitted) / dispersion
        effects = effects_of(self.model, link.of(fitted) - offset, fitted_weights)
        df = max(cells.n_cells.sum() - len(self.exposure) + self.model.df, 1)
        z = _as_z(statistic, self.model.tested.shape[1], df)
        error = np.abs(effects.estimate) / np.maximum(z, 1e-9)
        if self.model.tested.shape[1] == 1:  # Wald's, but near zero no surer than the test.
            own = regress(self.model, working, fitted_weights).information[-1]
            error = np.maximum(1 / np.sqrt(own + 1e-100), error * (z < 3))
        return BinFit(
            bins=self,
            change=Change(effects.estimate, error + 1e-100, np.copysign(z, effects.estimate), df),
            effects=effects,
            fitted=fitted,
            slope=slope,
            full=full,
            null=null,
            explained=explained,
            statistic=statistic,
            typical=None if cells.anchors is None else typical_weights(errors + cells.ignored),
        )

    def _solve(self, model: ModelMatrix, offset: Array | float) -> Array:
        """The means, by iteratively reweighted least squares."""
        link, exposure = self.link, self.exposure
        if link is _IDENTITY:
            return regress(model, self.rates - offset, exposure).fitted + offset
        pad = _PRIOR_COUNT * self.by_condition.shape[0] / exposure.sum()
        rates = (self.rates + pad) / (1 + 2 * pad * (link is _LOGIT))
        level = link.of(0.75 * rates + 0.25 * (exposure.T @ rates) / exposure.sum())
        for _ in range(_ITERATIONS):
            mean = link.inverse(level)
            slope = link.slope(mean)
            working = level - offset + (rates - mean) / slope
            step = regress(model, working, exposure * slope).fitted + offset - level
            level += np.clip(step, -2, 2)
            if np.abs(step).max() < _SETTLED:
                break
        return link.inverse(level)

    def _residual_squares(self, mean: Array) -> Array:
        """The cells' squares about the full fit, by condition, scaled up for what was fitted."""
        cells = self.cells
        squares = dense(self.members @ cells.squares)
        factors, by_size = cells.by_size
        squares = squares - 2 * mean * dense((self.members * factors) @ by_size)
        squares += mean**2 * (self.members @ cells.size_squares)[:, None]
        n = self.by_condition @ (self.members @ cells.n_cells)
        shared = (len(self.exposure) - self.model.df - len(n)) / n.sum()
        free = np.maximum(1 - 1 / n - shared, 0.1)
        return self.by_condition @ np.maximum(squares, 0) / free[:, None]

    def _dispersion(self, squares: Array, mean: Array, fitted: Array) -> Array:
        """Each bin's dispersion: that of its condition, or that of all if it is larger.

        A skewed gene fools the first where it happens to be low, and the second where high.
        """
        expected = self.by_condition @ (self.exposure * self.link.slope(mean))
        usual: Any = 1.0
        if self.link is _IDENTITY:
            usual = squares.sum(axis=0) / expected.sum(axis=0) + 1e-200
        elif self.link is _LOG:  # A negative binomial's, which grows with the count.
            size_squares = self.members @ self.cells.size_squares
            excess = squares.sum(axis=0) - (self.exposure.T @ fitted)[0]
            excess = np.maximum(excess, 0) / (size_squares @ fitted**2)
            excess = excess * (self.by_condition @ (size_squares[:, None] * mean**2)) / expected
            # Judged a third of the way to the count, the score is close to the likelihood ratio.
            level = (2 + self.by_condition @ (self.exposure * self.rates) / expected) / 3
            usual = level * (1 + excess * np.maximum(level, 1))
        return np.maximum(squares / expected, usual)[self.conditions]

    def _typical(self, working: Array, weights: Array) -> Array:
        """For each bin, how far the typical gene lies from the fit: by its condition, and slope."""
        columns, factorial = self.by_condition.toarray(), self.model.factorial
        if factorial and not factorial.n_levels:
            exposure = self.exposure[:, 0]
            centres = columns @ (exposure * factorial.y) / (columns @ exposure)
            slopes = columns * (factorial.y - centres[:, None])
            columns = np.vstack([columns, slopes / np.abs(slopes).max(axis=1, keepdims=True)])
        totals = columns**2 @ weights
        left = columns @ (weights * working) / totals / self.reach
        errors = 1 / np.sqrt(totals) / self.reach
        errors = errors if self.link is _IDENTITY else discounted(errors)
        found = typical_changes(left, errors + self.cells.ignored) @ columns
        return np.log1p(np.maximum(found, -0.9)) if self.link is _LOG else found


class BinFit(NamedTuple):
    """The test on all cells, with what gives the statistics of any split."""

    bins: Bins
    change: Change
    effects: Effects
    fitted: Array
    slope: Array  # Of the means without the tested columns.
    full: LeastSquares
    null: LeastSquares
    explained: Array  # By the tested columns, of the working values.
    statistic: Array
    typical: Array | None  # Each gene's weight in the typical one.

    def pair(self, first: Array) -> Array:
        """T1 and T2 of a split. The halves differ from the whole by the same noise, either way."""
        bins, cells, exposure = self.bins, self.bins.cells, self.bins.exposure[:, 0]
        own = bins.members @ (first * cells.sizes)
        rest = np.maximum(exposure - own, 0)
        is_split = np.minimum(own, rest) > 1e-9 * exposure
        per_unit = is_split / np.sqrt(own * rest + 1e-300)
        excess = (first - (own / exposure)[cells.bins]) * per_unit[cells.bins]
        noise = dense(bins.members.multiply(excess).tocsr() @ cells.values)
        alone = ~is_split  # A bin of one cell shows its noise by its residual.
        noise[alone] = np.sign(own - rest)[alone, None] * (bins.rates[alone] - self.fitted[alone])
        noise /= self.slope
        if (shares := self.typical) is not None:  # Each half has a typical gene of its own.
            noise -= np.outer(noise @ (shares / bins.reach) / shares.sum(), bins.reach)
        noise *= self.full.weights
        apart = self.full.explained(noise)[0] - self.null.explained(noise)[0]
        cross = 2 * np.einsum("bg,bg->g", noise, self.explained)
        both = self.statistic + apart
        return pair_of_vectors((both + cross) / 2, (both - cross) / 2, (self.statistic - apart) / 2)


def merged_model(
    factorial: Factorial, covariates: Array, blocks: Array, members: Any, sizes: Array
) -> ModelMatrix:
    """The model matrix of sets of like rows, each with the means of its amounts."""
    first, shares = members.indices[members.indptr[:-1]], members.multiply(sizes).tocsr()
    means = shares @ np.column_stack([factorial.y, covariates]) / shares.sum(1)[:, None]
    merged = factorial.take(first)
    merged = merged if merged.n_levels else replace(merged, y=means[:, 0])
    return ModelMatrix.of(merged, means[:, 1:], blocks[first])


def _own_covariates(model: ModelMatrix) -> Array:
    assert model.factorial is not None
    return model.covariates[:, model.factorial.main_effects.shape[1] :]


def _widest_as_blocks(model: ModelMatrix) -> tuple[ModelMatrix, ModelMatrix]:
    """The model and its null. Blocks cost less than columns, so many groups become the blocks."""
    factorial = model.factorial
    assert factorial is not None
    full, null, none = model, model.null, model.tested[:, :0]
    others = np.column_stack([_own_covariates(model), model.members[1:].T])
    if factorial.n_levels and factorial.n_conditions > len(model.members):
        full = ModelMatrix(none, others, factorial.conditions)
    if factorial.n_strata > len(model.members):
        null = ModelMatrix(none, np.column_stack([factorial.main, others]), factorial.stratum)
    return full, null


def _as_z(statistic: Array, count: int, df: float) -> Array:
    """The z with the p-value of this F test. Where that underflows, z goes on rising."""
    p = fdtrc(count, df, statistic / count)
    return np.where(p > 1e-300, -ndtri(np.maximum(p, 1e-300) / 2), 30 + np.log1p(statistic))
