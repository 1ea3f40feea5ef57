"""The model matrix of each gene's model, and the independent samples that are its rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import null_space, orth

from fdrcore.experiment.factorial import Factorial
from fdrcore.experiment.model import MIN_SAMPLE_CELLS, Experiment
from fdrcore.findings import Remarks
from fdrcore.glm.inputs import fixed_columns
from fdrcore.runtime.arrays import Array, two_sides
from fdrcore.text import counted


@dataclass(frozen=True)
class ModelMatrix:
    """The columns of each gene's model, with a row for each sample."""

    tested: Array  # The response's effects.
    covariates: Array  # Without an intercept.
    blocks: Array  # Codes of the samples that share an intercept: a donor's, or all.
    factorial: Factorial | None = None  # Its main effects are then the first covariates.

    @classmethod
    def of(cls, factorial: Factorial, covariates: Array, blocks: Array) -> "ModelMatrix":
        known = np.column_stack([factorial.main_effects, covariates])
        return cls(factorial.tested, known, blocks, factorial)

    def take(self, rows: Array) -> "ModelMatrix":
        blocks = np.unique(self.blocks[rows], return_inverse=True)[1]
        factorial = self.factorial and self.factorial.take(rows)
        return ModelMatrix(self.tested[rows], self.covariates[rows], blocks, factorial)

    @cached_property
    def null(self) -> "ModelMatrix":
        return replace(self, tested=self.tested[:, :0])

    @property
    def columns(self) -> Array:
        """One for each coefficient. The blocks' intercepts are not among them."""
        return np.column_stack([self.covariates, self.tested])

    @property
    def contrast(self) -> Array:
        """The contrast that tests all the response's effects at once: a row of weights for each."""
        return np.eye(self.columns.shape[1])[self.covariates.shape[1] :]

    def reparametrised(self, contrast: Array) -> "ModelMatrix":
        """The same model, with the rows of `contrast` as the tested columns' coefficients."""
        tested, others = np.linalg.pinv(contrast), null_space(contrast)
        return replace(self, tested=self.columns @ tested, covariates=self.columns @ others)

    @property
    def y(self) -> Array:
        """The tested column, where there is just one."""
        return self.tested[:, -1]

    @cached_property
    def sides(self) -> Array:
        """Codes of the groups that are compared. A number is cut in two."""
        if (factorial := self.factorial) is None:
            return two_sides(self.y)
        if factorial.n_levels:
            return factorial.conditions
        return 2 * factorial.stratum + two_sides(factorial.y)

    @property
    def _known(self) -> Array:
        sizes = np.abs(self.covariates).max(axis=0)
        return np.column_stack([self.members.T, self.covariates / np.where(sizes > 0, sizes, 1)])

    @cached_property
    def members(self) -> Array:
        return (self.blocks == np.arange(self.blocks.max() + 1)[:, None]).astype(float)

    @cached_property
    def df(self) -> int:
        """The residual degrees of freedom; -1 if covariates leave nothing of a tested column."""
        known, scale = self._known, self.tested.std(axis=0)
        whole = np.column_stack([known, self.tested / np.where(scale > 0, scale, 1)])
        without, rank = (int(np.linalg.matrix_rank(each, 1e-6)) for each in (known, whole))
        return len(whole) - rank if rank == without + len(scale) else -1

    @cached_property
    def free(self) -> Array:
        """Each sample's share of the residuals' degrees of freedom."""
        return 1 - np.sum(self.bases(np.ones(len(self.blocks)))[1] ** 2, axis=1)

    def bases(self, roots: Array) -> tuple[Array, Array]:
        """Orthonormal columns for what is tested and for the whole, with rows times `roots`."""
        known = orth(self._known * roots[:, None], 1e-9)
        whole, triangle = np.linalg.qr(np.column_stack([known, self.tested * roots[:, None]]))
        first = known.shape[1]
        return whole[:, first:] * np.sign(np.diag(triangle)[first:]), whole


class Layout(NamedTuple):
    """How rows merge into samples. A sample is a donor's rows of one group, or at one dose.

    Its parts differ in a covariate, as cell types do.
    """

    part_of_row: Array  # -1 for a row that is left out.
    sample_of_part: Array
    example_rows: Array  # One of each part.
    model: ModelMatrix  # Of the samples.
    within: Array  # Parts by the covariates' columns that vary within samples.
    names: tuple[str, ...]
    unpaired: Array | None
    borrowed: float  # The variance that adjusting within samples adds to an effect, over its own.


