"""Group the tested genes into programmes, without looking at the response."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.cluster.hierarchy import linkage, to_tree
from scipy.spatial.distance import squareform

from fdrcore.errors import InputError
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.io.features import make_unique
from fdrcore.io.gene_sets import read_gene_sets
from fdrcore.runtime.arrays import dense
from fdrcore.runtime.memory import require_memory
from fdrcore.selection.nesting import BRANCH, PROGRAMME, SINGLE, Nesting
from fdrcore.text import counted
from fdrcore.values.screen import find_sets

# Calibrated by simulation: see docs/calibration.md.
_LEAST_CORRELATION = 0.25
_CHANCE_MULTIPLE = 3.0  # Of the standard error of a correlation.
_LARGEST_SHARE = 0.33
_MAX_CELLS = 20_000
_LEAD_GENES = 3
_LARGEST_BRANCH = 0.7  # As a share of its programme.

Members = tuple[np.ndarray, np.ndarray]  # A set's genes, and their loadings.


def programmes(
    X: Any, tested: pd.DataFrame, settings: Settings, remarks: Remarks
) -> tuple[sparse.csr_array, tuple[str, ...]]:
    """Programmes by genes, holding each member's correlation with the score; and their names."""
    p = X.shape[1]
    require_memory(30 * p**2, f"Grouping {p:,} genes", f"Test fewer genes{via('top_genes')}.")
    values = _unit_columns(X)
    correlations = values.T @ values
    names = None
    if settings.gene_sets is None:
        groups = cluster(correlations, len(values), settings.programme_correlation, remarks)
    else:
        sets = read_gene_sets(Path(settings.gene_sets), via("gene_sets"))
        remarks.extend(sets.remarks)
        given = _tested_members(sets, tested, remarks)
        names, groups = list(given), list(given.values())
    members = _members(
        [(genes, _loadings(correlations[np.ix_(genes, genes)])) for genes in groups], p
    )
    return members, tuple(make_unique(names) if names else names_of(members, [*tested["feature"]]))


def nested(X: Any, programmes: sparse.csr_array) -> Nesting:
    """Each gene, each programme of several, and the branches of their trees."""
    p, values = X.shape[1], _unit_columns(X)
    units = [(np.array([gene]), np.ones(1)) for gene in range(p)]
    kinds = [SINGLE] * p
    for genes, loadings in _rows(programmes):
        if len(genes) > 1:
            correlations = values[:, genes].T @ values[:, genes]
            parts = _branches(correlations)
            units += [(genes[at], _loadings(correlations[np.ix_(at, at)])) for at in parts]
            units.append((genes, loadings))
            kinds += [*[BRANCH] * len(parts), PROGRAMME]
    return Nesting(_members(units, p), np.array(kinds))


def names_of(members: sparse.csr_array, genes: Sequence[str]) -> tuple[str, ...]:
    return tuple(make_unique(_name(genes, *row) for row in _rows(members)))


def cluster(
    correlations: np.ndarray, n: int, asked: float | None, remarks: Remarks
) -> list[np.ndarray]:
    """Group by average linkage. Coarse programmes have power; one of most genes says nothing."""
    p = len(correlations)
    least = asked or max(_LEAST_CORRELATION, _CHANCE_MULTIPLE / np.sqrt(n))
    largest = p if asked else max(int(_LARGEST_SHARE * p), min(10, p // 2))
    pending, groups = [to_tree(_tree(correlations))], []
    while pending:
        node = pending.pop()
        if node.is_leaf() or (node.dist <= 1 - least and node.count <= largest):
            groups.append(np.sort(node.pre_order()))
        else:
            pending += [node.left, node.right]
    several = [len(genes) for genes in groups if len(genes) > 1]
    remarks.note(
        f"Genes with a mean correlation of {least:.2g} or more{via('programme_correlation')} were "
        f"grouped, without looking at the response: {sum(several):,} genes form "
        f"{counted(len(several), 'programme')}, and each of the other {p - sum(several):,} counts "
        "as one of its own. The error rate holds for one such grouping, not for the best of "
        "several."
    )
    return sorted(groups, key=min)


def _unit_columns(X: Any) -> np.ndarray:
    rows = np.random.default_rng(0).permutation(X.shape[0])[:_MAX_CELLS]
    values = dense(X[np.sort(rows)], float)
    values -= values.mean(axis=0)
    values /= np.maximum(np.linalg.norm(values, axis=0), 1e-300)
    return values


def _tree(correlations: np.ndarray) -> np.ndarray:
    distances = squareform(np.clip(1 - np.abs(correlations), 0, 1), checks=False)
    return np.asarray(linkage(distances, "average"))


def _branches(correlations: np.ndarray) -> list[np.ndarray]:
    """The nodes at which the size has doubled, since a node much like another adds only a test."""
    nodes, found = [([gene], 1) for gene in range(len(correlations))], []
    for left, right in _tree(correlations)[:-1, :2].astype(int):
        genes, largest = nodes[left][0] + nodes[right][0], max(nodes[left][1], nodes[right][1])
        if 2 * largest <= len(genes) <= _LARGEST_BRANCH * len(correlations):
            found.append(np.sort(genes))
            largest = len(genes)
        nodes.append((genes, largest))
    return found


def _members(sets: list[Members], p: int) -> sparse.csr_array:
    genes, loadings = zip(*sets, strict=True)
    starts = np.cumsum([0, *map(len, genes)])
    return sparse.csr_array((np.hstack(loadings), np.hstack(genes), starts), (len(sets), p))


def _rows(members: sparse.csr_array) -> Iterator[Members]:
    for start, end in pairwise(members.indptr):
        yield members.indices[start:end], members.data[start:end]


def _loadings(correlations: np.ndarray) -> np.ndarray:
    """Each member's correlation with the score, in which most of them count as up."""
    signs = np.where(correlations[np.abs(correlations).sum(axis=0).argmax()] < 0, -1.0, 1.0)
    signs *= -1 if signs.sum() < 0 else 1
    sizes = np.abs(correlations @ signs) / np.sqrt(max(signs @ correlations @ signs, 1e-300))
    return signs * np.maximum(sizes, 1e-6)


def _name(names: Sequence[str], genes: np.ndarray, loadings: np.ndarray) -> str:
    """A set's name: the genes that follow its score best, so that "up" is true of them."""
    leading = [at for at in np.argsort(-loadings, kind="stable")[:_LEAD_GENES] if loadings[at] > 0]
    if not leading:  # What is left of a programme can be just the genes that run against it.
        return f"against {_name(names, genes, -loadings)}"
    more = f" +{len(genes) - len(leading)}" if len(genes) > len(leading) else ""
    return " / ".join(names[genes[at]] for at in leading) + more


def _tested_members(
    given: dict[str, list[str]], tested: pd.DataFrame, remarks: Remarks
) -> dict[str, np.ndarray]:
    kept = {name: genes for name, genes in find_sets(tested, given).items() if len(genes)}
    if not kept:
        raise InputError(
            f"No gene of the sets{via('gene_sets')} is among the tested ones, such as "
            f"'{tested['feature'].iloc[0]}'. Check that they use the same kind of name, or test "
            f"more genes{via('top_genes')}."
        )
    named = len({gene for genes in given.values() for gene in genes})
    used = len(np.unique(np.hstack(list(kept.values()))))
    remarks.note(
        f"{len(kept):,} of your {counted(len(given), 'gene set')} are tested, each through its "
        f"genes that passed the screen{via('top_genes')}: {used:,} of {named:,} in all. Genes "
        "in no set are adjusted for, and never selected."
    )
    return kept
