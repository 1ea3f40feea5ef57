"""The independent samples of an experiment, which rows each holds, and their model matrix."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrcore.experiment.model import Experiment, ModelMatrix
from fdrcore.findings import Remarks
from fdrcore.glm.inputs import fixed_columns
from fdrcore.runtime.arrays import Array
from fdrcore.text import counted

_MIN_SAMPLE_CELLS = 10


class Layout(NamedTuple):
    """A sample is a donor's rows on one side. Its parts differ in a covariate, as cell types do."""

    part_of_row: Array  # -1 for a row that is left out.
    sample_of_part: Array
    example_rows: Array  # One of each part.
    model: ModelMatrix  # Of the samples.
    within: Array  # Parts by the covariates' columns that vary within samples.
    names: tuple[str, ...]
    unpaired: Array | None
    borrowed: float  # The variance that adjusting within samples adds to an effect, over its own.


def model_of_rows(experiment: Experiment) -> ModelMatrix:
    """Where each row is a sample. The covariate of the most groups gives the blocks."""
    table, n = experiment.covariates, len(experiment.y)
    blocks = np.zeros(n, int)
    if table is not None and len(groups := table.select_dtypes("category").columns):
        widest = table[groups].nunique().idxmax()
        blocks, table = pd.factorize(table[widest])[0], table.drop(columns=widest)
    return ModelMatrix(experiment.y[:, None], fixed_columns(table, n, 1)[:, 1:], blocks)


def lay_out(experiment: Experiment, remarks: Remarks) -> Layout | None:
    """None if the donors leave nothing to compare."""
    donors, sides = experiment.donor_codes, experiment.sides
    keys = np.where(donors >= 0, 2 * donors + sides, -1)
    rows = np.flatnonzero(_large_enough(keys, experiment.row_noun, remarks))
    _, first, codes, sizes = np.unique(2 * experiment.parts[rows] + sides[rows], True, True, True)
    part_of_row, examples = np.full(len(keys), -1), rows[first]
    part_of_row[rows] = codes
    samples, sample_of_part = np.unique(keys[examples], return_inverse=True)
    sample_of_row = sample_of_part[codes]

    def means(columns: Array) -> Array:
        return pd.DataFrame(columns[rows]).groupby(sample_of_row).mean().to_numpy(float)

    if not np.ptp(y := means(experiment.y)):
        return None
    table = (
        pd.DataFrame(index=range(len(keys)))
        if experiment.covariates is None
        else experiment.covariates
    )
    groups = table.select_dtypes("category")
    by_group, amounts = (
        fixed_columns(each, len(keys), 1)[:, 1:]
        for each in (groups, table.drop(columns=list(groups)))
    )
    # What varies among a sample's parts is measured there, where donors do not blur it.
    weights = np.minimum(sizes * len(samples) / len(rows), 1)[:, None]  # Against a whole sample.
    members = weights.T * (sample_of_part == np.arange(len(samples))[:, None])
    centres = members @ by_group[examples] / members.sum(axis=1, keepdims=True)
    spread = np.sqrt(weights) * (by_group[examples] - centres[sample_of_part])
    strengths, directions = np.linalg.eigh(spread.T @ spread)
    inside = strengths > 1e-9
    between = np.column_stack([means(by_group) @ directions[:, ~inside], means(amounts)])

    paired = np.bincount(samples // 2)[samples // 2] == 2
    paired &= paired.sum() >= 4
    model = ModelMatrix(y, between, np.unique((samples // 2 + 1) * paired, return_inverse=True)[1])
    borrowed = 0.0
    if inside.any() and model.df >= 0:
        imbalance = model.bases(np.ones(len(y)))[0][:, -1] @ means(by_group) @ directions[:, inside]
        borrowed = float(np.sum(imbalance**2 / strengths[inside]))
    return Layout(
        part_of_row,
        sample_of_part,
        examples,
        model,
        by_group[examples] @ directions[:, inside],
        _names(experiment, samples),
        ~paired if 0 < paired.sum() < len(paired) else None,
        borrowed,
    )


def _large_enough(keys: Array, row_noun: str, remarks: Remarks) -> Array:
    """The rows of samples with enough cells. A bulk library is enough on its own."""
    sizes = np.bincount(keys + 1)
    sizes[0] = 0
    least = min(_MIN_SAMPLE_CELLS, np.median(sizes[sizes > 0]) / 4) if row_noun == "cell" else 1
    if small := int(np.sum((sizes > 0) & (sizes < least))):
        remarks.note(f"The donors' test leaves out {counted(small, 'sample')} with too few cells.")
    return (sizes >= least)[keys + 1]


def _names(experiment: Experiment, samples: Array) -> tuple[str, ...]:
    assert experiment.donors is not None
    donors = experiment.donors.categories[samples // 2]
    labels = (experiment.reference_label or "low", experiment.case_label or "high")
    return tuple(
        f"{donor} ({labels[side]})" if repeated else str(donor)
        for donor, side, repeated in zip(donors, samples % 2, donors.duplicated(False), strict=True)
    )
