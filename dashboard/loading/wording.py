"""The readers' messages as the Data page shows them."""

import re

from dashboard.text import plain

_FLAG = re.compile(r" \(--[a-z][^()]*\)")


def for_page(message: str) -> str:
    """Each remedy names its control and then, in brackets, the flag that a page has no use for."""
    return plain(_FLAG.sub("", message))
