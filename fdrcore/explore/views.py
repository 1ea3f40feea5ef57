"""Small tables behind the plots of a result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fdrcore.analysis import BatchResult
from fdrcore.analysis.result import Analysis, MirrorChoice, Result
from fdrcore.design import Design
from fdrcore.marginal.columns import effect_columns
from fdrcore.runtime.arrays import dense
from fdrcore.values.scale import filled

_MOST_SHAPES, _SHAPE_ROWS, _MOST_COLUMNS, _MARKER_GENES = 12, 60, 48, 40
_USUAL_QS = (0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)


def selection_curve(
    analysis: Analysis,
    f: MirrorChoice = "product",
    offset: int = 1,
    qs: Sequence[float] | None = None,
) -> pd.DataFrame:
    """The number of genes selected at each q."""
    levels = list(_USUAL_QS if qs is None else qs)
    sizes = [len(analysis.select(q, f, offset).names) for q in levels]
    return pd.DataFrame({"q": levels, "selected": sizes})


def plot_groups(design: Design) -> pd.Categorical:
    """Each cell's group, reference first. A numeric response is cut into quartiles."""
    if "group" in design.cells:
        return design.cells["group"].array
    if design.experiment.survival is not None:
        times, events = design.experiment.survival.T
        is_late = times > np.median(times[events > 0])
        codes = np.where(events > 0, is_late, 2)
        kinds = pd.Categorical.from_codes(codes, ["early event", "late event", "censored"])
        return kinds.remove_unused_categories()
    edges = np.unique(np.quantile(design.experiment.y, [0.25, 0.5, 0.75]))
    _, codes = np.unique(np.searchsorted(edges, design.experiment.y), return_inverse=True)
    spans = pd.Series(design.experiment.y).groupby(codes).agg(["min", "max"]).to_numpy()
    for digits in (3, 17):
        labels = [" to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in span)) for span in spans]
        if len(set(labels)) == len(labels):
            break
    return pd.Categorical.from_codes(codes, labels)


def group_summary(design: Design, names: Sequence[str]) -> pd.DataFrame:
    """For a dot plot: per gene and group, the mean, its z-score, and the percent detected."""
    values, groups = design.dense(names), plot_groups(design)
    detected, zero_is_missing = values != 0, design.scale.zero_is_missing
    values = filled(values) if zero_is_missing else values
    centre, spread = values.mean(axis=0, dtype=float), values.std(axis=0, dtype=float)
    spread[spread == 0] = 1
    parts = []
    for code, group in enumerate(groups.categories):
        members, seen = values[groups.codes == code], detected[groups.codes == code]
        mean = (filled(members * seen) if zero_is_missing else members).mean(axis=0, dtype=float)
        scaled = (mean - centre) / spread
        if zero_is_missing:
            scaled *= mean != 0
        columns = {"mean": mean, "pct": 100 * seen.mean(axis=0), "scaled_mean": scaled}
        parts.append(pd.DataFrame({"feature": list(names), "group": group} | columns))
    return pd.concat(parts, ignore_index=True)


def heat_table(design: Design, names: Sequence[str]) -> pd.DataFrame:
    """Genes by (group, unit): each gene against its own mean, in standard deviations.

    The units are the samples, or else the donors, where they are few; otherwise whole groups.
    """
    values, groups, cells = design.log_values(names), plot_groups(design), design.cells
    if design.scale.zero_is_missing:
        values[design.dense(names) == 0] = np.nan
    table = pd.DataFrame(values, columns=list(names))
    units = np.full(len(cells), "", object)
    if design.experiment.row_noun == "sample" and len(cells) <= _MOST_COLUMNS:
        units = cells.index.to_numpy()
    elif "donor" in cells and len(design.samples) <= _MOST_COLUMNS and "group" in cells:
        units = cells["donor"].array
    means = table.groupby([groups, units], observed=True).mean()
    whole = means if len(means) > len(groups.categories) else table
    return ((means - whole.mean()) / whole.std().where(lambda spread: spread > 0, 1)).T


def mean_levels(design: Design) -> np.ndarray:
    """Each tested gene's mean where it was measured; in log2, if the values are logs."""
    X, scale = design.X, design.scale
    counts = dense((X != 0).sum(axis=0)).ravel() if scale.zero_is_missing else X.shape[0]
    means = dense(X.sum(axis=0), float).ravel() / np.maximum(counts, 1)
    if scale.base is None:
        return means
    if scale.is_plain_log:
        return means * np.log2(scale.base)
    return np.log2(np.maximum(scale.base**means - 1, 1e-4))


def donor_means(design: Design, name: str) -> pd.DataFrame:
    """A tested gene's mean in each donor and group; empty without donors or for other genes."""
    if name not in design.names:
        return design.samples.iloc[:0].assign(mean=0.0)
    return design.samples.assign(mean=design.sample_means[:, design.names.index(name)])


def shape_table(result: Result) -> pd.DataFrame:
    """For a heat map: the effects of the strongest selected genes, by shape and then gene.

    The commonest shapes come first, and each gets as many rows.
    """
    design, chosen = result.analysis.design, result.table[result.table["selected"]]
    experiment, shapes = design.experiment, chosen["shape"].value_counts().index[:_MOST_SHAPES]
    each = _SHAPE_ROWS // len(shapes)
    shown = pd.concat(chosen[chosen["shape"] == shape].head(each) for shape in shapes)
    effects = shown.set_index(["shape", "feature"])[effect_columns(design)]
    if not experiment.strata:
        effects.insert(0, "reference", 0.0)
        return effects.set_axis(list(experiment.groups), axis=1)
    levels = [f"{group} in " for group in experiment.groups[1:]] or [""]
    return effects.set_axis([level + it for it in experiment.strata for level in levels], axis=1)


def marker_dots(batch: BatchResult) -> pd.DataFrame:
    """For a dot plot of markers: each group's leading genes that go up, in every group."""
    each = max(1, min(5, _MARKER_GENES // len(batch.results)))
    tables = {label: result.table.set_index("feature") for label, result in batch.results.items()}
    leading = (
        table.index[table["selected"] & (table["mean_case"] > table["mean_reference"])][:each]
        for table in tables.values()
        if "mean_case" in table  # An interaction has no markers.
    )
    genes = list(dict.fromkeys(gene for names in leading for gene in names))
    dots = pd.concat(
        table.reindex(index=genes, columns=["mean_case", "pct_case"]).assign(group=label)
        for label, table in tables.items()
    )
    dots = dots.set_axis(["mean", "pct", "group"], axis=1).rename_axis("feature").reset_index()
    dots = dots.dropna(subset="mean").fillna({"pct": 100})
    means = dots.groupby("feature")["mean"]
    scaled = (dots["mean"] - means.transform("mean")) / means.transform("std")
    return dots.assign(scaled_mean=scaled.fillna(0))


def kaplan_meier(analysis: Analysis, values: pd.Series) -> pd.DataFrame:
    """Survival curves of the patients with more and with less of a gene, given by row name.

    The values are cut at the median, which is not tuned to the outcome.
    One row for each patient, by half and in order of time, with the share still `surviving` then.
    """
    from statsmodels.duration.survfunc import SurvfuncRight

    design = analysis.design.sample()
    rows = pd.DataFrame(design.experiment.survival, design.cells.index, ["time", "event"])
    rows["value"] = values
    if (units := design.experiment.units) is not None:
        rows = rows.groupby(units).agg({"time": "first", "event": "first", "value": "mean"})
    rows = rows.dropna().sort_values("time", kind="stable")
    parts = []
    for half, own in rows.groupby(np.where(rows["value"] > rows["value"].median(), "high", "low")):
        steps, shares = np.empty(0), np.empty(0)
        if own["event"].any():
            with np.errstate(all="ignore"):  # Of its standard errors, where the curve reaches zero.
                curve = SurvfuncRight(own["time"], own["event"])
            steps, shares = curve.surv_times, curve.surv_prob
        surviving = np.r_[1.0, shares][np.searchsorted(steps, own["time"], side="right")]
        parts.append(own.assign(half=half, surviving=surviving))
    return pd.concat(parts)
