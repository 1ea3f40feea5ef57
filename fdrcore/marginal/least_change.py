"""Test that a change passes some size, from a finished fit. The size can then move like q."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from fdrcore.runtime.arrays import Array
from fdrcore.selection.normal import combined_z, z_scores


@dataclass(frozen=True, eq=False)
class Changes:
    """How well each feature's change is known, in log2."""

    errors: Array
    df: float
    halves: Array | None  # Splits, halves, (change, 1) / error, features.
    with_factors: Array | None = None  # The changes and their errors, given hidden factors.
    in_both: bool = False  # Whether the plain statistics hold a second comparison to be passed.
    # The plain ones, against no change, while those of the fit are against a least change.
    scores: Array | None = None
    statistics: Array | None = None


def z_beyond(estimate: Array, changes: Changes, z: Array, least: float) -> Array:
    """The z of the test that the size of a change exceeds `least`.

    Where the gene's own `z` is more cautious than that test at a limit of 0, so is this, smoothly.
    """

    def beyond(limit: float) -> Array:
        found = _treat(estimate, changes.errors, changes.df, limit)
        if changes.with_factors is None:
            return found
        other, errors = changes.with_factors
        # The change that is reported must pass the limit too.
        limits = limit * np.maximum(np.abs(other) / (np.abs(estimate) + 1e-100), 1)
        with_factors = _treat(other, errors, changes.df, limits) * (other * estimate > 0)
        return combined_z(found, with_factors) + 1e-100

    caution = np.maximum(1 / (np.abs(z) + 1e-100) - 1 / beyond(0), 0)
    return np.sign(estimate) / (1 / beyond(least) + caution)


def _treat(estimate: Array, errors: Array, df: float, limit: Array | float) -> Array:
    """The |z| of McCarthy and Smyth's test."""
    ends = np.array([limit - np.abs(estimate), -limit - np.abs(estimate)]) / errors
    return z_scores(stdtr(df, ends).sum(axis=0)) + 1e-100


def pairs_beyond(halves: Array, least: float) -> Array:
    """T1 and T2. The first half names the direction that the second tests.

    A feature at the limit is then as likely to fail as to pass, and one within it more likely.
    """
    direction = np.sign(halves[:, :1, 0], dtype=float)
    pairs = halves[:, :, 0] - direction * least * halves[:, :, 1]
    pairs[:, :1] *= pairs[:, :1] * direction > 0
    return pairs


def weaker(first: Array, second: Array) -> Array:
    """For each split and feature, the pair with the smaller product."""
    products = first.prod(axis=1, keepdims=True), second.prod(axis=1, keepdims=True)
    return np.where(products[0] <= products[1], first, second)
