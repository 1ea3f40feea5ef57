"""The model for many units, such as cells: weighted sums on the two sides of the response.

For counts and two groups this is a Poisson GLM with the log of depth as its offset; with a batch,
Mantel and Haenszel's rate ratio. Sums are linear in the counts, so depth cancels.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.change import Change, discounted, typical_change, typical_error
from fdrcore.runtime.arrays import Array, two_sides
from fdrcore.runtime.kernels import kernel

_LOPSIDED = 4.0  # Below this ratio of rates, counting clumps adds nothing.


@dataclass(frozen=True)
class Cells:
    values: Any  # Cells by features, dense or CSR: counts if there is a depth.
    y: Array
    fixed: Array  # The intercept and the covariates.
    depth: Array | None = None
    anchors: Array | None = None  # The features whose typical one stands for no change.
    binary: bool = False  # Whether the values are 0 and 1.
    # For several effects at once: the rows' model matrix, and codes of the rows alike in it.
    model: ModelMatrix | None = None
    bins: Array | None = None

    @property
    def n_cells(self) -> Array:
        """In each row."""
        return np.ones(len(self.y))

    @property
    def strata(self) -> Array:
        """What each half gets its share of."""
        return two_sides(self.y)

    @cached_property
    def ignored(self) -> Array:
        """Added to the errors, it leaves only the anchors a say in the typical change."""
        return np.zeros(0) if self.anchors is None else 1e100 * ~self.anchors

    @cached_property
    def typical_depth(self) -> float:
        return 1.0 if self.depth is None else float(self.depth.sum() / self.n_cells.sum())

    @cached_property
    def sizes(self) -> Array:
        return self.n_cells if self.depth is None else self.depth / self.typical_depth

    @cached_property
    def size_squares(self) -> Array:
        return self.sizes**2

    @cached_property
    def squares(self) -> Any:
        return self.values * self.values

    def by_size(self, weights: Any) -> Array:
        """Weighted sums of each value times its cell's size."""
        return (weights * self.sizes) @ self.values

    def squares_over_size(self) -> Array:
        return (1 / self.sizes) @ self.squares

    def projections(self) -> Array:
        return covariate_basis(self.fixed, self.sizes).T @ self.values

    @cached_property
    def variance(self) -> tuple[Array, Array]:
        """Per feature: the variance at size one, and the share of it that the covariates leave."""
        explained = self.projections() ** 2
        total = np.maximum(self.squares_over_size() - explained[0], 1e-300)
        n, k = self.n_cells.sum(), len(explained)
        left = np.clip(1 - explained[1:].sum(axis=0) / total, 1e-6, 1) * (n - 1) / (n - k)
        return total / (n - 1), left

    def sides(self, rows: Array) -> Array:
        """Weights of these rows, above and below the response that the covariates predict."""
        left = unexplained(self.y[rows], self.fixed[rows], self.sizes[rows])
        sides = np.zeros((2, len(self.y)))
        sides[:, rows] = np.maximum([left, -left], 0)
        return sides

    @cached_property
    def moments(self) -> Array:
        """With s the size and w a weight within the row: sums of w s, w s y, w^2 s and w^2 s^2."""
        return np.column_stack([self.sizes, self.sizes * self.y, self.sizes, self.size_squares])

    @cached_property
    def detected(self) -> Array:
        return np.asarray((self.values != 0).mean(axis=0)).ravel()


@dataclass(frozen=True, kw_only=True)
class Pools(Cells):
    """Each row sums cells of one response and one pattern of covariates. That loses nothing."""

    members: Array
    patterns: Array
    depth_squares: Array
    by_depth: Array
    value_squares: Array
    over_depth: Array  # Per feature, the sum over all cells of its square over their depth.
    shares: Array  # Of the cells that have the feature.

    @property
    def n_cells(self) -> Array:
        return self.members.astype(float)

    @property
    def strata(self) -> Array:
        return 2 * self.patterns + two_sides(self.y)

    @cached_property
    def size_squares(self) -> Array:
        return self.depth_squares / self.typical_depth**2

    @cached_property
    def squares(self) -> Any:
        return self.value_squares

    @cached_property
    def detected(self) -> Array:
        return self.shares

    def by_size(self, weights: Any) -> Array:
        return (weights / self.typical_depth) @ self.by_depth

    def squares_over_size(self) -> Array:
        return self.over_depth * self.typical_depth


