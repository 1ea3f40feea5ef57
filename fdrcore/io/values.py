"""Telling counts, normalised, log and scaled values apart by the values alone."""

from typing import Any

import numpy as np

from fdrcore.io.options import ValueKind
from fdrcore.io.sampling import sample_block

# 2 to the power of 30 is a billion: no logged expression value is larger.
_LARGEST_LOG = 30


def value_kind(values: Any) -> ValueKind:
    """The kind of values in a dense, sparse or on-disk matrix. A large one is sampled."""
    if 0 in values.shape:
        return "counts"
    block = np.nan_to_num(sample_block(values), nan=0, posinf=0, neginf=0)
    if block.min() < 0:
        return "scaled"
    if np.abs(block - np.rint(block)).max() < 1e-4:
        return "counts"
    block = block[block.any(axis=1)]
    if block.max() > _LARGEST_LOG or _have_equal_totals(block) or _are_rescaled_counts(block):
        return "normalized"
    return "scaled" if _have_unit_variance(block) else "log"


def _have_equal_totals(block: np.ndarray) -> bool:
    totals = block.sum(axis=1)
    return len(totals) >= 3 and np.ptp(totals) < 1e-4 * totals.mean()


def _are_rescaled_counts(block: np.ndarray) -> bool:
    """Counts divided by a size factor are whole multiples of each cell's smallest value."""
    multiples = block / np.where(block > 1e-12, block, np.inf).min(axis=1, keepdims=True)
    multiples = multiples[(multiples > 1.001) & (multiples < 50)]
    return len(multiples) >= 20 and np.mean(np.abs(multiples - np.rint(multiples)) < 0.02) > 0.95


def _have_unit_variance(block: np.ndarray) -> bool:
    """Scaling without centring keeps the zeros, and leaves no negative value to show for it."""
    spread = block[:, block.any(axis=0)].std(axis=0)
    if min(len(block), len(spread)) < 20 or np.mean(block == 0) < 0.3:
        return False
    return bool(np.mean(np.abs(spread - 1) < 0.05) > 0.8)
