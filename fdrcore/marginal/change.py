"""Each feature's estimated change, and what is done with it under either model."""

from typing import NamedTuple

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

# No gene counts for more, in the typical gene, than one measured to this precision.
_ALIKE = 0.1
WELL_COUNTED = 5.0
_UNCHANGED = 3.0  # In standard errors.
_LARGEST = 1e30  # Of what single precision must hold.


class Change(NamedTuple):
    """Each gene's change per unit of the response: in natural logs for counts, else as measured."""

    estimate: Array
    error: Array
    z: Array  # Evidence against no change. Far from zero it is more accurate than their ratio.
    # In a half of a split, `z` has a row for each of several tested columns.
    df: float = 1e7  # Of the error.


def mirror_pair(first: Change, second: Change) -> Array:
    """T1 and T2, the two halves' statistics."""
    if first.z.ndim == 1:
        return np.array([first.z, second.z])
    products = ((first.z, first.z), (second.z, second.z), (first.z, second.z))
    return pair_of_vectors(*(np.sum(one * other, axis=0) for one, other in products))


def pair_of_vectors(first: Array, second: Array, inner: Array) -> Array:
    """T1 and T2 for several effects, from the squared lengths of the halves' whitened vectors.

    They are in the ratio of the lengths, and their product is the vectors' inner product, which
    for an unchanged feature is as likely negative as positive. Their sum is not negative.
    """
    ratio = ((np.maximum(first, 0) + 1e-100) / (np.maximum(second, 0) + 1e-100)) ** 0.25
    pair = np.sqrt(np.abs(inner)) * np.array([ratio, np.sign(inner) / ratio])
    return np.where(pair.sum(axis=0) < 0, -pair, pair)


def discounted(errors: Array) -> Array:
    """Wider errors for genes of few counts, which would pull the typical change down."""
    return errors * (1 + WELL_COUNTED * errors * errors)


def typical_weights(errors: Array) -> Array:
    return 1 / (errors**2 + _ALIKE**2)


def typical_error(errors: Array) -> Array:
    """The error of each row's `typical_change`: a little more than a weighted mean's."""
    weights = typical_weights(errors)
    return 1.2 * np.linalg.norm(weights * errors, axis=-1) / weights.sum(axis=-1)


def typical_change(estimates: Array, errors: Array) -> float:
    """The change of the typical feature, which stands for none: totals are skewed by the others."""
    return float(typical_changes(estimates[None], errors[None])[0])


def typical_changes(estimates: Array, errors: Array) -> Array:
    """The `typical_change` of each row of estimates."""
    centres = np.empty(len(estimates))
    estimates, errors = (np.require(each, float, ["C", "W"]) for each in (estimates, errors))
    _find_centres(estimates, errors, centres)
    return centres


@kernel
def _find_centres(all_estimates: Array, all_errors: Array, centres: Array) -> None:
    p = all_estimates.shape[1]
    weights, reach = np.empty(p), np.empty(p)
    for row in range(len(centres)):
        estimates, errors = all_estimates[row], all_errors[row]
        low, centre, half = np.inf, -np.inf, 0.0
        for j in range(p):
            weights[j] = 1 / (errors[j] * errors[j] + _ALIKE**2)
            reach[j] = 1 / (_UNCHANGED**2 * (errors[j] * errors[j] + (_ALIKE / 4) ** 2))
            half += weights[j] / 2
        for j in range(p):
            low, centre = min(low, estimates[j]), max(centre, estimates[j])
        for _ in range(100):  # The weighted median, by bisection.
            middle, below = (low + centre) / 2, 0.0
            for j in range(p):
                below += weights[j] * (estimates[j] <= middle)
            low, centre = (low, middle) if below >= half else (middle, centre)
            if centre - low < 1e-5:
                break
        # Changes that all go one way pull a median, so it is refined among the features near it.
        for _ in range(5):
            total = moment = 0.0
            for j in range(p):
                away = estimates[j] - centre
                near = max(1 - away * away * reach[j], 0.0)
                weight = near * near * weights[j] + 1e-300
                total, moment = total + weight, moment + weight * estimates[j]
            centre = moment / total
        centres[row] = centre


def in_errors(estimate: Array, error: Array) -> Array:
    """The estimate and 1, each over the error, as `Changes.halves` holds them."""
    found = np.empty((*error.shape[:-1], 2, error.shape[-1]), np.float32)
    with np.errstate(over="ignore"):
        np.divide(estimate, error, out=found[..., 0, :])
        np.divide(1, error, out=found[..., 1, :])
    return found.clip(-_LARGEST, _LARGEST, out=found)