@dataclass(frozen=True, kw_only=True)
class WeightedPools(Pools):
    """Pools of cells that differ in an amount. Each was summed with its weight among all cells.

    `y` is then the side of that weight, and `fixed` only says how many columns were adjusted for.
    """

    weighted_moments: Array
    all_projections: Array

    def projections(self) -> Array:
        return self.all_projections

    def sides(self, rows: Array) -> Array:
        sides = np.zeros((2, len(self.y)))
        sides[:, rows] = self.y[rows], 1 - self.y[rows]
        return sides * sides.any(axis=1).all()

    @cached_property
    def moments(self) -> Array:
        return self.weighted_moments


def covariate_basis(fixed: Array, sizes: Array) -> Array:
    """Columns that span `fixed`, and are orthonormal with the sizes as weights."""
    roots = np.sqrt(sizes)[:, None]
    return np.linalg.qr(fixed * roots)[0] / roots


def unexplained(y: Array, fixed: Array, sizes: Array) -> Array:
    """What the covariates leave of the response, if anything. As weights, it balances them all."""
    roots, y = np.sqrt(sizes), y - y.mean()
    left = y - fixed @ np.linalg.lstsq(fixed * roots[:, None], y * roots, rcond=1e-8)[0]
    return left * (left @ left > 1e-6 * (y @ y))


def cell_changes(cells: Cells, parts: list[Array]) -> list[Change | None]:
    """The change within each set of rows; None where the covariates leave no response."""
    sides = np.vstack([cells.sides(rows) for rows in parts])
    squared, n_cells = sides**2, cells.n_cells
    sums = [sides @ cells.values, cells.by_size(squared), squared @ cells.squares]
    sums = [np.ascontiguousarray(each) for each in sums]
    if cells.binary or cells.depth is not None:  # Evening out the covariates can overshoot a zero.
        np.maximum(sums[0], 0, out=sums[0])
    exposure = np.maximum(sides @ cells.moments[:, 0], 1e-300)
    totals = np.column_stack([exposure, squared @ cells.moments[:, 2:]])
    steps = sides @ cells.moments[:, 1] / exposure
    changes: list[Change | None] = []
    for at, rows in zip(range(0, len(sides), 2), parts, strict=True):
        pair, step = slice(at, at + 2), steps[at] - steps[at + 1]
        if not sides[pair].any():
            changes.append(None)
            continue
        found = _rates(sums[0][pair], sums[1][pair], sums[2][pair], totals[pair], *cells.variance)
        if cells.binary:
            estimate, error, z = _odds(cells, *found)
        elif cells.depth is None:
            estimate, error, z = _difference(cells, *found)
        else:
            counted = exposure[pair] ** 2 / totals[pair, 1]
            clumps = (sums[2][pair] / totals[pair, 1:2]) / np.maximum(found[0], 1e-300)
            estimate, error, z = _ratio(*found, counted, clumps.max(axis=0), cells.ignored)
        if cells.anchors is not None and not cells.anchors.all():  # A few controls are noisy too.
            wider = np.hypot(error, typical_error(error[cells.anchors]))
            error, z = wider, z * error / wider
        df = max(n_cells[rows].sum() - cells.fixed.shape[1] - 1, 1.0)
        changes.append(Change(estimate / step, error / step, _as_normal(z, df), df))
    return changes


@kernel
def _rates(
    sums: Array, products: Array, squares: Array, totals: Array, variance: Array, left: Array
) -> tuple[Array, Array, Array]:
    """Each side's rate and its variance; and that of their difference if all cells were alike."""
    rates, own, common = np.empty(sums.shape), np.empty(sums.shape), np.empty(len(left))
    scale = 1 / totals[0, 0] ** 2
    for side in range(2):
        per_size, size_squares = 1 / totals[side, 0], totals[side, 2]
        for j in range(len(left)):
            rate = rates[side, j] = sums[side, j] * per_size
            residual = squares[side, j] - 2 * rate * products[side, j] + rate * rate * size_squares
            own[side, j] = scale * left[j] * max(residual, 0.0)
    for j in range(len(left)):
        common[j] = scale * (totals[0, 1] + totals[1, 1]) * left[j] * variance[j]
    return rates, own, common


