"""scanpy's usual path from counts to clusters and a map.

It runs on the survey's sample, and every other cell follows the nearest one of those.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.explore.surveying import DETECTED, MITOCHONDRIAL, Survey
from fdrcore.runtime.arrays import dense
from fdrcore.runtime.progress import Progress

_GENES, _COMPONENTS, _CLIP = 2000, 30, 10
_LEAST_CELLS = 30
_SCANPY_LOCK = threading.Lock()


class Recipe(NamedTuple):
    min_genes: int = 200
    max_mitochondrial: float = 20.0  # Per cent.
    neighbours: int = 15
    resolution: float = 0.5

    def __str__(self) -> str:
        return (
            f"Leiden clusters by scanpy (resolution {self.resolution:g}, {self.neighbours} "
            f"neighbours) of the cells with at least {self.min_genes} genes and at most "
            f"{self.max_mitochondrial:g}% mitochondrial counts"
        )

    @classmethod
    def default(cls, found: Survey) -> "Recipe":
        """A panel of few genes cannot meet the usual floor."""
        typical = found.quality[DETECTED].median() if DETECTED in found.quality else 0
        return cls(min_genes=int(min(200, typical // 2)))


@dataclass(frozen=True, eq=False)
class Graph:
    cells: AnnData  # The sample's principal components, with its neighbours.
    nearest: np.ndarray  # For every cell, the nearest one of the sample.
    passed: np.ndarray  # The quality filter, for every cell.


@contextmanager
def scanpy_alone() -> Iterator[Any]:
    """scanpy under a lock: two threads inside its parallel numba code can abort the process."""
    import scanpy

    with _SCANPY_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield scanpy


def neighbour_graph(found: Survey, recipe: Recipe, progress: Progress | None = None) -> Graph:
    from sklearn.decomposition import PCA
    from sklearn.neighbors import NearestNeighbors

    passed = np.ones(len(found.quality), bool)
    if DETECTED in found.quality:
        passed &= found.quality[DETECTED].to_numpy() >= recipe.min_genes
    if MITOCHONDRIAL in found.quality:
        passed &= found.quality[MITOCHONDRIAL].to_numpy() <= recipe.max_mitochondrial
    values = found.values[passed[found.rows]]
    if values.shape[0] < _LEAST_CELLS:
        raise InputError(
            f"{passed.sum():,} of {len(passed):,} cells pass the quality filter, and clusters need "
            f"{_LEAST_CELLS}. Loosen the filter, or give labels on the Data page."
        )
    genes = _variable_genes(found, values)
    values = dense(values[:, genes])
    centre, spread = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-6)

    def scaled(block: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        return np.clip((np.nan_to_num(block) - centre[part]) / spread[part], -_CLIP, _CLIP)

    pca = PCA(min(_COMPONENTS, *values.shape), svd_solver="randomized", random_state=0)
    cells = AnnData(pca.fit_transform(scaled(values)))
    search = NearestNeighbors(n_neighbors=1).fit(cells.X)
    points = np.zeros((len(passed), pca.n_components_), np.float32)
    for rows, part, block in found.expression.blocks(genes):
        for start in range(0, block.shape[0], 2000):  # Scaling makes it dense.
            piece = scaled(dense(block[start : start + 2000]), part) - pca.mean_[part]
            points[rows][start : start + 2000] += piece @ pca.components_[:, part].T
        if progress:
            progress(rows.stop * part.stop, len(passed) * len(genes))
    nearest = search.kneighbors(points, return_distance=False)[:, 0]
    nearest[found.rows[passed[found.rows]]] = np.arange(cells.n_obs)
    with scanpy_alone() as scanpy:
        scanpy.pp.neighbors(
            cells, min(recipe.neighbours, cells.n_obs - 1), use_rep="X", transformer="sklearn"
        )
    return Graph(cells, nearest, passed)


def _variable_genes(found: Survey, values: Any) -> np.ndarray:
    usable = np.flatnonzero(found.genes["is_gene"] & (np.diff(values.indptr) >= 3))
    if len(usable) < 2:
        raise InputError("Too few genes are detected for a map. Check the matrix on the Data page.")
    if len(usable) <= _GENES:
        return usable
    if found.scale.kind != "log":
        return np.sort(usable[np.argsort(-dense(values[:500, usable]).var(axis=0))[:_GENES]])
    with scanpy_alone() as scanpy:
        cells = AnnData(sparse.csr_matrix(values[:, usable]))
        table = scanpy.pp.highly_variable_genes(cells, n_top_genes=_GENES, inplace=False)
    return usable[table["highly_variable"].to_numpy()]


def leiden(graph: Graph, resolution: float) -> pd.Categorical:
    """Each cell's Leiden cluster, the largest first; missing where it fails the filter."""
    cells = graph.cells.copy()
    with scanpy_alone() as scanpy:
        scanpy.tl.leiden(cells, resolution=resolution, flavor="igraph", n_iterations=2)
    found = cells.obs["leiden"].cat.codes.to_numpy()[graph.nearest]
    by_size = np.argsort(np.argsort(-np.bincount(found[graph.passed]), kind="stable"))[found]
    width = len(str(by_size.max() + 1))
    names = [f"cluster {number:0{width}}" for number in range(1, by_size.max() + 2)]
    return pd.Categorical.from_codes(np.where(graph.passed, by_size, -1), names)


def umap(graph: Graph) -> np.ndarray:
    """Each cell's UMAP coordinates; NaN where it fails the filter."""
    cells = graph.cells.copy()
    with scanpy_alone() as scanpy:
        scanpy.tl.umap(cells)
    return _of_every_cell(graph, cells.obsm["X_umap"])


def first_components(graph: Graph) -> np.ndarray:
    return _of_every_cell(graph, graph.cells.X[:, :2])


def _of_every_cell(graph: Graph, points: np.ndarray) -> np.ndarray:
    return np.where(graph.passed[:, None], points[graph.nearest], np.nan)


def plain_map(found: Survey) -> np.ndarray:
    """The first two principal components of a table with few rows."""
    values = dense(found.values, float)
    values = values[:, np.argsort(-values.var(axis=0))[:_GENES]]
    left, lengths, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    return np.pad(left * lengths, ((0, 0), (0, 1)))[:, :2]
