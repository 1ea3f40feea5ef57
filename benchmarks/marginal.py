"""The marginal question beside its peers, on two threads: `python -m benchmarks.marginal`.

illico and PyDESeq2 are used if they are installed.
"""

import warnings
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import scanpy
from anndata import AnnData
from scipy import sparse

import fdrcore
from benchmarks.peers import seconds
from benchmarks.speed import compare

THREADS = 2


def simulated_counts(cells: int, genes: int) -> AnnData:
    """About 14% filled. A tenth of the genes differ by condition."""
    rng = np.random.default_rng(0)
    means, depths, y = (
        rng.lognormal(-2.7, 1.5, genes),
        rng.lognormal(0, 0.4, cells),
        rng.integers(2, size=cells),
    )
    rates = means * np.array(
        [np.ones(genes), np.exp(rng.normal(0, 0.3, genes) * (rng.random(genes) < 0.1))]
    )
    blocks = [
        sparse.csr_matrix(rng.poisson(depths[rows, None] * rates[y[rows]]), dtype=np.float32)
        for rows in np.array_split(np.arange(cells), -(-cells // 1000))
    ]
    labels = {"condition": np.where(y, "stim", "ctrl"), "kind": rng.integers(50, size=cells)}
    obs = (
        pd.DataFrame(labels | {"person": rng.integers(8, size=cells)})
        .astype(str)
        .astype("category")
    )
    return AnnData(sparse.vstack(blocks, format="csr"), obs=obs.rename(index=str))


def normalised(adata: AnnData) -> AnnData:
    copy = adata.copy()
    scanpy.pp.normalize_total(copy, target_sum=1e4)
    scanpy.pp.log1p(copy)
    return copy


def with_scanpy(adata: AnnData) -> None:
    scanpy.tl.rank_genes_groups(normalised(adata), "condition", groups=["stim"], method="wilcoxon")


def with_illico(adata: AnnData) -> None:
    from illico import asymptotic_wilcoxon

    asymptotic_wilcoxon(normalised(adata), True, "condition", reference="ctrl", n_threads=THREADS)


def with_pydeseq2(adata: AnnData) -> None:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    sums = scanpy.get.aggregate(adata, ["person", "condition"], "sum")
    counts = pd.DataFrame(sums.layers["sum"].astype(int), sums.obs_names)
    options = {"n_cpus": THREADS, "quiet": True}
    data = DeseqDataSet(counts=counts, metadata=sums.obs, design="~person + condition", **options)
    data.deseq2()
    DeseqStats(data, contrast=["condition", "stim", "ctrl"], **options).summary()


def main() -> None:
    warnings.simplefilter("ignore")
    adata, settings = simulated_counts(20_000, 9000), partial(fdrcore.Settings, question="marginal")

    def ours(**options: Any) -> list[str]:
        return (
            fdrcore.analyze(adata, settings("condition", **options), n_jobs=THREADS).select().names
        )

    two = seconds(ours, 4)
    print(f"20,000 cells x 9,000 genes, from counts to list: {two:.2f} s")
    compare("scanpy, normalising and Wilcoxon", seconds(lambda: with_scanpy(adata), 2), two, 5)
    if find_spec("illico"):
        compare("illico, with scanpy's normalising", seconds(lambda: with_illico(adata), 3), two, 1)
    many = seconds(lambda: fdrcore.run_batch(adata, settings("kind"), n_jobs=THREADS).select(), 2)
    print(
        f"Markers of 50 groups: {many:.1f} s, {many / two:.1f} times two groups (target 3 or less)"
    )
    donors = seconds(lambda: ours(replicate="person"), 3)
    print(f"By donor, 8 pairs: {donors:.2f} s")
    if find_spec("pydeseq2"):
        compare(
            "PyDESeq2, with scanpy's summing", seconds(lambda: with_pydeseq2(adata)), donors, 10
        )

    analysis = fdrcore.analyze(simulated_counts(5000, 20_000), settings("condition"))
    for f in ("product", "sqrt(u*v)"):
        took = seconds(partial(analysis.select, 0.15, f), 10)
        print(
            f"Selecting among {len(analysis.design.names):,} genes, f = {f}: {1e3 * took:.0f} ms "
            "(target 50)"
        )


if __name__ == "__main__":
    main()
