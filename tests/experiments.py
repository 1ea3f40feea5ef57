"""A small simulated experiment with known true genes."""

from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore import analysis
from fdrcore.analysis import Source, analyze
from fdrcore.experiment import Settings

UP = [f"G{gene}" for gene in range(8)]
DOWN = [f"G{gene}" for gene in range(8, 14)]
TRUE_GENES = set(UP + DOWN)
QUICK = Settings("condition", case="stim", n_splits=6)


def experiment(n=600, p=60, seed=0):
    """Counts from 6 donors, each in both conditions, and 2 cell types."""
    rng = np.random.default_rng(seed)
    stim = np.arange(n) % 2 == 1
    means = np.full((n, p), 3.0)
    means[stim, :8] *= 1.45
    means[stim, 8:14] *= 0.55
    obs = pd.DataFrame(
        {
            "condition": np.where(stim, "stim", "ctrl"),
            "donor": [f"d{cell // 2 % 6}" for cell in range(n)],
            "cell_type": rng.choice(["B", "T"], n),
        },
        index=[f"cell{cell}" for cell in range(n)],
    ).astype("category")
    var = pd.DataFrame(index=[f"G{gene}" for gene in range(p)])
    return AnnData(sparse.csr_matrix(rng.poisson(means).astype(np.float32)), obs=obs, var=var)


def logged(counts):
    counts = counts.toarray() if sparse.issparse(counts) else counts
    return np.log1p(1e4 * counts.astype(float) / counts.sum(axis=1, keepdims=True))


def table_of(values, **obs):
    """An AnnData of any matrix, with a two-group response `condition` unless one is given."""
    n, p = values.shape
    obs = {"condition": np.where(np.arange(n) % 2, "stim", "ctrl")} | obs
    return AnnData(
        values,
        obs=pd.DataFrame(obs, index=[f"cell{cell}" for cell in range(n)]),
        var=pd.DataFrame(index=[f"G{gene}" for gene in range(p)]),
    )


def distant_groups():
    """Twenty genes each tell the groups apart without fail, so no data can say which matter."""
    values = np.random.default_rng(0).normal(size=(24, 300))
    values[1::2, :20] += 8
    return table_of(values)


@cache
def quick_analysis():
    return analyze(experiment(), QUICK, source=Source("experiment.h5ad"))


def design_of(*arguments, **options):
    return analysis.prepare(*arguments, **options).design


def said(design):
    return " ".join(design.notes + design.warnings)


def pseudobulk(adata, by):
    counts = (
        adata.to_df().astype(float).groupby([adata.obs[name] for name in by], observed=True).sum()
    )
    return np.log2(1 + 1e6 * counts.div(counts.sum(axis=1), axis=0))
