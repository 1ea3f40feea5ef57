"""What a question declares. What it needs of the data is in `fdrcore.experiment.needs`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdrcore.experiment import Experiment, Settings
from fdrcore.glm.cost import Cost
from fdrcore.glm.results import Fit
from fdrcore.prepare import Design, Outline
from fdrcore.selection.evidence import Claim

# From a design, a number of genes, their strength and a generator: a design in which only those
# genes matter, and their mask.
Plant = Callable[[Design, int, float, np.random.Generator], tuple[Design, np.ndarray]]


class Forecast(NamedTuple):
    """What a run is expected to do, before any gene is read."""

    model: str  # In a sentence.
    method: str  # Or the test of each gene that "auto" would take.
    regime: str | None = None


class Question(NamedTuple):
    label: str
    noun: str  # For titles and file names.
    description: str
    claim: Callable[[Experiment, Settings], Claim]
    answer: Callable[..., Fit]  # Of a design and settings, with n_jobs, progress and preview.
    forecast: Callable[[Outline, Settings], Forecast]
    cost: Callable[[int, int, str, Settings], Cost]  # Of cells, genes and the family.
    model: Callable[[Design, Settings, Fit], str]  # For the methods paragraph.
    formula: Callable[[Design, Fit], str]  # The same, as R writes it.
    plant: Plant
    effect: str  # What the table's effect means.
