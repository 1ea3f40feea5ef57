"""What the study runs. Each cell is a design, some methods and a number of runs."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import fdrcore
from fdrcore.arrays import Array
from fdrcore.simulate import PRESETS, Donors, Planted, Sample, Scenario
from fdrcore.simulate.expression import screened_expression

RARE = -2.94  # The intercept of a 5% class.
SPLITTING = ("auto", "mds", "pooled", "ds")
PAPER = {
    "logistic_small": "logistic, n=500, p=60",
    "logistic_large": "logistic, n=3000, p=500",
    "negative_binomial": "negative binomial, n=3000, p=500",
    "linear_high": "linear, n=800, p=2000",
    "logistic_high": "logistic, n=800, p=2000",
}


class MissingDataError(Exception):
    """The public data sets are not at hand."""


@dataclass(frozen=True)
class Cell:
    group: str
    title: str
    source: Any  # A design, or a function that loads one.
    runs: int
    methods: tuple[str, ...] = ("auto",)
    options: dict[str, Any] = field(default_factory=dict)  # Of the fit.
    f: str = "product"
    offset: int = 1
    x: float = float("nan")  # Its place in a sweep.


@cache
def expression(name: str, cells: int, genes: int) -> Array:
    path = Path(os.environ.get("FDRCORE_TEST_DATA", "")) / "real" / f"{name}.h5ad"
    if not path.is_file():
        raise MissingDataError(name)
    X = screened_expression(fdrcore.read(path), cells, genes)
    return X.toarray() if sparse.issparse(X) else X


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
        chosen = rng.choice(np.argsort(-np.abs(change))[:80], self.n_signals, replace=False)
        beta = np.zeros(len(change))
        beta[chosen] = self.strength * np.sign(change[chosen])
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


@cache
def _stimulation() -> tuple[Array, Array]:
    X = expression("kang_harmony", 2000, 500)
    path = Path(os.environ["FDRCORE_TEST_DATA"]) / "real" / "kang_harmony.h5ad"
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, X[(fdrcore.read(path).obs["condition"] == "stim").to_numpy()].mean(axis=0)


def _no_signal() -> Iterator[Cell]:
    gaussian = Scenario(n=1000, p=150, n_signals=0)
    responses: dict[str, dict[str, Any]] = {
        "balanced classes": {},
        "5% class": {"intercept": RARE},
        "Gaussian": {"family": "gaussian"},
        "Poisson": {"family": "poisson"},
        "negative binomial": {"family": "negative_binomial"},
    }
    cell = partial(Cell, "no_signal")
    for name, changes in responses.items():
        yield cell(f"Gaussian 1000 x 150, {name}", replace(gaussian, **changes), 150)
    for name, changes in responses.items():
        yield cell(f"real 2000 x 300, {name}", planted(n_signals=0, **changes), 80)
    for name in ("balanced classes", "Gaussian"):
        yield cell(f"real 200 x 300, {name}", planted(200, n_signals=0, **responses[name]), 80)
    printed = "Gaussian 500 x 60, balanced classes, MDS as printed (offset 0)"
    yield cell(printed, PRESETS["no_signal"], 200, ("mds",), offset=0)


def _signals() -> Iterator[Cell]:
    cell = partial(Cell, "signals")
    for count in (1, 3, 5, 10):
        design = replace(PRESETS["few_signals"], n_signals=count)
        yield cell(f"logistic 1000 x 150, {count} of strength 12", design, 100)
    yield cell("real 2000 x 300, 30 of 0.4 per sd", planted(), 50)
    yield cell("the same, intercept -2.5", planted(intercept=-2.5), 50)
    yield cell("the same, 2 per sd (nearly separable)", planted(strength=2), 30)
    yield cell("real 8000 x 300, 30 of 2 per sd", planted(8000, strength=2), 10)
    counts = planted(500, family="negative_binomial", strength=0.2, n_signals=20)
    yield cell("real 500 x 300, 20 of 0.2 per sd, negative binomial", counts, 20)
    yield cell("Poisson 3000 x 500, 50 of strength 4", PRESETS["poisson"], 20)


def _programmes() -> Iterator[Cell]:
    cell = partial(Cell, "programme")
    designs = {
        "2000 x 500, 30 of 2 per sd": Programme(1, 30, 2.0),
        "2000 x 500, 30 of 0.5 per sd": Programme(1, 30, 0.5),
        "667 x 500, 20 of 1 per sd": Programme(3, 20, 1.0),
        "400 x 500, 5 of 1.5 per sd": Programme(5, 5, 1.5),
    }
    for index, (title, design) in enumerate(designs.items()):
        yield cell(title, design, 30)
        if index in (0, 2):
            yield cell(
                f"{title}, weighted as in the paper", design, 10, options={"precision": "weighted"}
            )


def _little_overlap() -> Iterator[Cell]:
    yield Cell("overlap", "programme, 200 x 500, 20 of 2 per sd", Programme(10, 20, 2.0), 30)
    yield Cell("overlap", "two distant clusters, 400 x 200", TwoClusters(), 15)


def _donors() -> Iterator[Cell]:
    for name, paired in (("unpaired", False), ("paired", True)):
        design = Donors(paired=paired)
        yield Cell("donors", f"{name}, halves of donors", design, 50)
        yield Cell("donors", f"{name}, halves of cells", design, 15, options={"replicates": None})
        yield Cell(
            "donors", f"{name}, halves of donors, no signal", replace(design, n_signals=0), 30
        )


def _paper() -> Iterator[Cell]:
    lassos = ("bh_debiased", "knockoff")
    plan: list[tuple[str, tuple[str, ...], int]] = [
        ("logistic_small", (*SPLITTING, "gm", "bh", "abh"), 300),
        ("logistic_small", (*lassos, "bh_ma"), 100),
        ("logistic_large", ("auto",), 30),
        ("logistic_large", (*lassos, "bh_ma"), 10),
        ("negative_binomial", (*SPLITTING, "gm", "bh"), 50),
        ("negative_binomial", lassos, 10),
        ("linear_high", (*SPLITTING, *lassos), 20),
        ("linear_high", ("lasso_ols",), 4),
        ("logistic_high", (*SPLITTING, "bh_debiased"), 30),
        ("logistic_high", ("bh_ma", "knockoff"), 6),
    ]
    for name, methods, runs in plan:
        yield Cell("paper", PAPER[name], PRESETS[name], runs, methods)
    # Here "auto" takes the lasso, and the paper maximum likelihood.
    name, methods = "logistic_large", ("mds", "pooled", "ds", "gm", "bh", "abh")
    yield Cell("paper", PAPER[name], PRESETS[name], 50, methods, {"regime": "moderate"})


def _appendix() -> Iterator[Cell]:
    plan = {
        "logistic_small_constant": 100,
        "logistic_small_constant_partial": 100,
        "logistic_small_toeplitz_partial": 100,
        "logistic_large_constant": 10,
        "negative_binomial_constant": 20,
        "linear_high_constant": 6,
        "logistic_high_small": 30,
    }
    for name, runs in plan.items():
        yield Cell("appendix", f"`{name}`", PRESETS[name], runs)


def _published() -> Iterator[Cell]:
    for r in (0.1, 0.5, 0.9):
        design = replace(PRESETS["linear_high"], n_signals=50, strength=5, correlation=r)
        yield Cell("lasso_ols", f"r = {r}", design, 12, ("lasso_ols",), f="sum")


def _sweeps() -> Iterator[Cell]:
    plan: list[tuple[str, tuple[float, ...], tuple[float, ...], int, int]] = [
        ("logistic_small", (0, 0.2, 0.4, 0.6, 0.8, 0.95), (4.5, 5.5, 6.5, 8), 100, 50),
        ("logistic_large", (0, 0.4, 0.8, 0.95), (8, 10, 12), 10, 50),
        ("linear_high", (0, 0.4, 0.8, 0.95), (2, 4, 10), 6, 10),
    ]
    for name, correlations, strengths, runs, splits in plan:
        regime = "high" if name.endswith("high") else "moderate"
        methods = ("mds", "ds") if regime == "high" else ("mds", "ds", "gm")
        options = {"n_splits": splits, "regime": regime}
        for axis, values in (("correlation", correlations), ("strength", strengths)):
            for x in values:
                change: dict[str, Any] = {axis: x}
                design = replace(PRESETS[name], **change)
                yield Cell(axis, PAPER[name], design, runs, methods, options, x=x)


def all_cells() -> list[Cell]:
    parts = (
        _signals,
        _no_signal,
        _programmes,
        _little_overlap,
        _donors,
        _paper,
        _appendix,
        _published,
        _sweeps,
    )
    return [cell for part in parts for cell in part()]
