"""Small simulated experiments that between them take every path through an analysis."""

from functools import partial

import numpy as np
from scipy import sparse

from fdrcore import Settings
from tests.experiments import table_of

GENES = 240


def sheet(n, units=8):
    rng, row = np.random.default_rng(1), np.arange(n)
    return {
        "condition": np.where(row % 2, "stim", "ctrl"),
        "donor": [f"d{at}" for at in row // 2 % units],
        "patient": [f"p{at}" for at in row % units],
        "arm": np.array(["ctrl", "low", "high"])[row % 3],
        "line": np.where(row // 2 % 2, "KO", "WT"),
        "kind": rng.choice(["B", "T", "NK"], n),
        "age": rng.normal(50, 10, n),
        "dose": row % 2 + rng.normal(size=n),
        "months": rng.exponential(np.where(row % 2, 10, 40)),
        "died": rng.random(n) < 0.8,
    }


def log_changes(obs, strength):
    """Twenty genes for each label, and a factor that no label explains."""
    rng, stim = np.random.default_rng(2), obs["condition"] == "stim"
    labels = [stim, obs["arm"] == "high", stim & (obs["line"] == "KO"), obs["kind"] == "NK"]
    changes = np.zeros((len(stim), GENES))
    changes[:, :80] = strength * np.repeat(np.column_stack(labels), 20, axis=1) * ([1, -1] * 40)
    return changes + np.outer(rng.normal(size=len(stim)), rng.normal(0, 0.15, GENES))


def bulk(n, wild=False):
    rng, obs = np.random.default_rng(3), sheet(n, n // 2)
    means = rng.lognormal(5, 1, GENES) * np.exp(log_changes(obs, 1.2))
    means *= rng.gamma(30, 1 / 30, means.shape) * rng.uniform(0.5, 2, (n, 1))
    if wild:
        means[3] *= rng.lognormal(0, 1.2, GENES)
        means[4, 100] *= 200
    return table_of(rng.poisson(means).astype(float), **obs)


def lanes():
    """Two lanes of each library, which the sheet names."""
    libraries = bulk(8)
    counts = np.random.default_rng(4).poisson(np.repeat(libraries.X, 2, axis=0)).astype(float)
    conditions = np.repeat(libraries.obs["condition"].to_numpy(), 2)
    return table_of(counts, condition=conditions, library=np.repeat(list("abcdefgh"), 2))


def intensities(n, missing=0.0):
    rng, obs = np.random.default_rng(5), sheet(n, n // 2)
    values = rng.normal(rng.uniform(15, 25, GENES) + log_changes(obs, 2), 0.4)
    return table_of(np.where(rng.random(values.shape) < missing, np.nan, values), **obs)


def fractions(n):
    data = intensities(n)
    return table_of(1 / (1 + np.exp(20 - data.X)), **sheet(n, n // 2))


def cells(n, strength=0.7, deeper=1.0, empty=0, binary=False):
    rng, obs = np.random.default_rng(6), sheet(n)
    depth = rng.lognormal(0, 0.3, n) * np.where(obs["condition"] == "stim", deeper, 1)
    counts = rng.poisson(
        depth[:, None] * rng.lognormal(-0.3, 0.7, GENES) * np.exp(log_changes(obs, strength))
    )
    counts[:empty] = 0
    return table_of(sparse.csr_matrix(counts > 0 if binary else counts, dtype=np.float32), **obs)


def clusters():
    """'NK' stands apart. 'B' and 'T' are one population."""
    data = cells(600, strength=2)
    kept = np.r_[60:GENES]
    return table_of(data.X[:, kept], leiden=data.obs["kind"].to_numpy())


def differ(response="condition", **options):
    return Settings(response, question="marginal", n_splits=4, **options)


def predict(response="condition", **options):
    return Settings(response, n_splits=4, top_genes=60, min_detected=0.3, **options)


DESIGNS = {
    "bulk": (partial(bulk, 8), differ()),
    "bulk, paired": (partial(bulk, 8), differ(replicate="donor")),
    "bulk, lanes": (lanes, differ()),
    "bulk, no replicates": (partial(bulk, 2), differ()),
    "bulk, wild": (partial(bulk, 17, wild=True), differ(covariates="age", replicate=False)),
    "bulk, many": (partial(bulk, 72), differ(replicate=False, min_fold_change=1.5)),
    "bulk, controls": (partial(bulk, 8), differ(control_genes="G1*", method="bh")),
    "bulk, three groups": (partial(bulk, 18), differ("arm", replicate=False)),
    "bulk, interaction": (partial(bulk, 16), differ(interaction="line", replicate=False)),
    "bulk, amount": (partial(bulk, 20), differ("dose", hidden_factors=2, replicate=False)),
    "bulk, survival": (partial(bulk, 60), differ("months", event="died", replicate=False)),
    "intensities, missing": (partial(intensities, 12, 0.1), differ(replicate=False)),
    "fractions": (partial(fractions, 12), differ(replicate=False)),
    "few cells": (partial(cells, 22, 2), differ(replicate=False)),
    "cells": (partial(cells, 400, empty=2), differ()),
    "cells, by an amount": (partial(cells, 400), differ(covariates="age", method="mds")),
    "cells, weighted pools": (partial(cells, 2000), differ("dose")),
    "cells, 0 and 1": (partial(cells, 400, binary=True), differ()),
    "cells, three groups": (partial(cells, 400), differ("arm", covariates="kind")),
    "cells, markers": (partial(cells, 400), differ("kind", case="NK")),
    "cells, clusters": (clusters, differ("leiden", case="B")),
    "cells, most variable": (partial(cells, 400, 1.5), differ(top_genes=100, method="ds")),
    "donors, paired": (partial(cells, 640), differ(replicate="donor", covariates="kind")),
    "donors, apart": (partial(cells, 640), differ(replicate="patient")),
    "donors, interaction": (partial(cells, 640), differ(replicate="donor", interaction="line")),
    "joint, thinned": (partial(cells, 400, 0.4, deeper=2), predict()),
    "joint, by donor": (partial(cells, 400, 0.4), predict(replicate="donor", covariates="age")),
    "joint, survival": (partial(cells, 400), predict("months", event="died", method="bh")),
    "programmes": (partial(cells, 400, 0.5), predict(question="programmes")),
    "programmes, one cut": (partial(cells, 400), predict(question="programmes", method="pooled")),
}
