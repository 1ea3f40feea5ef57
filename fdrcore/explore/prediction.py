"""How well a list predicts the response, in rows that played no part in choosing it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.analysis.result import Result, analyze
from fdrcore.errors import InputError
from fdrcore.experiment import Experiment
from fdrcore.experiment.labels import is_constant_within
from fdrcore.explore.refitting import step_progress
from fdrcore.explore.surveying import survey
from fdrcore.explore.weights import apply_weights, fit_weights, values_of
from fdrcore.glm import FAMILIES
from fdrcore.matrix.layers import get_matrix
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.progress import Progress
from fdrcore.text import counted

MOST_GENES, _MOST_ROWS = 500, 20_000
_FOLD = "fdrcore fold"


@dataclass(frozen=True, eq=False)
class Signature:
    """A list's weights, and how well such a list predicts."""

    weights: pd.DataFrame
    metric: str  # "AUC", "R²" or "concordance".
    value: float
    error: float  # Standard.
    folds: pd.DataFrame  # Each one's `value`, held-out `rows` and number of `genes`.
    summary: str


def signature(
    result: Result,
    adata: AnnData,
    *,
    folds: int = 5,
    n_jobs: int = -1,
    progress: Progress | None = None,
) -> Signature:
    """Cross-validates the whole analysis: each fold screens, selects and weighs genes anew.

    `adata` is the data that gave `result`. Where donors are known, whole donors are held out.
    """
    design, settings = result.analysis.design, result.analysis.settings
    experiment, rows = design.experiment, design.cells["row"].to_numpy()
    _require_possible(result, adata, folds)
    y, family = experiment.modelled_response, design.response_family
    fold_of, held_out = _deal(experiment, folds, settings.seed)
    found, count = survey(adata, design.matrix, settings.normalize), int(fold_of.max()) + 1
    used = np.sort(np.random.default_rng(0).permutation(len(y))[:_MOST_ROWS])

    def weights_of(names: list[str], among: Array) -> pd.DataFrame:
        values = values_of(found, names[:MOST_GENES], rows[among])
        return fit_weights(values, names[:MOST_GENES], y[among], family, found.scale.label)

    records = []
    for fold in range(count):
        report = step_progress(progress, fold, count)
        names = _select_among(result, adata, rows[fold_of != fold], n_jobs=n_jobs, progress=report)
        train, test = used[fold_of[used] != fold], used[fold_of[used] == fold]
        weights = weights_of(names, train)
        scores = apply_weights(weights, values_of(found, names[:MOST_GENES], rows[test]))
        records.append((_accuracy(family, scores, y[test], y[train]), len(test), len(names)))
    table = pd.DataFrame(records, columns=["value", "rows", "genes"])
    if (values := table["value"].dropna()).size < 2:
        raise InputError("Too few of the held-out rows differ in their response. Use fewer folds.")
    value, error = float(values.mean()), _standard_error(values, count, experiment)
    kind = FAMILIES[family]
    metric = "AUC" if kind.two_groups else "concordance" if kind.survival else "R²"
    summary = _summary(metric, value, error, table, held_out, len(result.names))
    return Signature(weights_of(result.names, used), metric, value, error, table, summary)


def _standard_error(values: pd.Series, folds: int, experiment: Experiment) -> float:
    """The folds share most of their rows, so they vary less than new data sets would."""
    error = float(values.std() * np.sqrt(1 / len(values) + 1 / (folds - 1)))
    y, units = experiment.modelled_response, experiment.units
    if not (experiment.has_groups or experiment.event):
        return error
    # A few folds can agree by luck. This bounds the error of a share of pairs.
    units = np.arange(len(y)) if units is None else units
    kinds = [y > 0] if experiment.event else [y > 0, y <= 0]
    fewest = min(len(np.unique(units[kind])) for kind in kinds)
    return max(error, float(np.sqrt(values.mean() * (1 - values.mean()) / fewest)))


