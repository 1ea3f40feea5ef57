"""A marginal result in the layout of scanpy's `rank_genes_groups`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from fdrcore.analysis import Result
from fdrcore.errors import InputError
from fdrcore.findings import via


def can_be_ranked(result: Result) -> bool:
    analysis = result.analysis
    return analysis.fit.gene_test is not None and analysis.design.experiment.has_two_groups


def ranked_groups(results: Mapping[str, Result], groupby: str) -> dict[str, Any]:
    """Selected genes that go up come first, and those that go down last, as scanpy reads them."""
    if not all(map(can_be_ranked, results.values())):
        raise InputError(
            "scanpy's layout holds a comparison of two groups, or markers, by the marginal "
            f"question{via('question', 'marginal')}."
        )
    tables = {label: _ordered(result) for label, result in results.items()}
    # Groups of a batch may test different genes, and the layout wants as many for each.
    names = pd.Index(pd.unique(np.hstack([table.index for table in tables.values()])))
    blank = {"scores": 0.0, "logfoldchanges": 0.0, "pvals": 1.0, "pvals_adj": 1.0}
    for label, table in tables.items():
        rest = pd.DataFrame(blank, index=names.difference(table.index))
        parts = table[table["scores"] >= 0], rest, table[table["scores"] < 0]
        tables[label] = pd.concat(parts).rename_axis("names").reset_index()
    first = next(iter(results.values())).analysis
    design, reference = first.design, list(first.settings.reference or ())
    params = {
        "groupby": groupby,
        "reference": reference[0] if len(reference) == 1 else "rest",
        "method": "fdrcore",
        "use_raw": design.matrix == "raw",
        "layer": None if design.matrix in ("X", "raw") else design.matrix.removeprefix("layers/"),
        "corr_method": "benjamini-hochberg",
    }
    return {"params": params} | {
        column: np.rec.fromarrays(
            [
                table[column].to_numpy(object if column == "names" else float)
                for table in tables.values()
            ],
            dtype=[(label, object if column == "names" else float) for label in tables],
        )
        for column in ("names", *blank)
    }


def _ordered(result: Result) -> pd.DataFrame:
    table, design = result.table.fillna({"effect": 0}), result.analysis.design
    p = np.ones(len(table)) if design.experiment.withheld else table["p_value"].to_numpy()
    columns = {
        "scores": np.copysign(np.maximum(table["z"].abs(), 1e-300), table["effect"]),
        "logfoldchanges": table["effect"],
        "pvals": p,
        "pvals_adj": false_discovery_control(p),
    }
    ordered = pd.DataFrame(columns).set_axis(design.genes["var_name"].to_numpy()[table.index])
    ordered = ordered[~ordered.index.duplicated()]
    up = ordered["scores"] >= 0
    return pd.concat([ordered[up], ordered[~up][::-1]])
