"""Ordinary experiments, simulated: 600 features, of which the first 60 change.

Columns have names that give nothing away, so each design must be recognised by its values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

import fdrcore
from benchmarks.study.questions import LEVELS
from fdrcore.runtime.arrays import Array
from fdrcore.simulate.evaluation import accuracy

GENES, CHANGED = 600, 60
Generator = np.random.Generator


class Drawn(NamedTuple):
    values: Array
    treated: Array
    sheet: dict[str, Any] = {}  # noqa: RUF012
    options: dict[str, Any] = {}  # noqa: RUF012
    changed: int = CHANGED

    def adata(self) -> AnnData:
        sheet = {"arm": np.where(self.treated, "treated", "control")} | self.sheet
        obs = pd.DataFrame(sheet, [f"S{row}" for row in range(len(self.values))])
        return AnnData(self.values, obs, pd.DataFrame(index=[f"G{gene}" for gene in range(GENES)]))

    def select(self, **options: Any) -> fdrcore.Result:
        settings = fdrcore.Settings("arm", question="marginal", **self.options | options)
        return fdrcore.analyze(self.adata(), settings).select()

    def records(self) -> list[dict[str, Any]]:
        analysis = self.select().analysis
        return [{"method": "fdrcore", "q": q} | self.accuracy(analysis.select(q)) for q in LEVELS]

    def accuracy(self, result: fdrcore.Result) -> dict[str, float]:
        genes = np.arange(GENES)
        return accuracy(
            np.isin(genes, [int(name[1:]) for name in result.names]), genes < self.changed
        )


def shared(rng: Generator, codes: Array, sd: float) -> Array:
    """Deviations in logs that rows of one code share. Genes differ in how much they vary."""
    return rng.normal(0, sd, (codes.max() + 1, GENES))[codes] * rng.lognormal(0, 0.2, GENES)


def _changes(rng: Generator, treated: Array, size: float = 0.9) -> Array:
    return np.outer(treated, rng.choice([-size, size], GENES) * (np.arange(GENES) < CHANGED))


def counts(rng: Generator, treated: Array, logs: Array | float = 0, sd: float = 0.2) -> Array:
    rows = np.arange(len(treated))
    logs = logs + _changes(rng, treated) + shared(rng, rows, sd) + rng.normal(5, 1.2, GENES)
    return rng.poisson(np.exp(logs + rng.normal(0, 0.2, (len(rows), 1)))).astype(float)


def plain(rng: Generator, each: int = 5) -> Drawn:
    treated = np.arange(2 * each) >= each
    return Drawn(counts(rng, treated), treated)


def lanes(rng: Generator, each: tuple[int, ...] = (4,) * 6) -> Drawn:
    library = np.repeat(np.arange(6), each)
    values = counts(rng, library >= 3, shared(rng, library, 0.2), sd=0)
    sheet = {"tube": [f"T{code}" for code in library], "slot": np.hstack(list(map(range, each)))}
    return Drawn(values, library >= 3, sheet)


def uneven_lanes(rng: Generator) -> Drawn:
    return lanes(rng, (12, 12, 12, 12, 4, 4))._replace(options={"replicate": "tube"})


def repeated_ids(rng: Generator) -> Drawn:
    animal = np.repeat(np.arange(6), 4)
    values = counts(rng, animal >= 3, shared(rng, animal, 0.2), sd=0.1)
    return Drawn(values, animal >= 3, {"tag": animal % 3 + 1})


def numbered_batches(rng: Generator) -> Drawn:
    batch, treated = np.repeat([0, 1, 2, 0, 1, 2], [4, 1, 4, 1, 7, 1]), np.arange(18) >= 9
    values = counts(rng, treated, shared(rng, batch, 0.55))
    return Drawn(values, treated, {"wave": batch + 1}, {"covariates": "wave"})


def contaminated(rng: Generator, lift: float = 2.8) -> Drawn:
    treated, logs = np.arange(27) >= 24, np.zeros((27, GENES))
    logs[-1] = rng.normal(lift, lift / 6, GENES) * (rng.random(GENES) < 0.25)
    return Drawn(counts(rng, treated, logs), treated)


def spikes(rng: Generator) -> Drawn:
    treated = np.arange(24) >= 20
    return Drawn(counts(rng, treated, np.log(8) * (rng.random((24, GENES)) < 0.004)), treated)


def noisy_cases(rng: Generator) -> Drawn:
    treated = np.arange(14) >= 10
    logs = shared(rng, np.arange(14), 0.25) * treated[:, None]
    return Drawn(counts(rng, treated, logs, sd=0.15), treated)


def peaks(rng: Generator) -> Drawn:
    treated = np.arange(600) >= 300
    depth = rng.normal(0, 0.3, (600, 1)) + np.log(1.6) * treated[:, None]
    rates = np.exp(rng.normal(-2, 1.2, GENES) + depth + _changes(rng, treated))
    return Drawn(1.0 * (rng.poisson(rates) > 0), treated)


def partly_paired(rng: Generator) -> Drawn:
    person, treated = np.r_[0:8, 0:5, 8:11], np.arange(16) >= 8
    values = counts(rng, treated, shared(rng, person, 0.85))
    return Drawn(values, treated, {"who": [f"P{code}" for code in person]}, {"replicate": "who"})


def numbered_pairs(rng: Generator) -> Drawn:
    pair, treated = np.arange(10) % 5, np.arange(10) >= 5
    values = counts(rng, treated, shared(rng, pair, 0.85))
    return Drawn(values, treated, {"match": pair + 1}, {"covariates": "match"})


def mixed_cell_types(rng: Generator, edges: tuple[float, ...] = (0.02, 0.35, 0.35, 0.7)) -> Drawn:
    """The share of T cells lies between the first two edges in one group, and the last two."""
    person, shares = np.repeat(np.arange(8), 80), rng.random(640)
    kind = 1 * (
        shares
        < np.r_[rng.uniform(edges[0], edges[1], 4), rng.uniform(edges[2], edges[3], 4)][person]
    )
    logs = shared(rng, kind, 1.0) + shared(rng, person, 0.17) - 5
    sheet = {"who": [f"P{code}" for code in person], "kind": np.array(["B", "T"])[kind]}
    options = {"replicate": "who", "covariates": "kind"}
    return Drawn(counts(rng, person >= 4, logs, sd=0.3), person >= 4, sheet, options)


def private_genes(rng: Generator) -> Drawn:
    sample, is_private = np.repeat(np.arange(8), 40), np.arange(GENES) >= GENES - 30
    logs = shared(rng, sample % 4, 0.3) + shared(rng, sample, 0.1) * (1 + 5 * is_private) - 5
    values = counts(rng, sample >= 4, logs)
    values[:, is_private] *= sample[:, None] % 4 == np.arange(30) % 4
    return Drawn(values, sample >= 4, {"who": sample % 4}, {"replicate": "who"})


def off_in_controls(rng: Generator) -> Drawn:
    treated = np.arange(16) >= 12
    values = counts(rng, treated)
    values[~treated, :CHANGED] = 0
    return Drawn(values, treated)


def paired_against_rest(rng: Generator) -> Drawn:
    person, arm = np.arange(12) % 4, np.repeat(["control", "vehicle", "treated"], 4)
    values = counts(rng, arm == "treated", shared(rng, person, 0.5))
    options = {"replicate": "who", "case": "treated"}
    return Drawn(values, arm == "treated", {"arm": arm, "who": person}, options)


def global_shift(rng: Generator) -> Drawn:
    treated = np.arange(10) >= 5
    values = counts(rng, 0 * treated, np.log(2) * np.outer(treated, np.arange(GENES) < 400))
    controls = [f"G{gene}" for gene in range(560, 600)]
    return Drawn(values, treated, options={"control_genes": controls}, changed=400)


def missing_intensities(rng: Generator) -> Drawn:
    treated = np.arange(10) >= 5
    logs = (
        rng.normal(23, 1.7, GENES) + _changes(rng, treated, 1.6) + shared(rng, np.arange(10), 0.35)
    )
    lost = rng.random(logs.shape) < 0.08 + 0.8 / (1 + np.exp(2 * (logs - 20)))
    return Drawn(np.where(lost, np.nan, logs), treated)


def methylation(rng: Generator) -> Drawn:
    treated = np.arange(12) >= 6
    odds = (
        rng.choice([-2.5, 0, 2.5], GENES)
        + _changes(rng, treated, 1)
        + shared(rng, np.arange(12), 0.3)
    )
    return Drawn(1 / (1 + np.exp(-odds)), treated)


def hidden_batch(rng: Generator) -> Drawn:
    treated = np.arange(12) >= 6
    loadings = rng.normal(0, 0.5, GENES) * (rng.random(GENES) < 0.5)
    return Drawn(counts(rng, treated, np.outer(rng.normal(size=12), loadings)), treated)


def cohort(rng: Generator, n: int) -> Drawn:
    """Small changes among six hidden factors."""
    treated = np.arange(n) % 2 == 1
    logs = rng.normal(size=(n, 6)) @ rng.normal(0, 0.15, (6, GENES))
    return Drawn(counts(rng, treated / 7, logs), treated)


DESIGNS: dict[str, Callable[[Generator], Drawn]] = {
    "5 against 5": plain,
    "3 against 3 libraries, each on 4 lanes": lanes,
    "the same on 12 or 4 lanes": uneven_lanes,
    "3 against 3 animals measured 4 times, numbered 1 to 3 in both groups": repeated_ids,
    "9 against 9, unevenly over batches 1, 2 and 3": numbered_batches,
    "5 pairs, numbered": numbered_pairs,
    "8 against 8, of which 5 pairs": partly_paired,
    "4 donors, treated against control and vehicle": paired_against_rest,
    "4 against 4 donors, each another mix of two cell types": mixed_cell_types,
    "24 against 3, one of them contaminated": contaminated,
    "24 against 3, one of them mildly contaminated": lambda rng: contaminated(rng, 0.7),
    "20 against 4, one value in 250 eight times too high": spikes,
    "10 against 4 that vary twice as much": noisy_cases,
    "6 against 6, with a hidden factor": hidden_batch,
    "a cohort of 280, with six hidden factors": lambda rng: cohort(rng, 280),
    "the same, of 400": lambda rng: cohort(rng, 400),
    "12 against 4, genes off in all controls": off_in_controls,
    "two thirds of the genes double; 40 control genes": global_shift,
    "5 against 5 intensities, an eighth missing": missing_intensities,
    "6 against 6, methylation": methylation,
    "peaks as 0 or 1, one group 1.6 times as deep": peaks,
}


# Each is there to show what one rule is for.
_FOR_RULES: dict[str, Callable[[Generator], Drawn]] = {
    "4 paired donors; 30 unsteady genes are each in one only": private_genes,
    "4 against 4 donors, of nearly separate cell types": lambda rng: mixed_cell_types(
        rng, (0, 0.1, 0.85, 1)
    ),
}


@dataclass(frozen=True)
class Simulated:
    name: str

    def records(self, seed: int) -> list[dict[str, Any]]:
        return (DESIGNS | _FOR_RULES)[self.name](np.random.default_rng(seed)).records()
