"""Samples, groups and single values that vary far more than the others, or look mislabelled."""

import numpy as np

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.likelihood import Likelihood, by_block, most_abundant
from fdrcore.marginal.regression import regress
from fdrcore.runtime.arrays import Array, indicators
from fdrcore.selection.moderation import fit_prior

_LEAST_GENES, _MOST_GENES = 30, 2000
# Times the usual variance. Milder weights would be fitted to chance; hidden factors cover those.
_WILD_SAMPLE, _WORTH_A_LOOK = 8.0, 1.4
_SHARED = 0.3  # The correlation of the other samples' residuals with a wild one's.
_WILD_VALUE = 4.0  # Standard deviations beyond the next value.
_SAMPLES_A_WILD_VALUE = 16
_TELLING_GENES = 30
# On the line from a sample's own group, at 0, to the other, at 1.
_CROSSED, _AT_HOME = 0.7, 0.15
_PORTION = 3, 6
_ROUNDS, _NOISIER, _SETTLED = 6, 1.25, 1.03


def _squares(logs: Array, model: ModelMatrix, weights: Array) -> tuple[Array, Array]:
    """Each value's weighted squared residual, and each gene's degrees of freedom."""
    found = regress(model, logs, weights)
    df = np.maximum((weights > 0).sum(axis=0) - found.rank, 0)
    return weights * (logs - found.fitted) ** 2, df


def sample_variances(genes: Likelihood, model: ModelMatrix) -> Array:
    """Each sample's variance over the usual one; exactly 1 unless it is wild."""
    few = genes.of_genes(most_abundant(genes.logs, None, _MOST_GENES))
    logs, variances = few.logs, np.ones(len(model.y))
    for _ in range(10 if logs.shape[1] >= _LEAST_GENES and model.df >= 2 else 0):
        weights = np.broadcast_to(few.weights / variances[:, None], logs.shape)
        squares, df = _squares(logs, model, weights)
        sums = squares.sum(axis=0)
        usual = fit_prior(sums, df, logs.mean(axis=0)).shrink(sums, df) + 1e-300
        free = np.sum(model.bases(np.sqrt(weights.mean(axis=1) + 1e-12))[1] ** 2, axis=1)
        ratios = (squares / usual).sum(axis=1) / (free * (weights > 0).sum(axis=1) + 1e-9)
        if (middle := np.median((variances * ratios)[free > 0.05])) < 1e-9:
            break
        before, variances = variances, np.where(free > 0.05, variances * ratios / middle, 1).clip(1)
        if variances.max() < _WORTH_A_LOOK or (variances < 1.05 * before).all():
            break
    if (wild := variances > _WILD_SAMPLE).any():
        weights = few.weights / variances[:, None]
        left = (logs - regress(model, logs, weights).fitted) * np.sqrt(weights / usual)
        left /= np.linalg.norm(left, axis=1, keepdims=True) + 1e-100
        # A pattern that the others have too, if less of it, is a hidden factor and no accident.
        others = left[~wild & (free > 0.05)]
        wild &= np.sqrt(np.mean((left @ others.T) ** 2, axis=1)) < _SHARED
    return np.where(wild, variances, 1.0)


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
            variance = np.maximum(usual[at] / (weights + 1e-100), ordered.var(axis=0, ddof=1))
            by -= sign * np.maximum(sign * left - ordered[-1] - _WILD_VALUE * np.sqrt(variance), 0)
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


def with_group_variances(genes: Likelihood, model: ModelMatrix) -> tuple[Likelihood, Array]:
    """Down-weight the groups that vary more than the others, such as tumours or a rare cell type.

    With one variance for all, their noise passes for a change. Two groups of equal size are safe.
    Also gives each sample's variance over the usual one.
    """
    groups = model.factorial.conditions if model.factorial else model.sides
    members, factors = indicators(groups).T, np.ones(len(groups))
    is_safe = not model.factorial and (len(set(model.y)) > 2 or not np.ptp(members.sum(axis=1)))
    if is_safe or genes.shape[1] < _LEAST_GENES or model.df < 2:
        return genes, factors
    # A gene that a group lacks says nothing of its noise.
    lowest = (members @ genes.logs / members.sum(axis=1, keepdims=True)).min(axis=0)
    common = np.argsort(-lowest, kind="stable")[
        : min(_MOST_GENES, max(_LEAST_GENES, len(lowest) // 2))
    ]
    for _ in range(_ROUNDS):
        ratios = _ratios(genes.of_genes(common), model, members) @ members
        if not model.factorial:  # Noise in the larger of two groups only costs power.
            ratios[members[members.sum(axis=1).argmax()] > 0] = 1
        ratios[factors * ratios < _NOISIER] = 1
        if ratios.max() < _SETTLED:
            break
        genes, factors = genes.noisier(ratios, common), factors * ratios
    return genes, factors


def _ratios(genes: Likelihood, model: ModelMatrix, members: Array) -> Array:
    """Each group's variance over that of the quieter ones. A few samples can agree by luck, so
    none counts for more than those.
    """
    fits = genes.fit(model)
    weights = fits.fitted_weights + 0 * fits.residuals
    rest = model.bases(np.sqrt(weights.mean(axis=1) + 1e-12))[1]
    left = fits.residuals / np.sqrt(fits.prior().shrink(fits.squares, fits.df) + 1e-100)
    left /= np.sqrt(np.maximum(np.count_nonzero(weights, axis=1), 1))[:, None]
    # More samples resolve more directions, so all groups are judged in portions of like size.
    size, variances = np.clip(members.sum(axis=1).min(), *_PORTION), np.empty(len(members))
    for at, rows in enumerate(map(np.flatnonzero, members)):
        portions = np.array_split(rows, max(len(rows) // size, 1))
        variances[at] = np.median([_typical_variance(left[it], rest[it]) for it in portions])
    df = members @ np.sum(rest**2, axis=1)
    variances += max(np.sum(left**2) - variances @ df, 0) / df.sum()  # What stands out, all share.
    order = np.argsort(variances)
    usual = variances[order][np.searchsorted(np.cumsum(df[order]), df.sum() / 3)]
    return np.where((df > 0.3) & (usual > 1e-6), np.clip(variances / (usual + 1e-12), 1, 10), 1)


def _typical_variance(residuals: Array, basis: Array) -> float:
    """The variance a third of the way up a group's principal axes: the top ones may be factors."""
    free, directions = np.linalg.eigh(basis @ basis.T)
    whitened = (directions[:, free > 0.2] / np.sqrt(free[free > 0.2])).T @ residuals
    variances = np.linalg.eigvalsh(whitened @ whitened.T)
    return float(variances[(len(variances) - 1) // 3]) if len(variances) else 0.0
