"""Changes of known genes, to check the error rate on the user's own data."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fdrcore.design import Design
from fdrcore.experiment import Experiment
from fdrcore.runtime.arrays import dense
from fdrcore.values.scale import filled


def plant(
    design: Design, count: int, strength: float, rng: np.random.Generator
) -> tuple[Design, np.ndarray]:
    """Lower some well-detected genes on one side, by a factor of exp(strength) if they are counts.

    The design's labels must be shuffled already, so that no other gene differs.
    """
    detected = np.asarray((design.X != 0).mean(axis=0)).ravel()
    genes = rng.choice(
        np.argsort(-detected, kind="stable")[: max(count, len(detected) // 4)], count, False
    )
    drop = strength * _where(design.experiment, count, rng)
    before = dense(design.X[:, genes], float)
    if design.has_counts:
        kept = rng.binomial(np.rint(dense(design.counts()[:, genes])).astype(int), np.exp(-drop))
        after = np.log1p(kept * design.cells[["unit"]].to_numpy()) / np.log(design.scale.log_base)
    elif design.scale.kind == "binary":
        after = before * (rng.random(before.shape) < np.exp(-drop))
    elif design.scale.kind == "fraction":
        after = before * np.exp(-drop)
    elif design.scale.zero_is_missing:
        after = np.where(before == 0, 0, before - drop * filled(before).std(axis=0))
    else:
        after = before - drop * before.std(axis=0)
    places = sparse.csr_array((np.ones(count), (np.arange(count), genes)), (count, len(detected)))
    X = design.X + sparse.csr_array(after - before) @ places
    return replace(design, X=X), np.isin(np.arange(len(detected)), genes)


def _where(experiment: Experiment, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows by genes, from 0 to 1: how much of the change each has. Among conditions, one has it."""
    y, factorial = experiment.y[:, None], experiment.factorial
    along = 1.0 * (y > np.median(y)) if experiment.event else (y - y.min()) / np.ptp(y)
    along = np.where(rng.random(count) < 0.5, along, 1 - along)
    if factorial is None:
        return along
    chosen = factorial.conditions[:, None] == rng.integers(factorial.n_conditions, size=count)
    return chosen * (1.0 if factorial.n_levels else along)
