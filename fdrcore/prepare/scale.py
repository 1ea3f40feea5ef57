"""Decide how to bring a matrix to the log scale, exactly once."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fdrcore.findings import Remarks, via
from fdrcore.io.values import (
    LOG_BASES,
    are_rescaled_counts,
    base_of_logged_counts,
    have_equal_totals,
    unlog,
    value_kind,
)
from fdrcore.runtime.arrays import dense

TARGET_TOTAL = 10_000.0

# A narrower table is a panel or a set of measurements: its row sums are not sequencing depths.
MIN_PROFILE_WIDTH = 30

_LARGEST_NATURAL_LOG = 14.0  # log(1e6 + 1), as in log(TPM + 1)

# What shows a cell's depth: its counts, molecules that can be worked out from normalised values,
# or merely its number of zeros or its total.
DepthSign = Literal["counts", "molecules", "zeros", "totals"]


@dataclass(frozen=True)
class Scale:
    normalization: str  # "counts", "log" or "none"
    kind: str  # of the values that are fitted: "log", "scaled" or "other"
    log_base: float = np.e
    depth: DepthSign | None = None

    @property
    def label(self) -> str:
        """An axis title."""
        if self.normalization == "counts":
            return "log(1 + counts per 10,000)"
        if self.normalization == "log":
            return "log(1 + value)"
        return "log value" if self.kind == "log" else "value"


def choose_scale(
    sample: Any, matrix_name: str, wanted: str, stored_base: float | None, remarks: Remarks
) -> Scale:
    """`sample` holds some rows of the matrix; `stored_base` is the log base that scanpy noted."""
    kind = value_kind(sample)
    values = np.nan_to_num(dense(sample[:: max(1, sample.shape[0] // 100)]), posinf=0, neginf=0)
    narrow = values.shape[1] < MIN_PROFILE_WIDTH
    normalization = _automatic(kind, narrow, values) if wanted == "auto" else wanted
    found = {
        "counts": "whole numbers" if narrow or values.max() <= 2 else "counts",
        "normalized": "values that are not logged",
        "log": "values that look logged",
        "scaled": "values with negatives, so no fold change is given",
    }[kind]
    done = {
        "counts": "Each cell was scaled to 10,000 counts, then logged.",
        "log": "They were logged, as log(1 + value).",
        "none": "They are used as they are.",
    }[normalization]
    remarks.note(f"The matrix '{matrix_name}' holds {found}. {done}")
    depth = None
    if not narrow and kind != "scaled" and (kind != "counts" or values.max() > 2):
        depth = _depth_sign(values.astype(float), kind, wanted, normalization)
    if normalization != "none":
        if kind == "log":
            remarks.warn(
                f"The values of '{matrix_name}' look logged already, and were logged again as "
                f"asked. Unless you know better, make that automatic{via('normalize', 'auto')}.",
                "values",
            )
        return Scale(normalization, "log", depth=depth)
    if kind == "log" and not narrow:
        return Scale("none", "log", _log_base(values.astype(float), stored_base, remarks), depth)
    return Scale("none", "scaled" if kind == "scaled" else "other", depth=depth)


def _depth_sign(values: np.ndarray, kind: str, wanted: str, normalization: str) -> DepthSign | None:
    if kind == "counts":
        return "counts" if normalization == "counts" else "totals"
    if kind == "log" and wanted == "auto" and base_of_logged_counts(values):
        return "molecules"
    if kind == "normalized" and wanted in ("auto", "counts") and are_rescaled_counts(values):
        return "molecules"
    if normalization == "counts" and not have_equal_totals(values):  # On the user's word.
        return "counts"
    if np.mean(values == 0) > 0.1:
        return "zeros"
    return "totals" if kind == "normalized" else None


def _automatic(kind: str, narrow: bool, values: np.ndarray) -> str:
    if kind == "counts" and values.max() > 2:  # Not genotypes, nor yes-or-no answers.
        return "log" if narrow else "counts"
    return "log" if kind == "normalized" and not narrow else "none"


def _log_base(values: np.ndarray, stored_base: float | None, remarks: Remarks) -> float:
    """The base that gives back counts or equal totals, if one does. Fold changes need it."""
    values = values[values.any(axis=1)]
    if base := base_of_logged_counts(values):
        return base
    for base in LOG_BASES:
        totals = unlog(values, base).sum(axis=1)
        if len(totals) > 1 and totals.std() < 0.01 * totals.mean():
            return base
    if stored_base is not None:
        return stored_base
    natural = values.max(initial=0) <= _LARGEST_NATURAL_LOG
    remarks.note(
        f"Fold changes assume {'natural' if natural else 'base 2'} logarithms; the gene list "
        "does not depend on the base."
    )
    return np.e if natural else 2.0
