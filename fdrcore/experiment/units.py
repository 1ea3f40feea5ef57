"""Find the columns of a sample sheet that explain how the samples vary: units, batches and scores.

Lanes of a library and measurements of one animal are no replicates. The values decide, and a
column's name counts only where they leave a tie.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrcore.experiment import labels
from fdrcore.experiment.donors import describes_a_sample, names_individuals, names_samples
from fdrcore.experiment.labels import is_constant_within
from fdrcore.matrix.profiles import Residuals, as_columns
from fdrcore.runtime.arrays import Array, indicators, standardised

# Intraclass correlations. Overlooking repeats costs the error rate, and overlooking pairs only
# power, so those must be plainer; and so must whatever overrules a covariate of the user's.
_ALIKE, _PAIRED, _PLAIN_BATCH, _DESPITE_COVARIATE = 0.04, 0.13, 0.3, 0.5
# For all columns together. A wrong unit does far more harm than a needless covariate.
_SURE, _LIKELY = 0.001, 0.05
_FOLLOWS = 0.15  # The share of the response's variance that a column explains.
_YES_OR_NO = {"yes", "no", "y", "n", "true", "false", "0", "1", "pass", "fail"}


class Structure(NamedTuple):
    """The columns that were found."""

    units: str | None = None
    ids_repeat: bool = False  # Whether equal ids in different groups are different units.
    covariates: tuple[tuple[str, bool], ...] = ()  # Safe to adjust for; and if each is an amount.
    following: tuple[str, ...] = ()  # They follow the response, and so may be its consequence.


def find_structure(
    obs: pd.DataFrame, response: Array, rows: Residuals, adjusted: set[str], units: Array | None
) -> Structure:
    """`response` codes the rows' values of it. With the codes of `units`, no others are sought.

    From the finest grouping up: lanes make libraries, and those may then come in pairs.
    """
    columns = {name: it for name in obs if (it := _Column.of(obs[name])) is not None}
    found, merged = Structure(), np.arange(len(obs))
    tried, paired = len(columns), units is not None
    if units is not None:
        rows = rows if is_constant_within(response, units) else rows.given(indicators(units))
        merged = _crossed(units, response)
    while columns:
        first = np.unique(merged, return_index=True)[1]
        left, sides = rows.merged(merged), response[first]
        fitting = {
            name: _Column(it.codes[first], it.values[first], it.is_flag)
            for name, it in columns.items()
            if is_constant_within(it.codes, merged)
        }
        repeats = {
            name: _repeats(left, name, it, sides, name in adjusted, _SURE / tried)
            for name, it in fitting.items()
            if units is None
        }
        if any(repeats.values()):
            name = max(repeats, key=repeats.__getitem__)
            codes = columns.pop(name).codes
            ids_repeat = _ids_repeat(left, codes[first], sides)
            found = found._replace(units=name, ids_repeat=ids_repeat)
            paired = not (ids_repeat or is_constant_within(response, codes))
            rows = rows.given(indicators(codes)) if paired else rows
            merged = _crossed(codes, response)
            continue
        shares = {
            name: left.alike(it.values, _ALIKE, _LIKELY / tried)
            for name, it in fitting.items()
            if name not in adjusted and (it.is_amount or not is_constant_within(sides, it.codes))
        }
        if not any(shares.values()):
            break
        name = max(shares, key=shares.__getitem__)
        column, is_amount = fitting[name], fitting[name].is_amount
        in_pairs = _crossed(column.codes, sides).max() == len(first) - 1
        is_plain = not is_amount and shares[name] > _PLAIN_BATCH
        overlap, by_chance = left.overlap(as_columns(column.values))
        if not (paired or is_amount) and (
            names_individuals(name) or (in_pairs and is_plain and not describes_a_sample(name))
        ):
            found, paired = found._replace(units=name, ids_repeat=False), True
        elif overlap > 1 - 1e-6:
            pass  # Nothing could tell it from the response.
        elif (overlap > _FOLLOWS or by_chance < _SURE) and not is_plain:
            found = found._replace(following=(*found.following, name))
        else:
            found = found._replace(covariates=(*found.covariates, (name, is_amount)))
        rows = rows.given(as_columns(columns.pop(name).values))
    return found


class _Column(NamedTuple):
    """A column of the sheet, as the groups or the amount that it could be."""

    codes: Array  # A row without a label stands alone.
    values: Array  # The amounts, as floats; or else those codes.
    is_flag: bool

    @classmethod
    def of(cls, column: pd.Series) -> "_Column | None":
        if not isinstance(column, pd.Series) or labels.names_clusters(str(column.name)):
            return None  # Clusters are alike by construction.
        numbers = column.to_numpy(float, na_value=np.nan) if labels.holds_numbers(column) else None
        if numbers is not None and np.isfinite(numbers).all() and not labels.are_codes(numbers):
            codes = (
                pd.factorize(numbers)[0] if labels.is_repeated(column) else np.arange(len(column))
            )
            return cls(codes, standardised(numbers), False)
        if not labels.is_repeated(column):
            return None
        named = labels.as_labels(column)
        codes = pd.factorize(np.where(named.codes < 0, -1 - np.arange(len(named)), named.codes))[0]
        return cls(codes, codes, set(named.categories.str.lower()) <= _YES_OR_NO)

    @property
    def is_amount(self) -> bool:
        return self.values.dtype.kind == "f"


def _repeats(
    left: Residuals, name: str, column: _Column, response: Array, is_adjusted: bool, chance: float
) -> float:
    """How alike the rows are that share this label and their response; 0 unless clearly so."""
    codes, is_named = column.codes, names_individuals(name)
    cells = _crossed(codes, response)
    if cells.max() == len(cells) - 1:
        return 0.0
    if is_constant_within(response, codes):
        # Subtypes of the tumours do not make the normal samples one unit.
        several = pd.Series(codes).groupby(response).nunique() > 1
        if len(several) == 2 and several.sum() == 1 and not names_samples(name):
            return 0.0
        return left.alike(cells, 0, _LIKELY) if is_named else left.alike(cells, _ALIKE, chance)
    least = _DESPITE_COVARIATE if is_adjusted and not is_named else _ALIKE
    if not (share := left.alike(cells, least, chance, beyond=codes)) or is_named:
        return share
    # A flag, a genotype or a time can change the response too, and is no replicate.
    is_kind = describes_a_sample(name)
    if len(set(codes)) < 3:
        is_even = np.ptp(sizes := np.bincount(cells)) <= sizes.min()
        could_be_ids = names_samples(name) or (is_even and not column.is_flag and not is_kind)
        return share * (could_be_ids and _ids_repeat(left, codes, response))
    return share * (not (is_adjusted and is_kind) or _ids_repeat(left, codes, response))


def _ids_repeat(left: Residuals, codes: Array, response: Array) -> bool:
    """Whether rows of one label and different responses are no more alike than any."""
    if is_constant_within(response, codes):
        return False
    cells = _crossed(codes, response)
    first = np.unique(cells, return_index=True)[1]
    return bool(left.merged(cells).analysis(codes[first])[0] < _PAIRED)


def _crossed(first: Array, second: Array) -> Array:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
