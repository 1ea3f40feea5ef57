"""Compiles the kernels that a first analysis needs, or loads them from the cache."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore.analysis.result import analyze
from fdrcore.experiment.settings import Settings
from fdrcore.glm import fitting


def warm_up() -> None:
    """Run a tiny analysis of each kind, in the order in which the app asks its questions."""
    counts = np.random.default_rng(0).poisson(1, (60, 40))
    obs = pd.DataFrame({"group": ["a", "b"] * 30}, index=list(map(str, range(60))))
    cells = AnnData(sparse.csr_matrix(counts, dtype=np.float32), obs=obs)
    analyze(cells, Settings("group", question="marginal", n_splits=2), n_jobs=1)
    fitting.warm_up()


if __name__ == "__main__":
    warm_up()
