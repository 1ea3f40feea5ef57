"""Test that a change passes some size, from a finished fit. The size can then move like q."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr

from fdrcore.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Changes:
    """How well each feature's change is known, in log2."""

    errors: Array
    df: float
    halves: Array | None  # Splits, halves, (change, 1) / error, features.
    in_both: bool = False  # Whether the plain statistics hold a second comparison to be passed.
    # The plain ones, against no change, while those of the fit are against a least change.
    scores: Array | None = None
    statistics: Array | None = None


def z_beyond(estimate: Array, changes: Changes, z: Array, least: float) -> Array:
    """The z of McCarthy and Smyth's test that the size of a change exceeds `least`."""
    size = np.abs(estimate)
    tail = sum(stdtr(changes.df, (bound - size) / changes.errors) for bound in (least, -least))
    return np.sign(estimate) * np.minimum(-ndtri(np.clip(tail / 2, 1e-300, 0.5)), abs(z))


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
