"""Responses with known true genes, drawn on real expression or on imitations of it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData
from scipy.optimize import brentq
from scipy.special import expit

import fdrcore
from fdrcore.analysis import prepare
from fdrcore.design import Design
from fdrcore.experiment import Settings
from fdrcore.findings import Remarks
from fdrcore.joint.gene_sets import cluster
from fdrcore.runtime.arrays import Array, dense, standardised
from fdrcore.simulate import Planted, Sample
from fdrcore.simulate.expression import screened_expression

_T_CELLS = (
    *("CD4+ T Helper2", "CD4+/CD25 T Reg", "CD4+/CD45RA+/CD25- Naive T", "CD4+/CD45RO+ Memory"),
    *("CD8+ Cytotoxic T", "CD8+/CD45RA+ Naive Cytotoxic"),
)
COMPARISONS = {
    "MAIT": ("mait_cytokine_log2tpm.h5ad", Settings("condition")),
    "kang_harmony": ("kang_harmony.h5ad", Settings("condition", top_genes=300)),
    "monocytes against CD4 T cells": (
        "kang_control_only.h5ad",
        Settings("cell_type", case="CD14+ Monocytes", reference="CD4 T cells", top_genes=300),
    ),
    "zheng_sorted": ("zheng_sorted.h5ad", Settings("celltype", case=_T_CELLS, top_genes=300)),
    "glioblastoma": ("glioblastoma_panobinostat.h5ad", Settings("condition", top_genes=300)),
    "riboflavin": ("riboflavin.csv", Settings("y")),
}


class MissingDataError(Exception):
    """A public data set or a peer is not at hand. The message is the remedy."""


def real_path(name: str) -> Path:
    path = Path(os.environ.get("FDRCORE_TEST_DATA", "")) / "real" / name
    if not path.exists():
        raise MissingDataError(f"set FDRCORE_TEST_DATA to a folder with real/{name}")
    return path


@cache
def real_data(name: str) -> AnnData:
    return fdrcore.read(real_path(name))


@cache
def expression(name: str, cells: int, genes: int) -> Array:
    return dense(screened_expression(real_data(f"{name}.h5ad").copy(), cells, genes), float)


@cache
def comparison(name: str) -> Design:
    file, settings = COMPARISONS[name]
    return prepare(real_data(file), settings).design


def planted(cells: int = 2000, genes: int = 300, **changes: Any) -> Callable[[], Planted]:
    return lambda: Planted(expression("kang_control_only", cells, genes), **changes)


@dataclass(frozen=True)
class Programme:
    """True genes that move together, among nulls that move with them: the hardest real case.

    They are drawn from the 80 genes that follow interferon stimulation most closely, and each
    coefficient has the sign of that gene's change.
    """

    step: int  # Every step-th cell is used.
    n_signals: int
    strength: float
    family: str = "binomial"

    def draw(self, seed: int) -> Sample:
        rng = np.random.default_rng(seed)
        X, change = _stimulation()
        beta = _along_the_change(change, 80, self.n_signals, self.strength, rng)
        X = X[:: self.step]
        return Sample(X, (rng.logistic(size=len(X)) < X @ beta).astype(float), beta != 0)


@dataclass(frozen=True)
class TwoClusters:
    """A third of the genes tell two distant clusters apart, and 20 of those decide the class."""

    n: int = 400
    p: int = 200
    family: str = "binomial"

    def draw(self, seed: int) -> Sample:
        rng, markers = np.random.default_rng(seed), self.p // 3
        X = rng.standard_normal((self.n, self.p))
        X[:, :markers] += np.outer(np.arange(self.n) % 2 - 0.5, rng.uniform(0.6, 2, markers))
        truth = np.isin(np.arange(self.p), rng.choice(markers, 20, replace=False))
        return Sample(X, (rng.logistic(size=self.n) < X @ truth).astype(float), truth)


@dataclass(frozen=True)
class Modules:
    """One gene of each of twenty loose modules acts, so what it leaves of its module is false."""

    family: str = "binomial"

    def draw(self, seed: int) -> Sample:
        rng, truth = np.random.default_rng(seed), np.arange(200) % 10 == 0
        X = rng.normal(size=(600, 200)) + 0.8 * np.repeat(rng.normal(size=(600, 20)), 10, axis=1)
        return Sample(X, (rng.logistic(size=600) < 0.7 * X @ truth).astype(float), truth)


@dataclass(frozen=True)
class Drivers:
    """A few of the genes that differ most between two real groups decide the label.

    The others that differ merely follow them. The label keeps the real group's share.
    """

    name: str
    cells: int
    n_signals: int = 8
    family: str = "binomial"
    outside: bool = field(
        default=False, repr=False
    )  # Of the largest programme, which then only follows.

    def draw(self, seed: int) -> Sample:
        rng, design = np.random.default_rng(seed), comparison(self.name)
        rows = rng.permutation(design.n_cells)[: self.cells]
        X, y = standardised(dense(design.X[rows], float)), design.experiment.y[rows]
        change = X[y == 1].mean(axis=0)
        if self.outside:
            change[max(cluster(X.T @ X / len(X), len(X), None, Remarks()), key=len)] = 0
        beta = _along_the_change(change, 4 * self.n_signals, self.n_signals, 1.5, rng)
        eta = X @ beta
        eta += brentq(lambda intercept: expit(eta + intercept).mean() - y.mean(), -200, 200)
        return Sample(X, (rng.logistic(size=len(X)) < eta).astype(float), beta != 0)


@dataclass(frozen=True)
class Riboflavin:
    """Eight random genes of 71 microarrays explain nine tenths of a measurement."""

    family: str = "gaussian"

    def draw(self, seed: int) -> Sample:
        rng, X = np.random.default_rng(seed), standardised(dense(comparison("riboflavin").X, float))
        beta = np.zeros(X.shape[1])
        beta[rng.choice(len(beta), 8, replace=False)] = rng.choice([-1, 1], 8)
        return Sample(X, rng.normal(X @ beta, (X @ beta).std() / 3), beta != 0)


def _along_the_change(
    change: Array, among: int, count: int, strength: float, rng: np.random.Generator
) -> Array:
    chosen = rng.choice(np.argsort(-np.abs(change))[:among], count, replace=False)
    beta = np.zeros(len(change))
    beta[chosen] = strength * np.sign(change[chosen])
    return beta


@cache
def _stimulation() -> tuple[Array, Array]:
    X = standardised(expression("kang_harmony", 2000, 500))
    return X, X[comparison("kang_harmony").experiment.y == 1].mean(axis=0)
