"""One gene at a time: its values, its neighbours, and why it is or is not on the list."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.analysis.programmes import own_changes
from fdrcore.analysis.result import Analysis, Result
from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment.settings import Settings
from fdrcore.matrix.expression import Expression
from fdrcore.matrix.layers import get_matrix
from fdrcore.runtime.arrays import standardised
from fdrcore.text import call_rows, suggestion
from fdrcore.values import screen
from fdrcore.values.gathering import MAX_PLOTTED_CELLS, correlations
from fdrcore.values.scale import filled

_STRONG_CORRELATION = 0.5
_LOOSER_QS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)

_components: WeakKeyDictionary[Design, dict[int, np.ndarray]] = WeakKeyDictionary()


def gene_values(
    analysis: Analysis, name: str, adata: AnnData | None = None, max_cells: int = MAX_PLOTTED_CELLS
) -> pd.DataFrame:
    """A gene's value in a sample of the cells, beside their labels and map coordinates.

    `adata` is needed only for a gene that was not tested.
    """
    shown = analysis.design.sample(max_cells)
    cells = shown.cells.filter(["embedding_1", "embedding_2", "group", "donor"])
    if "embedding_1" not in cells:
        known = _components.setdefault(analysis.design, {})
        if max_cells not in known:
            known[max_cells] = _principal_components(shown.variable_values())
        cells["embedding_1"], cells["embedding_2"] = known[max_cells].T
    cells.insert(0, "value", _values(shown, _find(shown, name), adata))
    cells.insert(1, "y", shown.experiment.y)
    if shown.scale.zero_is_missing:
        return cells[np.isfinite(cells["value"]) & (cells["value"] != 0)]
    return cells


def programme_values(analysis: Analysis, name: str) -> pd.DataFrame:
    """A programme's score in a sample of the cells, beside their labels."""
    shown = analysis.design.sample()
    return shown.cells.filter(["group"]).assign(
        value=analysis.required_sets().scores(shown, [name])[name].to_numpy(), y=shown.experiment.y
    )


def correlated_genes(
    analysis: Analysis, name: str, adata: AnnData | None = None, top: int = 10
) -> pd.DataFrame:
    """The tested genes that rise and fall most closely with this one, in a sample of cells."""
    shown = analysis.design.sample()
    gene = _find(shown, name)
    values = _values(shown, gene, adata).astype(float)
    if shown.scale.zero_is_missing:
        values = filled(np.nan_to_num(values, neginf=0))
    table = pd.DataFrame(
        {"feature": shown.names, "correlation": correlations(shown.complete(), values)}
    )
    table = table[table["feature"] != gene["feature"]]
    table = table.sort_values("correlation", key=np.abs, ascending=False, kind="stable")
    return table.head(top).reset_index(drop=True)


def explain_gene(result: Result, name: str) -> str:
    """Why a gene is on the list, or at which step it fell out and what would bring it back."""
    analysis = result.analysis
    try:
        gene = _find(analysis.design, name)
    except InputError as error:
        return str(error)
    name = gene["feature"]
    if gene["status"] != screen.TESTED:
        why = _why_not_tested(gene, analysis.settings, analysis.design)
        return call_rows(f"{name} was not tested: {why}", analysis.design.experiment.row_noun)
    row = result.table.loc[analysis.design.names.index(name)]
    if row["status"] != screen.TESTED:
        return f"{name} passed the screen but could not be tested. Its status is: {row['status']}."
    standing = f"It ranks {int(row['rank']):,} of {len(result.table):,} tested genes."
    if withheld := analysis.design.experiment.withheld:
        sentences = [f"{name} is not selected, because {withheld}.", standing]
    elif analysis.is_marginal or row.get("programme", name) != name:
        verdict = f"{name} is {'' if row['selected'] else 'not '}selected at q = {result.q:g}"
        sentences = [f"{verdict}{_own_evidence(row)}.", standing]
        sentences += [] if row["selected"] else _looser_q(result, name)
    elif row["selected"]:
        sentences = [
            f"{name} is selected at q = {result.q:g}: it says something about "
            f"'{analysis.design.experiment.response}' that the other tested genes do not.",
            standing,
        ]
        if row["effect"] * own_changes(row) < 0:
            sentences.append(
                f"Its direction is '{row['direction']}' with the other genes held fixed, although "
                "alone it moves the other way: it may serve to correct for related genes."
            )
    else:
        sentences = [f"{name} was tested and is not selected at q = {result.q:g}.", standing]
        sentences += _why_not_selected(result, row)
    if "donors_agreeing" in row:
        sentences.append(
            f"Its direction agrees in {row['donors_agreeing']} of {row['donors_compared']} donors "
            f"(FDR {row['pseudobulk_fdr']:.2g}, with donors as the units)."
        )
    return " ".join(sentences)