def _require_possible(result: Result, adata: AnnData, folds: int) -> None:
    if not isinstance(result, Result):
        raise InputError("A signature is made from one list: give a Result, as from .select().")
    design = result.analysis.design
    if not isinstance(folds, int) or folds < 2:
        raise InputError(f"Give 2 or more folds, not {folds!r}.")
    if design.experiment.factorial:
        raise InputError(
            "A signature predicts two groups, a number or survival. Compare two groups."
        )
    design.require_all_cells()
    if not design.has_rows_of(adata.obs_names):
        raise InputError("That is not the data set that was analysed. Give that one.")


def _deal(experiment: Experiment, folds: int, seed: int) -> tuple[Array, str]:
    """Each row's fold, and what was held out. Every fold gets its share of each kind of unit."""
    y, donors, noun = experiment.modelled_response, experiment.donor_codes, experiment.row_noun
    has_kinds = experiment.has_groups or experiment.survival is not None
    choices = [(np.arange(len(y)), f"some {noun}s")]
    if donors.max() >= 0:
        units = np.unique(np.where(donors < 0, -1 - np.arange(len(y)), donors), return_inverse=True)
        choices.insert(0, (units[1], f"whole donors ('{experiment.donor_column}')"))
    for codes, name in choices:
        first = np.unique(codes, return_index=True)[1]
        is_nested = is_constant_within(y, codes)
        kinds = (y[first] > 0) * 1 if has_kinds and is_nested else np.zeros(len(first), int)
        least = np.bincount(kinds).min() if experiment.has_groups else len(first) // (1 + is_nested)
        if (count := min(folds, int(least))) >= 2:
            order = np.lexsort((np.random.default_rng(seed).random(len(first)), kinds))
            return (np.argsort(order) % count)[codes], name
    raise InputError(f"There are too few {noun}s to hold any out. Add more.")


def _select_among(result: Result, adata: AnnData, rows: Array, **running: Any) -> list[str]:
    settings, matrix = result.analysis.settings, get_matrix(adata, result.analysis.design.matrix)
    labels = np.where(np.isin(np.arange(adata.n_obs), rows), "in", "out")
    # The same matrix, which may be on disk, under another sheet.
    part = AnnData(matrix.values, adata.obs.assign(**{_FOLD: labels}), matrix.var, dict(adata.uns))
    chosen = replace(settings, layer=None, subset={_FOLD: "in"})
    try:
        return analyze(part, chosen, **running).select(result.q, result.f, result.offset).names
    except InputError as error:
        raise InputError(
            f"With some rows held out, the analysis cannot be made. {error.finding.template}"
        ) from None


def _accuracy(family: str, scores: Array, y: Array, trained_on: Array) -> float:
    """NaN where these rows have nothing to tell apart."""
    from sklearn.metrics import roc_auc_score

    kind = FAMILIES[family]
    if kind.two_groups:
        return float(roc_auc_score(y, scores)) if np.ptp(y) else np.nan
    if kind.survival:
        return concordance(scores, y)
    predicted = np.exp(np.minimum(scores, 50)) if kind.counts else scores
    total = np.sum((y - trained_on.mean()) ** 2)
    return float(1 - np.sum((y - predicted) ** 2) / total) if total else np.nan


def concordance(scores: Array, y: Array) -> float:
    """Harrell's: of the pairs whose order is known, the share whose earlier event scores higher."""
    agreeing = pairs = 0.0
    for score, time in zip(scores[y > 0], y[y > 0], strict=True):
        later = scores[(np.abs(y) > time) | (y == -time)]
        agreeing += np.sum(later < score) + np.sum(later == score) / 2
        pairs += len(later)
    return agreeing / pairs if pairs else np.nan


def _summary(
    metric: str, value: float, error: float, table: pd.DataFrame, held_out: str, size: int
) -> str:
    least, most = table["genes"].min(), table["genes"].max()
    genes = counted(most, "gene") if least == most else f"{least:,} to {most:,} genes"
    capped = f" The weights are of the strongest {MOST_GENES}." * bool(max(size, most) > MOST_GENES)
    return (
        f"The cross-validated {metric} is {value:.2f} ± {error:.2f}, where "
        f"{0 if metric == 'R²' else 0.5} is no better than a guess and 1 is perfect. Each of "
        f"{len(table)} folds held out {held_out}, screened and selected anew from the rest, and "
        f"found {genes}.{capped}"
    )
