"""Numeric columns that are unlike the rest, and so neither samples nor genes."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from fdrcore.io.tables import vocabulary as words
from fdrcore.io.tables.layout import Table

_FEWEST_OTHERS, _FEWEST_VALUES = 4, 5
_MOST = 0.75
# Times the typical column's size. Libraries differ in depth, so a sample's name buys more room.
_FAR, _FAR_FOR_A_SAMPLE = 20, 200
_FAR_FOR_A_MEASURE = 10  # In every sample.
_COMPARED = 200
_INTENSITY = 1e4  # More than a typical gene's count.


class _Values(NamedTuple):
    size: float
    fractions: float  # Their share.
    signed: bool
    distinct: int = 0


def odd_samples(table: Table, columns: Sequence[int]) -> tuple[set[int], set[int]]:
    """With genes in rows: the columns that are no samples, and those that may not be.

    Samples' names form series, and their values are of one kind.
    """
    header = table.header
    series = {at: words.stem(header[at]) for at in columns}
    numbered = {series[at] for at in columns if words.is_numbered(header[at])}
    every = {at: found for at in columns if (found := _values(table, at, fewest=1))}
    values = {at: found for at, found in every.items() if found.distinct >= _FEWEST_VALUES}
    evidence = {at for at in columns if words.is_evidence(header[at])}
    evidence |= {at for at in _tallies(every, series) if series[at] not in numbered}
    lone = {at for at in columns if words.ends_in_a_measure(header[at])}
    evidence |= lone if len(lone) == 1 and not words.is_numbered(header[min(lone)]) else set()
    evidence = evidence if len(columns) - len(evidence) >= 2 else set()
    others = [at for at in columns if at not in evidence]
    mostly_numbered = _are_most(sum(series[at] in numbered for at in others), len(others))
    usual = _usual([found for at, found in values.items() if at not in evidence])
    sizes = Counter(series.values())

    def stands_apart(at: int) -> bool:
        name = header[at]
        if not name or words.gene_evidence([name]) < 0:
            return False
        if mostly_numbered and series[at] not in numbered:
            return True
        if sizes[series[at]] > 1 or usual is None:
            return False
        if at in values:
            return _unlike(values[at], usual)
        # A flag or a rank has few values where the samples have many.
        is_zero = at not in every and any(table.column(at))
        return _are_most(len(values), len(columns)) and not is_zero

    odd = _at_edges(others, stands_apart)
    if usual is not None:
        odd |= {at for at, found in values.items() if _cannot_be_a_sample(found, usual)}
    odd = evidence | (odd if _are_most(len({*others} - odd), len(others), 0.5) else set())
    kept = {at: found.size for at, found in every.items() if at not in odd}
    largest = max(kept.values(), default=0)
    return odd, {at for at, size in kept.items() if _FAR_FOR_A_SAMPLE * size < largest}


def _tallies(values: dict[int, _Values], series: dict[int, str]) -> set[int]:
    """Whole numbers beside intensities, which are fractions or far larger, and named otherwise."""
    fractional = [at for at, found in values.items() if found.fractions > 0.5]
    measured = fractional or [at for at, found in values.items() if found.size > _INTENSITY]
    if len(measured) < 2:
        return set()
    are_most, theirs = 2 * len(measured) > len(values), {series[at] for at in measured}
    small = np.median([values[at].size for at in measured]) / _FAR_FOR_A_SAMPLE

    def is_tally(at: int) -> bool:
        if are_most:
            return values[at].size < small or len(fractional) > 2 * (len(values) - len(fractional))
        return bool(fractional) and values[at].size < small and at < measured[0]

    whole = (at for at, found in values.items() if not found.fractions and series[at] not in theirs)
    return {at for at in whole if not measured[0] < at < measured[-1] and is_tally(at)}


def standing_alone(table: Table, sets: Mapping[str, Iterable[int]]) -> str | None:
    """The set of columns with the largest values, if they are alike and no other is like them."""
    values = {
        name: [
            found for at in islice(columns, _COMPARED) if (found := _values(table, at, fewest=1))
        ]
        for name, columns in sets.items()
    }
    if not all(values.values()):
        return None
    best = max(values, key=lambda name: np.median([each.size for each in values[name]]))
    own = values.pop(best)
    usual, others = own[len(own) // 2], [each for found in values.values() for each in found]
    is_alone = all(_unlike(each, usual, _FAR_FOR_A_MEASURE) for each in others)
    return best if is_alone and not any(_unlike(each, usual) for each in own) else None


def odd_genes(table: Table, columns: Sequence[int]) -> set[int]:
    """With cells in rows: plain words at the edge of a run of gene symbols or ids."""
    header, spread = table.header, columns[:: max(1, len(columns) // _COMPARED)]
    if len(columns) < 20 or words.gene_evidence([header[at] for at in spread]) < 2:
        return {*takewhile(lambda at: _is_a_constant(table, at), columns[:-1])}
    capitals = _are_most(sum(header[at].isupper() for at in spread), len(spread))
    usual = _usual([found for at in spread if (found := _values(table, at))])

    def stands_apart(at: int) -> bool:
        if words.NOT_A_GENE.fullmatch(header[at]):  # It leaves later, under its own name.
            return False
        if not words.is_plain_word(header[at], among_capitals=capitals):
            return False
        # Among centred values any feature can have a place, unless its scale gives it away.
        found = _values(table, at)
        return usual is None or not usual.signed or bool(found and found.size > _FAR * usual.size)

    odd = _at_edges(columns, stands_apart)
    return odd if _are_most(len(columns) - len(odd), len(columns), 0.5) else set()


def _is_a_constant(table: Table, at: int) -> bool:
    """One number for the whole table, as mothur's numOtus is."""
    first, *others = table.column(at)
    is_word = words.is_plain_word(table.header[at], among_capitals=False)
    return (
        is_word
        and len(others) >= _FEWEST_OTHERS
        and {*others} == {first}
        and first.strip("0.") != ""
    )


