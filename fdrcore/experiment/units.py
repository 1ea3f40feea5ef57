"""Find the columns of a sample sheet that group rows which are far more alike than the others.

Lanes of a library and measurements of one animal are no replicates. `likeness` holds the inner
products of the rows' standardised genes, which is all that is needed of their values.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.special import fdtrc

from fdrcore.experiment.donors import describes_a_sample, names_individuals, names_samples
from fdrcore.experiment.labels import as_labels, is_constant_within, is_repeated, names_clusters
from fdrcore.matrix.blocks import sample_rows
from fdrcore.matrix.value_kinds import missing_values, value_kind
from fdrcore.runtime.arrays import Array, dense, indicators, standardised

# Intraclass correlations. Overlooking repeats costs the error rate, and overlooking pairs only
# power, so those must be plainer; and so must whatever overrules a covariate of the user's.
_REPEATS, _PAIRED, _BLOCKS, _DESPITE_COVARIATE = 0.04, 0.13, 0.3, 0.5
_CHANCE, _MOST_INDEPENDENT_GENES = 0.001, 300
_MOST_ROWS, _LEAST_GENES, _MOST_GENES = 1000, 30, 2000


class Structure(NamedTuple):
    units: str | None = None  # The column.
    ids_repeat: bool = False  # Whether equal ids in different groups are different units.
    batches: tuple[str, ...] = ()


def find_structure(
    obs: pd.DataFrame, response: Array, known: Array, likeness: Array, adjusted: set[str]
) -> Structure:
    """Find the columns that name units or batches.

    `response` codes the rows' values of it, and `known` has the model's columns so far.
    From the finest grouping up: lanes make libraries, and those may then come in pairs.
    """
    columns = {name: codes for name in obs if (codes := _grouping(obs[name])) is not None}
    found, merged, paired = Structure(), np.arange(len(obs)), False
    while True:
        rows, first = _Rows(likeness, known, response).merged(merged)
        fitting = {
            name: codes[first]
            for name, codes in columns.items()
            if is_constant_within(codes, merged)
        }
        repeats = {
            name: rows.repeats(name, codes, name in adjusted) for name, codes in fitting.items()
        }
        blocks = {
            name: rows.blocks(codes) for name, codes in fitting.items() if name not in adjusted
        }
        if any(repeats.values()):
            name = max(repeats, key=repeats.__getitem__)
            found = found._replace(units=name, ids_repeat=rows.ids_repeat(fitting[name]))
            paired = not (found.ids_repeat or is_constant_within(response, columns[name]))
            known = np.column_stack([known, indicators(columns[name])]) if paired else known
            merged = _crossed(columns.pop(name), response)
        elif any(blocks.values()):
            name = max(blocks, key=blocks.__getitem__)
            in_pairs = _crossed(fitting[name], rows.response).max() == len(first) - 1
            if not paired and (
                names_individuals(name) or (in_pairs and not describes_a_sample(name))
            ):
                found, paired = found._replace(units=name, ids_repeat=False), True
            else:
                found = found._replace(batches=(*found.batches, name))
            known = np.column_stack([known, indicators(columns.pop(name))])
        else:
            return found


class _Rows(NamedTuple):
    likeness: Array
    known: Array
    response: Array

    def merged(self, codes: Array) -> tuple["_Rows", Array]:
        """The means of the rows that share a code, and the first row of each."""
        first, shares = np.unique(codes, return_index=True)[1], indicators(codes).T
        shares /= shares.sum(axis=1, keepdims=True)
        likeness = shares @ self.likeness @ shares.T
        return _Rows(likeness, shares @ self.known, self.response[first]), first

    def repeats(self, name: str, codes: Array, is_adjusted: bool) -> float:
        """How alike the rows are that share this label and their response; 0 unless clearly so."""
        cells, is_named = _crossed(codes, self.response), names_individuals(name)
        if cells.max() == len(cells) - 1:
            return 0.0
        if is_constant_within(self.response, codes):
            # Subtypes of the tumours do not make the normal samples one unit.
            several = pd.Series(codes).groupby(self.response).nunique() > 1
            is_lopsided = len(several) == 2 and several.sum() == 1 and not names_samples(name)
            if is_lopsided or describes_a_sample(name):
                return 0.0
            return max(self._clearly(self.known, cells, _REPEATS), _REPEATS * is_named)
        # A genotype, a tissue or a time can change the response too, and is no replicate.
        may_be_a_kind = describes_a_sample(name) or codes.max() < 2
        if may_be_a_kind and not (is_named or self.ids_repeat(codes)):
            return 0.0
        least = _DESPITE_COVARIATE if is_adjusted and not is_named else _REPEATS
        return self._clearly(np.column_stack([self.known, indicators(codes)]), cells, least)

    def blocks(self, codes: Array) -> float:
        """How alike the rows are that share a label which occurs with several responses."""
        is_nested = is_constant_within(self.response, codes)
        return 0.0 if is_nested else self._clearly(self.known, codes, _BLOCKS)

    def ids_repeat(self, codes: Array) -> bool:
        """Whether rows of one label and different responses are no more alike than any."""
        merged, first = self.merged(_crossed(codes, self.response))
        is_nested = is_constant_within(self.response, codes)
        return not is_nested and bool(merged._likeness(merged.known, codes[first])[0] < _PAIRED)

    def _clearly(self, known: Array, codes: Array, least: float) -> float:
        correlation, chance = self._likeness(known, codes)
        return correlation if correlation > least and chance <= _CHANCE else 0.0

    def _likeness(self, known: Array, codes: Array) -> tuple[float, float]:
        """The intraclass correlation, and Box's F test, which counts correlated genes as fewer."""
        members, likeness = indicators(codes), self.likeness
        small, large = orth(known, 1e-9), orth(np.column_stack([known, members]), 1e-9)
        added, df = large.shape[1] - small.shape[1], len(codes) - large.shape[1]
        if not added or not df:
            return np.nan, 1.0
        within = likeness - large @ (large.T @ likeness)
        within -= within @ large @ large.T
        noise = max(np.trace(within), 1e-9 * np.trace(likeness), 1e-300)
        explained = np.trace(likeness) - np.sum(small * (likeness @ small)) - np.trace(within)
        ratio = max(explained, 0) / added / (noise / df)
        excess = (np.sum((within / noise) ** 2) - 1 / df) * df**2 / max((df - 1) * (df + 2), 1)
        genes, size = 1 / max(excess, 1 / _MOST_INDEPENDENT_GENES), len(codes) / members.shape[1]
        return (ratio - 1) / (ratio - 1 + size), fdtrc(added * genes, df * genes, ratio)


