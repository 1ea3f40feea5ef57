"""Honest loops over other libraries. Each function gives seconds for one unit of work."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from scipy.linalg import lapack
from sklearn.linear_model import Lasso, LogisticRegression, lasso_path

from fdrcore.runtime.arrays import Array

SAMPLED_COLUMNS = 40

_GLMNET = """
suppressMessages(library(glmnet))
a <- commandArgs(TRUE); n <- as.integer(a[2]); p <- as.integer(a[3])
X <- matrix(readBin(a[1], "double", n * p), n, p)
node <- function(j) glmnet(X[, -j], X[, j], lambda = as.numeric(a[4]), standardize = FALSE,
                           intercept = FALSE)
invisible(node(1))
columns <- round(seq(1, p, length.out = as.integer(a[5])))
cat(system.time(for (j in columns) node(j))[["elapsed"]] / length(columns))
"""


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def lbfgs(X: Array, y: Array) -> Array:
    return LogisticRegression(C=np.inf, max_iter=1000).fit(X, y).coef_[0]


def tau(X: Array) -> Array:
    centred = X - X.mean(axis=0)
    factor, invert = lapack.get_lapack_funcs(("potrf", "trtri"), (centred,))
    inverse = invert(factor(centred.T @ centred, lower=1)[0], lower=1)[0]
    return 1 / np.sqrt(np.sum(inverse**2, axis=0))


def mle_half(X: Array, y: Array, halves: list[Array], solver: str) -> float:
    def newton(X: Array, y: Array) -> Array:
        return sm.Logit(y, sm.add_constant(X)).fit(disp=0).params[1:]

    solve = {"lbfgs": lbfgs, "statsmodels": newton}[solver]

    def loop() -> None:
        for rows in halves:
            half = X[rows]
            solve(half, y[rows]) * tau(half)

    return seconds(loop, 2) / len(halves)


def mirror_refit(X: Array, y: Array) -> float:
    rng = np.random.default_rng(0)
    augmented = np.column_stack([X, X[:, 0]])

    def loop() -> None:
        for j in range(SAMPLED_COLUMNS):
            noise = rng.standard_normal(len(y))
            augmented[:, j], augmented[:, -1] = X[:, j] + noise, X[:, j] - noise
            lbfgs(augmented, y)
            augmented[:, j] = X[:, j]

    return seconds(loop, 2) / SAMPLED_COLUMNS


def _per_column(X: Array, node: Callable[[int], object]) -> float:
    columns = np.linspace(0, X.shape[1] - 1, SAMPLED_COLUMNS).astype(int)
    return seconds(lambda: [node(j) for j in columns], 2) / SAMPLED_COLUMNS


def node_scikit_learn(X: Array, penalty: float) -> float:
    X, lasso = np.asfortranarray(X), Lasso(penalty, fit_intercept=False, copy_X=False)
    return _per_column(X, lambda j: lasso.fit(np.delete(X, j, axis=1), X[:, j]))


def node_scikit_learn_gram(X: Array, penalty: float) -> float:
    """With every shortcut: float32, no checks, and a column hidden in place instead of cut out."""
    X = np.asfortranarray(X, np.float32)
    gram = np.ascontiguousarray(X.T @ X)

    def node(j: int, selection: str) -> None:
        own = gram[j].copy()
        target = own.copy()
        gram[j] = gram[:, j] = target[j] = 0
        options = {"precompute": gram, "Xy": target, "check_input": False, "selection": selection}
        lasso_path(X, X[:, j], alphas=[penalty], **options)
        gram[j] = gram[:, j] = own

    return min(
        _per_column(X, lambda j: node(j, "cyclic")), _per_column(X, lambda j: node(j, "random"))
    )


def node_glmnet(X: Array, penalty: float) -> float | None:
    """None where R or glmnet is not installed."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder) / "X.bin", Path(folder) / "nodes.R"
        X.T.astype(float).tofile(data)
        script.write_text(_GLMNET)
        command = ["Rscript", script, data, *X.shape, penalty, SAMPLED_COLUMNS]
        run = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    return None if run.returncode else float(run.stdout)
