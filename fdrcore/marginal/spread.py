"""Groups of samples that vary more than the others, such as tumours or a rare cell type.

With one variance for all, their noise passes for a change. Two groups of equal size are safe.
"""

import numpy as np

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.likelihood import Likelihood
from fdrcore.runtime.arrays import Array, indicators

_LEAST_GENES, _MOST_GENES = 30, 2000
_PORTION = 3, 6
_ROUNDS, _NOISIER, _SETTLED = 6, 1.25, 1.03


def with_group_variances(genes: Likelihood, model: ModelMatrix) -> tuple[Likelihood, Array]:
    """The genes with such groups down-weighted, and each sample's variance over the usual one."""
    groups = model.factorial.conditions if model.factorial else model.sides
    members, factors = indicators(groups).T, np.ones(len(groups))
    is_safe = not model.factorial and (len(set(model.y)) > 2 or not np.ptp(members.sum(axis=1)))
    if is_safe or genes.logs.shape[1] < _LEAST_GENES or model.df < 2:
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
    """A third of the way up a group's principal directions: the top ones may be hidden factors."""
    free, directions = np.linalg.eigh(basis @ basis.T)
    whitened = (directions[:, free > 0.2] / np.sqrt(free[free > 0.2])).T @ residuals
    variances = np.linalg.eigvalsh(whitened @ whitened.T)
    return float(variances[(len(variances) - 1) // 3]) if len(variances) else 0.0
