"""Tables that give several measures of each sample, such as its counts and its TPM."""

import re
from collections import defaultdict

from fdrcore.io.context import Context
from fdrcore.io.tables.layout import Table
from fdrcore.io.tables.odd_columns import standing_alone
from fdrcore.io.tables.vocabulary import MEASURES, STAR_SUMMARIES, is_numbered, measure_rank

Columns = dict[int, str]  # Their names, by position.

_ANY = "|".join(MEASURES).replace(" ", r"[\W_]*")
_BEFORE = re.compile(rf"(?P<measure>{_ANY})[\W_]+(?P<sample>.+)", re.IGNORECASE)
_AFTER = re.compile(rf"(?P<sample>.+?)[\W_]+(?P<measure>{_ANY})", re.IGNORECASE)
_GAP = re.compile(r"(?:[^\w()\[\]%]|_)+")
_BARE = re.compile(r"(rep|r)?[\W_]?(\d+|[a-z])", re.IGNORECASE)
_MOST_MEASURES, _MOST_COLUMNS = 100, 10_000  # More are cells, and slow to search.
_STAR_COLUMNS = ("unstranded", "forward", "reverse")
_UNNAMED = "plain"  # The measure of a column that is called just by its sample.


def name_star_columns(table: Table) -> None:
    """STAR writes no header above its three counts of one sample."""
    if table.header == [""] * 4 and table.head[0][0] in STAR_SUMMARIES:
        table.header[1:] = _STAR_COLUMNS


def one_measure(table: Table, names: Columns, known: set[int], context: Context) -> Columns | None:
    """The columns of the best measure, with their samples' names; "" if the file is one sample.

    None unless the columns are named by measures. A sample sheet names the `known` ones in full.
    """
    measures = {name: {at: ""} for at, name in names.items() if measure_rank(name) is not None}
    if 2 * len(measures) < len(names):
        worded = _by_words(names) if len(names) <= _MOST_COLUMNS else {}
        measures = _of_known_words(names, worded) or _of_unlike_values(table, names, worded, known)
    if not measures:
        return None
    best = min(measures, key=lambda name: (known.isdisjoint(measures[name]), _rank(name)))
    chosen = measures[context.choose_assay(list(measures), best, noun="measure")]
    return {at: names[at] if at in known else name for at, name in chosen.items()}


def _rank(measure: str) -> int:
    # Plain names beside S1_fpkm are usually counts.
    rank = measure_rank("count" if measure == _UNNAMED else measure)
    return len(MEASURES) if rank is None else rank


def _by_words(names: Columns) -> dict[str, Columns]:
    """For the words that begin or end several names, the rest of those names."""
    found: defaultdict[str, Columns] = defaultdict(dict)
    for at, name in names.items():
        for gap in _GAP.finditer(name, 1, len(name) - 1):
            before, after = name[: gap.start()], name[gap.end() :]
            found[before][at], found[after][at] = after, before
    fewest = max(2, len(names) / _MOST_MEASURES)
    return {
        words: each
        for words, each in found.items()
        if len({*each.values()}) >= fewest and not is_numbered(words)
    }


def _grid(own: Columns, worded: dict[str, Columns]) -> dict[str, Columns]:
    """The most columns in which other words stand with the same samples as in `own`."""
    samples = {words: {*each.values()} for words, each in worded.items()}
    shared = dict.fromkeys(frozenset(own.values()) & each for each in samples.values())
    grids = (
        {
            words: {at: name for at, name in each.items() if name in some}
            for words, each in worded.items()
            if some <= samples[words]
        }
        for some in shared
        if len(some) >= 2
    )
    return max(grids, key=_further_columns, default={})


def _further_columns(grid: dict[str, Columns]) -> int:
    return sum(map(len, list(grid.values())[1:]))


def _of_known_words(names: Columns, worded: dict[str, Columns]) -> dict[str, Columns]:
    found: defaultdict[str, Columns] = defaultdict(dict)
    for at, name in names.items():
        if measure_rank(name) is None:
            parts = _BEFORE.fullmatch(name) or _AFTER.fullmatch(name)
            found[parts["measure"] if parts else _UNNAMED][at] = parts["sample"] if parts else name
    named = {name: each for name, each in found.items() if len(each) >= 2 and name != _UNNAMED}
    if not named:
        return {}
    best = [name for name in named if _rank(name) == min(map(_rank, named))]
    # Other words for measures can name a group too: P1_norm stands beside P1_tum.
    others = worded | found if _rank(best[0]) < _rank("count") else found
    measures = max((_grid(named[name], others) for name in best), key=_further_columns)
    taken, size = {at for each in measures.values() for at in each}, len(named[best[0]])
    for name, each in named.items():  # Not every sample need have every measure.
        rest = {at: it for at, it in each.items() if at not in taken and names[at] not in measures}
        if name in measures or len(rest) >= max(2, size / 2):
            measures[name] = measures.get(name, {}) | rest
    # A single measure needs no choice, and its columns keep their names.
    return measures if len(measures) > 1 else {}


def _of_unlike_values(
    table: Table, names: Columns, worded: dict[str, Columns], known: set[int]
) -> dict[str, Columns]:
    """Words that no list knows are measures, not groups, if the largest stands alone."""
    for own in worded.values():
        # Beside bare numbers or letters, a word names the sample: blank_1, blank_2.
        grid = {} if all(map(_BARE.fullmatch, own.values())) else _grid(own, worded)
        in_sheet = sum(not known.isdisjoint(each) for each in grid.values())
        is_most = len(grid) > 1 and 2 * sum(map(len, grid.values())) > len(names)
        if is_most and in_sheet < 2 and (best := standing_alone(table, grid)):
            return {best: grid[best]} | grid
    return {}
