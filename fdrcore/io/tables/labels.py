"""Columns of text as labels: numbers where they all are, and groups otherwise."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from fdrcore.errors import InputError
from fdrcore.io.context import Context
from fdrcore.io.features import make_unique
from fdrcore.io.tables.numbers import MISSING_LABELS, NumberParser, is_number
from fdrcore.text import listed


def label_frame(
    columns: Iterable[tuple[str, Sequence[str]]], index: Sequence[str], context: Context
) -> pd.DataFrame:
    filled = [(name, texts) for name, texts in columns if name or any(texts)]
    names = make_unique(name or "unnamed" for name, _ in filled)
    typed = {
        name: _typed(name, texts, context) for name, (_, texts) in zip(names, filled, strict=True)
    }
    return pd.DataFrame(typed, index=pd.Index(index, dtype=str))


def _typed(name: str, texts: Sequence[str], context: Context) -> pd.Categorical | np.ndarray:
    codes, uniques = pd.factorize(np.asarray(texts, dtype=object))
    words = [] if context.options.na_is_label else MISSING_LABELS
    missing = np.array([not text or text.lower() in words for text in uniques], dtype=bool)
    numbers = _numbers(name, list(uniques[~missing]), context)
    if numbers is None:
        return pd.Categorical(np.where(missing, None, uniques)[codes])
    values = np.full(len(uniques), np.nan)
    values[~missing] = numbers
    if np.all(np.isfinite(numbers)) and np.all(numbers % 1 == 0):
        return (
            pd.array(values[codes], dtype="Int64") if missing.any() else values[codes].astype(int)
        )
    return values[codes]


def _numbers(name: str, texts: list[str], context: Context) -> np.ndarray | None:
    words = [text for text in texts[:1000] if not is_number(text)]
    if words and len(texts[:1000]) >= 4 * len(words):
        context.report.warn(
            f"The label {name!r} is read as groups, not numbers, because of {listed(words)}."
        )
    # Leading zeros and very long numbers mark an id, which a number would spoil.
    if not texts or any(not is_number(text) or re.match(r"0\d|\d{16}", text) for text in texts):
        return None
    parser = NumberParser(context.options.decimal, context.report.delimiter)
    try:
        try:
            values, is_text = parser.parse(pa.array(texts))
        except InputError:
            if context.report.decimal is None:
                raise
            parser.decimal = context.report.decimal
            values, is_text = parser.parse(pa.array(texts))
    except InputError as error:
        context.report.warn(f"The column {name!r} was kept as text. {error.finding.template}")
        return None
    if parser.assumption:
        context.report.warn(parser.assumption)
    # Clusters 1.1 and 1.10 are two groups.
    fractions = values[values % 1 != 0] if np.all(np.isfinite(values)) else values
    merges_groups = len(texts) <= 50 and len(set(fractions)) < len(fractions)
    return None if is_text.any() or merges_groups else values
