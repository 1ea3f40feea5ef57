"""Smyth's empirical Bayes variances: each feature borrows from those of like abundance."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import betaln, digamma, ndtri, polygamma, stdtr

from fdrcore.runtime.arrays import Array, natural_spline

_LEAST_FEATURES = 30
_MOST_DF = 1e7  # As good as infinite.
# The outlying features' prior, against the others'. Calibrated on real donors: see
# docs/calibration.md. A gene that is on or off by genotype parts two groups of donors more often
# than its variance implies, so their share counts severalfold.
_WILD_SCALE, _WILD_DF, _WILD_MULTIPLE = 1.5, 6.0, 3.0


class Prior(NamedTuple):
    variance: Array
    df: float

    def shrink(self, squares: Array, df: Array | float) -> Array:
        """The variances, given each feature's residual sum of squares."""
        return (self.df * self.variance + squares) / (self.df + df)

    def fit(self, squares: Array, df: Array | int) -> Array:
        """The log likelihood of these sums of squares, up to what all priors share."""
        scale = self.df * self.variance
        spread = df * np.log(scale) + (df + self.df) * np.log1p(squares / scale)
        return -betaln(df / 2, self.df / 2) - spread / 2


def fit_prior(variances: Array, df: Array | float, abundance: Array) -> Prior:
    """Match the moments of the log variances, around their trend in abundance."""
    if len(variances) < _LEAST_FEATURES:  # Too few to borrow from.
        return Prior(np.maximum(variances, 1e-300), 1e-6)
    half = np.broadcast_to(df, variances.shape) / 2
    floor = 1e-5 * (np.median(variances) or 1.0)
    logs = np.log(np.maximum(variances, floor)) - digamma(half) + np.log(half)
    basis = np.column_stack([np.ones(len(logs)), natural_spline(abundance, 3)])
    slopes, _, rank, _ = np.linalg.lstsq(basis, logs, rcond=1e-10)
    trend = basis @ slopes
    excess = np.sum((logs - trend) ** 2) / max(len(logs) - rank, 1) - polygamma(1, half).mean()
    if excess <= 2 / _MOST_DF:
        return Prior(np.exp(trend), _MOST_DF)
    prior = brentq(lambda x: polygamma(1, x) - excess, 1e-4, _MOST_DF, xtol=1e-10)
    return Prior(np.exp(trend + digamma(prior) - np.log(prior)), 2 * prior)


def moderated_z(
    evidence: Array, squares: Array, df: Array | int, prior: Prior, least_wild: float = 0.0
) -> Array:
    """The moderated t, as a z. `evidence` is the t at a variance of one.

    Shrinking would hide the noise of a feature that varies far more than its like. Where there are
    such features, each p-value is averaged with that under a wider prior, by their likelihoods.
    """
    wild = Prior(_WILD_SCALE * prior.variance, min(_WILD_DF, prior.df))
    odds = np.exp(np.clip(wild.fit(squares, df) - prior.fit(squares, df), -50, 50))
    share = np.clip(_WILD_MULTIPLE * _wild_share(odds), least_wild, 0.5)
    weight, tail = share * odds / (share * odds + 1 - share), np.zeros(len(squares))
    for part, each in ((1 - weight, prior), (weight, wild)):
        t = np.abs(evidence) / np.sqrt(each.shrink(squares, df))
        tail += part * stdtr(np.minimum(df + each.df, df * len(squares)), -t)
    return np.sign(evidence) * -ndtri(np.clip(tail, 1e-300, 0.5))


def _wild_share(odds: Array) -> float:
    """By maximum likelihood; none unless that fits clearly better."""

    def loss(share: float) -> float:
        return -float(np.log1p(share * (odds - 1)).sum())

    best = minimize_scalar(loss, bounds=(0, 1), method="bounded")
    return float(best.x) if best.fun < -2 else 0.0
