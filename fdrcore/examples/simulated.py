"""Makes data/simulated.h5ad: `python -m fdrcore.examples.simulated`."""

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.examples.catalogue import DATA
from fdrcore.simulate import Planted

CELLS, GENES, TRUE_GENES = 2000, 200, 20


def experiment(seed: int = 0) -> AnnData:
    """Correlated counts, and an outcome drawn from a logistic model of the true genes.

    The model takes the same log-normalised values as the analysis, so the true genes are exactly
    those that matter given all the others. Their neighbours differ between the groups too.
    """
    rng = np.random.default_rng(seed)
    programmes = rng.standard_normal((CELLS, 10))[:, rng.integers(10, size=GENES)]
    activity = 0.4 * programmes + 0.35 * rng.standard_normal((CELLS, GENES))
    depth = rng.lognormal(0, 0.25, (CELLS, 1))
    counts = rng.poisson(depth * rng.lognormal(1.2, 0.7, GENES) * np.exp(activity))
    logged = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    sample = Planted(logged, n_signals=TRUE_GENES, strength=0.4).draw(seed)
    outcome = pd.Categorical(np.where(sample.y == 1, "responder", "non-responder"))
    cells = pd.Index([f"cell{at:04}" for at in range(1, CELLS + 1)], dtype=object)
    genes = pd.Index([f"GENE{at:03}" for at in range(1, GENES + 1)], dtype=object)
    return AnnData(
        counts.astype(np.int16),
        obs=pd.DataFrame({"outcome": outcome}, index=cells),
        var=pd.DataFrame({"true_gene": sample.truth}, index=genes),
    )


if __name__ == "__main__":
    adata = experiment()
    adata.write_h5ad(DATA / "simulated.h5ad", compression="gzip")
    print("known_genes for examples.toml:", list(adata.var_names[adata.var["true_gene"]]))
