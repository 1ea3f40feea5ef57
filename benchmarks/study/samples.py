"""Real bulk samples: dealt at random to two groups, or with their own labels."""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import fdrcore
from benchmarks.study import peers
from benchmarks.study.designs import real_path
from benchmarks.study.questions import Records, compared, selector, thin_genes
from fdrcore.runtime.arrays import Array, dense


@cache
def bulk(name: str) -> AnnData:
    file = "proteinGroups.txt.gz" if name == "ups1" else "counts.tsv.gz"
    with warnings.catch_warnings(action="ignore"):
        return fdrcore.read(real_path(name) / file, real_path(name) / "samples.csv")


@dataclass(frozen=True)
class DealtSamples:
    """Genes with a mean count of 10 or more are thinned to a half, each on a side of its own."""

    each: int
    n_signals: int = 500
    population: str = "pickrell"
    block: str | None = None  # Samples are then dealt within two of its groups, as batches.
    peer: bool = True

    def records(self, seed: int) -> Records:
        rng, adata = np.random.default_rng([seed, self.each]), bulk(self.population)
        rows, y = rng.permutation(adata.n_obs), np.arange(2 * self.each) % 2.0
        batches = np.zeros(len(rows), int)
        if self.block:
            batches = pd.factorize(adata.obs[self.block].to_numpy()[rows])[0]
            rows, batches = rows[np.argsort(batches, kind="stable")], np.sort(batches)
        counts, batches = dense(adata.X)[rows[: len(y)]].astype(int), batches[: len(y)]
        counts = counts[:, counts.any(axis=0)]
        true = rng.choice(np.flatnonzero(counts.mean(axis=0) >= 10), self.n_signals, False)
        thin_genes(counts, true, y, 0.5, rng)
        obs = pd.DataFrame({"y": y, "batch": batches.astype(str)}).rename(index=str)
        settings = fdrcore.Settings("y", question="marginal", covariates="batch", seed=seed)
        fit, genes = fdrcore.analyze(AnnData(counts, obs), settings).fit, np.arange(counts.shape[1])
        fits = {"fdrcore": fit} | ({"`mds`": replace(fit, method="mds")} if self.each > 3 else {})
        found: dict[str, Any] = {name: selector(each, genes) for name, each in fits.items()}
        found |= peers.bulk_tools(counts, y, batches) if self.peer else {}
        return compared(found, np.isin(genes, true))


def with_own_groups(name: str, response: str, other: str, *, crossed: bool) -> tuple[Array, Array]:
    """Our list and edgeR's, for any difference within `other`, or for the interaction with it."""
    adata = bulk(name)
    options: dict[str, Any] = {"interaction" if crossed else "covariates": other}
    settings = fdrcore.Settings(response, question="marginal", categorical=response, **options)
    result = fdrcore.analyze(adata, settings).select()
    ours = result.analysis.design.screen["feature"].isin(result.names).to_numpy()
    groups, blocks = (pd.factorize(adata.obs[column])[0] for column in (response, other))
    return ours, peers.edger_f_test(dense(adata.X), groups, blocks, crossed=crossed)


def spiked_proteins() -> dict[str, tuple[int, int]]:
    """The spiked proteins and the others that each tool finds, 5,000 against 2,500 amol."""
    adata, amounts = bulk("ups1"), ["2500amol", "5000amol"]
    spiked = adata.var["Fasta headers"].astype(str).str.contains("generic_ups").to_numpy()
    settings = fdrcore.Settings(
        "condition", question="marginal", reference=amounts[0], case=amounts[1]
    )
    analysis = fdrcore.analyze(adata, settings)
    chosen = adata[adata.obs["condition"].isin(amounts)]
    logs = np.log2(np.where(chosen.X > 0, chosen.X, np.nan))
    found = {
        "fdrcore": analysis.design.screen["feature"].isin(analysis.select().names).to_numpy(),
        **peers.limma(logs, (chosen.obs["condition"] == amounts[1]).to_numpy() * 1),
    }
    return {
        name: (int(np.sum(mask & spiked)), int(np.sum(mask & ~spiked)))
        for name, mask in found.items()
    }


def main() -> None:
    for name, *model in (("fission", "minute", "strain"), ("mammary", "status", "cell_type")):
        for crossed in (False, True):
            ours, mask = with_own_groups(name, model[0], model[1], crossed=crossed)
            print(
                f"{name}, {(' x ' if crossed else ' within ').join(model)}: {ours.sum():,} genes, "
                f"with {ours[mask].mean():.1%} of the {mask.sum():,} of edgeR"
            )
    print("ups1, spiked proteins and others:", spiked_proteins())


if __name__ == "__main__":
    main()
