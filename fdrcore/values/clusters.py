"""Labels that came from clustering these cells: which of them are distinct, and what follows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fdrcore.experiment import Experiment, as_labels, column_of
from fdrcore.findings import Remarks, via
from fdrcore.matrix.expression import Expression
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import single_threaded_blas
from fdrcore.text import call_rows, listed
from fdrcore.values.measuring import Measurement
from fdrcore.values.request import once
from fdrcore.values.valley import components, distance_from, lying_between, valley_chance

_LEVEL = 0.01
_STRAY_CELLS = 15
_MAX_CELLS, _KEPT_OF_EACH = 20_000, 100
_NEIGHBOURS, _REACH = 3, 2.0  # Larger clusters, up to so many times as far as the nearest.
# A rare cluster cannot show a valley. Cuts through real populations are up to 1.8 remote.
_FEWEST, _RARE_CELLS, _RARE_SHARE, _REMOTE = 4, 50, 0.05, 2.0
_VARIABLE_GENES, _RARE_GENES, _LEAST_DETECTING = 500, 250, 5


def gate_clusters(
    measurement: Measurement, experiment: Experiment, screened: pd.DataFrame, *, can_merge: bool
) -> Experiment:
    """The comparison that distinct clusters support, or the experiment withheld if there is none.

    If a test `can_merge` clusters that are not distinct, genes must differ also with those merged.
    """
    request, remarks = measurement.request, measurement.request.remarks
    if not experiment.has_groups:
        remarks.warn(
            f"'{experiment.response}' was derived from these cells' expression, so some genes "
            "follow it by construction. Only groups can be tested for being distinct.",
            "clusters",
            because="the response was derived from the same values",
        )
        return experiment
    expression, telling = measurement.expression, _telling_genes(screened, len(experiment.y))
    labels = as_labels(column_of(request.obs, experiment.response).iloc[expression.rows])
    values_of = partial(_values_of_all, expression, measurement.assay.profile, telling)
    work = partial(find_islands, labels.codes, values_of)
    with single_threaded_blas:  # So that the number of threads cannot move a verdict.
        islands = once(request.shared, "islands", [expression.rows, labels.codes], work)
    return _on_islands(experiment, labels, islands, not can_merge, remarks)


def find_islands(codes: Array, values_of: Callable[[Array, float], Array]) -> Array:
    """For each cluster, the largest of those that it is not shown to be distinct from, or itself.

    A cluster joins the nearest larger one from which no valley parts it. So a few doublets join
    one cell type, and do not tie two together.

    Leaving out the cells between two clusters would make a valley too, so those count.
    `values_of` gives some genes in some of the chosen cells, then in a share of the file's others.
    """
    share, sizes = min(1, _MAX_CELLS / len(codes)), np.bincount(codes)
    draws = np.random.default_rng(0).random(len(codes))
    rows = np.flatnonzero(draws < np.maximum(share, _KEPT_OF_EACH / sizes[codes]))
    values = values_of(rows, share).astype(np.float32)
    points, own = components(values), np.full(len(values), -1)
    own[: len(rows)] = codes[rows]
    # The extra cells of small clusters would make a peak where there is none.
    is_fair = np.r_[draws[rows] < share, np.ones(len(values) - len(rows), bool)]
    centres = np.array([points[own == code].mean(axis=0) for code in range(len(sizes))])
    by_size, islands = np.argsort(-sizes, kind="stable"), np.arange(len(sizes))
    fair = values[is_fair], points[is_fair], own[is_fair]
    for place, code in enumerate(by_size[1:], start=1):
        distances = np.linalg.norm(centres[by_size[:place]] - centres[code], axis=1)
        nearest = np.argsort(distances)[:_NEIGHBOURS]
        near = by_size[nearest[distances[nearest] <= _REACH * distances.min()]]
        tied = next((other for other in near if not _has_valley(*fair, code, other)), None)
        expected = share * sizes[code]
        if tied is not None and not _is_remote(values, own, code, near, expected, is_fair.sum()):
            islands[code] = islands[tied]
    return islands


def _has_valley(values: Array, points: Array, codes: Array, first: int, second: int) -> bool:
    sides = np.select([codes == first, codes == second], [1, 0], -1)
    if min(np.sum(sides == side) for side in (0, 1)) < _FEWEST:
        return False
    near = lying_between(points, sides)
    return valley_chance(components(values[near]), sides[near]) <= _LEVEL


def _is_remote(values: Array, codes: Array, code: int, near: Array, size: float, n: int) -> bool:
    """Whether a rare cluster, of `size` in a fair sample of `n` cells, lies far from the rest."""
    own = codes == code
    if own.sum() < _FEWEST or size >= min(_RARE_CELLS, _RARE_SHARE * n):
        return False
    # In a population whose density falls off exponentially or faster, the outermost share s lies
    # within about log(1 / s) standard deviations.
    distance = distance_from(values, own, [~own, *(codes == other for other in near)])
    return bool(distance > _REMOTE * np.log(n / size))


def _telling_genes(screened: pd.DataFrame, n_cells: int) -> Array:
    """The most variable genes, and those that are high in a few cells, as a rare type's are."""
    known = screened[screened["variance"].notna()]
    height = (known["variance"] / known["detected"])[
        known["detected"] * n_cells >= _LEAST_DETECTING
    ]
    return np.union1d(
        known["variance"].nlargest(_VARIABLE_GENES).index, height.nlargest(_RARE_GENES).index
    )


