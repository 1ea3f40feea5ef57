"""The library's findings in a terminal, where a remedy names its flag."""

import sys
from collections.abc import Iterable

from fdrcore.findings import Option, worded


def said(message: object) -> str:
    return worded(message, Option.flag)


def print_remarks(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    for line in (*map(said, notes), *(f"Warning: {said(warning)}" for warning in warnings)):
        print(line, file=sys.stderr)
