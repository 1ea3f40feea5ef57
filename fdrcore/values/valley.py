"""Whether two sets of cells are distinct, or merely the two sides of a cut through one population.

Distinct groups have a valley between them: a stretch with fewer cells than an equally long one on
either side. No population with a single peak has one, however correlated its genes.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import linalg, stats

from fdrcore.runtime.arrays import Array

_COMPONENTS = 30
_CELLS_PER_COMPONENT = 10
_SPLITS = 7
_TELLING_GENES = 5
_WIDTHS = (0.1, 0.2, 0.3, 0.45)  # As shares of the distance between the groups' medians.
_PLACES = np.linspace(-0.3, 1.3, 33)


def components(values: Array) -> Array:
    """The cells' leading principal components. The labels play no part in them."""
    count = min(_COMPONENTS, max(len(values) // _CELLS_PER_COMPONENT, 1), values.shape[1])
    centred, last = values - values.mean(axis=0), values.shape[1] - 1
    axes = linalg.eigh(centred.T @ centred, subset_by_index=(last + 1 - count, last))[1]
    return (centred @ axes[:, ::-1]).astype(float)


def lying_between(points: Array, is_case: Array) -> Array:
    """The two sides, and the other cells that are as near the line between them as theirs are."""
    start, end = (points[is_case == side].mean(axis=0) for side in (0, 1))
    along = np.clip((points - start) @ (end - start) / max(np.sum((end - start) ** 2), 1e-30), 0, 1)
    distances = np.linalg.norm(points - start - np.outer(along, end - start), axis=1)
    return (is_case >= 0) | (distances <= np.quantile(distances[is_case >= 0], 0.95))


def valley_chance(points: Array, is_case: Array) -> float:
    """The median p-value over splits. One half proposes the valley, and the other is counted.

    `is_case` is 1, 0, or -1 for a cell that is on neither side and only counted.
    """
    chances = []
    for halves in _splits(is_case):
        counts = np.zeros(3)
        for known, held_out in (halves, halves[::-1]):
            along = _project(points, is_case, known)
            starts, width = _best_valley(np.sort(along[known]))
            counts += _count(np.sort(along[held_out]), starts, width)
        left, valley, right = counts
        chances.append(stats.binom.cdf(valley, valley + min(left, right), 0.5))
    return float(np.median(chances))


def _splits(labels: Array) -> Iterator[tuple[Array, Array]]:
    """Always the same halves of the rows, each with its share of every label."""
    rng = np.random.default_rng(0)
    for _ in range(_SPLITS):
        order = np.lexsort((rng.random(len(labels)), labels))
        yield order[::2], order[1::2]


def _project(points: Array, is_case: Array, known: Array) -> Array:
    """On Fisher's discriminant of the known cells, with the groups' medians at 0 and 1."""
    groups = [points[known[is_case[known] == side]] for side in (0, 1)]
    within = np.add(*(np.atleast_2d(np.cov(group.T, bias=True)) for group in groups))
    ridge = (1e-3 * np.trace(within) / len(within) + 1e-12) * np.eye(len(within))
    direction = np.linalg.solve(within + ridge, groups[1].mean(axis=0) - groups[0].mean(axis=0))
    low, high = (np.median(group @ direction) for group in groups)
    return (points @ direction - low) / ((high - low) or 1.0)


def _best_valley(ordered: Array) -> tuple[Array, float]:
    """The starts of three separate windows, of which the middle one is the emptiest."""
    best, found = -np.inf, (np.zeros(3), 0.0)
    for width, middle in product(_WIDTHS, _PLACES[(_PLACES > 0.1) & (_PLACES < 0.9)]):
        starts, start = _PLACES - width / 2, middle - width / 2
        counts = _count(ordered, starts, width)
        left = np.where(starts <= start - width + 1e-9, counts, -1).argmax()
        right = np.where(starts >= start + width - 1e-9, counts, -1).argmax()
        if starts[left] > start - width + 1e-9 or starts[right] < start + width - 1e-9:
            continue
        peak = min(counts[left], counts[right])
        valley = _count(ordered, np.array([start]), width)[0]
        if (depth := (peak - valley) / np.sqrt(peak + valley + 1)) > best:
            best, found = depth, (np.array([starts[left], start, starts[right]]), width)
    return found


def _count(ordered: Array, starts: Array, width: float) -> Array:
    return np.searchsorted(ordered, starts + width) - np.searchsorted(ordered, starts)


def distance_from(values: Array, own: Array, others: list[Array]) -> float:
    """How far a few cells lie from the nearest of some sets of others, in its standard deviations.

    Half of the cells name the genes, and the other half is measured on them.
    """
    found = []
    for halves in _splits(own):
        along = np.empty(len(own))
        for known, held_out in (halves, halves[::-1]):
            inside, outside = (values[known[own[known] == side]] for side in (True, False))
            centre = outside.mean(axis=0)
            change = inside.mean(axis=0) - centre
            weights = change / (outside.var(axis=0) + inside.var(axis=0) / 4 + 0.1)
            genes = np.argsort(-change * weights)[:_TELLING_GENES]
            along[held_out] = (values[:, genes][held_out] - centre[genes]) @ weights[genes]
            along[held_out] /= change[genes] @ weights[genes] + 1e-30
        middle = np.median(along[own])
        found.append(min((middle - along[it].mean()) / (along[it].std() + 1e-30) for it in others))
    return float(np.median(found))
