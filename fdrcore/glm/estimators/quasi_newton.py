"""The likelihood's solver: preconditioned L-BFGS, which reads the rows just once for most steps."""

import numpy as np

from fdrcore.glm.estimators.linalg import add_rows, add_scaled, aligned, dot, multiply_rows
from fdrcore.glm.families.base import Derivatives, evaluate_derivatives
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

_MAX_ITERATIONS = 150
_MEMORY = 8
_FLATTER = 0.6  # A whole step is kept if it leaves at most this share of the slope along it.
_ROWS = 16
_BAND = 64  # Rows of a triangular factor that are taken to be equally long.


@kernel
def minimise(
    derivatives_at: Derivatives,
    size: float,
    design: Array,
    rows: Array,
    y: Array,
    factor: Array,
    triangular: bool,
    coefficients: Array,
    eta: Array,
    tolerance: float,
) -> bool:
    """Update ``coefficients`` and ``eta`` in place, in the coordinates that `factor` whitens."""
    n, width = len(rows), len(factor)
    every, change = np.arange(width), np.empty(n)
    steps, bends = np.zeros((_MEMORY, width), np.float32), np.zeros((_MEMORY, width), np.float32)
    direction, raw, gradient = aligned(width), aligned(width), aligned(width)
    raw[:] = 0  # The gradient before it is whitened.
    slope, curvature = evaluate_derivatives(derivatives_at, eta, y, size)
    add_rows(raw, slope.astype(np.float32), design, rows)
    scale = n / np.sum(curvature)
    for iteration in range(_MAX_ITERATIONS):
        for first in range(0, width, _BAND):
            band, end = slice(first, first + _BAND), first + _BAND if triangular else width
            multiply_rows(factor, every[band], raw[:end], gradient[band])
        # The second term is the rounding error of a float32 gradient.
        if dot(gradient, gradient) <= tolerance**2 + 1e-12 * np.sum(slope * slope):
            return True
        heading, scale = _heading(gradient, steps, bends, iteration, scale)
        direction[:] = raw[:] = 0
        for first in range(0, width, _BAND):
            band, end = slice(first, first + _BAND), first + _BAND if triangular else width
            add_rows(direction[:end], heading[band], factor, every[band])

        reached = _try_step(derivatives_at, size, design, rows, y, eta, direction, change, raw)
        length, before, after = 1.0, 0.0, 0.0
        for i in range(n):
            before += slope[i] * change[i]
            after += reached[0][i] * change[i]
        if abs(after) <= -_FLATTER * before:
            slope, curvature = reached
            for i in range(n):
                eta[i] += change[i]
        else:
            length, slope, curvature = line_search(
                derivatives_at, size, y, eta, change, slope, curvature
            )
            raw[:] = 0
            add_rows(raw, slope.astype(np.float32), design, rows)
        step, bend = steps[iteration % _MEMORY], bends[iteration % _MEMORY]
        for k in range(width):
            coefficients[k] += length * direction[k]
            step[k], bend[k] = length * heading[k], -gradient[k]
    return False


@kernel
def _heading(
    gradient: Array, steps: Array, bends: Array, count: int, scale: float
) -> tuple[Array, float]:
    """The next step and the inverse curvature that it assumes, by the two-loop recursion.

    `bends` are the gradient's changes over the `count` steps so far. The last is completed here.
    """
    if count:
        step, bend = steps[(count - 1) % _MEMORY], bends[(count - 1) % _MEMORY]
        for k in range(len(bend)):
            bend[k] += gradient[k]
        if dot(step, bend) > 0:
            scale = dot(step, bend) / dot(bend, bend)
    heading, oldest = np.empty(len(gradient), np.float32), max(count - _MEMORY, 0)
    for k in range(len(heading)):
        heading[k] = -gradient[k]
    inverses, shares = np.empty(_MEMORY, np.float32), np.empty(_MEMORY, np.float32)
    for past in range(count - 1, oldest - 1, -1):
        k = past % _MEMORY
        product = dot(steps[k], bends[k])
        inverses[k] = 1 / product if product > 0 else 0.0  # Not so only by rounding.
        shares[k] = inverses[k] * dot(steps[k], heading)
        add_scaled(heading, -shares[k], bends[k])
    for k in range(len(heading)):
        heading[k] *= scale
    for past in range(oldest, count):
        k = past % _MEMORY
        add_scaled(heading, shares[k] - inverses[k] * dot(bends[k], heading), steps[k])
    return heading, scale


@kernel
def _try_step(
    derivatives_at: Derivatives,
    size: float,
    design: Array,
    rows: Array,
    y: Array,
    eta: Array,
    direction: Array,
    change: Array,
    gradient: Array,
) -> tuple[Array, Array]:
    """Fill in a step's `change` of eta and the `gradient` after it; give the derivatives there.

    A few rows at a time, so that they are still in a near cache when they are read again.
    """
    slope, curvature = np.empty(len(rows)), np.empty(len(rows))
    single = np.empty(_ROWS, np.float32)
    for first in range(0, len(rows), _ROWS):
        some = rows[first : first + _ROWS]
        multiply_rows(design, some, direction, single)
        for k in range(len(some)):
            i = first + k
            change[i] = single[k]
            slope[i], curvature[i] = derivatives_at(eta[i] + change[i], y[i], size)
            single[k] = slope[i]
        add_rows(gradient, single, design, some)
    return slope, curvature


@kernel
def line_search(
    derivatives_at: Derivatives,
    size: float,
    y: Array,
    eta: Array,
    change: Array,
    slope: Array,
    curvature: Array,
) -> tuple[float, Array, Array]:
    """Move ``eta`` along ``change`` to near the minimum; give the step and the new derivatives."""
    step, start, largest = 0.0, 0.0, 1e-30
    low, high = -np.inf, np.inf
    for attempt in range(30):
        first, second = 0.0, 1e-300
        for i in range(len(eta)):
            first += slope[i] * change[i]
            second += curvature[i] * change[i] * change[i]
        if attempt == 0:
            start = abs(first)
            for i in range(len(eta)):
                largest = max(largest, abs(change[i]))
        if abs(first) <= 0.05 * start:
            break
        low, high = (step, high) if first < 0 else (low, step)
        # Newton's step, kept inside the bracket and short of overflowing an exponential.
        target = step + min(max(-first / second, -10 / largest), 10 / largest)
        if not low < target < high:
            target = (low + high) / 2
        for i in range(len(eta)):
            eta[i] += (target - step) * change[i]
        step = target
        slope, curvature = evaluate_derivatives(derivatives_at, eta, y, size)
    return step, slope, curvature
