"""Bulk samples with a batch and hidden factors, beside peers: `python -m benchmarks.samples`.

edgeR and limma are used if R has them, and PyDESeq2 if it is installed. The peers are given the
true hidden factors as covariates, so their times lack the search for those, and ours do not.
At 500 samples they are timed on 1,000 of the genes (voom on 50), and their times are scaled up.
"""

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import fdrcore
from benchmarks.peers import seconds
from benchmarks.speed import compare

GENES, THREADS = 20_000, 2

# The pipelines of the edgeR and limma user's guides. Reading the counts is not timed.
_IN_R = """
suppressMessages(library(edgeR))
given <- commandArgs(TRUE)
design <- model.matrix(~ batch + h1 + h2 + condition, read.csv(given[2]))
values <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), ncol = nrow(design))
prepared <- function() {
  counts <- DGEList(values)
  calcNormFactors(counts[filterByExpr(counts, design), , keep.lib.sizes = FALSE])
}
ql <- function() {
  fit <- glmQLFit(estimateDisp(prepared(), design), design, robust = TRUE)
  topTags(glmQLFTest(fit), n = Inf)
}
voomed <- function() {
  fit <- lmFit(voomWithQualityWeights(prepared(), design), design)
  topTable(eBayes(fit, robust = TRUE), ncol(design), n = Inf)
}
cat(system.time(get(given[3])())[["elapsed"]])
"""


def simulated_samples(n: int) -> AnnData:
    """A tenth of the genes differ by condition. Two batches and two hidden factors move many."""
    rng = np.random.default_rng(0)
    y, batch, hidden = np.arange(n) % 2, np.arange(n) // 2 % 2, rng.normal(size=(n, 2))
    shares, sizes = np.array([[0.1], [0.5], [0.4], [0.4]]), np.array([[0.7], [0.3], [0.4], [0.3]])
    effects = rng.normal(0, sizes, (4, GENES)) * (rng.random((4, GENES)) < shares)
    logs = rng.normal(5.5, 1.3, GENES) + np.column_stack([y, batch, hidden]) @ effects
    means = np.exp(logs + rng.normal(0, 0.3, (n, 1))) * rng.gamma(25, 1 / 25, (n, GENES))
    obs = pd.DataFrame(hidden, list(map(str, range(n))), ["h1", "h2"])
    obs = obs.assign(condition=np.where(y, "stim", "ctrl"), batch=np.where(batch, "b", "a"))
    return AnnData(rng.poisson(means).astype(np.float32), obs=obs)


def ours(adata: AnnData) -> fdrcore.Result:
    """The sheet holds the true factors for the peers, so we must leave it alone."""
    settings = fdrcore.Settings(
        "condition", question="marginal", covariates=["batch"], replicate=False
    )
    return fdrcore.analyze(adata, settings, n_jobs=THREADS).select()


def in_r(adata: AnnData, pipeline: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        script, counts, sheet = (Path(folder, name) for name in ("time.R", "counts", "sheet.csv"))
        script.write_text(_IN_R)
        adata.X.astype(float).tofile(counts)
        adata.obs.to_csv(sheet)
        return float(subprocess.check_output(["Rscript", script, counts, sheet, pipeline]))


def with_pydeseq2(counts: np.ndarray, obs: pd.DataFrame, design: str) -> None:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    table, options = pd.DataFrame(counts.astype(int), obs.index), {"n_cpus": THREADS, "quiet": True}
    data = DeseqDataSet(counts=table, metadata=obs, design=design, **options)
    data.deseq2()
    DeseqStats(data, contrast=["condition", "stim", "ctrl"], **options).summary()


def with_a_wide_sheet(n: int = 1000, columns: int = 100) -> None:
    """What it costs to search a sheet's other columns for units and batches."""
    adata, rng = simulated_samples(n), np.random.default_rng(1)
    adata.obs = adata.obs[["condition", "batch"]]
    settings = fdrcore.Settings("condition", question="marginal", covariates=["batch"])
    run = partial(fdrcore.analyze, adata, settings, n_jobs=THREADS)
    plain = seconds(run)
    levels = rng.choice([2, 5, 30, 300, 10**6], columns)
    noise = {f"column{at}": rng.integers(count, size=n) for at, count in enumerate(levels)}
    adata.obs = adata.obs.join(pd.DataFrame(noise, adata.obs.index))
    wide = f"{columns} more columns: {seconds(run) / plain:.2f} times that (target 1.2 or less)"
    print(f"{GENES:,} genes x {n:,} samples: {plain:.1f} s; with {wide}")


def main() -> None:
    warnings.simplefilter("ignore")
    for n, step, voom_step in ((12, 1, 1), (500, 20, 400)):
        adata = simulated_samples(n)
        result, took = ours(adata), seconds(partial(ours, adata), 2)
        found = f"{len(result.names):,} genes, {result.analysis.formula}"
        print(f"{GENES:,} genes x {n} samples: {took:.2f} s ({found})")
        few = adata[:, ::step].copy()
        if shutil.which("Rscript"):
            compare("edgeR QL", step * in_r(few, "ql"), took, 10)
            voom = voom_step * in_r(adata[:, ::voom_step].copy(), "voomed")
            compare("voom with sample weights", voom, took, 1)
        if find_spec("pydeseq2"):
            work = partial(with_pydeseq2, few.X, few.obs, "~batch + h1 + h2 + condition")
            compare("PyDESeq2", step * seconds(work), took, 10)
    tenth = seconds(partial(ours, simulated_samples(50)), 2)
    print(f"Time for 500 samples over 50: {took / tenth:.1f} (target 12 or less)")
    with_a_wide_sheet()


if __name__ == "__main__":
    main()
