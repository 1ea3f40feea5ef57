"""One effect among many cells: the weighted sums on the two sides of the response are compared.

For counts and two groups this is a Poisson GLM with the log of depth as its offset; with a batch,
Mantel and Haenszel's rate ratio. Sums are linear in the counts, so depth cancels.

Many parts of the cells, such as halves, are done at once. Arrays are parts by [sides by] features.
"""

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from fdrcore.marginal.cells import Cells
from fdrcore.marginal.change import WELL_COUNTED, Change, typical_changes, typical_error
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

_LOPSIDED = 4.0  # Below this ratio of rates, counting clumps adds nothing.


def cell_changes(cells: Cells, parts: Array) -> tuple[Change, Array]:
    """The change within each mask of rows; and in which the covariates leave some response."""
    sides = cells.sides(parts)
    is_known = sides.sum(axis=(1, 2)) > 0
    sides[~is_known] = 1  # Anything that keeps the arithmetic finite.
    squared, (factors, by_size) = sides**2, cells.by_size
    rates = _sums(sides, cells.values)
    own = _sums(squared * factors, by_size)
    squares = _sums(squared, cells.squares)
    exposure = np.maximum(sides @ cells.moments[:, 0], 1e-300)
    totals = np.dstack([exposure, squared @ cells.moments[:, 2:]])
    means = sides @ cells.moments[:, 1] / exposure
    step = np.where(is_known, means[:, 0] - means[:, 1], 1)[:, None]
    # Evening out the covariates can overshoot a zero.
    least = 0.0 if cells.binary or cells.depth is not None else -np.inf
    common = _to_rates(rates, own, squares, totals, *cells.variance, least)
    if cells.binary:
        estimate, error, z = _odds(cells, rates, own, common)
    elif cells.depth is None:
        estimate, error, z = _difference(cells, rates, own, common)
    else:
        estimate, error, z = _ratio(cells, rates, own, common, squares, totals)
    if cells.anchors is not None and not cells.anchors.all():  # A few controls are noisy too.
        wider = np.hypot(error, typical_error(error[:, cells.anchors])[:, None])
        error, z = wider, z * error / wider
    df = np.maximum(parts @ cells.n_cells - cells.fixed.shape[1] - 1, 1.0)
    estimate /= step
    error /= step
    return Change(estimate, error, _as_normal(z, df[:, None], common), df.min()), is_known


def _sums(weights: Array, values: Array) -> Array:
    if sparse.issparse(values):
        flat = weights.reshape(-1, weights.shape[2]) @ values
        return np.ascontiguousarray(flat).reshape(*weights.shape[:2], -1)
    sums = np.empty((*weights.shape[:2], values.shape[1]))
    for side in range(2):  # Pools come side by side, so this halves the work.
        used = weights[:, side].sum(axis=0) > 0
        rows = slice(used.argmax(), len(used) - used[::-1].argmax())
        np.matmul(weights[:, side, rows], values[rows], out=sums[:, side])
    return sums


@kernel
def _to_rates(
    sums: Array,
    products: Array,
    squares: Array,
    totals: Array,
    variance: Array,
    left: Array,
    least: float,
) -> Array:
    """Turn the sums into each side's rate, and the products into its variance, in place.

    Gives the variance of their difference if all cells were alike.
    """
    common = np.empty((len(sums), len(left)))
    for part in range(len(sums)):
        pooled = 0.0
        for side in range(2):
            per_size, size_squares = 1 / totals[part, side, 0], totals[part, side, 2]
            scale = per_size * per_size
            pooled += scale * totals[part, side, 1]
            rates, own, square = sums[part, side], products[part, side], squares[part, side]
            for j in range(len(left)):
                rate = rates[j] = max(rates[j], least) * per_size
                residual = square[j] - 2 * rate * own[j] + rate * rate * size_squares
                own[j] = scale * left[j] * max(residual, 0.0)
        for j in range(len(left)):
            common[part, j] = pooled * left[j] * variance[j]
    return common


def _ratio(
    cells: Cells, rates: Array, own: Array, common: Array, squares: Array, totals: Array
) -> tuple[Array, Array, Array]:
    counted = totals[..., 0] ** 2 / totals[..., 1]
    even, (estimate, error, z) = np.ones(len(rates)), np.empty((3, *common.shape))
    if cells.anchors is not None:
        _rough_ratios(rates, common, counted, cells.ignored, estimate, error)
        even = np.exp(typical_changes(np.log(estimate, out=estimate), error) / 2)
    lopsided = _ratios(rates, own, common, counted, even, estimate, error, z)
    part, gene = np.divmod(np.flatnonzero(lopsided), z.shape[1])
    found, exposures = rates[part, :, gene], counted[part]
    clumps = squares[part, :, gene] / totals[part, :, 1] / np.maximum(found, 1e-300)
    counts = found * exposures / np.maximum(clumps.max(axis=1, keepdims=True), 1e-100)
    odds = exposures[:, 0] / exposures[:, 1] * even[part] ** 2
    sure, plain = _clump_z(counts[:, 0], counts[:, 1], odds / (1 + odds)), z[part, gene]
    z[part, gene] = np.copysign(np.maximum(np.abs(plain), sure), plain)
    np.log(estimate, out=estimate)
    # No surer than the test. New arrays of this size would cost more than the arithmetic.
    implied = np.maximum(np.abs(z, out=common), 1e-9, out=common)
    np.abs(np.divide(estimate, implied, out=implied), out=implied)
    return estimate, np.maximum(error, implied, out=error), z


