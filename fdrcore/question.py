"""What a question declares. What it needs of the data is its `Needs`, beside `Settings`."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fdrcore.design import Design
from fdrcore.experiment import Experiment, Settings
from fdrcore.findings import Remarks, for_rows
from fdrcore.glm.cost import Cost
from fdrcore.glm.methods.base import Method
from fdrcore.glm.results import Fit
from fdrcore.selection.decide import Claim, Rule
from fdrcore.values.request import Request

# From a design, a number of genes, their strength and a generator: a design in which only those
# genes matter, and their mask.
Plant = Callable[[Design, int, float, np.random.Generator], tuple[Design, np.ndarray]]


class Forecast(NamedTuple):
    """The model and the rule that a run will use."""

    model: str  # In a sentence.
    family: str
    rules: tuple[Method, ...]  # The list comes from the first that the genes' statistics support.
    regime: str | None = None


class Outline(NamedTuple):
    """What a run would do, as far as the annotations and a sample of the values tell."""

    experiment: Experiment
    n_genes: int  # At most.
    remarks: Remarks
    forecast: Callable[[], Forecast]  # It refuses a model that so many genes would not allow.
    cost: Callable[[int], Cost]  # For a number of rows.

    @property
    def notes(self) -> tuple[str, ...]:
        return for_rows(self.remarks.notes, self.experiment.row_noun)

    @property
    def warnings(self) -> tuple[str, ...]:
        return for_rows(self.remarks.warnings, self.experiment.row_noun)


class Preparation(NamedTuple):
    """A design, ready for its fit."""

    design: Design
    sums: Any = None  # If the fit can do with sums of the rows. They are too large to keep.


class Question(NamedTuple):
    """A question's steps, and the words for its answer."""

    label: str
    noun: str  # For titles and file names.
    description: str
    outline: Callable[[Request], Outline]
    prepare: Callable[..., Preparation]  # Of a request.
    answer: Callable[..., Fit]  # Of that and the settings, with n_jobs, progress and preview.
    refit_cost: Callable[[Design, Settings], Cost]
    plant: Plant
    claim: Callable[[Experiment, Settings], Claim]
    # For the methods paragraph: what was done to the values, and the model of its fit.
    values: Callable[[Design], str]
    model: Callable[[Design, Settings, Any], str]
    formula: Callable[[Design, Any], str]  # The same, as R writes it.
    splitting: Callable[[Design, Fit, Rule], Iterator[str]]  # How the rule used the rows.
    effect_title: Callable[[Design], str]  # For an axis.
    column_help: Callable[[Design], dict[str, str]]  # For the columns whose meaning is its own.
    has_self_check: bool = False  # With the automatic method.
    fit_steps: int = 0  # In a batch's progress bar, against one for preparing.
    # From its fit, the design and the gene table's columns so far: those to add or replace.
    columns: Callable[[Any, Design, dict[str, Any]], dict[str, Any]] = lambda *_: {}
