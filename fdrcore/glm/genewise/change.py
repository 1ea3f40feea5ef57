"""Each feature's estimated change, and what is done with it under either model."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from fdrcore.runtime.arrays import Array

# No gene counts for more, in the typical gene, than one measured to this precision.
_ALIKE = 0.1
_UNCHANGED = 3.0  # In standard errors.


class Change(NamedTuple):
    """Per unit of the response: in natural logs for counts, and otherwise in the values' units."""

    estimate: Array
    error: Array
    z: Array  # Evidence against no change. Far from zero it is more accurate than their ratio.
    freedom: float = 1e7  # Of the error.

    def beyond(self, least: float, direction: Array) -> Array:
        """The evidence that the change passes `least` in this direction."""
        return (self.estimate - direction * least) / self.error if least else self.z


def z_beyond(change: Change, least: float) -> Array:
    """The z of McCarthy and Smyth's test that the size of a change exceeds `least`."""
    if not least:
        return change.z
    size = np.abs(change.estimate)
    tail = sum(stdtr(change.freedom, (bound - size) / change.error) for bound in (least, -least))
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


def typical_change(estimates: Array, errors: Array) -> float:
    """The change of the typical feature, which stands for none: totals are skewed by the others."""
    weights = 1 / (errors**2 + _ALIKE**2)
    order = np.argsort(estimates)
    centre = estimates[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
    # Changes that all go one way pull a median, so it is refined among the features near it.
    spread = np.sqrt(errors**2 + (_ALIKE / 4) ** 2)
    for _ in range(5):
        near = np.maximum(1 - ((estimates - centre) / (_UNCHANGED * spread)) ** 2, 0) ** 2
        centre = np.average(estimates, weights=near * weights + 1e-300)
    return float(centre)
