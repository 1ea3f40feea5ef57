"""Rules on z scores: Benjamini-Hochberg, its capped variant, and the pooled test's scores."""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import false_discovery_control

from fdrcore.runtime.arrays import Array
from fdrcore.selection.moderation import fit_prior, moderated_p, with_outliers

POOLED_MARGIN = 1.1


def p_values(z: Array) -> Array:
    return 2 * ndtr(-np.abs(z))


def z_scores(p: Array) -> Array:
    """The |z| that has each two-sided p-value."""
    return np.abs(ndtri(np.clip(p, 1e-300, 1) / 2))


def combined_z(z: Array, other: Array) -> Array:
    """The |z| of the harmonic mean of two tests' p-values (Wilson 2019)."""
    return z_scores(2 / (1 / p_values(z) + 1 / p_values(other)))


def bh_cutoff(z: Array, q: float) -> float:
    """The least |z| that Benjamini-Hochberg rejects, or infinity."""
    descending = np.sort(np.abs(z))[::-1]
    rejected = np.flatnonzero(p_values(descending) <= q * np.arange(1, len(z) + 1) / len(z))
    return float(descending[rejected[-1]]) if len(rejected) else np.inf


def bh_q_values(z: Array, tested: Array) -> Array:
    """The Benjamini-Hochberg adjusted p-values; infinite for what is not tested."""
    adjusted = np.full(len(z), np.inf)
    adjusted[tested] = false_discovery_control(p_values(z[tested]))
    return adjusted


def capped_cutoff(z: Array, q: float) -> float:
    """The cutoff of Javanmard and Javadi and of Ma, Cai and Li.

    BH, trusted only up to sqrt(2 log p - 2 log log p); past that, sqrt(2 log p).
    """
    p = max(len(z), 3)
    rejections = max(int(np.sum(np.abs(z) >= bh_cutoff(z, q))), 1)
    threshold = -ndtri(q * rejections / (2 * len(z)))
    limit = np.sqrt(2 * np.log(p) - 2 * np.log(np.log(p)))
    return float(threshold if threshold <= limit else np.sqrt(2 * np.log(p)))


def split_noise(statistics: Array) -> Array:
    """Each feature's mean square of T1 - T2, which is noise whatever its effect."""
    return np.mean((statistics[:, 0] - statistics[:, 1]) ** 2, axis=0)


def pooled_scores(statistics: Array, tested: Array) -> Array:
    """The mean of T1 + T2 over splits, in units of T1 - T2, which is noise for every feature.

    Averaging removes the part of the noise that varies between splits, which usually leaves the
    scores a safe margin. Where it does not, the margin is added: real tails are not quite normal.
    """
    sums = statistics.sum(axis=1)
    noise = split_noise(statistics)[tested].mean()
    after_averaging = noise - sums[:, tested].var(axis=0).mean()
    return sums.mean(axis=0) / np.sqrt(max(noise, POOLED_MARGIN**2 * after_averaging, 1e-24))


def replicate_scores(statistics: Array, tested: Array, df: float) -> Array:
    """The pooled z for halves of whole replicates, which have `df` degrees of freedom.

    Features differ in how much they vary between replicates, so each has its own noise, which is
    moderated: this is a t test of the replicates' statistics, as a z score.
    """
    means = statistics[:, :, tested].sum(axis=1).mean(axis=0)
    noise = split_noise(statistics)[tested]
    df = 1 / (1 / df + 1 / len(statistics))  # Few splits see only some of the replicates' spread.
    prior = fit_prior(df * noise, df, np.zeros(len(noise)))
    each = df * noise, np.full(len(noise), df)
    p = moderated_p(means[None], *each, with_outliers(prior, *each, counted=True))
    z = np.zeros(len(tested))
    z[tested] = np.sign(means) * z_scores(p)
    return z
