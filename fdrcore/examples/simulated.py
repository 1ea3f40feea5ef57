"""Makes the simulated examples in data/: `python -m fdrcore.examples.simulated`."""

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


def bulk_table(seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Negative binomial counts of six donors, each treated and not: the counts, sheet and truth."""
    rng, donors, genes = np.random.default_rng(seed), 6, 4000
    treated, donor = np.arange(2 * donors) % 2, np.arange(2 * donors) // 2
    levels = np.exp(rng.normal(4.8, 1.6, genes))
    changes = rng.choice([-1, 1], genes) * (0.3 + rng.exponential(0.45, genes))
    changes *= rng.permutation(genes) < 300
    logs = rng.normal(0, 0.2, (donors, genes))[donor] + np.outer(treated, changes)
    means = rng.lognormal(0, 0.2, (2 * donors, 1)) * levels * np.exp(logs)
    sizes = 1 / (rng.lognormal(np.log(0.03), 0.5, genes) + 1 / levels)
    sheet = pd.DataFrame(
        {
            "donor": [f"donor{at + 1}" for at in donor],
            "treatment": np.where(treated, "drug", "control"),
        },
        index=pd.Index([f"S{at + 1:02}" for at in range(2 * donors)], name="sample"),
    )
    names = pd.Index([f"GENE{at:04}" for at in range(1, genes + 1)], name="gene")
    counts = rng.negative_binomial(sizes, sizes / (sizes + means))
    return pd.DataFrame(counts.T, names, sheet.index), sheet, pd.Series(changes != 0, names)


if __name__ == "__main__":
    adata = experiment()
    adata.write_h5ad(DATA / "simulated.h5ad", compression="gzip")
    counts, sheet, changed = bulk_table()
    counts.to_csv(DATA / "simulated_counts.csv")
    sheet.to_csv(DATA / "simulated_samples.csv")
    for name, truth in (("simulated", adata.var["true_gene"]), ("bulk", changed)):
        (DATA / f"{name}_truth.txt").write_text("\n".join(truth.index[truth]) + "\n")
