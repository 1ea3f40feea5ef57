"""What a matrix's values are, how they come to the log scale, and which of them are missing."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fdrcore.errors import InputError
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.literals import Normalization
from fdrcore.matrix.blocks import sample_rows
from fdrcore.matrix.value_kinds import (
    LARGEST_LOG_INTENSITY,
    LOG_BASES,
    are_fractions,
    are_intensities,
    are_proportions,
    are_rescaled_counts,
    base_of_logged_counts,
    have_equal_totals,
    missing_values,
    unlog,
    value_kind,
    zeroed,
)
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.memory import require_memory

# A narrower table is a panel or a set of measurements: its row sums are not sequencing depths.
MIN_PROFILE_WIDTH = 30

_LARGEST_NATURAL_LOG = 14.0  # log(1e6 + 1), as in log(TPM + 1)

ScaleKind = Literal["log", "scaled", "binary", "fraction", "other"]
# What shows a cell's depth: its counts, molecules that can be worked out from normalised values,
# or merely its number of zeros or its total.
DepthSign = Literal["counts", "molecules", "zeros", "totals"]
_MEASURED_ZERO = 1e-30


@dataclass(frozen=True)
class Scale:
    """How the stored values are normalised, and what kind of values that gives."""

    normalization: Normalization
    kind: ScaleKind
    log_base: float = np.e
    depth: DepthSign | None = None
    is_plain_log: bool = False  # Of intensities or ratios: log(x), and not log(1 + x).
    zero_is_missing: bool = False

    @property
    def base(self) -> float | None:
        """The base of the logarithm, if the values are logarithms."""
        return self.log_base if self.kind == "log" else None

    @property
    def rows_can_be_empty(self) -> bool:
        """Whether a row of zeros means that nothing was counted in it."""
        if self.normalization != "none":
            return self.normalization == "counts"
        return self.kind == "log" and not (self.is_plain_log or self.zero_is_missing)

    @property
    def described(self) -> str:
        """The normalisation, for a methods paragraph."""
        return {
            "counts": "Counts were scaled to 10,000 per cell and transformed as log(1 + x).",
            "log": "Values were transformed as log(1 + x).",
            "none": "Values were used as provided.",
        }[self.normalization]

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
    *,
    matrix_name: str,
    settings: Settings,
    remarks: Remarks,
    stored_base: float | None = None,
    own_models: bool = False,
    dropped: int = 0,
    has_gaps: bool = False,
) -> Scale:
    """Judge the scale from `sample`, some rows of the matrix.

    `stored_base` is the log base that scanpy noted. With `own_models`, fractions and values of
    0 and 1 are left as they are, for models of their own.
    A table does not become a narrow one through its `dropped` features. One that `has_gaps`
    comes with them filled in, and does not hold counts.
    """
    kind, wanted, base = value_kind(sample), settings.normalize, settings.log_base
    raw = dense(sample[:: max(1, sample.shape[0] // 100)])
    values = zeroed(raw)
    narrow = values.shape[1] + dropped < MIN_PROFILE_WIDTH
    kind = "normalized" if has_gaps and kind == "counts" else kind
    if base is not None:
        _require_logged(values, base, wanted)
        kind = "log"
    if own_models and wanted == "auto" and base is None and values.max() <= 100:
        fits_all = sample.max() <= (1 if values.max() <= 1 else 100)
        if fits_all and (own := _own_model(values, narrow, matrix_name, remarks)):
            return own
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
    if kind == "normalized" and are_intensities(values) and missing_values(raw)[raw == 0].any():
        remarks.warn(
            "Among these intensities are zeros, which usually mean 'not measured'. As values they "
            "lie far below all others, and swamp the fit. Drop such "
            f"features{via('drop_missing', True)}, or ask which genes "
            f"differ{via('question', 'marginal')}, which uses the values present.",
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


def _own_model(values: np.ndarray, narrow: bool, name: str, remarks: Remarks) -> Scale | None:
    """The scale of fractions or of 0 and 1, which no linear model suits and no logarithm mends."""
    if values.max() == 1 and values.min() == 0 and not (values % 1).any():
        remarks.note(f"The matrix '{name}' holds only 0 and 1, so effects are log2 odds ratios.")
        return Scale("none", "binary", depth=None if narrow else "totals")
    if (narrow and are_proportions(values)) or (
        are_fractions(values) and not are_proportions(values)
    ):
        remarks.note(
            f"The matrix '{name}' holds fractions, such as methylation. They are fitted as log2 "
            "odds (M values), and the table also gives the plain difference. If they are not "
            f"fractions, use them as they are{via('normalize', 'none')}."
        )
        return Scale("none", "fraction")
    return None


def as_log_odds(fractions: np.ndarray) -> np.ndarray:
    """The logits of shares of 1 or of 100. Either end is moved halfway to the nearest share."""
    shares = fractions / (100 if fractions.max(initial=0) > 1 else 1)
    inner = np.minimum(shares, 1 - shares)
    edge = np.clip(inner[inner > 1e-9].min(initial=1) / 2, 1e-4, 0.01)
    shares = np.clip(shares, edge, 1 - edge)
    return np.log(shares / (1 - shares))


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


def _automatic(kind: str, narrow: bool, values: np.ndarray) -> Normalization:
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
    # Nothing measured is larger, and unlogging would level the totals.
    top = values.max(initial=0)
    possible = [base for base in LOG_BASES if top * np.log2(base) <= LARGEST_LOG_INTENSITY]
    if len(possible) == 1:
        return possible[0]
    if possible and len(values) > 1:
        totals = {base: unlog(values, base).sum(axis=1) for base in possible}
        (least, base), (second, _), *_ = sorted(
            (it.std() / it.mean(), b) for b, it in totals.items()
        )
        # Totals that are equal in any base, as after quantile normalisation, show none.
        if least < 0.01 and second > max(3 * least, 1e-3):
            return base
    if stored_base is not None:
        return stored_base
    # Single cells are logged by scanpy or Seurat. Arrays, proteins and bulk come in base 2.
    natural = top <= _LARGEST_NATURAL_LOG and np.mean(values == 0) > 0.3
    remarks.warn(
        "The values do not show the base of their logarithm. Fold changes assume "
        f"{'natural' if natural else 'base 2'} logarithms: if that is wrong, so is their size. "
        f"Set the base{via('log_base')}.",
        "values",
    )
    return np.e if natural else 2.0


def with_missing_as_zero(matrix: Any, sample: Any) -> Array | None:
    """The matrix with 0 for each missing value, which sums pass over as over the zeros of counts.

    None if no value is missing, or if the values are counts, which cannot be.
    """
    block = dense(sample[:: max(1, sample.shape[0] // 20)])
    if not missing_values(block).any() and not (
        isinstance(matrix, np.ndarray) and np.isnan(matrix.sum())
    ):
        return None
    if value_kind(sample) == "counts":
        return None
    size = 20 * matrix.shape[0] * matrix.shape[1]
    require_memory(size, "A table with missing values", f"Use fewer cells{via('subset')}.")
    values = dense(sample_rows(matrix, matrix.shape[0]), float)
    return np.where(missing_values(values), 0, np.where(values == 0, _MEASURED_ZERO, values))


def filled(values: Array) -> Array:
    """The values with each gene's mean in place of its missing ones: to draw, not to test."""
    present = values != 0
    return np.where(present, values, values.sum(axis=0) / np.maximum(present.sum(axis=0), 1))
