"""Numbers as people write them: either decimal mark, grouped thousands, words for missing."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdrcore.errors import InputError
from fdrcore.findings import via

MISSING_LABELS = ("na", "n/a", "nan", "#n/a", "<na>", "null")
_MISSING_NUMBERS = ("", *MISSING_LABELS, "none", "filtered", "-", ".", "?", "–", "—")


def _spelling(decimal: str, grouping: str) -> re.Pattern[str]:
    group = f"[{grouping} \u00a0\u202f'’]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+−]?(?:{digits}|inf|infinity)", re.IGNORECASE | re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING_NUMBERS


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    text = normalize("NFKC", text)  # Full-width digits, and fixed spaces between thousands.
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def number_share(fields: Iterable[str]) -> float | None:
    """The share of numbers among the fields that have a value; None if none has."""
    given = {field: count for field, count in Counter(fields).items() if not is_missing(field)}
    numbers = sum(count for field, count in given.items() if is_number(field))
    return numbers / sum(given.values()) if given else None


def words_among_numbers(rows: list[list[str]]) -> set[str]:
    """Words such as "n.d." that recur in rows and in columns of numbers. A slip does not recur."""
    columns = list(zip(*rows, strict=True))
    words = {text for text in set().union(*columns) if not re.search(r"\d", text)}
    words = {text for text in words if not (is_missing(text) or is_number(text))}
    numeric = [
        at
        for at, column in enumerate(columns)
        if not words.isdisjoint(column) and (number_share(column) or 0) >= 0.5
    ]
    across = Counter(word for at in numeric for word in words.intersection(columns[at]))
    down = Counter(
        word
        for row in rows
        if sum(map(is_number, row[:200])) > 1
        for word in words.intersection(row[at] for at in numeric)
    )
    return {word for word in across if across[word] > 1 and down[word] > 1}


class NumberParser:
    """Parses a table's values. The first values with a point or comma settle the decimal mark."""

    def __init__(self, decimal: str | None, delimiter: str | None) -> None:
        self.decimal = decimal
        self.delimiter = delimiter
        self.assumption: str | None = None
        self.missing_words: set[str] = set()  # A table's own, besides the usual ones.

    def parse(self, strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        """The values, NaN where missing, and a mask of the strings that are not numbers."""
        characters = strings.buffers()[2].to_pybytes() if len(strings) else b""
        if self.decimal is None and (b"." in characters or b"," in characters):
            self._settle_decimal(strings)
        if self.decimal != "," or b"." not in characters:
            plain = pc.replace_substring(strings, ",", ".") if self.decimal == "," else strings
            if (values := _cast(plain)) is not None:
                return values, np.zeros(len(values), dtype=bool)
        encoded = strings.dictionary_encode()
        texts = [text.strip() for text in encoded.dictionary.to_pylist()]
        values = np.array([self._value(text) for text in texts], dtype=float)
        missing = [is_missing(text) or text in self.missing_words for text in texts]
        is_text = np.isnan(values) & ~np.array(missing, dtype=bool)
        positions = encoded.indices.to_numpy()
        return values[positions], is_text[positions]

    def _value(self, text: str) -> float:
        decimal, text = self.decimal or ".", normalize("NFKC", text)
        if self.delimiter is None and "," not in text and not _SPELLINGS[decimal].fullmatch(text):
            decimal = "."  # A workbook's true numbers, beside any that are stored as text.
        if not _SPELLINGS[decimal].fullmatch(text):
            return np.nan
        digits = re.sub(rf"[^-+\w{decimal}]", "", text.replace("−", "-"))
        return float(digits.replace(",", "."))

    def _settle_decimal(self, strings: pa.Array) -> None:
        distinct = [text.strip() for text in pc.unique(strings)[:5000].to_pylist()]
        marked = [text for text in distinct if ("." in text or "," in text) and is_number(text)]
        if not marked:
            return
        fits = {
            mark: sum(bool(spelling.fullmatch(text)) for text in marked)
            for mark, spelling in _SPELLINGS.items()
        }
        if fits["."] != fits[","]:
            self.decimal = max(fits, key=lambda mark: fits[mark])
            return
        # All are like 1.234 or 1,234. Plain tens and hundreds beside them suggest counts.
        example = marked[0]
        beside_counts = any(re.fullmatch(r"\d{2,3}", text) for text in distinct)
        if not any("," in text for text in marked):
            if self.delimiter == "," or not beside_counts:
                self.decimal = "."
                if self.delimiter == ";":
                    self.assumption = (
                        f"{example!r} and the like were read with a decimal point. If the point "
                        f"groups thousands, set the decimal mark{via('decimal', 'comma')}."
                    )
                return
        elif (
            self.delimiter == "," and beside_counts and all(map(_SPELLINGS["."].fullmatch, marked))
        ):
            self.decimal = "."
            self.assumption = (
                f"{example!r} and the like were read with the comma grouping thousands. "
                f"If it is a decimal comma, set the decimal mark{via('decimal', 'comma')}."
            )
            return
        raise InputError(
            f"The value {example!r} could have a decimal mark or a mark that groups thousands. "
            f"Set the decimal mark to a point or a comma{via('decimal')}."
        )


def _cast(strings: pa.Array) -> np.ndarray | None:
    """Arrow's fast parser, for plain numbers and the usual words for missing."""
    try:
        return strings.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        trimmed = pc.utf8_trim_whitespace(strings)
    try:
        missing = pc.is_in(trimmed, pa.array(["", "NA"], trimmed.type))
        return pc.if_else(missing, None, trimmed).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
