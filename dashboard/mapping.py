"""Makes the map of a visitor's cells, and their clusters, in the background."""

from typing import Any

import numpy as np
import pandas as pd

from dashboard import draft, relabelling, tasks
from dashboard.jobs import Job
from dashboard.state import CellMap, Visitor
from fdrcore.explore import (
    Recipe,
    first_components,
    leiden,
    neighbour_graph,
    plain_map,
    survey,
    umap,
)

JOB = "cells.map"
_FEW = 150  # Rows, up to which principal components are the map and nothing is clustered unasked.


def current(visitor: Visitor) -> CellMap:
    """The map of the open data set. Starts on it if there is none."""
    data, known = draft.dataset(visitor), visitor.cell_map
    made_from = data.key, visitor.draft.layer, visitor.draft.normalize
    if known is None or (known.data, known.layer, known.normalize) != made_from:
        known = visitor.cell_map = CellMap(*made_from)
        unlabelled = not tasks.columns(visitor).conditions and data.adata.n_obs > _FEW
        draw(visitor, known, None, cluster=unlabelled)
    return known


def draw(visitor: Visitor, cell_map: CellMap, recipe: Recipe | None, *, cluster: bool) -> None:
    data = draft.dataset(visitor)
    adata = data.adata

    def publish(job: Job, **parts: Any) -> None:
        job.progress(1, 1)  # Raises after Cancel.
        for name, value in parts.items():
            setattr(cell_map, name, value)
        cell_map.steps += 1

    def work(job: Job) -> None:
        found = cell_map.found
        if found is None:
            found = survey(adata, cell_map.layer, cell_map.normalize, progress=job.progress)
            publish(job, found=found, points=found.stored_map, name=found.map_name)
        if data.row_noun == "sample":
            return
        if cell_map.points is None and adata.n_obs <= _FEW:
            publish(job, points=plain_map(found), name="PCA")
        computed = found.stored_map is None and adata.n_obs > _FEW
        if not (cluster or computed):
            return
        wanted, graph = recipe or Recipe.default(found), cell_map.graph
        if graph is None or cell_map.recipe is None or cell_map.recipe[:3] != wanted[:3]:
            job.begin("Finding each cell's neighbours")
            graph = neighbour_graph(found, wanted, job.progress)
            publish(
                job,
                graph=graph,
                recipe=wanted,
                **({"points": first_components(graph), "name": "PCA"} if computed else {}),
            )
        if cluster:
            job.begin("Finding clusters")
            clusters = leiden(graph, wanted.resolution)
            job.progress(1, 1)
            if draft.dataset(visitor).key is not cell_map.data:  # Another was opened meanwhile.
                return
            column = relabelling.add(visitor, "clusters", str(wanted), clusters)
            publish(job, clusters=column, recipe=wanted, colour=("label", column), side="Clusters")
        if computed and cell_map.name != "UMAP":
            job.begin("Laying out the UMAP; the principal components stand in")
            points = adata.obsm["X_umap"] = umap(graph)  # Later results are drawn on it too.
            publish(job, points=points, name="UMAP")

    visitor.start(JOB, f"Reading the {data.row_noun}s", work)


def name_sets(visitor: Visitor, cell_map: CellMap, names: list[str]) -> str:
    """A cell in both sets goes to neither. With one set, the other is all the rest."""
    first = cell_map.sets[0]
    second = cell_map.sets[1] if cell_map.sets[1:] else ~first
    labels = pd.Categorical.from_codes(
        np.select([first & ~second, second & ~first], [0, 1], -1), names
    )
    origin = f"sets of cells lassoed by hand on the {cell_map.name} map"
    return relabelling.add(visitor, "lassoed", origin, labels)