@kernel
def _rough_ratios(
    rates: Array, common: Array, counted: Array, ignored: Array, ratios: Array, errors: Array
) -> None:
    """Fill in rough ratios and `discounted` errors, by which to find the typical gene."""
    for part in range(len(rates)):
        first, second = counted[part, 0], counted[part, 1]
        pad = 1 / (first + second)
        high, low, ratio = rates[part, 0], rates[part, 1], ratios[part]
        for j in range(len(ratio)):
            ratio[j] = (high[j] + pad) / (low[j] + pad)
        variance, found = common[part], errors[part]
        for j in range(len(ratio)):
            error = np.sqrt(variance[j]) / ((high[j] * first + low[j] * second + 1) * pad)
            found[j] = error * (1 + WELL_COUNTED * error * error) + ignored[j]


@kernel
def _ratios(
    rates: Array,
    own: Array,
    common: Array,
    counted: Array,
    even: Array,
    ratios: Array,
    errors: Array,
    z: Array,
) -> Array:
    """Fills the last three, with each side moved by `even`. Gives where the rates are lopsided."""
    lopsided = np.empty(common.shape, np.bool_)
    for part in range(len(rates)):
        first, second = 1 / counted[part, 0], 1 / counted[part, 1]
        pad = 1 / (counted[part, 0] + counted[part, 1])  # Keeps a gene that one side lacks finite.
        down, up = 1 / even[part], even[part]
        for j in range(common.shape[1]):
            high, low = rates[part, 0, j] * down, rates[part, 1, j] * up
            high_own, low_own = own[part, 0, j] * down * down, own[part, 1, j] * up * up
            t = (high - low) / np.sqrt(max(high_own + low_own, common[part, j], 1e-300))
            z[part, j] = t
            lopsided[part, j] = (abs(t) > 1) & (max(high, low) > _LOPSIDED * min(high, low))
            high, low = high + pad, low + pad
            ratios[part, j] = high / low
            high_own, low_own = max(high_own, high * first), max(low_own, low * second)
            errors[part, j] = np.sqrt(high_own / (high * high) + low_own / (low * low))
    return lopsided


def _clump_z(first: Array, second: Array, share: Array) -> Array:
    """A binomial test of how the clumps fall, where chance puts `share` of them on the first side.

    A clump is the count of the cell that a molecule is typically in. The sandwich cannot exceed
    the root of their number, however rare the group that has them all.
    """
    total = first + second
    excess = first - share * total
    first = first - np.clip(excess, -1, 1)
    deviance = rel_entr(first, share * total) + rel_entr(total - first, (1 - share) * total)
    return np.sqrt(2 * np.maximum(deviance, 0)) * (np.abs(excess) > 1)


def _error(own: Array, common: Array) -> Array:
    """Here as for counts, it is the larger of the sandwich and the pooled one.

    In a small group a skewed feature fools the first when it happens to be low, and the second
    when it happens to be high.
    """
    return np.sqrt(np.maximum(np.maximum(own.sum(axis=1), common), 1e-300))


def _difference(cells: Cells, means: Array, own: Array, common: Array) -> tuple[Array, ...]:
    estimate, error = means[:, 0] - means[:, 1], _error(own, common)
    if cells.anchors is not None:  # A zero does not shift.
        share = np.maximum(cells.detected, 1e-3)
        estimate -= np.outer(
            typical_changes(estimate / share, error / share + cells.ignored), share
        )
    return estimate, error, estimate / error


def _odds(cells: Cells, shares: Array, own: Array, common: Array) -> tuple[Array, ...]:
    """The log odds ratio, with a binomial GLM's score test: by strata, Mantel and Haenszel's."""
    pad = 1 / cells.n_cells.sum()
    logits = np.log((shares + pad) / (np.maximum(1 - shares, 0) + pad))
    mean, estimate = shares.mean(axis=1), logits[:, 0] - logits[:, 1]
    slope = (mean + pad) * (np.maximum(1 - mean, 0) + pad)
    error, shift = _error(own, common), np.zeros((len(shares), 1))
    if cells.anchors is not None:
        shift = typical_changes(estimate, error / slope + cells.ignored)[:, None]
    z, estimate = (shares[:, 0] - shares[:, 1] - shift * slope) / error, estimate - shift
    return estimate, np.maximum(error / slope, np.abs(estimate) / np.maximum(np.abs(z), 1)), z


def _as_normal(t: Array, df: Array, out: Array) -> Array:
    """Wallace's approximation to Student's t, which matters where the units are few."""
    z = np.square(t, out=out)
    z /= df
    np.log1p(z, out=z)
    z *= df * ((8 * df + 1) / (8 * df + 3)) ** 2
    return np.copysign(np.sqrt(z, out=z), t, out=z)
