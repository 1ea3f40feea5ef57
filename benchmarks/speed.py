"""fdrcore and its peers on the same data, one thread each. Run as `python -m benchmarks.speed`."""

import os
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import fdrcore
from benchmarks import peers
from benchmarks.peers import seconds
from fdrcore.glm.estimators.residuals import Nodewise, penalty_levels
from fdrcore.glm.families.standard import Gaussian
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array, standardised
from fdrcore.simulate import PRESETS, Scenario

HALVES = 100

_FIRST_START = """
import time; started = time.perf_counter()
from fdrcore.analysis.warming import warm_up; imported = time.perf_counter()
warm_up()
print(f"imports {imported - started:.1f} s, kernels {time.perf_counter() - imported:.1f} s")
"""


def compare(peer: str, theirs: float, ours: float, target: float | None = None) -> None:
    goal = f" (target {target:g})" if target else ""
    print(f"  {peer}: {theirs:.3g} s, {theirs / ours:.3g} times ours{goal}", flush=True)


def time_fit(title: str, X: Array, y: Array, repeats: int, grams: float, **options: Any) -> float:
    one = seconds(lambda: fdrcore.fit(X, y, n_jobs=1, **options), repeats)
    two = seconds(lambda: fdrcore.fit(X, y, n_jobs=2, **options), repeats)
    print(f"{title}: {one:.3g} s; {one / grams:.3g} times its Gram matrices")
    print(f"  two cores: {two:.3g} s, {one / two:.3g} times one (target 1.7)", flush=True)
    return one


def gram_seconds(X: Array) -> float:
    single = X.astype(np.float32)
    return seconds(lambda: single.T @ single, 10)


def moderate() -> None:
    X, y, *_ = PRESETS["logistic_large"].draw(0)
    X, rng = standardised(X), np.random.default_rng(0)
    halves = [rng.permutation(len(y))[: len(y) // 2] for _ in range(20)]
    grams = HALVES / 2 * gram_seconds(X[halves[0]])  # The other half's is a subtraction.
    paper = {"regime": "moderate", "method": "mds"}
    ours = time_fit("MDS, logistic MLE, 3000 x 500", X, y, 5, grams, **paper)
    for kind in (np.float64, np.float32):
        half = peers.mle_half(X.astype(kind), y, halves, "lbfgs")
        compare(f"scikit-learn L-BFGS plus tau, {kind.__name__}", HALVES * half, ours, 3)
    compare("statsmodels", HALVES * peers.mle_half(X, y, halves[:3], "statsmodels"), ours, 50)

    ours = time_fit("Gaussian mirror, 3000 x 500", X, y, 5, 2 * gram_seconds(X), method="gm")
    for kind in (np.float64, np.float32):
        refit = peers.mirror_refit(X.astype(kind), y)
        compare(f"500 L-BFGS refits, {kind.__name__}", X.shape[1] * refit, ours, 10)


def high() -> None:
    X, y, *_ = PRESETS["linear_high"].draw(0)
    X = standardised(X)
    ours = time_fit("MDS, debiased lasso, 800 x 2000", X, y, 2, gram_seconds(X), method="mds")
    checked = seconds(lambda: fdrcore.fit(X, y, n_jobs=1), 2)
    print(f"  with the self-check: {checked:.3g} s, {checked / ours:.3g} times that")

    design = np.column_stack([np.ones(len(y)), X]).astype(np.float32)
    problem = Problem(design, 1, y, np.zeros(len(y)), Gaussian())
    nodes = seconds(lambda: Nodewise.of(problem).residuals(), 2)
    print(f"Its node-wise regressions: {nodes:.3g} s")
    spreads = Nodewise.of(problem).residuals().values.std(axis=1)
    levels = penalty_levels((X.T @ X / len(y)).astype(np.float32), len(y))
    penalty = float(np.median(levels * spreads**1.5))
    for name, node in (
        ("scikit-learn loop", peers.node_scikit_learn),
        ("glmnet loop", peers.node_glmnet),
        ("scikit-learn with one Gram matrix", peers.node_scikit_learn_gram),
    ):
        if (each := node(X, penalty)) is None:
            print(f"  {name}: not installed")
        else:
            compare(f"{name}, at our median final penalty", X.shape[1] * each, nodes)

    fitted = fdrcore.fit(X, y)
    for f in ("product", "sqrt(u*v)"):
        took = seconds(lambda f=f: fitted.select(0.15, f).table, 10)  # type: ignore[misc]
        share = f"{took / checked:.2%} of the fit (target 1%)"
        print(f"  selecting with f = {f}: {1e3 * took:.1f} ms, {share}")


def wide() -> None:
    X, y, *_ = Scenario(n=2000, p=6000, structure="block", strength=20).draw(0)
    ours = seconds(lambda: fdrcore.fit(X, y, n_jobs=1), 2)
    grams = f"{ours / gram_seconds(X):.3g} times one Gram matrix (target 35)"
    print(f"The default fit, with its self-check, 2000 x 6000: {ours:.3g} s; {grams}", flush=True)


def in_new_process(title: str, code: str, **environment: str) -> None:
    command = [sys.executable, "-c", code]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    print(f"{title}: {output.strip()}", flush=True)


def start() -> None:
    with tempfile.TemporaryDirectory() as cache:
        for title in ("First start", "Later starts"):
            in_new_process(title, _FIRST_START, NUMBA_CACHE_DIR=cache)


def main() -> None:
    parts = {part.__name__: part for part in (moderate, high, wide, start)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {', '.join(unknown)}. Choose from: {', '.join(parts)}.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
