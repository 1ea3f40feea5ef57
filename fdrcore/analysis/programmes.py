"""From selected programmes back to their genes and cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.design import Design
from fdrcore.glm.results import Fit, Selection
from fdrcore.runtime.arrays import standardised

IN_NO_SET = "in no gene set"


class TestedSets(NamedTuple):
    """The sets that a fit tested: the design's programmes, or the nested sets made from them."""

    members: Any  # CSR, sets by genes: each member's correlation with the set's score.
    names: list[str]
    genes: tuple[str, ...]

    @classmethod
    def of(cls, fit: Fit, design: Design) -> "TestedSets":
        members = design.programmes if fit.nesting is None else fit.nesting.members
        return cls(members, fit.feature_names.tolist(), design.names)

    def loadings(self, place: int) -> pd.Series:
        """One set's genes, with their correlations with its score, the truest first."""
        row = self.members[[place]]
        loadings = pd.Series(row.data, [self.genes[gene] for gene in row.indices])
        return loadings.sort_values(key=np.abs, ascending=False, kind="stable")

    def best_for_genes(self, selection: Selection) -> np.ndarray:
        """Each gene's best-ranked set; the weakest of all for a gene in none."""
        members, ranks = self.members.tocoo(), np.argsort(selection.order)
        best = np.full(len(self.genes), len(ranks) - 1)
        np.minimum.at(best, members.col, ranks[members.row])
        return selection.order[best]

    def scores(self, design: Design, names: Sequence[str]) -> pd.DataFrame:
        """Cells by these sets: the mean of the standardised genes, each with its sign."""
        columns = {}
        for name in names:
            members = self.loadings(self.names.index(name))
            values = design.dense(list(members.index)).astype(float)
            columns[name] = standardised(values) @ np.sign(members) / len(members)
        return pd.DataFrame(columns, index=design.cells.index)


def by_gene(selection: Selection, sets: TestedSets) -> pd.DataFrame:
    """The selection's table with a row per gene. Within a programme, its truest genes lead."""
    units = sets.best_for_genes(selection)
    loadings = np.asarray(sets.members[units, np.arange(len(units))])
    table = (
        selection.table.iloc[units].reset_index(drop=True).rename(columns={"feature": "programme"})
    )
    outside, effects = loadings == 0, table["effect"] * np.sign(loadings)
    table.loc[outside, table.select_dtypes("float").columns] = np.nan
    table.loc[outside, ["programme", "selected", "status"]] = "", False, IN_NO_SET
    return table.assign(
        rank=np.argsort(np.lexsort((-np.abs(loadings), table["rank"], outside))) + 1,
        effect=effects,
        direction=np.select([effects > 0, effects < 0], ["up", "down"], "none"),
    )


def programme_table(selection: Selection, sets: TestedSets, design: Design) -> pd.DataFrame:
    table = selection.table.rename(columns={"feature": "programme"}).sort_values("rank")
    genes = [list(sets.loadings(programme).index) for programme in table.index]
    table.insert(3, "size", list(map(len, genes)))
    own = sets.members.sign() @ np.nan_to_num(own_changes(design.genes).to_numpy())
    ways = np.select([own > 0, own < 0], ["up", "down"], "none")[table.index]
    table.insert(table.columns.get_loc("direction") + 1, "own_direction", ways)
    return table.assign(genes=genes)


def own_changes(genes: Any) -> Any:
    """How each gene moves with the response when taken alone, for a table or for one row."""
    own = genes.get("correlation", genes.get("log2_fold_change"))
    return genes["mean_case"] - genes["mean_reference"] if own is None else own


def describe_direction(programme: Any) -> str:
    """The direction of a row of the table of programmes, in words."""
    given, own = programme.direction, programme.own_direction
    if {given, own} == {"up", "down"}:
        return f"{given} given the other genes, but {own} on its own"
    return f"{given}, also on its own" if given == own else given
