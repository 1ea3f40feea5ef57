"""One row of a table, whatever the file's format."""

from collections.abc import Iterable
from typing import NamedTuple

# Rows stay single strings, so that a block becomes numbers without a Python object per value.
SEPARATOR = "\x1f"
COMMENT_MARKS = ("#", "!", "//", "%")


class Row(NamedTuple):
    line: int
    text: str

    @classmethod
    def of(cls, line: int, fields: Iterable[str]) -> "Row":
        return cls(line, SEPARATOR.join(fields))

    @property
    def fields(self) -> list[str]:
        return [field.strip() for field in self.text.split(SEPARATOR)]

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip().startswith(COMMENT_MARKS)

    @property
    def is_empty(self) -> bool:
        return not self.text.replace(SEPARATOR, "").strip()
