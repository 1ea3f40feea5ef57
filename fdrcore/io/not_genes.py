"""Features that are no genes: summaries, totals, control probes, and other ranks of the same."""

import re
from itertools import compress

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.findings import via
from fdrcore.io.context import Context
from fdrcore.io.dataset import Report
from fdrcore.io.features import feature_types, is_gene_expression
from fdrcore.io.tables.vocabulary import NOT_A_GENE, is_plain_word, stem
from fdrcore.matrix.blocks import is_on_disk, sample_rows
from fdrcore.matrix.layers import get_matrix
from fdrcore.matrix.value_kinds import total_column, zeroed
from fdrcore.runtime.arrays import dense
from fdrcore.text import counted, listed

_CONTROL = re.compile(
    r"(neg(ative|prb)|blank|falsecode|\w*(control|codeword|intergenic_region))[\W_]*\d+"
    r"|neg[\W_]?(probe|control).*|(neg|pos)_[A-H](\(.*\))?",
    re.IGNORECASE,
)
_LINEAGE = re.compile(r"(.+?)\s*[|;][^|;]*")
_JUDGED_ROWS = 200


def only_genes(adata: AnnData, context: Context) -> AnnData:
    """Leave out the features that are no genes. They would be tested, and skew every total."""
    report = context.report
    for rule, noun, reason, say in (
        (_summaries, "summary row", "They are not genes.", report.warn),
        (_other_levels, "row", "They count the same reads again, at another level.", report.warn),
        (_totals, "total", "It is the sum of the others.", report.warn),
        (_controls, "control probe", "They measure only the background.", report.note),
    ):
        found = rule(adata, report) & ~adata.var_names.isin(context.options.gene_columns)
        if not found.any() or found.all():
            continue
        names = listed(adata.var_names[found], 3 if rule is _other_levels else 10)
        what = f"{counted(int(found.sum()), noun)}: {names}"
        if is_on_disk(get_matrix(adata).values):
            types = feature_types(adata.var)
            genes = "Gene Expression" if types is None else types
            adata.var["feature_types"] = np.where(found, "Summary", genes)
            say(f"Not counted as genes are {what}.")
        else:
            adata = adata[:, ~found].copy()
            say(f"Left out {what}. {reason}")
    return adata


def _some_rows(adata: AnnData) -> np.ndarray:
    if adata.X is None:
        return np.zeros((1, adata.n_vars))
    return zeroed(dense(sample_rows(adata.X, _JUDGED_ROWS), float))


def _summaries(adata: AnnData, report: Report) -> np.ndarray:
    return np.array([bool(NOT_A_GENE.fullmatch(str(name))) for name in adata.var_names])


def _other_levels(adata: AnnData, report: Report) -> np.ndarray:
    """Rows named A and A|B, where A holds B. Of two levels the totals stay; of more, one rank."""
    names = pd.Index(adata.var_names.astype(str))
    lineages = [_LINEAGE.fullmatch(name) for name in names]
    places = {name: at for at, name in enumerate(names)}
    parents = np.array([places.get(each[1], -1) if each else -1 for each in lineages])
    is_part, none = parents >= 0, np.zeros(len(names), bool)
    if is_part.mean() < 0.25:
        return none
    values = _some_rows(adata)
    parts = pd.DataFrame(values[:, is_part].T).groupby(parents[is_part]).sum()
    if values.min() < 0 or np.mean(parts <= 1.01 * values[:, parts.index].T + 1e-3) < 0.9:
        report.warn(
            f"Some features, such as {listed(names[is_part], 1)}, are named as parts of others, "
            "but their values do not add up. If they are parts, keep one level only."
        )
        return none
    depths = np.array([len(re.findall("[|;]", name)) for name in names])
    if np.ptp(depths) == 1:
        return is_part
    are_species = np.array([bool(re.search(r"[|;]\s*s__[^|;]*$", name)) for name in names])
    return ~are_species if are_species.any() else depths < depths.max()


def _totals(adata: AnnData, report: Report) -> np.ndarray:
    """A row of sums, under any name. Sparse matrices and those on disk are not given one."""
    if not isinstance(adata.X, np.ndarray):
        return np.zeros(adata.n_vars, bool)
    values = _some_rows(adata)
    found = np.arange(adata.n_vars) == total_column(values)
    wholes = values[:, ~found].sum(axis=1) / 100
    times, are_percentages = round(wholes[0]), values.max() < 100.01 and (values % 1).any()
    if are_percentages and len(wholes) > 2 <= times <= 9 and np.allclose(wholes, times, atol=0.002):
        report.warn(
            f"Each cell's values add up to {100 * times}. If they are percentages at {times} "
            "ranks, everything is counted that often: keep one rank only."
        )
    return found


def _controls(adata: AnnData, report: Report) -> np.ndarray:
    """Series of probes that bind nothing, and so give far less than the average gene."""
    names, genes = list(map(str, adata.var_names)), is_gene_expression(adata.var)
    named = genes & [bool(_CONTROL.fullmatch(name)) for name in names]
    suspected = named | (genes & _appended_series(names))
    faint = np.zeros(len(names), bool)
    if not 0 < 2 * suspected.sum() < genes.sum():
        return faint
    means = _some_rows(adata).mean(axis=0)
    series = pd.Series(means[suspected]).groupby([stem(it) for it in compress(names, suspected)])
    faint[suspected] = series.transform("mean") < means[genes & ~suspected].mean() / 2
    if (unsure := named != faint).any():
        report.warn(
            f"These may be control probes, but were kept: {listed(compress(names, unsure))}. If "
            f"they are, leave them out{via('exclude')}."
        )
    return named & faint


def _appended_series(names: list[str]) -> np.ndarray:
    """Numbered words after the last of a panel's symbols, as Empty1 and Empty2 after ZAP70."""
    start = len(names)
    if 2 * sum(map(str.isupper, names)) > start:
        while names[start - 1][-1:].isdigit() and is_plain_word(
            names[start - 1].rstrip("0123456789"), among_capitals=True
        ):
            start -= 1
    is_series = len(names) - start >= 3 * max(1, len(set(map(stem, names[start:]))))
    return (np.arange(len(names)) >= start) & is_series
