"""Each feature's estimated change, and what is done with it under either model."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

# No gene counts for more, in the typical gene, than one measured to this precision.
_ALIKE = 0.1
_UNCHANGED = 3.0  # In standard errors.


class Change(NamedTuple):
    """Per unit of the response: in natural logs for counts, and otherwise in the values' units."""

    estimate: Array
    error: Array
    z: Array  # Evidence against no change. Far from zero it is more accurate than their ratio.
    df: float = 1e7  # Of the error.

    def beyond(self, least: float, direction: Array) -> Array:
        """The evidence that the change passes `least` in this direction."""
        return (self.estimate - direction * least) / self.error if least else self.z


def z_beyond(change: Change, least: float) -> Array:
    """The z of McCarthy and Smyth's test that the size of a change exceeds `least`."""
    if not least:
        return change.z
    size = np.abs(change.estimate)
    tail = sum(stdtr(change.df, (bound - size) / change.error) for bound in (least, -least))
    return np.sign(change.estimate) * np.minimum(
        -ndtri(np.clip(tail / 2, 1e-300, 0.5)), abs(change.z)
    )


def mirror_pair(first: Change, second: Change, least: float) -> Array:
    """T1 and T2. With a least change, the first half names the direction that the second tests.

    A feature at the limit is then as likely to fail as to pass, and one within it more likely.
    """
    direction = np.sign(first.z)
    proposed = direction * np.maximum(direction * first.beyond(least, direction), 0)
    return np.array([proposed, second.beyond(least, direction)])


def typical_error(errors: Array) -> float:
    """Of `typical_change`, which is a little less efficient than a weighted mean."""
    weights = 1 / (errors**2 + _ALIKE**2)
    return float(1.2 * np.linalg.norm(weights * errors) / weights.sum())


@kernel
def typical_change(estimates: Array, errors: Array) -> float:
    """The change of the typical feature, which stands for none: totals are skewed by the others."""
    p = len(estimates)
    weights, reach = np.empty(p), np.empty(p)
    low, centre, half = np.inf, -np.inf, 0.0
    for j in range(p):
        weights[j] = 1 / (errors[j] ** 2 + _ALIKE**2)
        reach[j] = 1 / (_UNCHANGED**2 * (errors[j] ** 2 + (_ALIKE / 4) ** 2))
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
            near = max(1 - (estimates[j] - centre) ** 2 * reach[j], 0.0)
            weight = near * near * weights[j] + 1e-300
            total, moment = total + weight, moment + weight * estimates[j]
        centre = moment / total
    return centre