def _grouping(column: pd.Series) -> Array | None:
    """A column's codes, if it could name units or batches. A row without a label stands alone."""
    if not is_repeated(column) or names_clusters(str(column.name)):  # Alike by construction.
        return None
    codes = as_labels(column).codes.astype(int)
    codes = np.where(codes < 0, -1 - np.arange(len(codes)), codes)
    return np.unique(codes, return_inverse=True)[1]


def _crossed(first: Array, second: Array) -> Array:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def likeness(matrix: Any) -> Array | None:
    """The inner products of the rows, over the standardised logs of well-measured genes."""
    if matrix.shape[0] > _MOST_ROWS:
        return None
    values = dense(sample_rows(matrix, _MOST_ROWS))
    lacking, kind = missing_values(values) | ~np.isfinite(values), value_kind(values)
    values = np.where(lacking, 0, values)
    measured = np.mean(~lacking, axis=0) >= 0.8
    genes = np.flatnonzero(measured & (np.ptp(values, axis=0) > 0))
    genes = genes[np.argsort(-np.median(values[:, genes], axis=0), kind="stable")[:_MOST_GENES]]
    if len(genes) < _LEAST_GENES:
        return None
    values, present = values[:, genes].astype(float), ~lacking[:, genes]
    if kind in ("counts", "normalized") and values.min() >= 0:
        values = np.log(values + values[values > 0].min() / 2)
    values = (values - np.sum(values * present, axis=0) / present.sum(axis=0)) * present
    values = standardised((values - np.median(values, axis=1, keepdims=True)) * present)
    return values @ values.T / len(genes)