def _why_not_tested(gene: pd.Series, settings: Settings, design: Design) -> str:
    remedy = " Include it by name to test it."
    if gene["status"] == screen.RARE:
        return (
            f"it is detected in {gene['detected']:.1%} of the cells, and the screen asks for "
            f"{screen.describe_detection(design.least_detected, settings, design.n_cells)}.{remedy}"
        )
    if gene["status"] == screen.STEADY:
        return (
            f"it ranks {int(gene['variance_rank']):,} by variability, and the screen keeps the "
            f"first {settings.top_genes:,}. Keep more genes, or include it by name."
        )
    return {
        screen.LOW: f"it has too few counts to show a change.{remedy}",
        screen.EXCLUDED: "it is on the list of genes to leave out.",
        screen.MITOCHONDRIAL: f"mitochondrial genes are left out.{remedy}",
        screen.RIBOSOMAL: f"ribosomal genes are left out.{remedy}",
        screen.OTHER_TYPE: f"its feature type is not among those analysed.{remedy}",
        screen.MISSING: "it has missing values, and such features are dropped.",
        screen.ANNOTATION: "it serves as the response, a covariate or another annotation.",
    }[gene["status"]]


def _why_not_selected(result: Result, row: pd.Series) -> list[str]:
    analysis, name = result.analysis, row["feature"]
    shown = analysis.design.sample()
    alone = float(correlations(shown.dense([name]), shown.experiment.y)[0])
    # About three standard errors of a correlation.
    if abs(alone) * np.sqrt(len(shown.experiment.y)) < 3:
        sentences = [
            f"Even alone it shows no clear link to the response (correlation {alone:.2f})."
        ]
    else:
        sentences = [
            f"Alone it does follow the response (correlation {alone:.2f}), but a gene is selected "
            "only if it clearly adds to what the other genes already tell."
        ]
        closest = correlated_genes(analysis, name, top=1).iloc[0]
        if abs(closest["correlation"]) >= _STRONG_CORRELATION:
            chosen = closest["feature"] in result.names
            sentences.append(
                f"It overlaps with {closest['feature']} (correlation {closest['correlation']:.2f})"
                + (", which is selected." if chosen else "; of two such genes, neither may be.")
            )
    if (check := result.selection.self_check) and check.proposed > len(result.names):
        sentences.append(
            f"The self-check cut the list from {check.proposed:,} to {len(result.names):,}, since "
            "genes can stand in for each other in these data."
        )
    return sentences + _looser_q(result, name)


def _looser_q(result: Result, name: str) -> list[str]:
    for q in _LOOSER_QS:
        if q > result.q and name in result.analysis.select(q, result.f, result.offset).names:
            return [f"It would be selected at q = {q:g}."]
    return []


def _own_evidence(row: pd.Series) -> str:
    if "programme" in row:
        return f", like its programme {row['programme']}, whose genes are not told apart"
    if "shape" in row:
        return f". Its shape is: {row['shape']}"
    name = next(it for it in ("hazard_ratio", "log2_fold_change", "effect") if f"{it}_low" in row)
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return (
        f". Its {name.replace('_', ' ')} is {row[name]:.3g} (95% interval {low:.3g} to {high:.3g})"
    )


def _find(design: Design, name: str) -> pd.Series:
    table = design.screen
    rows = np.flatnonzero(table["feature"] == name)
    if not len(rows):
        rows = screen.find_genes(table, [name.strip()])[name.strip()]
    if not len(rows):
        raise InputError(
            f"There is no gene '{name}' in the matrix '{design.matrix}'."
            + suggestion(name, table["feature"])
        )
    return table.iloc[rows[0]]


def _values(design: Design, gene: pd.Series, adata: AnnData | None) -> np.ndarray:
    if gene["status"] == screen.TESTED:
        return design.dense([gene["feature"]])[:, 0]
    if adata is None or not (design.has_rows_of(adata.obs_names) and design.has_genes_of(adata)):
        raise InputError(
            f"{gene['feature']} was not tested, so the analysis does not keep its values. Open "
            "the data file that was analysed to see them."
        )
    rows, totals = (design.cells[name].to_numpy() for name in ("row", "total"))
    matrix = get_matrix(adata, design.matrix).values
    expression = Expression(matrix, rows, totals, design.scale.normalization)
    return expression.extract(np.array([gene.name]))[:, 0]


def _principal_components(values: np.ndarray) -> np.ndarray:
    from sklearn.utils.extmath import randomized_svd

    left, lengths, _ = randomized_svd(standardised(values), 2, random_state=0)
    return left * lengths
