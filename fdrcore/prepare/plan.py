"""What the settings ask of an AnnData, checked before any pass over its matrix."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.errors import InputError, calling_rows
from fdrcore.experiment import Experiment
from fdrcore.experiment.reading import read_experiment
from fdrcore.experiment.response import (
    Response,
    choose_response,
    columns_in_use,
    read_exposure,
    require_enough_cells,
)
from fdrcore.experiment.settings import SPECIAL_OPTIONS, Settings, changed_options
from fdrcore.experiment.units import likeness
from fdrcore.findings import Remarks, for_rows, via
from fdrcore.glm import planning
from fdrcore.glm.choices import check_options
from fdrcore.glm.response import read_response
from fdrcore.io import name_of_rows
from fdrcore.matrix.blocks import read_column
from fdrcore.matrix.layers import Matrix, get_matrix, matrix_names
from fdrcore.matrix.value_kinds import row_noun
from fdrcore.values import screen

if TYPE_CHECKING:
    from anndata import AnnData


@dataclass(frozen=True)
class Outline:
    """What a run would do, as far as the annotations tell."""

    experiment: Experiment
    n_genes: int  # at most
    family: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


class Plan(NamedTuple):
    """What the settings ask for, before any value of the matrix is read."""

    matrix: Matrix
    table: pd.DataFrame
    status: np.ndarray
    forced: np.ndarray
    obs: pd.DataFrame
    response: Response
    rows: np.ndarray
    family: str


def outline(adata: "AnnData", settings: Settings) -> Outline:
    """Check the settings against the annotations, without a pass over the matrix."""
    remarks = Remarks("preparing")
    check_arguments(adata, settings)
    with calling_rows(lambda: name_of_rows(adata)):
        plan = make_plan(adata, settings, remarks)
        noun = row_noun(plan.matrix.values, adata.n_obs)
        alike = likeness(plan.matrix.values) if noun == "sample" else None
        experiment = read_experiment(
            plan.obs, plan.response, plan.rows, settings, noun, alike, remarks
        )
    available = int((plan.status == screen.TESTED).sum())
    return Outline(
        experiment,
        min(available, (settings.top_genes or available) + int(plan.forced.sum())),
        plan.family,
        for_rows(remarks.notes, noun),
        for_rows(remarks.warnings, noun),
    )


def check_arguments(adata: "AnnData", settings: Settings) -> None:
    if not hasattr(adata, "obsm"):
        raise InputError(
            f"The data must be an AnnData, not a {type(adata).__name__}. Open a file with "
            "fdrcore.read, or give a plain matrix to fdrcore.fit."
        )
    if not isinstance(settings, Settings):
        raise InputError('Give the settings as, for example, fdrcore.Settings("condition").')
    if not adata.n_obs or not adata.n_vars:
        raise InputError(f"The data is empty: {adata.n_obs} cells by {adata.n_vars} features.")


def make_plan(
    adata: "AnnData", settings: Settings, remarks: Remarks, table: pd.DataFrame | None = None
) -> Plan:
    """`table` is the catalogue of the genes, if an earlier plan of this matrix made it."""
    regime, method = settings.regime, settings.method
    check_options(
        settings.family,
        regime,
        method,
        settings.precision,
        settings.penalty,
        n_splits=settings.n_splits,
        seed=settings.seed,
    )
    _check_question(settings, remarks)
    matrix = get_matrix(adata, settings.layer)
    if settings.layer is None and matrix.name != "X" and "X" in matrix_names(adata):
        remarks.note(f"'X' holds scaled values, so '{matrix.name}' is used instead.")
    table = screen.catalogue(matrix.var) if table is None else table
    obs, lifted = _annotations(adata, matrix, table, settings, remarks)
    response = choose_response(obs, settings, remarks)
    rows = np.flatnonzero(~np.isnan(response.values))
    require_enough_cells(response, rows, settings)
    exposure = read_exposure(obs.iloc[rows], settings)
    y = response.values[rows]
    if settings.needs.joint:
        events = None if response.events is None else response.events[rows]
        family = read_response(
            y, len(y), settings.family, exposure, settings.size, Remarks(), events
        ).family
        regime = "high" if settings.needs.grouped else regime
        planning.check_combination(family, regime, method, by_replicate=bool(settings.replicate))
    elif settings.event:
        family = "cox"
    else:
        family = "binomial" if response.has_groups else "gaussian"
    status, forced = screen.exclusions(table, matrix.var, lifted, settings, remarks)
    if not (status == screen.TESTED).any():
        raise InputError("Every feature is excluded, so there is nothing to test. Exclude fewer.")
    return Plan(matrix, table, status, forced, obs, response, rows, family)


def _check_question(settings: Settings, remarks: Remarks) -> None:
    question, needs = settings.question, settings.needs
    if settings.method not in needs.methods:
        raise InputError(
            f"Method '{settings.method}' does not answer the {question} question. Choose"
            f" one{via('method')} of: {', '.join(needs.methods)}."
        )
    if settings.interaction and needs.joint:  # To ignore it would answer another question.
        raise InputError(
            f"An interaction{via('interaction')} is tested gene by gene. Ask the marginal "
            f"question{via('question', 'marginal')}."
        )
    for name in sorted((SPECIAL_OPTIONS - set(needs.options)) & set(changed_options(settings))):
        text = f"One setting{via(name)} does not apply to the {question} question, and is ignored."
        remarks.warn(text, "settings")


def _annotations(
    adata: "AnnData", matrix: Matrix, table: pd.DataFrame, settings: Settings, remarks: Remarks
) -> tuple[pd.DataFrame, np.ndarray]:
    """`.obs` plus the features that the settings use as annotations, and a mask of those."""
    obs = adata.obs.rename(columns=str)
    lifted = np.zeros(len(table), dtype=bool)
    for name in columns_in_use(settings):
        matches = ((table["feature"] == name) | (table["var_name"] == name)).to_numpy(dtype=bool)
        lifted |= matches
        if matches.any() and name not in obs:
            obs[name] = read_column(matrix.values, np.arange(len(obs)), int(matches.argmax()))
            remarks.note(f"'{name}' is taken from the matrix as stored, and is not tested.")
    return obs, lifted
