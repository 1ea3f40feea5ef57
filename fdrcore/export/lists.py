"""Gene lists for other tools: plain text, GMT, and a ranked list for GSEA."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from fdrcore.analysis import Result


def name_list(names: Iterable[str]) -> bytes:
    """One name per line."""
    return _lines([[name] for name in names])


def gene_sets(results: Mapping[str, Result]) -> bytes:
    """GMT: for each result, the selected genes, then those that go up and that go down.

    Each selected programme, or each shape, follows as a set of its own.
    """
    rows = []
    for label, result in results.items():
        name = "_".join(label.split())
        about = f"fdrcore, {result.analysis.design.experiment.contrast}, q = {result.q:g}"
        chosen = result.table[result.table["selected"]]
        rows.append([name, about, *chosen["feature"]])
        for suffix, genes in (("UP", chosen["effect"] > 0), ("DOWN", chosen["effect"] < 0)):
            if genes.any():
                rows.append([f"{name}_{suffix}", about, *chosen["feature"][genes]])
        for shape, members in chosen.groupby("shape")["feature"] if "shape" in chosen else ():
            rows.append([f"{name}_{'_'.join(re.split(r'[,:/ ]+', str(shape)))}", about, *members])
        if result.analysis.design.programmes is not None:
            for row in result.selected_programmes.itertuples():
                suffix = "_".join(row.programme.replace("/", " ").split())
                rows.append([f"{name}_{suffix}", about, *row.genes])
    return _lines(rows)


def ranked_list(result: Result) -> bytes:
    """RNK: every tested gene with a signed score, from the most surely up to the most surely down.

    Most inclusion rates tie at zero, so the score is the normal quantile of the gene's rank.
    """
    from scipy.special import ndtri

    table = result.table[result.table["status"] == "tested"]
    tail = np.arange(1, len(table) + 1) / (len(table) + 1)
    if result.analysis.design.experiment.finds_markers:  # The genes that go up all come first.
        ways = table.groupby(table["effect"] < 0)["rank"]
        tail = (ways.rank() / (ways.transform("size") + 1)).to_numpy()
    scores = np.where(table["effect"] < 0, -1, 1) * -ndtri(tail / 2)
    names = table["feature"].to_numpy()
    return _lines([[names[gene], f"{scores[gene]:.6f}"] for gene in np.argsort(-scores)])


def _lines(rows: list[list[str]]) -> bytes:
    # These formats have no quoting, so a tab or line break inside a name becomes a space.
    return "".join(
        "\t".join(re.sub(r"[\t\r\n]", " ", field) for field in row) + "\n" for row in rows
    ).encode()
