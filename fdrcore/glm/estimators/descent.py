"""Coordinate descent on a Gram matrix: the inner loop of every lasso here."""

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

_MAX_SWEEPS = 2000


@kernel
def descend(
    gram: Array, correlations: Array, coefficients: Array, penalty: float, tolerance: float
) -> None:
    """Minimise b'Gb / 2 - c'b + penalty |b|, all in float32.

    ``correlations`` holds c - Gb. It and ``coefficients`` are updated in place, until no
    coordinate breaks its optimality condition by more than ``tolerance``.
    """
    size = len(coefficients)
    threshold = np.float32(penalty)
    diagonal, inverse = np.empty(size, np.float32), np.empty(size, np.float32)
    for k in range(size):
        diagonal[k] = gram[k, k]
        inverse[k] = 1 / gram[k, k] if gram[k, k] > 0 else 0.0
    # A cyclic order is very slow when the columns share a common factor, so each sweep takes
    # another stride through a prime number of places.
    places = _prime_at_least(size)
    state = 1
    for _ in range(_MAX_SWEEPS):
        state = (state * 1103515245 + 12345) % 2147483648
        stride = 1 + (state >> 8) % (places - 1)
        moved = False
        k = 0
        for _ in range(places):
            k += stride
            if k >= places:
                k -= places
            if k >= size:
                continue
            target = correlations[k] + diagonal[k] * coefficients[k]
            updated = (target - min(max(target, -threshold), threshold)) * inverse[k]
            step = updated - coefficients[k]
            leaves = coefficients[k] != 0 and updated * coefficients[k] <= 0
            if leaves or abs(step) * diagonal[k] > tolerance:
                moved = True
                coefficients[k] = updated
                row = gram[k]
                for other in range(len(correlations)):
                    correlations[other] -= step * row[other]
        if not moved:
            return


@kernel
def _prime_at_least(number: int) -> int:
    candidate, divisor = max(number, 2), 2
    while divisor * divisor <= candidate:
        if candidate % divisor == 0:
            candidate, divisor = candidate + 1, 2
        else:
            divisor += 1
    return candidate
