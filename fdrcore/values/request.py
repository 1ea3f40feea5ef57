"""What the settings ask of an AnnData, checked before any pass over its matrix."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.experiment.reading import Rows
from fdrcore.experiment.response import (
    Response,
    choose_response,
    columns_in_use,
    require_enough_cells,
)
from fdrcore.experiment.settings import Settings, changed_options
from fdrcore.findings import Remarks, via
from fdrcore.glm.choices import check_options
from fdrcore.literals import RowNoun
from fdrcore.matrix.blocks import checked, is_on_disk_by_column, read_column, stored_entries
from fdrcore.matrix.layers import Matrix, get_matrix, matrix_names
from fdrcore.matrix.profiles import profiles
from fdrcore.runtime.progress import Progress
from fdrcore.values import screen

_QUICK_ENTRIES, _SAMPLED_GENES = 20_000_000, 500

Value = TypeVar("Value")
Memo = dict[str, Any]  # Work that analyses share if they differ only in their case.


class Request(NamedTuple):
    """The matrix, rows and genes that the settings choose, before any value is read."""

    adata: AnnData
    settings: Settings
    matrix: Matrix
    catalogue: pd.DataFrame  # The names of all its features.
    status: np.ndarray  # Of each: tested, or why it is left out.
    forced: np.ndarray  # Those that are tested whatever the screen says.
    obs: pd.DataFrame
    response: Response
    rows: np.ndarray
    remarks: Remarks  # Of all the preparing.
    shared: Memo | None = None
    n_jobs: int = -1
    progress: Progress | None = None

    @property
    def most_genes(self) -> int:
        """How many genes the screen can leave."""
        available = int((self.status == screen.TESTED).sum())
        return min(available, (self.settings.top_genes or available) + int(self.forced.sum()))

    def described(self, rows: np.ndarray, noun: RowNoun) -> Rows:
        """These rows, as the readers of an experiment take them."""
        work = partial(profiles, self.matrix.values)
        found = once(self.shared, "profiles", [], work) if noun == "sample" else None
        return Rows(self.obs, self.response, rows, noun, found)

    def quick_to_sample(self) -> "Request":
        """The request with only some genes, if reading a few rows takes a pass over a file."""
        name, values, var = self.matrix
        if not is_on_disk_by_column(values) or stored_entries(values) < _QUICK_ENTRIES:
            return self
        controls = screen.control_mask(self.catalogue, self.settings)
        tested = np.flatnonzero(self.status == screen.TESTED)
        genes = np.union1d(
            tested[:: max(len(tested) // _SAMPLED_GENES, 1)], np.flatnonzero(controls)
        )
        return self._replace(
            matrix=Matrix(name, checked(values[:, genes]).tocsr(), var.iloc[genes]),
            catalogue=self.catalogue.iloc[genes].reset_index(drop=True),
            status=self.status[genes],
            forced=self.forced[genes],
        )


def once(shared: Memo | None, name: str, inputs: list[Any], work: Callable[[], Value]) -> Value:
    """The value of `work`, which `shared` keeps for as long as the arrays `inputs` stay equal."""
    if shared is None:
        return work()
    with shared.setdefault(f"{name} lock", threading.Lock()):
        last = shared.get(name)
        if last is None or not all(map(np.array_equal, last[0], inputs)):
            last = shared[name] = inputs, work()
    return last[1]


def check_arguments(adata: AnnData, settings: Settings) -> None:
    if not hasattr(adata, "obsm"):
        raise InputError(
            f"The data must be an AnnData, not a {type(adata).__name__}. Open a file with "
            "fdrcore.read, or give a plain matrix to fdrcore.fit."
        )
    if not isinstance(settings, Settings):
        raise InputError('Give the settings as, for example, fdrcore.Settings("condition").')
    if not adata.n_obs or not adata.n_vars:
        raise InputError(f"The data is empty: {adata.n_obs} cells by {adata.n_vars} features.")


def read_request(adata: AnnData, settings: Settings, **running: Any) -> Request:
    """Check the settings against the data. `running` has `shared`, `n_jobs` and `progress`."""
    remarks = Remarks("preparing")
    choices = settings.family, settings.regime, settings.method, settings.precision
    check_options(*choices, settings.penalty, n_splits=settings.n_splits, seed=settings.seed)
    _check_question(settings, remarks)
    matrix = get_matrix(adata, settings.layer)
    if settings.layer is None and matrix.name != "X" and "X" in matrix_names(adata):
        remarks.note(f"'X' holds scaled values, so '{matrix.name}' is used instead.")
    table = once(running.get("shared"), "catalogue", [], lambda: screen.catalogue(matrix.var))
    obs, lifted = _annotations(adata, matrix, table, settings, remarks)
    response = choose_response(obs, settings, remarks)
    rows = np.flatnonzero(~np.isnan(response.values))
    require_enough_cells(response, rows, settings)
    status, forced = screen.exclusions(table, matrix.var, lifted, settings, remarks)
    if not (status == screen.TESTED).any():
        raise InputError("Every feature is excluded, so there is nothing to test. Exclude fewer.")
    return Request(
        adata, settings, matrix, table, status, forced, obs, response, rows, remarks, **running
    )


def _check_question(settings: Settings, remarks: Remarks) -> None:
    question, needs = settings.question, settings.needs
    if settings.method not in needs.methods:
        raise InputError(
            f"Method '{settings.method}' does not answer the {question} question. Choose"
            f" one{via('method')} of: {', '.join(needs.methods)}."
        )
    if settings.interaction and "interaction" in needs.ignored:  # That would be another question.
        raise InputError(
            f"An interaction{via('interaction')} is tested gene by gene. Ask the marginal "
            f"question{via('question', 'marginal')}."
        )
    for name in sorted(needs.ignored & set(changed_options(settings))):
        text = f"One setting{via(name)} does not apply to the {question} question, and is ignored."
        remarks.warn(text, "settings")


def _annotations(
    adata: AnnData, matrix: Matrix, table: pd.DataFrame, settings: Settings, remarks: Remarks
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
