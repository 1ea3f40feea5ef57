"""Designs for the marginal question, programmes and clusters. Each runs a whole analysis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import fdrcore
from benchmarks.study import peers
from benchmarks.study.designs import real_data
from fdrcore.glm.fitting import Framing
from fdrcore.runtime.arrays import Array
from fdrcore.simulate.evaluation import accuracy
from fdrcore.values.valley import components

Records = list[dict[str, Any]]
LEVELS = 0.01, 0.05, 0.1
POPULATIONS = {
    "T cells": ("kang_control_only", "cell_type", "CD4 T cells"),
    "monocytes": ("kang_control_only", "cell_type", "CD14+ Monocytes"),
    "mixture": ("kang_control_only", "cell_type", ""),
    "B cells": ("kang_b_8donors", "condition", "ctrl"),
    "stimulated B cells": ("kang_b_8donors", "condition", "stim"),
    "sorted cells": ("zheng_sorted", "subpop", ""),
    "sorted NK cells": ("zheng_sorted", "subpop", "NK cell"),
    "blood": ("pbmc_clusters", "cell_type", ""),
    "glioblastoma": ("glioblastoma_panobinostat", "condition", ""),
}


@dataclass(frozen=True)
class ThinnedCells:
    """Real cells dealt at random to two groups. A true gene is thinned on one side."""

    population: str = "T cells"
    n: int = 1500
    n_signals: int = 100
    fold: float = 0.6
    depth: float = 1.0
    share: float = 0.5
    one_way: bool = False
    numeric: bool = False
    peer: bool = True

    def records(self, seed: int) -> Records:
        rng, counts = np.random.default_rng(seed), population(self.population)[0]
        counts = counts[rng.permutation(counts.shape[0])[: self.n]].toarray()
        y = rng.random(self.n) if self.numeric else (np.arange(self.n) < self.share * self.n) * 1.0
        true = rng.choice(np.flatnonzero((counts > 0).mean(axis=0) > 0.05), self.n_signals, False)
        thin_genes(counts, true, y, self.fold, rng, one_way=self.one_way)
        if self.depth < 1:
            counts = rng.binomial(counts, self.depth ** y[:, None])
        tested, fit = _fit(counts, y, seed, question="marginal")
        found: dict[str, Any] = {"fdrcore": selector(fit, tested)}
        if self.peer and not self.numeric:
            found["Wilcoxon"] = peers.wilcoxon(counts[:, tested], counts.sum(axis=1), y)
        return compared(found, np.isin(tested, true))


@dataclass(frozen=True)
class Amounts:
    """Enough real cells for weighted pools. A number follows the response, and drives 300 genes."""

    population: str = "mixture"
    n_signals: int = 100
    numeric: bool = False
    share: float = 0.5

    def records(self, seed: int) -> Records:
        rng, counts, n = np.random.default_rng(seed), population(self.population)[0], 3000
        counts = counts[rng.permutation(counts.shape[0])[:n]].toarray()
        age = rng.random(n)
        y: Array = (age + rng.random(n)) / 2
        y = y if self.numeric else 1.0 * (y > np.quantile(y, 1 - self.share))
        common = np.flatnonzero((counts > 0).mean(axis=0) > 0.05)
        true = rng.choice(common, self.n_signals, False)
        thin_genes(counts, rng.choice(common, min(300, len(common) // 2), False), age, 0.3, rng)
        thin_genes(counts, true, y, 0.3 if self.numeric else 0.6, rng)
        obs = pd.DataFrame({"y": y, "age": age}, list(map(str, range(n))))
        settings = fdrcore.Settings("y", question="marginal", covariates=["age"], seed=seed)
        cells = AnnData(sparse.csr_matrix(counts, dtype=np.float32), obs)
        fit = fdrcore.analyze(cells, settings, n_jobs=1).fit
        tested = fit.feature_names.astype(int)
        return records("fdrcore", selector(fit, tested), np.isin(tested, true))


@dataclass(frozen=True)
class Screened:
    """The conditional question with 500 genes and with more. Power counts untested true genes."""

    population: str
    n: int
    among: int  # The most variable genes, from which the true ones are drawn; 0 for all.

    def records(self, seed: int) -> Records:
        rng, counts = np.random.default_rng(seed), population(self.population)[0]
        counts, y = (
            counts[rng.permutation(counts.shape[0])[: self.n]].toarray(),
            np.arange(self.n) % 2.0,
        )
        common = np.flatnonzero((counts > 0).mean(axis=0) > 0.1)
        logs = np.log1p(1e4 * counts[:, common] / counts.sum(axis=1, keepdims=True))
        true = rng.choice(common[np.argsort(-logs.var(axis=0))[: self.among or None]], 30, False)
        thin_genes(counts, true, y, 0.6, rng)
        genes, tops = (
            np.arange(counts.shape[1]),
            {"500 genes": 500, "half as many genes as cells": self.n // 2},
        )
        found = {
            name: selector(_fit(counts, y, seed, top_genes=top, n_splits=12)[1], genes)
            for name, top in tops.items()
        }
        return compared(found, np.isin(genes, true))


@dataclass(frozen=True)
class ThinnedDonors:
    """Real donors dealt at random to two groups, or each one's cells if they are paired."""

    each: int
    paired: bool = False
    n_signals: int = 150
    fold: float = 0.4
    among: int = 3000  # The most abundant genes, from which the true ones are drawn.
    population: str = "B cells"
    peer: bool = True

    def records(self, seed: int) -> Records:
        rng, (counts, obs) = np.random.default_rng(seed), population(self.population)
        donors = rng.permutation(8)[pd.factorize(obs["donor"])[0]]
        samples = 2 * donors + rng.integers(2, size=len(donors)) if self.paired else donors
        kept = samples < 2 * self.each
        counts, donors, samples = counts[kept].toarray(), donors[kept], samples[kept]
        true = rng.choice(np.argsort(-counts.sum(axis=0))[: self.among], self.n_signals, False)
        thin_genes(counts, true, samples % 2, self.fold, rng)
        fit = _fit(counts, samples % 2, seed, donors, question="marginal")[1]
        genes = np.arange(counts.shape[1])
        found: dict[str, Any] = {"fdrcore": selector(fit, genes)}
        if self.peer:
            codes = np.arange(2 * self.each)
            sums = np.array([counts[samples == code].sum(axis=0) for code in codes])
            found |= peers.bulk_tools(sums, codes % 2, codes // 2 * self.paired)
        return compared(found, np.isin(genes, true))


@dataclass(frozen=True)
class ByProgramme:
    """A design of the conditional question, answered at each resolution."""

    design: Any

    def records(self, seed: int) -> Records:
        sample = (self.design() if callable(self.design) else self.design).draw(seed)
        options: dict[str, Any] = {
            "question": "programmes",
            "normalize": "none",
            "min_detected": 0,
            "top_genes": 0,
        }
        result = analyse(sample.X, sample.y, seed, **options)
        cut = result.analysis.design
        members = result.analysis.required_sets().members
        finest = {q: members[result.analysis.fit.select(q).mask] for q in LEVELS}
        sets = Framing(sets=cut.programmes.sign(), name_sets=lambda _: cut.programme_names)
        family = cut.response_family
        one_cut = fdrcore.fit(
            cut.X, sample.y, family=family, regime="high", seed=seed, _framing=sets
        )
        lists = {("default", q): each for q, each in finest.items()} | {
            ("its single genes", 0.1): finest[0.1][np.diff(finest[0.1].indptr) == 1],
            ("one cut", 0.1): cut.programmes[one_cut.select().mask],
        }
        return [
            _of_sets(name, q, each.toarray() != 0, sample.truth)
            for (name, q), each in lists.items()
        ]


def _of_sets(method: str, q: float, members: Array, truth: Array) -> dict[str, Any]:
    """Power counts a true set as 1 / its size. `selected` is the share of true genes covered."""
    true, count = members @ truth, truth.sum() or np.nan
    return accuracy(np.ones(len(true), bool), true) | {
        "method": method,
        "q": q,
        "power": float(np.sum(true / members.sum(axis=1)) / count),
        "selected": float(np.sum(members.any(axis=0) & truth) / count),
    }


@dataclass(frozen=True)
class CutPopulation:
    """Clusters cut from one population; without one, from simulated cells with a programme."""

    population: str | None
    leiden: bool
    ends: bool = False  # Whether to compare the two farthest clusters, and not one with the rest.

    def records(self, seed: int) -> Records:
        rng = np.random.default_rng(seed)
        if self.population is None:
            activity = np.exp(0.7 * rng.normal(size=(800, 1)) * (np.arange(400) < 80))
            counts = rng.poisson(
                rng.lognormal(0, 1, 400) * activity * rng.lognormal(0, 0.3, (800, 1))
            )
        else:
            counts = population(self.population)[0]
            counts = counts[
                rng.permutation(counts.shape[0])[: min(1000, counts.shape[0] * 3 // 4)]
            ].toarray()
        points = _points(counts)
        labels = _cluster(points, rng, self.leiden, 2 + self.ends)
        case, reference = rng.choice(labels), None
        if self.ends:
            order = pd.Series(points[:, 0]).groupby(labels).mean().sort_values().index
            case, reference = order[0], order[-1]
        gated, plain = (
            analyse(
                counts,
                labels,
                seed,
                question="marginal",
                case=case,
                reference=reference,
                clustered=clustered,
                n_splits=10,
            )
            for clustered in (True, False)
        )
        genes = np.arange(counts.shape[1])
        fits = {"fdrcore": gated.analysis.fit, "without the test": plain.analysis.fit}
        return compared({name: selector(fit, genes) for name, fit in fits.items()}, genes < 0)


@dataclass(frozen=True)
class CutBesideAType:
    """A third of one real population is made a type of its own, and the rest is cut in pieces.

    The markers of a piece are true only if they set the new type apart.
    """

    population: str
    leiden: bool

    def records(self, seed: int) -> Records:
        rng, counts = np.random.default_rng(seed), population(self.population)[0]
        counts = counts[rng.permutation(counts.shape[0])[:1200]].toarray()
        is_new = np.arange(len(counts)) % 3 == 0
        true = rng.choice(np.argsort(-(counts > 0).sum(axis=0))[:400], 100, False)
        thin_genes(counts, true, 1.0 * is_new, 0.1, rng)
        labels = np.full(len(counts), 99)
        labels[~is_new] = _cluster(_points(counts[~is_new]), rng, self.leiden, 2)
        case, found = rng.choice(labels[~is_new]), []
        for name, clustered in (("fdrcore", True), ("without the test", False)):
            tested, fit = _fit(
                counts, labels, seed, question="marginal", case=case, clustered=clustered
            )
            found += records(name, selector(fit, tested), np.isin(tested, true))
        return found


def _points(counts: Array) -> Array:
    logs = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    return components(logs[:, np.argsort(-logs.var(axis=0))[:500]])


def _cluster(points: Array, rng: np.random.Generator, leiden: bool, fewest: int) -> Array:
    import scanpy
    from sklearn.cluster import KMeans

    if not leiden:
        return KMeans(int(rng.integers(fewest, 5)), n_init=2, random_state=0).fit_predict(points)
    cells = AnnData(points)
    scanpy.pp.neighbors(cells, use_rep="X", transformer="sklearn")
    scanpy.tl.leiden(cells, flavor="igraph", n_iterations=2)
    return cells.obs["leiden"].astype(int).to_numpy()


@cache
def population(name: str) -> tuple[Any, pd.DataFrame]:
    file, column, label = POPULATIONS[name]
    adata = real_data(f"{file}.h5ad")
    rows = np.flatnonzero((adata.obs[column] == label) | (not label))
    return sparse.csr_array(adata.X)[rows].astype(np.int32), adata.obs.iloc[rows]


def thin_genes(
    counts: Array,
    genes: Array,
    y: Array,
    fold: float,
    rng: np.random.Generator,
    *,
    one_way: bool = False,
) -> None:
    up = one_way | (rng.random(len(genes)) < 0.5)
    counts[:, genes] = rng.binomial(
        counts[:, genes], fold ** np.where(up, 1 - y[:, None], y[:, None])
    )


def analyse(
    values: Array, y: Array, seed: int, donors: Array | None = None, **options: Any
) -> fdrcore.Result:
    obs = pd.DataFrame({"y": y}, index=np.arange(len(y)).astype(str))
    if donors is not None:
        obs["donor"], options["replicate"] = donors, "donor"
    adata = AnnData(sparse.csr_array(values) if values.dtype.kind == "i" else values, obs)
    return fdrcore.analyze(adata, fdrcore.Settings("y", seed=seed, **options)).select()


def _fit(
    counts: Array, y: Array, seed: int, donors: Array | None = None, **options: Any
) -> tuple[Array, fdrcore.Fit]:
    fit = analyse(counts, y, seed, donors, **options).analysis.fit
    return fit.feature_names.astype(int), fit


def records(method: str, masks: Array | Callable[[float], Array], truth: Array) -> Records:
    """Of a function that selects at any q; or of a peer's list, at q = 0.1."""
    lists = {q: masks(q) for q in LEVELS} if callable(masks) else {0.1: masks}
    return [{"method": method, "q": q} | accuracy(mask, truth) for q, mask in lists.items()]


def compared(found: dict[str, Any], truth: Array) -> Records:
    return [record for name, masks in found.items() for record in records(name, masks, truth)]


def selector(fit: fdrcore.Fit, genes: Array) -> Callable[[float], Array]:
    """For any q, which of these genes are selected. Their names are numbers."""
    return lambda q: np.isin(genes, np.array(fit.select(q).names, int))