def _on_islands(
    experiment: Experiment,
    labels: pd.Categorical,
    islands: Array,
    is_strict: bool,
    remarks: Remarks,
) -> Experiment:
    names, island_of_row = np.array(labels.categories, object), islands[labels.codes]
    sets = [tuple(names[islands == code]) for code in np.unique(islands)]
    indistinct, siblings = tuple(each for each in sets if len(each) > 1), ()
    y = np.unique(island_of_row, return_inverse=True)[1] * 1.0
    is_cut, tied = bool(indistinct), "; ".join(map(_joined, indistinct))
    if not experiment.groups:
        y = 1.0 * np.isin(island_of_row, island_of_row[experiment.y == 1])
        sizes = np.bincount(labels.codes[y > experiment.y], minlength=len(names))
        # Where all is withheld for it, a few stray cells are no reason.
        least = min(_STRAY_CELLS, experiment.y.sum()) if is_strict and np.ptp(y) else 1
        siblings = tuple(names[sizes >= least])
        is_cut, tied = bool(siblings), _joined((str(experiment.case_label), *siblings))
    gated = partial(replace, experiment, indistinct=indistinct, siblings=siblings)
    if not is_cut:
        remarks.note(
            "The labels seem to come from clustering. Held-out cells show that the groups "
            "compared lie apart.",
            "clusters",
        )
        return gated(scope=_scope(experiment, "The groups are distinct, and the"))
    doubt = (
        f"The labels seem to come from clustering, and held-out cells show no gap between {tied}. "
        "Any cut through one population has markers. A continuum fails this test too, though its "
        "ends differ, and so can a very small group."
    )
    otherwise = f"If the labels came from elsewhere, say so{via('clustered', False)}."
    if is_strict or not np.ptp(y):
        remedy = "Merge the clusters or cluster more coarsely."
        remarks.warn(f"{doubt} {remedy} {otherwise}", "clusters")
        reason = f"{tied} are not shown to be distinct, and clusters have markers by construction"
        return gated(withheld=reason)
    remarks.note(
        f"{doubt} So a gene is selected only if it also differs when those are taken together. "
        f"Other genes are only ranked. {otherwise}",
        "clusters",
    )
    opening = f"No difference between {tied} is claimed. The"
    return gated(islands=y, scope=_scope(experiment, opening))


def _joined(labels: tuple[str, ...]) -> str:
    return f"{listed(labels[:-1])} and {listed(labels[-1:])}"


def _scope(experiment: Experiment, opening: str) -> str:
    covers = (
        " error rate takes their labels as given. It does not cover cells put in the wrong cluster "
        "by these same genes, which can exaggerate weak differences."
    )
    return f"{experiment.scope} {opening}{call_rows(covers, experiment.row_noun)}"


def _values_of_all(
    chosen: Expression, profile: np.ndarray, genes: np.ndarray, cells: np.ndarray, share: float
) -> np.ndarray:
    """Some genes in some chosen cells, and below them in a random share of those not chosen."""
    own = chosen.of_cells(cells).extract(genes)
    wanted = np.random.default_rng(1).random(chosen.matrix.shape[0]) < share
    wanted[chosen.rows] = False
    if not wanted.any():
        return own
    others = replace(chosen, rows=np.flatnonzero(wanted), totals=np.ones(wanted.sum()))
    totals = others.row_totals(profile)[0]
    values = replace(others, totals=np.maximum(totals, 1e-9)).extract(genes)
    return np.vstack([own, values[np.isfinite(values).all(axis=1) & (totals != 0)]])