def model_of_rows(experiment: Experiment, *, curved: bool = False) -> ModelMatrix:
    """The model matrix where each row is a sample of its own."""
    covariates, blocks = adjustments(experiment, curved=curved)
    if experiment.factorial:
        return ModelMatrix.of(experiment.factorial, covariates, blocks)
    return ModelMatrix(experiment.y[:, None], covariates, blocks)


def adjustments(experiment: Experiment, *, curved: bool) -> tuple[Array, Array]:
    """Each row's covariates and block. The covariate of the most groups gives the blocks."""
    table, blocks = experiment.covariates, np.zeros(len(experiment.y), int)
    if table is not None and len(groups := table.select_dtypes("category").columns):
        widest = table[groups].nunique().idxmax()
        blocks, table = pd.factorize(table[widest])[0], table.drop(columns=widest)
    return replace(experiment, covariates=table).fixed_columns(curved=curved)[:, 1:], blocks


def lay_out(experiment: Experiment, remarks: Remarks) -> Layout | None:
    """Merge each donor's rows into samples; None if those leave nothing to compare."""
    donors, steps = experiment.donor_codes, pd.factorize(experiment.steps)[0]  # Not by their names.
    width = steps.max() + 1
    keys = np.where(donors >= 0, width * donors + steps, -1)
    rows = np.flatnonzero(_large_enough(keys, experiment.row_noun, remarks))
    parts = width * experiment.parts[rows] + steps[rows]
    _, first, codes, sizes = np.unique(parts, True, True, True)
    part_of_row, examples = np.full(len(keys), -1), rows[first]
    part_of_row[rows] = codes
    samples, firsts, sample_of_part = np.unique(keys[examples], True, True)
    sample_of_row = sample_of_part[codes]

    def means(columns: Array) -> Array:
        return pd.DataFrame(columns[rows]).groupby(sample_of_row).mean().to_numpy(float)

    if not np.ptp(y := means(experiment.y)):
        return None
    table = experiment.covariates
    table = pd.DataFrame(index=range(len(keys))) if table is None else table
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

    owners = samples // width
    paired = np.bincount(owners)[owners] > 1
    paired &= len(np.unique(owners[paired])) >= 2
    model = ModelMatrix(y, between, np.unique((owners + 1) * paired, return_inverse=True)[1])
    if factorial := experiment.factorial:
        own = factorial.take(examples[firsts])
        own = own if own.n_levels else replace(own, y=y[:, 0])
        model = ModelMatrix.of(own, between, model.blocks)
    borrowed = 0.0
    if inside.any() and model.df >= 0:
        imbalance = model.bases(np.ones(len(y)))[0].T @ means(by_group) @ directions[:, inside]
        borrowed = float(np.sum(imbalance**2 / strengths[inside], axis=1).max())
    return Layout(
        part_of_row=part_of_row,
        sample_of_part=sample_of_part,
        example_rows=examples,
        model=model,
        within=by_group[examples] @ directions[:, inside],
        names=_names(experiment, examples[firsts]),
        unpaired=~paired if 0 < paired.sum() < len(paired) else None,
        borrowed=borrowed,
    )


def least_cells(sizes: Array) -> float:
    """The cells that a donor's sample needs in order to count, given the sizes of all samples."""
    return float(min(MIN_SAMPLE_CELLS, np.median(sizes[sizes > 0]) / 4))


def _large_enough(keys: Array, row_noun: str, remarks: Remarks) -> Array:
    """The rows of samples with enough cells. A bulk library is enough on its own."""
    sizes = np.bincount(keys + 1)
    sizes[0] = 0
    least = least_cells(sizes) if row_noun == "cell" else 1
    if small := int(np.sum((sizes > 0) & (sizes < least))):
        remarks.note(f"The donors' test leaves out {counted(small, 'sample')} with too few cells.")
    return (sizes >= least)[keys + 1]


def _names(experiment: Experiment, rows: Array) -> tuple[str, ...]:
    """The names of the samples, from a row of each."""
    assert experiment.donors is not None
    donors, labels = pd.Series(experiment.donors[rows]), experiment.step_names(rows)
    return tuple(
        f"{donor} ({label})" if repeated else str(donor)
        for donor, label, repeated in zip(
            donors, labels, donors.duplicated(keep=False), strict=True
        )
    )
