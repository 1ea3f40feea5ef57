"""Pieces of the sentences that users read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches


@dataclass
class Remarks:
    """Collects what was decided (notes) and what may mislead (warnings)."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # Why the error rate may not hold, as clauses.


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering close spellings, with a leading space; empty if there are none."""
    by_folded = {option.casefold(): option for option in known}
    close = get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.7)
    if not close:
        return ""
    return " Did you mean " + " or ".join(f"'{by_folded[match]}'" for match in close) + "?"
