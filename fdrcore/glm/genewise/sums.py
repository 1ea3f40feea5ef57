"""The model for many units, such as cells: weighted sums on the two sides of the response.

For counts and two groups this is a Poisson GLM with the log of depth as its offset; with a batch,
Mantel and Haenszel's rate ratio. Sums are linear in the counts, so depth cancels.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdrcore.glm.genewise.change import Change, typical_change
from fdrcore.runtime.arrays import Array


@dataclass(frozen=True)
class Cells:
    values: Any  # Cells by features, dense or CSR: counts if there is a depth.
    y: Array
    fixed: Array  # The intercept and the covariates.
    depth: Array | None = None
    centred: bool = False  # Whether the typical feature stands for no change.

    @cached_property
    def sizes(self) -> Array:
        return np.ones(len(self.y)) if self.depth is None else self.depth / self.depth.mean()

    @cached_property
    def squares(self) -> Any:
        return self.values * self.values

    @cached_property
    def spread(self) -> tuple[Array, Array]:
        """Per feature: the variance at size one, and the share of it that the covariates leave."""
        basis = np.linalg.qr(self.fixed * np.sqrt(self.sizes)[:, None])[0]
        explained = ((basis.T / np.sqrt(self.sizes)) @ self.values) ** 2
        total = np.maximum((1 / self.sizes) @ self.squares - explained[0], 1e-300)
        n, k = basis.shape
        left = np.clip(1 - explained[1:].sum(axis=0) / total, 1e-6, 1) * (n - 1) / (n - k)
        return total / (n - 1), left

    @cached_property
    def detected(self) -> Array:
        return np.maximum(np.asarray((self.values != 0).mean(axis=0)).ravel(), 1e-3)


def cell_changes(cells: Cells, parts: list[Array]) -> list[Change | None]:
    """The change within each set of rows; None where the covariates leave no response."""
    sides = np.vstack([_sides(cells, rows) for rows in parts])
    sizes, squared = cells.sizes, sides**2
    sums, products = np.split(np.vstack([sides, squared * sizes]) @ cells.values, 2)
    exposure = np.maximum(sides @ sizes, 1e-300)[:, None]
    rates = sums / exposure
    # Each side's own variance, and what it would be if the side were like all other cells.
    own = squared @ cells.squares - 2 * rates * products + rates**2 * (squared @ sizes**2)[:, None]
    variance, left = cells.spread
    own, common = left * np.maximum(own, 0), np.outer(squared @ sizes, left * variance)
    steps = sides @ (sizes * cells.y) / exposure[:, 0]
    changes: list[Change | None] = []
    for at in range(0, len(sides), 2):
        pair, step = slice(at, at + 2), steps[at] - steps[at + 1]
        scale = exposure[at, 0]
        if not sides[pair].any():
            changes.append(None)
            continue
        compare = _difference if cells.depth is None else _ratio
        counted = (sides[pair] @ sizes) ** 2 / (squared[pair] @ sizes)
        change = compare(
            cells, rates[pair], own[pair] / scale**2, common[pair] / scale**2, counted[:, None]
        )
        freedom = max(len(parts[at // 2]) - cells.fixed.shape[1] - 1, 1)
        # Wallace's approximation to Student's t, which matters where the units are few.
        size = (
            np.sqrt(freedom * np.log1p(change.z**2 / freedom))
            * (8 * freedom + 1)
            / (8 * freedom + 3)
        )
        changes.append(
            Change(
                change.estimate / step, change.error / step, np.copysign(size, change.z), freedom
            )
        )
    return changes


def _sides(cells: Cells, rows: Array) -> Array:
    """Weights above and below the response that the covariates predict. They balance them all."""
    roots = np.sqrt(cells.sizes[rows])
    y, fixed = cells.y[rows] - cells.y[rows].mean(), cells.fixed[rows]
    left = y - fixed @ np.linalg.lstsq(fixed * roots[:, None], y * roots, rcond=1e-8)[0]
    sides = np.zeros((2, len(cells.y)))
    if left @ left > 1e-6 * (y @ y):
        sides[:, rows] = np.maximum([left, -left], 0)
    return sides


def _ratio(cells: Cells, rates: Array, own: Array, common: Array, counted: Array) -> Change:
    overall = np.sum(rates * counted, axis=0) / counted.sum()
    padded = rates + 1 / counted.sum()  # Keeps a gene that one side lacks finite.
    estimate = np.log(padded[0] / padded[1])
    null_error = np.sqrt(common.sum(axis=0)) / (overall + 1 / counted.sum())
    shift = typical_change(estimate, null_error) if cells.centred else 0.0
    even = np.exp(shift * np.array([[-0.5], [0.5]]))
    rates, padded = rates * even, rates * even + 1 / counted.sum()
    estimate = np.log(padded[0] / padded[1])
    z = (rates[0] - rates[1]) / _error(own * even**2, common)
    error = np.sqrt(np.sum(np.maximum(own * even**2, padded / counted) / padded**2, axis=0))
    return Change(estimate, np.maximum(error, np.abs(estimate) / np.maximum(np.abs(z), 1e-9)), z)


def _difference(cells: Cells, means: Array, own: Array, common: Array, _: Array) -> Change:
    estimate, error = means[0] - means[1], _error(own, common)
    if cells.centred:  # A zero does not shift.
        share = cells.detected
        estimate = estimate - share * typical_change(estimate / share, error / share)
    return Change(estimate, error, estimate / error)


def _error(own: Array, common: Array) -> Array:
    """The larger of the sandwich and the pooled one.

    In a small group a skewed feature fools the first when it happens to be low, and the second
    when it happens to be high.
    """
    return np.sqrt(np.maximum(np.maximum(own.sum(axis=0), common.sum(axis=0)), 1e-300))
