"""Which genes add something of their own? One GLM of the response on all tested genes."""

from typing import Any

import pandas as pd

from fdrcore.glm import cost
from fdrcore.glm.fitting import fit
from fdrcore.glm.results import Fit
from fdrcore.prepare import Design, Settings


def answer(design: Design, settings: Settings, **running: Any) -> Fit:
    y = pd.Series(design.y, index=design.cells.index)  # So that a warning can name a cell.
    options = fit_options(design, settings) | running
    return fit(design.values_to_fit(), y, feature_names=design.names, **options)


def fit_options(design: Design, settings: Settings) -> dict[str, Any]:
    """The arguments of `fdrcore.fit` that the settings decide."""
    names = ("family", "regime", "method", "n_splits", "seed", "size", "penalty", "precision")
    return {name: getattr(settings, name) for name in names} | {
        "covariates": design.covariates,
        "exposure": design.exposure,
        "replicates": design.cells["donor"].cat.codes.to_numpy() if settings.replicate else None,
    }


def estimate_cost(cells: int, genes: int, family: str, settings: Settings) -> cost.Cost:
    names = ("regime", "method", "n_splits", "penalty")
    options = {name: getattr(settings, name) for name in names}
    return cost.estimate(cells, genes, family=family, **options)