def _are_most(count: int, total: int, share: float = _MOST) -> bool:
    return count >= max(_FEWEST_OTHERS, share * total)


def _at_edges(columns: Sequence[int], is_odd: Callable[[int], bool]) -> set[int]:
    return {*takewhile(is_odd, columns), *takewhile(is_odd, reversed(columns))}


def _values(table: Table, at: int, fewest: int = _FEWEST_VALUES) -> _Values | None:
    """None where the first rows show too little."""
    found = set()
    for text in set(table.column(at)):
        # A comma or point before three digits may group thousands.
        with suppress(ValueError):
            found.add(float(re.sub(r"(?<=\d),(?=\d{3}\b)", "", text).replace(",", ".")))
    values = np.array([value for value in found if value and np.isfinite(value)])
    if len(values) < fewest:
        return None
    return _Values(
        np.median(np.abs(values)), np.mean(values % 1 != 0), bool(values.min() < 0), len(values)
    )


def _usual(columns: list[_Values]) -> _Values | None:
    if len(columns) <= _FEWEST_OTHERS:
        return None
    sizes, fractions, signed, _ = np.array(columns).T
    return _Values(np.median(sizes), np.median(fractions), bool(signed.mean() > 0.25))


def _unlike(found: _Values, usual: _Values, times: float = _FAR) -> bool:
    whole_among_fractions = found.fractions == 0 and usual.fractions > 0.9
    far = not 1 / times < found.size / usual.size < times
    return far or whole_among_fractions or found.signed > usual.signed


def _cannot_be_a_sample(found: _Values, usual: _Values) -> bool:
    among_counts = usual.fractions == 0 and not usual.signed and found.fractions > 0.75
    return among_counts or found.size > _FAR_FOR_A_SAMPLE * usual.size
