"""Samples and single values that vary far more than the others, or look mislabelled."""

import numpy as np

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.likelihood import Likelihood, by_block, most_abundant
from fdrcore.marginal.regression import regress
from fdrcore.runtime.arrays import Array
from fdrcore.selection.moderation import fit_prior

_LEAST_GENES, _MOST_GENES = 30, 2000
_WELL_COUNTED = 5  # Below this count, logs look too steady, and so the deeper samples noisy.
# A weight fades in as a sample's variance passes the usual one by more than chance, and fades out
# between these correlations of the other samples' residuals with its own.
_CHANCE, _FADE, _SHARED = 4.0, 0.3, (0.15, 0.3)
# In standard deviations beyond the next value: where a value lies, and where it is moved to.
_WILD_VALUE = (0, 4, 6), (0, 4, 0)
_SAMPLES_A_WILD_VALUE = 16
_TELLING_GENES = 30
# On the line from a sample's own group, at 0, to the other, at 1.
_CROSSED, _AT_HOME = 0.7, 0.15


def _squares(logs: Array, model: ModelMatrix, weights: Array) -> tuple[Array, Array]:
    """Each value's weighted squared residual, and each gene's degrees of freedom."""
    found = regress(model, logs, weights)
    df = np.maximum((weights > 0).sum(axis=0) - found.rank, 0)
    return weights * (logs - found.fitted) ** 2, df


def sample_variances(genes: Likelihood, model: ModelMatrix) -> Array:
    """Each sample's variance over the usual one; exactly 1 unless it stands out.

    It must do so without the response too, or weights would favour the samples that fit the labels.
    """
    well_counted = int(np.sum(genes.counting_noise < 1 / _WELL_COUNTED))
    most = min(max(well_counted, 3 * _LEAST_GENES), _MOST_GENES)
    few = genes.of_genes(most_abundant(genes.logs, None, most))
    variances = _variances(few, model)
    blind = _variances(few, model.null, blind=True) if variances.max() > 1 else variances
    return np.minimum(variances, blind)


def _variances(few: Likelihood, model: ModelMatrix, *, blind: bool = False) -> Array:
    logs, variances = few.logs, np.ones(len(model.blocks))
    least = 1 + _CHANCE * np.sqrt(2 / max(logs.shape[1], 1))
    for _ in range(10 if logs.shape[1] >= _LEAST_GENES and model.df >= 2 else 0):
        weights = np.broadcast_to(few.weights / variances[:, None], logs.shape)
        squares, df = _squares(logs, model, weights)
        sums = squares.sum(axis=0)
        usual = fit_prior(sums, df, logs.mean(axis=0)).shrink(sums, df) + 1e-300
        free = 1 - np.sum(model.bases(np.sqrt(weights.mean(axis=1) + 1e-12))[1] ** 2, axis=1)
        ratios = (squares / usual).sum(axis=1) / (free * (weights > 0).sum(axis=1) + 1e-9)
        if (middle := np.median((variances * ratios)[free > 0.05])) < 1e-9:
            break
        before, variances = variances, np.where(free > 0.05, variances * ratios / middle, 1).clip(1)
        if variances.max() < least or (variances < 1.05 * before).all():
            break
    if (strays := variances > least).any() and not blind:
        weights = few.weights / variances[:, None]
        left = (logs - regress(model, logs, weights).fitted) * np.sqrt(weights / usual)
        left /= np.linalg.norm(left, axis=1, keepdims=True) + 1e-100
        # A pattern that the others have too, if less of it, is a hidden factor and no accident.
        others = left[~strays & (free > 0.05)]
        shared = np.sqrt(np.mean((left[strays] @ others.T) ** 2, axis=1))
        variances[strays] **= np.interp(shared, _SHARED, (1, 0))
    return variances ** np.interp(variances, (least, least + _FADE), (0, 1))


def wild_values(genes: Likelihood, model: ModelMatrix, signs: tuple[int, ...]) -> Array:
    """How far to move each log value, so that none lies far beyond all others of its gene.

    The response plays no part in which is moved, so neither side is favoured.
    """
    y = model.y
    smallest = int(min(np.sum(y > y.min()), np.sum(y < y.max())))
    if model.factorial and model.factorial.n_levels:
        smallest = int(np.bincount(model.sides).min())
    most = min(max(1, len(y) // _SAMPLES_A_WILD_VALUE), smallest - 1)
    if genes.shape[1] < _LEAST_GENES or model.df < 2 or most < 1:
        return np.zeros(genes.shape)

    def spread(block: Likelihood, _: Array) -> tuple[Array, ...]:
        squares, df = _squares(block.logs, model, np.broadcast_to(block.weights, block.logs.shape))
        return squares.sum(axis=0), df, block.logs.mean(axis=0)

    def moves(block: Likelihood, at: Array) -> tuple[Array]:
        logs, weights = block.logs, np.broadcast_to(block.weights, block.logs.shape)
        left = (logs - regress(model.null, logs, weights).fitted) * (weights > 0)
        by = np.zeros_like(logs)
        for sign in signs:
            ordered = np.sort(sign * left, axis=0)[:-most]
            sd = np.sqrt(np.maximum(usual[at] / (weights + 1e-100), ordered.var(axis=0, ddof=1)))
            gaps = (sign * left - ordered[-1]) / sd
            wild = gaps > _WILD_VALUE[0][1]
            by[wild] -= sign * sd[wild] * (gaps[wild] - np.interp(gaps[wild], *_WILD_VALUE))
        return (by,)

    usual = fit_prior(*by_block(genes, spread)).variance
    return by_block(genes, moves)[0]


def possible_swaps(genes: Likelihood, model: ModelMatrix) -> Array:
    """The samples that sit with the other group, where two groups are otherwise plainly apart."""
    y, nobody = model.y, np.empty(0, int)
    are_two = set(y) == {0, 1} and not model.factorial
    if not are_two or min(y.sum(), (1 - y).sum()) < 3 or genes.shape[1] < _TELLING_GENES:
        return nobody
    # By the size of the change, since a swap makes a changed gene's own variance large too.
    (sizes,) = by_block(genes, lambda it, _: [regress(model, it.logs, it.weights).scores[-1]])
    few = genes.of_genes(np.argsort(-np.abs(sizes))[:_TELLING_GENES])
    left = (few.logs - regress(model.null, few.logs, few.weights).fitted) * (few.weights > 0)
    along = np.linalg.svd(left / (left.std(axis=0) + 1e-100), full_matrices=False)[0][:, 0]
    # Where the covariates would put a sample of each group.
    expected = y - regress(model.null, y[:, None], np.ones((len(y), 1))).fitted[:, 0]
    low, high = (np.median(along[y == side]) for side in (0, 1))
    step = np.median(expected[y == 1]) - np.median(expected[y == 0])
    if abs(high - low) < 1e-9 or step < 0.5:
        return nobody
    strayed = along * step / (high - low) - expected
    strayed = (strayed - np.median(strayed)) * (1 - 2 * y)
    crossed = strayed > _CROSSED
    is_plain = 3 * crossed.sum() <= len(y) and np.sqrt(np.mean(strayed[~crossed] ** 2)) < _AT_HOME
    return np.flatnonzero(crossed) if is_plain else nobody
