"""Smyth's empirical Bayes variances: each feature borrows from those of like abundance."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import betaln, digamma, ndtri, polygamma, stdtr

from fdrcore.runtime.arrays import Array

_LEAST_FEATURES = 30
_MOST_FREEDOM = 1e7  # As good as infinite.
# The outlying features' prior, against the others'. Calibrated on real donors: see
# docs/calibration.md. A gene that is on or off by genotype parts two groups of donors more often
# than its variance implies, so their share counts severalfold.
_WILD_SCALE, _WILD_FREEDOM, _WILD_MULTIPLE = 1.5, 6.0, 3.0


class Prior(NamedTuple):
    variance: Array
    freedom: float

    def shrink(self, squares: Array, freedom: Array | float) -> Array:
        """The variances, given each feature's residual sum of squares."""
        return (self.freedom * self.variance + squares) / (self.freedom + freedom)

    def fit(self, squares: Array, freedom: Array | int) -> Array:
        """The log likelihood of these sums of squares, up to what all priors share."""
        scale = self.freedom * self.variance
        spread = freedom * np.log(scale) + (freedom + self.freedom) * np.log1p(squares / scale)
        return -betaln(freedom / 2, self.freedom / 2) - spread / 2


def fit_prior(variances: Array, freedom: Array | float, abundance: Array) -> Prior:
    """Match the moments of the log variances, around their trend in abundance."""
    if len(variances) < _LEAST_FEATURES:  # Too few to borrow from.
        return Prior(np.maximum(variances, 1e-300), 1e-6)
    half = np.broadcast_to(freedom, variances.shape) / 2
    floor = 1e-5 * (np.median(variances) or 1.0)
    logs = np.log(np.maximum(variances, floor)) - digamma(half) + np.log(half)
    basis = np.column_stack([np.ones(len(logs)), natural_spline(abundance, 3)])
    slopes, _, rank, _ = np.linalg.lstsq(basis, logs, rcond=1e-10)
    trend = basis @ slopes
    excess = np.sum((logs - trend) ** 2) / max(len(logs) - rank, 1) - polygamma(1, half).mean()
    if excess <= 2 / _MOST_FREEDOM:
        return Prior(np.exp(trend), _MOST_FREEDOM)
    prior = brentq(lambda x: polygamma(1, x) - excess, 1e-4, _MOST_FREEDOM, xtol=1e-10)
    return Prior(np.exp(trend + digamma(prior) - np.log(prior)), 2 * prior)


def natural_spline(x: Array, terms: int) -> Array:
    """At most `terms` columns: a cubic with knots at quantiles, straight beyond the outer ones."""
    x = (x - x.min()) / (np.ptp(x) or 1.0)
    knots = np.unique(np.quantile(x, np.linspace(0, 1, terms + 1)))
    cubes = np.maximum(x[:, None] - knots[:-1], 0) ** 3 / (1 - knots[:-1])
    return np.column_stack([x, cubes[:, :-1] - cubes[:, -1:]])[:, :terms]


def moderated_z(
    evidence: Array, squares: Array, freedom: Array | int, prior: Prior, least_wild: float = 0.0
) -> Array:
    """The moderated t, as a z. `evidence` is the t at a variance of one.

    Shrinking would hide the noise of a feature that varies far more than its like. Where there are
    such features, each p-value is averaged with that under a wider prior, by their likelihoods.
    """
    wild = Prior(_WILD_SCALE * prior.variance, min(_WILD_FREEDOM, prior.freedom))
    odds = np.exp(np.clip(wild.fit(squares, freedom) - prior.fit(squares, freedom), -50, 50))
    share = np.clip(_WILD_MULTIPLE * _wild_share(odds), least_wild, 0.5)
    weight, tail = share * odds / (share * odds + 1 - share), np.zeros(len(squares))
    for part, each in ((1 - weight, prior), (weight, wild)):
        t = np.abs(evidence) / np.sqrt(each.shrink(squares, freedom))
        tail += part * stdtr(np.minimum(freedom + each.freedom, freedom * len(squares)), -t)
    return np.sign(evidence) * -ndtri(np.clip(tail, 1e-300, 0.5))


def _wild_share(odds: Array) -> float:
    """By maximum likelihood; none unless that fits clearly better."""

    def loss(share: float) -> float:
        return -float(np.log1p(share * (odds - 1)).sum())

    best = minimize_scalar(loss, bounds=(0, 1), method="bounded")
    return float(best.x) if best.fun < -2 else 0.0
