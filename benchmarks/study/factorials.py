"""Designs with several groups or an interaction: simulated samples, real samples and real cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import fdrcore
from benchmarks.study import peers
from benchmarks.study.experiments import CHANGED, GENES, Drawn, Generator, counts, shared
from benchmarks.study.questions import Records, compared, population, records, selector
from benchmarks.study.samples import bulk
from fdrcore.runtime.arrays import Array


def time_points(rng: Generator, each: int = 4, paired: bool = False, size: float = 1) -> Drawn:
    """The changed genes peak, or dip, in the middle."""
    time, person = np.repeat(["0h", "6h", "24h"], each), np.arange(3 * each) % each
    values = counts(rng, size * (time == "6h"), shared(rng, person, 0.6 * paired))
    options = {"replicate": "who"} if paired else {}
    sheet = {"arm": time} | ({"who": person} if paired else {})
    return Drawn(values, time == "6h", sheet, options, CHANGED * (size > 0))


def one_noisy_group(rng: Generator) -> Drawn:
    group = np.arange(16) // 4
    logs = shared(rng, np.arange(16), 0.35) * (group == 3)[:, None]
    return Drawn(counts(rng, group == 1, logs, sd=0.15), group == 1, {"arm": group.astype(str)})


def _main_effects(rng: Generator, codes: Array) -> Array:
    """Two genes in five change, by about 2.5-fold."""
    return shared(rng, codes, 1.1) * (rng.random(GENES) < 0.4) * (codes > 0)[:, None]


def two_by_two(rng: Generator, size: float = 1, units: str = "", each: int = 4) -> Drawn:
    """The changed genes respond in KO alone. A donor may give both arms, or both genotypes."""
    rows = np.arange(4 * each)
    treated, mutant = rows // each % 2, rows // (2 * each)
    person = rows % each + each * {"arms": mutant, "genotypes": treated}.get(units, 0)
    logs = _main_effects(rng, treated) + _main_effects(rng, mutant)
    values = counts(
        rng, 1.3 * size * treated * mutant, logs + shared(rng, person, 0.6 * bool(units))
    )
    sheet = {"line": np.where(mutant, "KO", "WT")} | ({"who": person} if units else {})
    options = {"interaction": "line"} | ({"replicate": "who"} if units else {})
    return Drawn(values, treated, sheet, options, CHANGED * (size > 0))


def slopes(rng: Generator, size: float = 1) -> Drawn:
    dose, mutant = np.tile([0, 1, 2, 4, 8], 4) / 8, np.arange(20) // 10
    logs = np.outer(dose, _main_effects(rng, np.arange(2))[1]) + _main_effects(rng, mutant)
    values = counts(rng, 1.5 * size * dose * mutant, logs)
    sheet = {"arm": 8 * dose, "line": np.where(mutant, "KO", "WT")}
    return Drawn(values, dose > 0, sheet, {"interaction": "line"}, CHANGED * (size > 0))


def cells_of_donors(rng: Generator, size: float = 1) -> Drawn:
    """Four patients and four controls. The changed genes respond in one of three cell types."""
    person, kind = np.repeat(np.arange(8), 120), rng.choice(3, 960, p=[0.55, 0.3, 0.15])
    ill = 1 * (person >= 4)
    logs = shared(rng, kind, 1.2) + _main_effects(rng, ill) + shared(rng, person, 0.3)
    logs += shared(rng, 3 * person + kind, 0.1) - 4.5
    sheet = {"who": [f"P{code}" for code in person], "kind": np.array(["B", "NK", "T"])[kind]}
    values = counts(rng, size * ill * (kind == 1), logs, sd=0.3)
    options = {"interaction": "kind", "replicate": "who"}
    return Drawn(values, ill, sheet, options, CHANGED * (size > 0))


FACTORIALS: dict[str, Callable[[Generator], Drawn]] = {
    "three time points, 4 each": time_points,
    "the same, no change": partial(time_points, size=0),
    "three time points in each of 4 donors": partial(time_points, paired=True),
    "three time points, 30 each, a third of the change": partial(time_points, each=30, size=1 / 3),
    "four groups, one far noisier": one_noisy_group,
    "two by two, 4 each": two_by_two,
    "the same, main effects only": partial(two_by_two, size=0),
    "two by two, each donor in both arms": partial(two_by_two, units="arms"),
    "two by two, each donor in both tissues": partial(two_by_two, units="genotypes"),
    "a slope in each of two lines": slopes,
    "the same slopes, main effects only": partial(slopes, size=0),
    "4 against 4 donors by three cell types": cells_of_donors,
    "the same donors, main effects only": partial(cells_of_donors, size=0),
}


@dataclass(frozen=True)
class SimulatedFactorial:
    name: str

    def records(self, seed: int) -> Records:
        return FACTORIALS[self.name](np.random.default_rng(seed)).records()


def _thin_one(counts: Array, genes: Array, codes: Array, fold: float, rng: Generator) -> None:
    """Each gene in one group, chosen at random."""
    hit = codes[:, None] == rng.integers(codes.max() + 1, size=len(genes))
    counts[:, genes] = rng.binomial(counts[:, genes], np.where(hit, fold, 1))


def _fit(values: Any, sheet: dict[str, Array], seed: int, **options: Any) -> fdrcore.Fit:
    obs = pd.DataFrame(sheet, np.arange(values.shape[0]).astype(str))
    settings = fdrcore.Settings("arm", question="marginal", seed=seed, **options)
    return fdrcore.analyze(AnnData(values, obs), settings).fit


@dataclass(frozen=True)
class GroupsOfCells:
    """Real cells dealt at random to groups. A true gene is thinned in one of them."""

    population: str = "T cells"
    sizes: tuple[int, ...] = (400,) * 4
    n_signals: int = 100
    fold: float = 0.55
    depth: float = 1.0  # Of the last group.

    def records(self, seed: int) -> Records:
        rng, counts = np.random.default_rng(seed), population(self.population)[0]
        arm = np.repeat(np.arange(len(self.sizes)), self.sizes)
        counts = counts[rng.permutation(counts.shape[0])[: len(arm)]].toarray()
        true = rng.choice(np.flatnonzero((counts > 0).mean(axis=0) > 0.05), self.n_signals, False)
        _thin_one(counts, true, arm, self.fold, rng)
        counts[arm == arm[-1]] = rng.binomial(counts[arm == arm[-1]], self.depth)
        fit = _fit(sparse.csr_array(counts), {"arm": arm}, seed, categorical="arm")
        tested = fit.feature_names.astype(int)
        kruskal = peers.kruskal_wallis(counts[:, tested], counts.sum(axis=1), arm)
        found = {"fdrcore": selector(fit, tested), "Kruskal-Wallis": kruskal}
        return compared(found, np.isin(tested, true))


@dataclass(frozen=True)
class CellTypesByArm:
    """Real cell types, dealt to two arms. A third of all genes change alike in every type."""

    population: str = "mixture"
    column: str = "cell_type"
    n_signals: int = 100
    depth: float = 1.0  # Of the treated cells of the first type.

    def records(self, seed: int) -> Records:
        rng, (counts, obs) = np.random.default_rng(seed), population(self.population)
        rows = rng.permutation(counts.shape[0])[:2000]
        counts, kind = counts[rows].toarray(), pd.factorize(obs[self.column])[0][rows]
        arm, width = rng.integers(2, size=len(rows)), counts.shape[1]
        _thin_one(counts, rng.choice(width, width // 3, False), arm, 0.25, rng)
        shares = pd.DataFrame(counts > 0).groupby(kind).mean().min().to_numpy()
        true = rng.choice(np.flatnonzero(shares > 0.05), self.n_signals, False)
        _thin_one(counts, true, 2 * kind + arm, 0.35, rng)
        shallow = (kind == 0) & (arm == 1)
        counts[shallow] = rng.binomial(counts[shallow], self.depth)
        sheet = {"arm": arm, "kind": kind}
        fit, genes = (
            _fit(sparse.csr_array(counts), sheet, seed, interaction="kind"),
            np.arange(width),
        )
        return records("fdrcore", selector(fit, genes), np.isin(genes, true))


@dataclass(frozen=True)
class GroupsOfSamples:
    """Pickrell's samples, dealt to groups or to two by two. A true gene is thinned in one."""

    sizes: tuple[int, ...]
    crossed: bool = False
    n_signals: int = 500
    peer: bool = True

    def records(self, seed: int) -> Records:
        rng, counts = np.random.default_rng(seed), np.asarray(bulk("pickrell").X).astype(int)
        codes = np.repeat(np.arange(len(self.sizes)), self.sizes)
        counts = counts[rng.permutation(len(counts))[: len(codes)]]
        common = np.flatnonzero(counts.mean(axis=0) >= 10)
        arm, line = (codes % 2, codes // 2) if self.crossed else (codes, 0 * codes)
        for factor in (arm, line) if self.crossed else ():
            _thin_one(counts, rng.choice(common, len(common) // 4, False), factor, 0.25, rng)
        true = rng.choice(common, self.n_signals, False)
        _thin_one(counts, true, codes, 0.25 if self.crossed else 0.4, rng)
        options = {"interaction": "line"} if self.crossed else {"categorical": "arm"}
        sheet = {"arm": arm} | ({"line": line} if self.crossed else {})
        fit, genes = _fit(counts.astype(float), sheet, seed, **options), np.arange(counts.shape[1])
        found: dict[str, Any] = {"fdrcore": selector(fit, genes)}
        if self.peer:
            found["edgeR"] = peers.edger_f_test(counts, arm, line, crossed=self.crossed)
        return compared(found, np.isin(genes, true))
