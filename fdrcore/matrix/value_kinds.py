"""Telling counts, normalised, log and scaled values apart by the values alone."""

from typing import Any

import numpy as np

from fdrcore.literals import RowNoun
from fdrcore.matrix import ValueKind
from fdrcore.matrix.blocks import sample_block

# 2 to the power of 30 is a billion: no logged count is larger, though an intensity can be.
_LARGEST_LOG, LARGEST_LOG_INTENSITY = 30, 50
_LARGEST_TYPICAL_COUNT = 1e4  # Mass spectrometers' intensities are far larger.
_LEAST_SINGLES = 0.04  # The share of the values above zero that are a count of one.

_LEAST_INTENSITY = 100

_PLATE, _MOST_SAMPLES, _BULK_WIDTH = 150, 2000, 200
_ARRAY_WIDTH, _TWINS = 2000, 12
_MOST_VALUES = 100_000_000  # The model for samples holds a dozen copies of them.
LOG_BASES = (np.e, 2.0, 10.0)


def value_kind(values: Any) -> ValueKind:
    """The kind of values in a dense, sparse or on-disk matrix. A large one is sampled."""
    if 0 in values.shape:
        return "counts"
    block = zeroed(sample_block(values))
    if block.min() < 0:
        return "scaled"
    if not block.any():
        return "counts"
    block = block[block.any(axis=1)]
    if are_proportions(block) or are_intensities(block):
        return "normalized"
    if np.abs(block - np.rint(block)).max() < 1e-4:
        return "counts"
    if _are_log_intensities(block):
        return "log"
    if have_equal_totals(block) or are_rescaled_counts(block):
        return "normalized"
    if _are_estimated_counts(block):
        return "counts"
    if block.max() > _LARGEST_LOG:
        return "normalized"
    return "scaled" if _have_unit_variance(block) else "log"


def zeroed(block: np.ndarray) -> np.ndarray:
    """The block with 0 for what is missing or infinite. That is rare, and slow to look for."""
    return block if np.isfinite(block).all() else np.nan_to_num(block, posinf=0, neginf=0)


def row_noun(values: Any, n_rows: int) -> RowNoun:
    """What the rows are: samples where nearly all have the same genes, and otherwise cells.

    Past a plate or two of cells, the values must also be as large as only bulk gives them.
    """
    if n_rows > max(_MOST_SAMPLES, _MOST_VALUES / max(values.shape[1], _ARRAY_WIDTH * 5)):
        return "cell"
    block = sample_block(values)
    lacking = missing_values(block)
    block = zeroed(block)
    common = ((block != 0) | lacking).mean(axis=0) > 0.95
    if np.abs(block[:, common]).sum() <= 0.9 * np.abs(block).sum():
        return "cell"
    if n_rows <= _PLATE:
        return "sample"
    # Arrays have lower logs than sequencing, but thousands of probes that every row has.
    is_array = common.sum() >= _ARRAY_WIDTH and common.mean() > 0.8 and block.min() >= 0
    least = (2 if is_array else 4) if value_kind(block) == "log" else 20
    is_deep = np.median(block[:, common]) >= least
    return "sample" if common.sum() >= _BULK_WIDTH and (is_deep or are_fractions(block)) else "cell"


