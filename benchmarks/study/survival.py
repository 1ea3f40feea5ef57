"""Censored times and signatures on real expression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import fdrcore
from benchmarks.study.designs import real_data
from benchmarks.study.questions import records
from fdrcore.glm import FAMILIES
from fdrcore.runtime.arrays import standardised


@dataclass(frozen=True)
class LymphomaGenes:
    """Times drawn from a risk score that only some of chop's genes follow.

    Each of those has the score added to it, so the others are false for one model per gene.
    """

    patients: int = 181
    n_signals: int = 100
    share: float = 0.6  # Of the score, in the gene's standard deviations.
    covariates: int = 0  # They have no effect.

    def records(self, seed: int) -> list[dict[str, Any]]:
        rng, whole = np.random.default_rng(seed), real_data("chop.csv.gz")
        X = whole.X[rng.permutation(whole.n_obs)[: self.patients]].astype(float)
        risk, truth = rng.normal(size=len(X)), rng.permutation(X.shape[1]) < self.n_signals
        X[:, truth] += self.share * np.outer(risk, X[:, truth].std(axis=0))
        y = FAMILIES["cox"]().draw(standardised(risk), rng)
        obs = pd.DataFrame({"time": np.abs(y), "event": y > 0}, np.arange(len(X)).astype(str))
        obs = obs.assign(**{f"x{at}": rng.normal(size=len(X)) for at in range(self.covariates)})
        settings = fdrcore.Settings(
            "time", event="event", question="marginal", normalize="none", covariates=list(obs)[2:]
        )
        analysis = fdrcore.analyze(AnnData(X, obs, whole.var), settings, n_jobs=1)
        return records("auto", lambda q: whole.var_names.isin(analysis.select(q).names), truth)


def shuffled_signatures(name: str, settings: fdrcore.Settings, runs: int) -> pd.DataFrame:
    """The cross-validated value with shuffled labels, at so loose a q that lists are found."""
    adata, rows = real_data(name).copy(), []
    labels = adata.obs
    for seed in range(runs):
        adata.obs = labels.sample(frac=1, random_state=seed).set_axis(labels.index)
        found = fdrcore.signature(fdrcore.analyze(adata, settings).select(0.9), adata)
        rows.append((found.value, found.error, found.folds["genes"].mean()))
    return pd.DataFrame(rows, columns=["value", "error", "genes"])


def main() -> None:
    chop = fdrcore.Settings("survtime", event="status", question="marginal")
    result = fdrcore.analyze(real_data("chop.csv.gz"), chop).select()
    print("chop:", result.summary, fdrcore.signature(result, real_data("chop.csv.gz")).summary)
    by_status = fdrcore.Settings("status", question="marginal", hidden_factors=0)
    runs = shuffled_signatures("chop.csv.gz", by_status, 30)
    outside = (abs(runs["value"] - 0.5) > 2 * runs["error"]).sum()
    print(
        f"Shuffled AUC: {runs['value'].mean():.3f} ± {runs['value'].sem():.3f}; "
        f"{outside} of {len(runs)} beyond two errors; {runs['genes'].mean():.0f} genes a fold"
    )


if __name__ == "__main__":
    main()
