"""Makes the map of a visitor's cells in the background, and keeps the labels made on it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dashboard import draft, runs, tasks
from dashboard.jobs import Job
from dashboard.state import Visitor
from fdrcore.analysis import MadeLabels
from fdrcore.explore import (
    Graph,
    Recipe,
    Survey,
    first_components,
    leiden,
    neighbour_graph,
    plain_map,
    survey,
    umap,
)

JOB = "cells.map"
_FEW = 150  # Rows, up to which principal components are the map and nothing is clustered unasked.


@dataclass(eq=False)
class CellMap:
    """Filled in step by step."""

    made_from: tuple[object, ...]
    found: Survey | None = None
    points: np.ndarray | None = None
    name: str = ""
    graph: Graph | None = None
    recipe: Recipe | None = None  # Of the graph, and of the clusters if there are any.
    clusters: pd.Categorical | None = None
    names: dict[str, str] = field(default_factory=dict)  # What the visitor calls them.
    sets: list[np.ndarray] = field(default_factory=list)  # Lassoed cells, as masks.
    steps: int = 0


def current(visitor: Visitor) -> CellMap:
    """The map of the open data set. Starts on it if there is none."""
    layer, normalize = visitor.settings.get("layer"), visitor.settings.get("normalize", "auto")
    made_from = (draft.dataset(visitor).key, layer, normalize)
    known = visitor.values.get(JOB)
    if known is None or known.made_from != made_from:
        known = visitor.values[JOB] = CellMap(made_from)
        visitor.values.update(colour=None, map_side="Groups")
        unlabelled = (
            not tasks.columns(visitor).conditions and draft.dataset(visitor).adata.n_obs > _FEW
        )
        draw(visitor, known, None, cluster=unlabelled)
    return known


def draw(visitor: Visitor, cell_map: CellMap, recipe: Recipe | None, *, cluster: bool) -> None:
    adata, (_, layer, normalize) = draft.dataset(visitor).adata, cell_map.made_from

    def publish(job: Job, **parts: object) -> None:
        job.progress(1, 1)  # Raises after Cancel.
        vars(cell_map).update(parts, steps=cell_map.steps + 1)

    def work(job: Job) -> None:
        found = cell_map.found or survey(adata, layer, normalize, progress=job.progress)  # type: ignore[arg-type]
        if cell_map.found is None:
            publish(job, found=found, points=found.stored_map, name=found.map_name)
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
            cell_map.clusters, cell_map.recipe, cell_map.names = clusters, wanted, {}
            colour = "label", name_clusters(visitor, cell_map)
            visitor.values.update(colour=colour, map_side="Clusters")
            publish(job)
        if computed and cell_map.name != "UMAP":
            job.begin("Laying out the UMAP; the principal components stand in")
            points = adata.obsm["X_umap"] = umap(graph)  # Later results are drawn on it too.
            publish(job, points=points, name="UMAP")

    visitor.start(JOB, "Reading the cells", work)


def name_clusters(visitor: Visitor, cell_map: CellMap) -> str:
    """Clusters that are given the same name become one."""
    labels = pd.Series(cell_map.clusters).map(
        lambda name: cell_map.names.get(name) or name, na_action="ignore"
    )
    return _add_labels(
        visitor, cell_map, "clusters", str(cell_map.recipe), pd.Categorical(labels.astype(object))
    )


def name_sets(visitor: Visitor, cell_map: CellMap, names: list[str]) -> str:
    """A cell in both sets goes to neither. With one set, the other is all the rest."""
    first = cell_map.sets[0]
    second = cell_map.sets[1] if cell_map.sets[1:] else ~first
    labels = pd.Categorical.from_codes(
        np.select([first & ~second, second & ~first], [0, 1], -1), names
    )
    return _add_labels(
        visitor,
        cell_map,
        "lassoed",
        f"sets of cells lassoed by hand on the {cell_map.name} map",
        labels,
    )


def _add_labels(
    visitor: Visitor, cell_map: CellMap, column: str, origin: str, labels: pd.Categorical
) -> str:
    dataset = draft.dataset(visitor)
    if dataset.key is not cell_map.made_from[0]:  # Another data set was opened meanwhile.
        return column
    while column in dataset.adata.obs and column not in dataset.made_columns:
        column = f"new {column}"
    # The rest of a run would be of other labels than its first answers and its script.
    if (pending := runs.running(visitor)) and column in pending[0].made_columns:
        pending[1].cancel()
    dataset.adata.obs = dataset.adata.obs.assign(**{column: labels})
    kept = [each for each in dataset.source.labels if each.column != column]
    source = replace(dataset.source, labels=[*kept, MadeLabels.of(column, origin, labels)])
    visitor.dataset = replace(dataset, source=source)
    if visitor.settings.get("response") in (None, column):  # Its groups may have other names now.
        for key in (*tasks.DEPENDENT, "task"):
            visitor.settings.pop(key, None)
    return column
