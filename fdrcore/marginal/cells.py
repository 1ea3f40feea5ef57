"""Many units, such as cells: one to a row or summed into pools, with weights for the two sides."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdrcore.experiment import ModelMatrix
from fdrcore.runtime.arrays import Array, two_sides


@dataclass(frozen=True)
class Cells:
    """The values of many units, and what is known of each."""

    values: Any  # Cells by features, dense or CSR: counts if there is a depth.
    y: Array
    fixed: Array  # The intercept and the covariates.
    depth: Array | None = None
    anchors: Array | None = None  # The features whose typical one stands for no change.
    binary: bool = False  # Whether the values are 0 and 1.
    # For several effects at once: the rows' model matrix, and codes of the rows alike in it.
    model: ModelMatrix | None = None
    bins: Array | None = None
    first_cells: Array | None = None  # Of each row, if it is a pool.

    @property
    def n_cells(self) -> Array:
        """The number of cells in each row."""
        return np.ones(len(self.y))

    @property
    def strata(self) -> Array:
        """Codes of the rows that each half gets its share of."""
        return two_sides(self.y)

    def units_to_deal(self) -> tuple[Array, Array]:
        """The strata in the order of the cells, which no name changes; and each row's place."""
        strata = self.strata if self.bins is None else self.bins
        order = np.arange(len(strata)) if self.first_cells is None else np.argsort(self.first_cells)
        return strata[order], np.argsort(order)

    @cached_property
    def ignored(self) -> Array:
        """A term for the errors that leaves only the anchors a say in the typical change."""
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

    @property
    def by_size(self) -> tuple[Array, Any]:
        """A factor for each row, and what it makes each value times its cell's size."""
        return self.sizes, self.values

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

    def sides(self, parts: Array) -> Array:
        """Parts by sides by rows: weights above and below the response that is predicted."""
        left = unexplained(self.y, self.fixed, self.sizes, parts)
        return np.maximum(np.stack([left, -left], axis=1), 0)

    @cached_property
    def moments(self) -> Array:
        """Each row's sums of w s, w s y, w^2 s and w^2 s^2, with s a size and w a weight."""
        return np.column_stack([self.sizes, self.sizes * self.y, self.sizes, self.size_squares])

    @cached_property
    def detected(self) -> Array:
        return np.asarray((self.values != 0).mean(axis=0)).ravel()


@dataclass(frozen=True, kw_only=True)
class Pools(Cells):
    """Sums of cells of one response and one pattern of covariates, which lose nothing."""

    members: Array
    patterns: Array  # Each half gets its share of each.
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

    @property
    def by_size(self) -> tuple[Array, Any]:
        return np.full(len(self.y), 1 / self.typical_depth), self.by_depth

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

    def sides(self, parts: Array) -> Array:
        sides = parts[:, None] * np.array([self.y, 1 - self.y])
        return sides * sides.any(axis=2).all(axis=1)[:, None, None]

    @cached_property
    def moments(self) -> Array:
        return self.weighted_moments


def covariate_basis(fixed: Array, sizes: Array) -> Array:
    """Columns that span `fixed`, and are orthonormal with the sizes as weights."""
    roots = np.sqrt(sizes)[:, None]
    return np.linalg.qr(fixed * roots)[0] / roots


def unexplained(y: Array, fixed: Array, sizes: Array, parts: Array) -> Array:
    """In each part, what the covariates leave of `y`, if anything. As weights, it balances them."""
    y = parts * (y - (parts @ y / parts.sum(axis=1))[:, None])
    grams = np.array([(fixed.T * weights) @ fixed for weights in parts * sizes])
    slopes = np.linalg.pinv(grams, 1e-11, hermitian=True) @ ((y * sizes) @ fixed)[..., None]
    left = y - parts * (slopes[..., 0] @ fixed.T)
    return left * (np.sum(left**2, axis=1) > 1e-6 * np.sum(y**2, axis=1))[:, None]
