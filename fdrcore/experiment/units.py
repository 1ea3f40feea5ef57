"""Find the columns of a sample sheet that group rows which are far more alike than the others.

Lanes of a library and measurements of one animal are no replicates. `likeness` holds the inner
products of the rows' standardised genes, which is all that is needed of their values.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.special import fdtrc

from fdrcore.experiment.donors import describes_a_sample, names_individuals
from fdrcore.experiment.labels import as_labels, is_constant_within, is_repeated
from fdrcore.runtime.arrays import Array

# Ratios of the variance between groups to that within. Overlooking repeats costs the error rate,
# and overlooking pairs only power, so those must be plainer.
_REPEATS, _PAIRED, _BLOCKS = 1.1, 1.3, 2.0
_CHANCE, _MOST_INDEPENDENT_GENES = 0.001, 300


class Structure(NamedTuple):
    units: str | None = None  # The column.
    ids_repeat: bool = False  # Whether equal ids in different groups are different units.
    batches: tuple[str, ...] = ()


def find_structure(
    obs: pd.DataFrame, response: Array, known: Array, likeness: Array, adjusted: set[str]
) -> Structure:
    """`response` codes the rows' values of it, and `known` has the model's columns so far.

    From the finest grouping up: lanes make libraries, and those may then come in pairs.
    """
    columns = {name: codes for name in obs if (codes := _grouping(obs[name], response)) is not None}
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
            known = np.column_stack([known, _indicators(columns[name])]) if paired else known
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
            known = np.column_stack([known, _indicators(columns.pop(name))])
        else:
            return found


class _Rows(NamedTuple):
    likeness: Array
    known: Array
    response: Array

    def merged(self, codes: Array) -> tuple["_Rows", Array]:
        """The means of the rows that share a code, and the first row of each."""
        first, shares = np.unique(codes, return_index=True)[1], _indicators(codes).T
        shares /= shares.sum(axis=1, keepdims=True)
        return _Rows(
            shares @ self.likeness @ shares.T, shares @ self.known, self.response[first]
        ), first

    def repeats(self, name: str, codes: Array, is_adjusted: bool) -> float:
        """How alike the rows are that share this label and their response; 0 unless clearly so."""
        cells = _crossed(codes, self.response)
        if cells.max() == len(cells) - 1:
            return 0.0
        if is_constant_within(self.response, codes):
            return max(self._ratio(self.known, cells, _REPEATS), names_individuals(name))
        # A genotype, a tissue or a time can change the response too, and is no replicate.
        may_be_a_kind = is_adjusted or describes_a_sample(name) or codes.max() < 2
        if may_be_a_kind and not (names_individuals(name) or self.ids_repeat(codes)):
            return 0.0
        return self._ratio(np.column_stack([self.known, _indicators(codes)]), cells, _REPEATS)

    def blocks(self, codes: Array) -> float:
        """How alike the rows are that share a label which occurs with several responses."""
        return (
            0.0
            if is_constant_within(self.response, codes)
            else self._ratio(self.known, codes, _BLOCKS)
        )

    def ids_repeat(self, codes: Array) -> bool:
        """Whether rows of one label and different responses are no more alike than any."""
        if is_constant_within(self.response, codes):
            return False
        merged, first = self.merged(_crossed(codes, self.response))
        return 0 < merged._ratio(merged.known, codes[first], 0, chance=1) < _PAIRED

    def _ratio(self, known: Array, codes: Array, least: float, chance: float = _CHANCE) -> float:
        """Box's F test, in which correlated genes count as fewer. 0 unless it passes."""
        small, large = orth(known, 1e-9), orth(np.column_stack([known, _indicators(codes)]), 1e-9)
        added, df = large.shape[1] - small.shape[1], len(codes) - large.shape[1]
        if not added or not df:
            return 0.0
        outside = np.eye(len(codes)) - large @ large.T
        within = outside @ self.likeness @ outside
        explained = np.sum(large * (self.likeness @ large)) - np.sum(
            small * (self.likeness @ small)
        )
        noise = max(np.trace(within), 1e-9 * np.trace(self.likeness), 1e-300)
        ratio = explained / added / (noise / df)
        excess = (np.sum(within**2) / noise**2 - 1 / df) * df**2 / max((df - 1) * (df + 2), 1)
        genes = 1 / max(excess, 1 / _MOST_INDEPENDENT_GENES)
        return (
            float(ratio)
            if ratio > least and fdtrc(added * genes, df * genes, ratio) <= chance
            else 0.0
        )


def _grouping(column: pd.Series, response: Array) -> Array | None:
    """Its codes, if it could name units or batches. A row without a label stands alone."""
    if not is_repeated(column):
        return None
    codes = as_labels(column).codes.astype(int)
    codes = np.unique(np.where(codes < 0, -1 - np.arange(len(codes)), codes), return_inverse=True)[
        1
    ]
    restates_response = is_constant_within(codes, response) and describes_a_sample(str(column.name))
    return None if restates_response else codes


def _crossed(first: Array, second: Array) -> Array:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _indicators(codes: Array) -> Array:
    return (codes[:, None] == np.unique(codes)).astype(float)