@kernel
def _ratio(
    rates: Array, own: Array, common: Array, counted: Array, clumps: Array, ignored: Array
) -> tuple[Array, Array, Array]:
    p, first, second = len(common), counted[0], counted[1]
    pad = 1 / (first + second)  # Keeps a gene that one side lacks finite.
    estimate, error, z = np.empty(p), np.empty(p), np.empty(p)
    even = 1.0
    if len(ignored):
        for j in range(p):
            estimate[j] = (rates[0, j] + pad) / (rates[1, j] + pad)
            error[j] = np.sqrt(common[j]) / ((rates[0, j] * first + rates[1, j] * second + 1) * pad)
        for j in range(p):
            estimate[j] = np.log(estimate[j])
        even = np.exp(typical_change(estimate, discounted(error) + ignored) / 2)
    for j in range(p):
        high, low = rates[0, j] / even, rates[1, j] * even
        high_own, low_own = own[0, j] / even**2, own[1, j] * even**2
        z[j] = (high - low) / np.sqrt(max(high_own + low_own, common[j], 1e-300))
        if abs(z[j]) > 1 and max(high, low) > _LOPSIDED * min(high, low):
            counts = rates[0, j] * first / clumps[j], rates[1, j] * second / clumps[j]
            sure = _clump_z(*counts, first * even / (first * even + second / even))
            z[j] = np.copysign(max(abs(z[j]), sure), z[j])
        high, low = high + pad, low + pad
        estimate[j] = high / low
        error[j] = np.sqrt(
            max(high_own, high / first) / high**2 + max(low_own, low / second) / low**2
        )
    for j in range(p):
        estimate[j] = np.log(estimate[j])
        error[j] = max(error[j], abs(estimate[j]) / max(abs(z[j]), 1e-9))
    return estimate, error, z


@kernel
def _clump_z(first: float, second: float, share: float) -> float:
    """A binomial test of how the clumps fall, where chance puts `share` of them on the first side.

    A clump is the count of the cell that a molecule is typically in. The sandwich cannot exceed
    the root of their number, however rare the group that has them all.
    """
    total = first + second
    excess = first - share * total
    if abs(excess) <= 1:
        return 0.0
    first -= np.copysign(1.0, excess)
    deviance = first * np.log(first / (share * total))
    deviance += (total - first) * np.log((total - first) / ((1 - share) * total))
    return float(np.sqrt(2 * max(deviance, 0.0)))


def _difference(cells: Cells, means: Array, own: Array, common: Array) -> tuple[Array, ...]:
    """Here as for counts, the error is the larger of the sandwich and the pooled one.

    In a small group a skewed feature fools the first when it happens to be low, and the second
    when it happens to be high.
    """
    estimate = means[0] - means[1]
    error = np.sqrt(np.maximum(np.maximum(own.sum(axis=0), common), 1e-300))
    if cells.anchors is not None:  # A zero does not shift.
        share = np.maximum(cells.detected, 1e-3)
        estimate = estimate - share * typical_change(
            estimate / share, error / share + cells.ignored
        )
    return estimate, error, estimate / error


def _odds(cells: Cells, shares: Array, own: Array, common: Array) -> tuple[Array, ...]:
    """The log odds ratio, with a binomial GLM's score test: by strata, Mantel and Haenszel's."""
    pad = 1 / cells.n_cells.sum()
    logits = np.log((shares + pad) / (np.maximum(1 - shares, 0) + pad))
    mean, estimate = shares.mean(axis=0), logits[0] - logits[1]
    slope = (mean + pad) * (np.maximum(1 - mean, 0) + pad)
    error = np.sqrt(np.maximum(np.maximum(own.sum(axis=0), common), 1e-300))
    shift = (
        0.0 if cells.anchors is None else typical_change(estimate, error / slope + cells.ignored)
    )
    z, estimate = (shares[0] - shares[1] - shift * slope) / error, estimate - shift
    return estimate, np.maximum(error / slope, np.abs(estimate) / np.maximum(np.abs(z), 1)), z


@kernel
def _as_normal(t: Array, df: float) -> Array:
    """Wallace's approximation to Student's t, which matters where the units are few."""
    z, factor = np.empty(len(t)), (8 * df + 1) / (8 * df + 3)
    for j in range(len(t)):
        x = t[j] * t[j] / df
        z[j] = t[j] * factor * np.sqrt(1 - x * (1 / 2 - x * (1 / 3 - x / 4)))  # log(1 + x) / x
    for j in range(len(t)):
        if t[j] * t[j] > 2e-3 * df:  # Too far out for the series.
            z[j] = factor * np.copysign(np.sqrt(df * np.log1p(t[j] * t[j] / df)), t[j])
    return z
