"""A marginal result in the layout of scanpy's `rank_genes_groups`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from fdrcore.analysis import Analysis, BatchResult, Result
from fdrcore.errors import InputError
from fdrcore.experiment.labels import as_labels, match_labels
from fdrcore.findings import via


def can_be_ranked(result: Result) -> bool:
    analysis = result.analysis
    return analysis.is_marginal and analysis.design.experiment.has_two_groups


def ranked_groups(
    selection: Result | BatchResult, obs: pd.DataFrame, key: str
) -> tuple[dict[str, Any], dict[str, pd.Categorical]]:
    """The entry for `.uns`, and any column that scanpy needs in `.obs` to find its groups.

    Selected genes that go up come first, and those that go down last, as scanpy reads them.
    """
    if isinstance(selection, Result):
        results, by = {str(selection.analysis.design.experiment.case_label): selection}, None
    else:
        results, by = selection.results, selection.by
    if not all(map(can_be_ranked, results.values())):
        raise InputError(
            "scanpy's layout holds a comparison of two groups, or markers, by the marginal "
            f"question{via('question', 'marginal')}."
        )
    tables = {label: _statistics(result) for label, result in results.items()}
    # Groups of a batch may test different genes, and the layout wants as many for each.
    names = pd.Index(pd.unique(np.hstack([table.index for table in tables.values()])))
    blank = {"scores": 0.0, "logfoldchanges": 0.0, "pvals": 1.0, "pvals_adj": 1.0}
    for label, table in tables.items():
        rest = pd.DataFrame(blank, index=names.difference(table.index))
        parts = table[table["scores"] >= 0], rest, table[table["scores"] < 0][::-1]
        tables[label] = pd.concat(parts).rename_axis("names").reset_index()
    first = next(iter(results.values())).analysis
    design, experiment = first.design, first.design.experiment
    groupby, columns = by or experiment.response, {}
    # scanpy's titles read "{group} vs. {reference}".
    reference = experiment.reference_label if first.settings.reference else "rest"
    if by:
        contrasts = {each.analysis.design.experiment.contrast for each in results.values()}
        reference = f"itself ({contrasts.pop() if len(contrasts) == 1 else experiment.response})"
    elif groupby in obs and (merged := _merged_groups(obs[groupby], first)) is not None:
        groupby = f"{key}_compared"
        columns[groupby] = merged
    params = {
        "groupby": groupby,
        "reference": reference,
        "method": "fdrcore",
        "use_raw": design.matrix == "raw",
        "layer": None if design.matrix in ("X", "raw") else design.matrix.removeprefix("layers/"),
        "corr_method": "benjamini-hochberg",
    }
    entry: dict[str, Any] = {"params": params}
    for column in ("names", *blank):
        kind = object if column == "names" else float
        arrays = [table[column].to_numpy(kind) for table in tables.values()]
        entry[column] = np.rec.fromarrays(arrays, dtype=[(label, kind) for label in tables])
    return entry, columns


def _merged_groups(column: pd.Series, analysis: Analysis) -> pd.Categorical | None:
    """The labels as they were compared, if either side joins several."""
    labels, settings, experiment = as_labels(column), analysis.settings, analysis.design.experiment
    known = list(labels.categories)
    case, reference = (
        match_labels(side or (), known, settings.response)
        for side in (settings.case, settings.reference)
    )
    if reference and not case:
        case = [label for label in known if label not in reference]
    if len(case) < 2 and len(reference) < 2:
        return None
    names = dict.fromkeys(case, experiment.case_label)
    names |= dict.fromkeys(reference, experiment.reference_label)
    return pd.Categorical(pd.Series(labels, dtype=object).replace(names))


def _statistics(result: Result) -> pd.DataFrame:
    """scanpy's columns by the names in `.var`, in the order of the gene table."""
    table, design = result.table.fillna({"effect": 0}), result.analysis.design
    p = np.ones(len(table)) if design.experiment.withheld else table["p_value"].to_numpy()
    columns = {
        "scores": np.copysign(np.maximum(table["z"].abs(), 1e-300), table["effect"]),
        "logfoldchanges": table["effect"],
        "pvals": p,
        "pvals_adj": false_discovery_control(p),
    }
    found = pd.DataFrame(columns).set_axis(design.genes["var_name"].to_numpy()[table.index])
    return found[~found.index.duplicated()]
