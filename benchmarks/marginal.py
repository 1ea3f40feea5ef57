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
from benchmarks.samples import THREADS, with_pydeseq2
from benchmarks.speed import compare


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


def by_donor_with_pydeseq2(adata: AnnData) -> None:
    sums = scanpy.get.aggregate(adata, ["person", "condition"], "sum")
    with_pydeseq2(sums.layers["sum"], sums.obs, "~person + condition")


def with_other_shapes(adata: AnnData) -> AnnData:
    """Each new response follows the condition, so that it too has genes to find."""
    rng, n = np.random.default_rng(1), adata.n_obs
    is_stim = (adata.obs["condition"] == "stim").to_numpy()
    adata.obs["dose"], adata.obs["age"] = is_stim + rng.normal(size=n), rng.normal(50, 10, n)
    adata.obs["sex"] = pd.Categorical(rng.choice(["f", "m"], n))
    for count in (5, 50):
        codes = (2 * rng.integers(count, size=n) + is_stim) % (count + count % 2)
        adata.obs[f"of_{count}"] = pd.Categorical(np.minimum(codes, count - 1).astype(str))
    return adata


def took(adata: AnnData, response: str, run: Any = fdrcore.analyze, **options: Any) -> float:
    """From counts to the list."""
    settings = fdrcore.Settings(response, question="marginal", **options)
    return seconds(lambda: run(adata, settings, n_jobs=THREADS).select(), 3)


def shapes(adata: AnnData, two: float) -> None:
    markers = {"run": fdrcore.run_batch}
    work: dict[str, tuple[str, dict[str, Any], int]] = {
        "A numeric response": ("dose", {}, 3),
        "A numeric covariate": ("condition", {"covariates": ["age"]}, 3),
        "Any difference among 50 groups": ("of_50", {}, 3),
        "An interaction": ("condition", {"interaction": "sex"}, 3),
        "An interaction with a numeric response": ("dose", {"interaction": "sex"}, 3),
        "Markers of 50 groups": ("of_50", markers, 5),
    }
    for title, (response, options, target) in work.items():
        own = took(adata, response, **options)
        print(f"{title}: {own:.2f} s, {own / two:.1f} times two groups (target {target} or less)")
        if response == "of_50":
            ratio = own / took(adata, "of_5", **options)
            print(f"  over 5 groups: {ratio:.1f} (target 12 or less)", flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    adata = with_other_shapes(simulated_counts(20_000, 9000))
    two = took(adata, "condition")
    print(f"20,000 cells x 9,000 genes, two groups: {two:.2f} s")
    shapes(adata, two)
    print("Two groups")
    compare("scanpy, normalising and Wilcoxon", seconds(lambda: with_scanpy(adata), 2), two, 5)
    if find_spec("illico"):
        compare("illico, with scanpy's normalising", seconds(lambda: with_illico(adata), 3), two, 1)
    donors = took(adata, "condition", replicate="person")
    print(f"By donor, 8 pairs: {donors:.2f} s")
    if find_spec("pydeseq2"):
        theirs = seconds(lambda: by_donor_with_pydeseq2(adata))
        compare("PyDESeq2, with scanpy's summing", theirs, donors, 10)

    settings = fdrcore.Settings("condition", question="marginal")
    analysis = fdrcore.analyze(simulated_counts(5000, 20_000), settings)
    for f in ("product", "sqrt(u*v)"):
        each = seconds(partial(analysis.select, 0.15, f), 10)
        print(
            f"Selecting among {len(analysis.design.names):,} genes, f = {f}: {1e3 * each:.0f} ms "
            "(target 50)"
        )


if __name__ == "__main__":
    main()