def missing_values(block: np.ndarray) -> np.ndarray:
    """NaN, the logarithm of zero, and zeros that lie far below all other values.

    A mass spectrometer measures nothing near zero, so there a zero means "not measured".
    """
    lacking, zeros = np.isnan(block) | np.isneginf(block), block == 0
    known = block[~lacking & ~zeros]
    if not zeros.any() or not known.size:
        return lacking
    is_raw = known.max() > LARGEST_LOG_INTENSITY
    if known.min() <= (_LEAST_INTENSITY if is_raw else np.log2(_LEAST_INTENSITY)):
        return lacking
    # A shallow cell's counts per million start high too.
    some = zeroed(block[:: max(1, len(block) // 20)])
    if is_raw:
        are_counted = have_equal_totals(some) or are_rescaled_counts(some)
    else:
        are_counted = not (known % 1).any() or bool(base_of_logged_counts(some))
    is_sparse = zeros.mean() > 0.6 and known.min() < _LARGEST_TYPICAL_COUNT
    return lacking if are_counted or is_sparse else lacking | zeros


def are_fractions(block: np.ndarray) -> bool:
    """Shares that need not add up, as methylation's betas: from 0 to 1, or plainly percentages."""
    if block.min() < 0 or not (1 < block.max() <= 100 or (block % 1).any()):
        return False
    if block.max() <= 1:
        return True
    means = block.mean(axis=0)
    return bool(block.max() <= 100 and min(np.mean(means > 70), np.mean(means < 30)) > 0.15)


def unlog(values: np.ndarray, base: float) -> np.ndarray:
    """The inverse of log(1 + x). Missing values count as zero, and nothing overflows."""
    return np.expm1(np.clip(np.nan_to_num(values) * np.log(base), 0, 50))


def have_equal_totals(block: np.ndarray) -> bool:
    totals = block.sum(axis=1)
    return len(totals) >= 3 and np.ptp(totals) < 1e-4 * totals.mean()


def total_column(block: np.ndarray) -> int | None:
    """The column that is the sum of all the others, if one is."""
    largest = block[:, (at := int(block.sum(axis=0).argmax()))]
    if min(block.shape) < 4 or not largest.any():
        return None
    return at if np.allclose(block.sum(axis=1), 2 * largest, rtol=1e-4, atol=0) else None


def are_proportions(block: np.ndarray) -> bool:
    """Shares of 1, perhaps with the rare features removed, or percentages."""
    totals = block.sum(axis=1)
    add_up = totals.max() < 1.01 or np.abs(totals - 100).max() < 1
    return bool(block.shape[1] >= 3 and add_up and (block % 1).any())


def are_intensities(block: np.ndarray) -> bool:
    """Even the smallest value is more than a typical gene's count, or far from the zeros."""
    least = _LARGEST_TYPICAL_COUNT if block.all() else 10 * _LEAST_INTENSITY
    return bool(block.max(initial=0) > least and block[block != 0].min() > least)


def _are_log_intensities(block: np.ndarray) -> bool:
    """Far from zero and close together. They can pass 30, and have equal totals (quantiles)."""
    positive = block[block > 0]
    if not 4 < positive.max() <= LARGEST_LOG_INTENSITY or len(positive) < block.size / 2:
        return False
    known = np.ma.masked_equal(block, 0)
    steady = np.ma.median(known.var(axis=0) / known.mean(axis=0)) < 0.3
    return bool(steady and np.quantile(positive, 0.05) > positive.max() / 8)


def base_of_logged_counts(block: np.ndarray) -> float | None:
    """The base of the logarithm, if these are log(1 + counts over a size factor)."""
    if block.max(initial=0) > _LARGEST_LOG:
        return None
    bases = (base for base in LOG_BASES if are_rescaled_counts(unlog(block, base)))
    return next(bases, None)


def _are_estimated_counts(block: np.ndarray) -> bool:
    """Counts with fractions, as from salmon, RSEM, alevin or the removal of ambient RNA.

    They vary at least as counts must, and keep a trace of being counted: many lie near whole
    numbers, or rare genes are seen about once, or the genes rise and fall with the row's total.
    """
    block = block[:, block.any(axis=0)]
    means, positive = block.mean(axis=0), block[block > 0]
    noisy = block.var(axis=0) > 0.6 * means
    if min(block.shape) < 3 or noisy.mean() < 0.8 or not noisy[means.argmax()]:
        return False
    if base_of_logged_counts(block) or _noise_of_twins(block[:_TWINS]) < 0.3:
        return False
    if np.cos(2 * np.pi * positive[positive > 0.5]).sum() > 0.2 * max(len(positive), 500):
        return True
    if block.max() <= _LARGEST_LOG or np.median(positive) > _LARGEST_TYPICAL_COUNT:
        return False
    rare = block[:, (block > 0).mean(axis=0) < 0.3]
    if rare.shape[1] >= 10:
        return bool(0.4 < np.median(rare[rare > 0]) < 2.5)
    totals = block.sum(axis=1) - block.sum(axis=1).mean()
    following = totals @ block > 0.3 * len(block) * totals.std() * block.std(axis=0)
    return bool(following.mean() > 0.5)


def _noise_of_twins(block: np.ndarray) -> float:
    """How far a typical row is from the likest other, over the noise that counting would give.

    It is measured in the lower half of the genes, where FPKM is far steadier than counts can be.
    """
    low = block[:, block.mean(axis=0) <= np.median(block.mean(axis=0)[block.any(axis=0)])] + 1e-9
    unit = 1 / low.sum(axis=1, keepdims=True)
    products = (low * unit) @ (low * unit).T
    noise = (np.add.outer(*[np.diag(products)] * 2) - 2 * products) / (unit + unit.T)
    return float(np.median(np.sort(noise, axis=1)[:, 1]))


def are_rescaled_counts(block: np.ndarray) -> bool:
    """Counts divided by a size factor are whole multiples of each cell's smallest value.

    So are values rounded to a few decimals, but there the smallest is rare.
    """
    multiples = block / np.where(block > 1e-12, block, np.inf).min(axis=1, keepdims=True)
    single = np.mean(multiples[multiples > 0] <= 1.001) if multiples.any() else 0
    multiples = multiples[(multiples > 1.001) & (multiples < 50)]
    if len(multiples) < 20 or single < _LEAST_SINGLES:
        return False
    return bool(np.mean(np.abs(multiples - np.rint(multiples)) < 0.02) > 0.95)


def _have_unit_variance(block: np.ndarray) -> bool:
    """Scaling without centring keeps the zeros, and leaves no negative value to show for it."""
    spread = block[:, block.any(axis=0)].std(axis=0)
    if min(len(block), len(spread)) < 20 or np.mean(block == 0) < 0.3:
        return False
    return bool(np.mean(np.abs(spread - 1) < 0.05) > 0.8)
