"""Decide how to bring a matrix to the log scale, exactly once."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fdrcore.errors import InputError
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.io.values import (
    LARGEST_LOG_INTENSITY,
    LOG_BASES,
    are_intensities,
    are_proportions,
    are_rescaled_counts,
    base_of_logged_counts,
    have_equal_totals,
    unlog,
    value_kind,
)
from fdrcore.runtime.arrays import dense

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
    is_plain_log: bool = False  # Of intensities or ratios: log(x), and not log(1 + x).

    @property
    def base(self) -> float | None:
        """Of the logarithm, if the values are one."""
        return self.log_base if self.kind == "log" else None

    @property
    def label(self) -> str:
        """An axis title."""
        if self.normalization == "counts":
            return "log(1 + counts per 10,000)"
        if self.normalization == "log":
            return "log(1 + value)"
        return "log value" if self.kind == "log" else "value"


def choose_scale(
    sample: Any,
    matrix_name: str,
    settings: Settings,
    stored_base: float | None,
    remarks: Remarks,
    dropped: int = 0,
) -> Scale:
    """`sample` holds some rows of the matrix; `stored_base` is the log base that scanpy noted.

    A table does not become a narrow one through its `dropped` features.
    """
    kind, wanted, base = value_kind(sample), settings.normalize, settings.log_base
    values = np.nan_to_num(dense(sample[:: max(1, sample.shape[0] // 100)]), posinf=0, neginf=0)
    narrow = values.shape[1] + dropped < MIN_PROFILE_WIDTH
    if base is not None:
        _require_logged(values, base, wanted)
        kind = "log"
    normalization = _automatic(kind, narrow, values) if wanted == "auto" else wanted
    found = {
        "counts": "whole numbers" if narrow or values.max() <= 2 else "counts",
        "normalized": "proportions" if are_proportions(values) else "values that are not logged",
        "log": "values that look logged" if base is None else f"logarithms to base {base:.3g}",
        "scaled": "values with negatives, so no fold change is given",
    }[kind]
    done = {
        "counts": "Each cell was scaled to 10,000 counts, then logged.",
        "log": "They were logged, as log(1 + value).",
        "none": "They are used as they are.",
    }[normalization]
    remarks.note(f"The matrix '{matrix_name}' holds {found}. {done}")
    if kind == "normalized" and (values == 0).any() and are_intensities(values):
        remarks.warn(
            "Among these intensities are zeros, which usually mean 'not measured'. As values they "
            "lie far below all others, and swamp the fold changes. Leave them empty in the file, "
            f"and drop such features{via('drop_missing', True)}.",
            "values",
        )
    if base is not None and values.min() < 0:
        return Scale("none", "log", base, is_plain_log=True)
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
    if kind == "log" and (base or not narrow):
        base = base or _log_base(values.astype(float), stored_base, remarks)
        return Scale("none", "log", base, depth, is_plain_log=depth is None and bool(values.all()))
    return Scale("none", "scaled" if kind == "scaled" else "other", depth=depth)


def _require_logged(values: np.ndarray, base: float, wanted: str) -> None:
    if wanted not in ("auto", "none"):
        raise InputError(
            f"A base of the logarithm{via('log_base')} says that the values are logged already. "
            f"Leave it out, or do not log them again{via('normalize', 'auto')}."
        )
    if values.max() * np.log2(base) > LARGEST_LOG_INTENSITY:
        raise InputError(
            f"The values reach {values.max():,.4g}, too much for logarithms to base {base:.3g}. "
            f"Leave out the base{via('log_base')}."
        )


def _depth_sign(values: np.ndarray, kind: str, wanted: str, normalization: str) -> DepthSign | None:
    if kind == "counts":
        return "counts" if normalization == "counts" else "totals"
    if kind == "log" and wanted == "auto" and base_of_logged_counts(values):
        return "molecules"
    if kind == "normalized" and wanted in ("auto", "counts") and are_rescaled_counts(values):
        return "molecules"
    if wanted == "counts" and not have_equal_totals(values):  # On the user's word.
        return "counts"
    if np.mean(values == 0) > 0.1:
        return "zeros"
    return "totals" if kind == "normalized" and not are_proportions(values) else None


def _automatic(kind: str, narrow: bool, values: np.ndarray) -> str:
    if kind == "counts" and values.max() > 2:  # Not genotypes, nor yes-or-no answers.
        return "log" if narrow else "counts"
    if kind != "normalized" or narrow:
        return "none"
    return "counts" if are_proportions(values) else "log"  # The 1 of log(1 + x) would swamp them.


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
    # Single cells are logged by scanpy or Seurat. Arrays, proteins and bulk come in base 2.
    natural = values.max(initial=0) <= _LARGEST_NATURAL_LOG and np.mean(values == 0) > 0.3
    remarks.note(
        f"Fold changes assume {'natural' if natural else 'base 2'} logarithms. If they have "
        f"another base, set it{via('log_base')}."
    )
    return np.e if natural else 2.0
