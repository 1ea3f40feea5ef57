"""Smyth's empirical Bayes variances: each feature borrows from those of like abundance."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import betaln, digamma, fdtrc, polygamma

from fdrcore.runtime.arrays import Array, natural_spline

_LEAST_FEATURES = 30
_MOST_DF = 1e7  # As good as infinite.
# The outlying features' prior, against the others'. Calibrated on real donors: see
# docs/calibration.md. A gene that is on or off by genotype parts two groups of donors more often
# than its variance implies, so their share counts severalfold.
_WILD_SCALE, _WILD_DF, _WILD_MULTIPLE = 1.5, 6.0, 3.0
_LEAST_WILD = 0.001  # Low counts vary so evenly that they hide the genes that do not.


class Prior(NamedTuple):
    variance: Array
    df: float

    def shrink(self, squares: Array, df: Array | float) -> Array:
        """The variances, given each feature's residual sum of squares."""
        return (self.df * self.variance + squares) / (self.df + df)

    def fit(self, squares: Array, df: Array | int) -> Array:
        """The log likelihood of these sums of squares, up to what all priors share."""
        scale = np.maximum(self.df * self.variance, 1e-200)
        spread = df * np.log(scale) + (df + self.df) * np.log1p(squares / scale)
        return -betaln(df / 2, self.df / 2) - spread / 2


def trend_basis(abundance: Array) -> Array:
    return np.column_stack([np.ones(len(abundance)), natural_spline(abundance, 3)])


def fit_prior(squares: Array, df: Array | float, abundance: Array) -> Prior:
    """Match the moments of the log variances, around their trend in abundance.

    Whoever fits many priors to the same features can give its `trend_basis` instead.
    """
    df = np.broadcast_to(df, squares.shape)
    variances, known = squares / np.maximum(df, 1), df > 0
    if known.sum() < _LEAST_FEATURES:  # Too few to borrow from.
        return Prior(np.maximum(variances, 1e-300), 1e-6)
    halves, where = np.unique(df[known] / 2, return_inverse=True)
    floor = 1e-5 * (np.median(variances[known]) or 1.0)
    logs = np.log(np.maximum(variances[known], floor)) + (np.log(halves) - digamma(halves))[where]
    basis = abundance if abundance.ndim == 2 else trend_basis(abundance)
    slopes, _, rank, _ = np.linalg.lstsq(basis[known], logs, rcond=1e-10)
    trend = basis @ slopes
    excess = np.sum((logs - trend[known]) ** 2) / max(len(logs) - rank, 1)
    excess -= polygamma(1, halves)[where].mean()
    if excess <= 2 / _MOST_DF:
        return Prior(np.exp(trend), _MOST_DF)
    prior = brentq(lambda x: polygamma(1, x) - excess, 1e-4, _MOST_DF, xtol=1e-10)
    return Prior(np.exp(trend + digamma(prior) - np.log(prior)), 2 * prior)


Mixture = list[tuple[Array, Prior]]  # Priors, and each feature's probability of having each.


def with_outliers(prior: Prior, squares: Array, df: Array, *, counted: bool) -> Mixture:
    """The prior, and a wider one for outlying features, whose noise shrinking would hide."""
    wild, known = Prior(_WILD_SCALE * prior.variance, min(_WILD_DF, prior.df)), np.maximum(df, 1)
    odds = np.exp((df > 0) * np.clip(wild.fit(squares, known) - prior.fit(squares, known), -50, 50))
    share = np.clip(_WILD_MULTIPLE * _wild_share(odds), _LEAST_WILD * counted, 0.5)
    weight = share * odds / (share * odds + 1 - share)
    return [(1 - weight, prior), (weight, wild)][: 1 + (share > 0)]


def moderated_p(scores: Array, squares: Array, df: Array, priors: Mixture) -> Array:
    """The p-values of the moderated t or F. `scores` has each tested column's t at variance one."""
    explained, most, p = np.mean(scores**2, axis=0), df.sum() or _MOST_DF, np.zeros(len(squares))
    for weight, prior in priors:
        ratio = explained / np.maximum(prior.shrink(squares, df), 1e-200)
        p += weight * fdtrc(len(scores), np.minimum(df + prior.df, most), ratio)
    return p


def _wild_share(odds: Array) -> float:
    """The share of outlying features, by maximum likelihood; 0 unless that fits clearly better."""

    def loss(share: float) -> float:
        return -float(np.log1p(share * (odds - 1)).sum())

    best = minimize_scalar(loss, bounds=(0, 1), method="bounded")
    return float(best.x) if best.fun < -2 else 0.0
