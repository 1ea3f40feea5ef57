"""Tables that give several measures of each sample, such as its counts and its TPM."""

import re
from collections import defaultdict

from fdrcore.io.context import Context
from fdrcore.io.tables.layout import Table
from fdrcore.io.tables.vocabulary import MEASURES, STAR_SUMMARIES, measure_rank

_ANY = "|".join(MEASURES).replace(" ", r"[\W_]*")
_BEFORE = re.compile(rf"(?P<measure>{_ANY})[\W_]+(?P<sample>.+)", re.IGNORECASE)
_AFTER = re.compile(rf"(?P<sample>.+?)[\W_]+(?P<measure>{_ANY})", re.IGNORECASE)
_STAR_COLUMNS = ("unstranded", "forward", "reverse")
_UNNAMED = "plain"  # The measure of a column that is called just by its sample.


def name_star_columns(table: Table) -> None:
    """STAR writes no header above its three counts of one sample."""
    if table.header == [""] * 4 and table.head[0][0] in STAR_SUMMARIES:
        table.header[1:] = _STAR_COLUMNS


def one_measure(names: dict[int, str], context: Context) -> dict[int, str] | None:
    """The columns of the best measure, with their samples' names; "" if the file is one sample.

    None unless the columns are named by measures.
    """
    bare = {name: {at: ""} for at, name in names.items() if measure_rank(name) is not None}
    measures = bare if bare and 2 * len(bare) >= len(names) else _of_several_samples(names)
    if not measures:
        return None
    # Plain names beside S1_fpkm are usually counts.
    best = min(measures, key=lambda name: measure_rank("count" if name == _UNNAMED else name) or 0)
    return measures[context.choose_assay(list(measures), best, noun="measure")]


def _of_several_samples(names: dict[int, str]) -> dict[str, dict[int, str]]:
    found: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for at, name in names.items():
        if measure_rank(name) is None:
            parts = _BEFORE.fullmatch(name) or _AFTER.fullmatch(name)
            found[parts["measure"] if parts else _UNNAMED][at] = parts["sample"] if parts else name
    plain = found.pop(_UNNAMED, {})
    samples = {sample for each in found.values() for sample in each.values()}
    found[_UNNAMED] = {at: name for at, name in plain.items() if name in samples}
    measures = {name: each for name, each in found.items() if len(each) >= max(2, len(samples) / 2)}
    # A single measure needs no choice, and its columns keep their names.
    return measures if len(measures) > 1 else {}
