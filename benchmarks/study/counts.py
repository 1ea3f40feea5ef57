"""Designs that start from counts, and so test how an analysis prepares them."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.study.designs import real_data
from benchmarks.study.questions import Records, analyse, records
from fdrcore import fit
from fdrcore.analysis import prepare
from fdrcore.experiment import Settings
from fdrcore.runtime.arrays import Array


@dataclass(frozen=True)
class ShallowGroup:
    """1,500 real CD4 T cells, split at random, with molecules dropped from one side.

    True genes are among the 200 tested, and each is thinned further on a side of its own.
    """

    depth: float = 0.5
    n_signals: int = 0
    values: str = "counts"
    evened: bool = True
    one_way: bool = False
    family: str = "binomial"

    def records(self, seed: int) -> Records:
        rng, (counts, tested) = np.random.default_rng(seed), _t_cells()
        counts = counts[rng.permutation(counts.shape[0])[:1500]].toarray()
        y = rng.random(1500) if self.family == "gaussian" else np.arange(1500) % 2.0
        true = rng.choice(tested, self.n_signals, replace=False)
        kept = np.tile(self.depth ** y[:, None], counts.shape[1])
        kept[:, true] *= np.where(
            y[:, None] == (rng.integers(2, size=len(true)) | self.one_way), 0.6, 1
        )
        values: Array = rng.binomial(counts, kept)
        if self.values == "fractions":
            values = values * np.where(rng.random(values.shape) < 0.5, 1, rng.random(values.shape))
        elif self.values == "log":
            values = np.log1p(1e4 * values / values.sum(axis=1, keepdims=True))
        return _analysed(values, y, true, seed, evened=self.evened, top_genes=200)


@dataclass(frozen=True)
class BulkCounts:
    """Negative binomial counts of 400 genes, of which the true ones all go up."""

    each: int = 10
    n_signals: int = 40
    fold: float = 4
    family: str = "binomial"

    def records(self, seed: int) -> Records:
        rng, y = np.random.default_rng(seed), np.arange(2 * self.each) % 2.0
        means = np.outer(rng.lognormal(0, 0.3, len(y)), rng.lognormal(5, 1.2, 400))
        means[y == 1, : self.n_signals] *= self.fold
        counts = rng.poisson(rng.gamma(10, means / 10))
        return _analysed(counts, y, np.arange(self.n_signals), seed)


@dataclass(frozen=True)
class UntreatedDonors:
    """Untreated B cells of real donors, with labels dealt at random: every selection is false.

    A programme of 40 genes may vary between the donors, by a log-normal factor of this spread.
    """

    each: int
    programme_sd: float = 0.0
    question: str = "conditional"
    family: str = "binomial"

    def records(self, seed: int) -> Records:
        rng, adata = np.random.default_rng(seed), real_data("kang_b_8donors.h5ad")
        donors = rng.permutation(8)[pd.factorize(adata.obs["donor"])[0]]
        rows = np.flatnonzero((adata.obs["condition"] == "ctrl") & (donors < 2 * self.each))
        counts, donors = adata.X[rows].toarray().astype(int), donors[rows]
        genes = rng.choice(np.argsort(-counts.sum(axis=0))[:200], 40, replace=False)
        levels = rng.lognormal(0, self.programme_sd, 2 * self.each)
        counts[:, genes] = rng.binomial(counts[:, genes], (levels / levels.max())[donors, None])
        return _all_false(counts, donors % 2.0, seed, donors, question=self.question, top_genes=200)


def _all_false(counts: Any, y: Array, seed: int, donors: Array, **options: Any) -> Records:
    fitted = analyse(sparse.csr_array(counts), y, seed, donors, **options).analysis.fit
    return records("auto", lambda q: fitted.select(q).mask, np.zeros(len(fitted.tested), bool))


def _analysed(
    values: Array, y: Array, true: Array, seed: int, *, evened: bool = True, **options: Any
) -> Records:
    result = analyse(sparse.csr_array(values), y, seed, **options)
    design = result.analysis.design
    fitted = result.analysis.fit if evened else fit(design.X, design.experiment.y, seed=seed)
    truth = np.isin(np.array(design.names, int), true)
    return records("auto", lambda q: fitted.select(q).mask, truth)


@cache
def _t_cells() -> tuple[Any, Array]:
    adata = real_data("kang_control_only.h5ad")
    cells = adata[adata.obs["cell_type"] == "CD4 T cells"].copy()
    screen = prepare(cells, Settings("donor", case="1015", top_genes=150)).design.screen
    return sparse.csr_array(cells.X).astype(int), np.flatnonzero(screen["status"] == "tested")


@dataclass(frozen=True)
class DealtDonors:
    """Real cells whose labels are dealt at random to donors, or turned over in half of them."""

    file: str
    donor: str
    question: str
    kept: str | None = None  # The only condition to keep. Otherwise each donor stays paired.

    def records(self, seed: int) -> Records:
        rng, adata = np.random.default_rng(seed), real_data(f"{self.file}.h5ad")
        adata = adata if self.kept is None else adata[adata.obs["condition"] == self.kept]
        donors = pd.factorize(adata.obs[self.donor])[0]
        dealt = rng.permutation(donors.max() + 1)[donors] % 2
        y = dealt if self.kept else dealt ^ pd.factorize(adata.obs["condition"])[0]
        return _all_false(adata.X, y * 1.0, seed, donors, question=self.question, top_genes=300)
