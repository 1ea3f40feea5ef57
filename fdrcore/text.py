"""Pieces of the sentences that users read. Quick to import."""

import re
from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[object], most: int = 10) -> str:
    """The first few names in quotes, and how many more there are."""
    every = [str(name) for name in names]
    shown = ", ".join(repr(name if len(name) <= 60 else name[:57] + "...") for name in every[:most])
    return shown + (f" and {len(every) - most:,} more" if len(every) > most else "")


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(1, round(size / 1e6))} MB"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering close spellings, with a leading space; empty if there are none."""
    from difflib import get_close_matches

    by_folded = {option.casefold(): option for option in known}
    close = [
        f"'{by_folded[each]}'" for each in get_close_matches(name.casefold(), by_folded, 3, 0.7)
    ]
    return f" Did you mean {' or '.join(close)}?" if close else ""


def call_rows(text: str, noun: str) -> str:
    """A sentence about cells, for rows that may be samples. Quoted names and options stay."""
    if noun == "cell":
        return text
    words = {"cell": noun, "Cell": noun.capitalize()}
    pattern = r"(?<!\w)'[^']*'|\ufdd0[^\ufdd1]*|(?<!single )\b([Cc]ell)(?=s?\b(?! type))"
    return re.sub(pattern, lambda found: words.get(found[1], found[0]), text)
