"""FDR and power of methods over repeated draws."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.glm import FAMILIES, METHODS, cost, planning
from fdrcore.glm.choices import require_choice
from fdrcore.glm.fitting import fit
from fdrcore.glm.results import Fit
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks
from fdrcore.runtime.progress import Progress
from fdrcore.selection.mirror import MirrorFunction, mirror_function
from fdrcore.simulate.scenarios import Donors, Planted, Scenario


class Trial(NamedTuple):
    source: Scenario | Planted | Donors
    methods: Sequence[str]
    levels: Sequence[float] = (0.1,)
    f: str | MirrorFunction = "product"
    offset: int = 1
    seed: int = 0
    fit_options: dict[str, Any] | None = None


def evaluate(
    source: Scenario | Planted | Donors,
    methods: str | Sequence[str] = ("auto",),
    *,
    runs: int = 20,
    q: float | Sequence[float] = 0.1,
    f: str | MirrorFunction = "product",
    offset: int = 1,
    seed: int = 0,
    n_jobs: int = -1,
    progress: Progress | None = None,
    **fit_options: Any,
) -> pd.DataFrame:
    """Run every method on the same ``runs`` draws of ``source``.

    Other keywords go to :func:`fdrcore.fit`. Gives one row per method and q, with ``runs``,
    ``fdr``, ``fdr_se``, ``power``, ``power_se`` and the mean number ``selected``. A draw that a
    method refuses, as on separation, does not count among its runs. Power is NaN without signals.
    """
    if runs < 1 or seed < 0:
        raise InputError("Ask for at least one run, with a seed of 0 or more.")
    mirror_function(f)
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    for method in methods:
        require_choice("method", method, METHODS)
    trial = Trial(source, methods, np.atleast_1d(q).tolist(), f, offset, seed, fit_options)
    results = run_tasks(run_trial, trial, range(runs), n_jobs=n_jobs, progress=progress)
    records = [record for result in results for record in result]
    for method in methods:
        own = [record for record in records if record["method"] == method]
        if all("refused" in record for record in own):
            raise InputError(own[0]["refused"])
    return summarise(records)


def expected_seconds(scenario: Scenario, method: str) -> float:
    """Of one run. Refuses now what would otherwise be refused after the other methods' runs."""
    n, p, family = scenario.n, scenario.p, scenario.family
    planning.check_combination(family, "auto", method, by_replicate=False)
    planning.plan(n, informative=n, p=p, n_fixed=1, family=family, method=method)
    return cost.estimate(n, p, family=family, method=method).seconds


def run_trial(trial: Trial, index: int) -> list[dict[str, Any]]:
    """One draw: a record for each method and q."""
    data_seed, fit_seed = map(int, np.random.SeedSequence([trial.seed, index]).generate_state(2))
    sample, family = trial.source.draw(data_seed), trial.source.family
    options: dict[str, Any] = {"family": family, "replicates": sample.replicates, "seed": fit_seed}
    options |= trial.fit_options or {}
    y = sample.y
    if FAMILIES[family].survival:
        y, options["event"] = np.abs(y), y > 0
    shared: Fit | None = None
    records: list[dict[str, Any]] = []
    for method in trial.methods:
        shares = METHODS[method].mds_splits and options["replicates"] is None
        try:
            if shared and shares and not METHODS[method].rule.checked:
                fitted = replace(shared, method=method)
            else:
                fitted = fit(sample.X, y, method=method, **options)
        except InputError as refusal:
            records.append({"method": method, "refused": refusal.finding})
            continue
        shared = fitted if shares else shared
        for q in trial.levels:
            mask = fitted.select(q, trial.f, trial.offset).mask
            records.append({"method": method, "q": q} | accuracy(mask, sample.truth))
    return records


def summarise(records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame([record for record in records if "refused" not in record])
    return table.groupby(["method", "q"], sort=False, as_index=False).agg(
        runs=("fdp", "size"),
        fdr=("fdp", "mean"),
        fdr_se=("fdp", "sem"),
        power=("power", "mean"),
        power_se=("power", "sem"),
        selected=("selected", "mean"),
    )


def accuracy(mask: Array, truth: Array) -> dict[str, Any]:
    return {
        "fdp": float(np.sum(mask & ~truth) / max(mask.sum(), 1)),
        "power": float(mask[truth].mean()) if truth.any() else float("nan"),
        "selected": int(mask.sum()),
    }
