"""The samples' labels in a GEO series matrix, which stand above its table as comments."""

from contextlib import closing
from pathlib import Path

from fdrcore.io.context import Context
from fdrcore.io.options import ReadOptions
from fdrcore.io.tables.text import text_rows

ACCESSION = "geo_accession"
_PREFIX = "!Sample_"


def is_series_matrix(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(100).replace(b"\0", b"").lstrip(b'\xef\xbb\xbf\xff\xfe" \r\n')
    return start.startswith((b"!Series_", _PREFIX.encode()))


def sample_labels(path: Path, encoding: str | None) -> dict[str, list[str]]:
    """The accessions, the characteristics, and whatever else differs between the samples."""
    lines = []
    with closing(text_rows(path, Context(ReadOptions(encoding=encoding)))) as rows:
        for row in rows:
            if row.text.startswith(_PREFIX):
                lines.append(row.fields)
            elif not (row.is_comment or row.is_empty):
                break
    count = max(map(len, lines), default=1) - 1
    characteristics: dict[str, list[str]] = {}
    others: dict[str, list[str]] = {}
    for tag, *values in lines:
        name = tag.removeprefix(_PREFIX).removesuffix("_ch1")
        for at, value in enumerate(values):
            # A sample that lacks a characteristic has its later ones a line higher.
            key, colon, text = value.partition(":")
            if name.startswith("characteristics") and colon:
                key = key.strip() + name.removeprefix("characteristics")
                _put(characteristics, key, count, at, text.strip())
            elif not name.startswith(("relation", "supplementary", "data_row")):
                _put(others, name, count, at, value)
    differing = {name: each for name, each in others.items() if len(set(each)) > 1}
    return (
        {name: others[name] for name in [ACCESSION] if name in others}
        | characteristics
        | {name: each for name, each in differing.items() if name not in characteristics}
    )


def _put(columns: dict[str, list[str]], name: str, count: int, at: int, text: str) -> None:
    """A field that a sample has twice gets a second column."""
    repeat = 1
    while text and (column := columns.setdefault(name + f" {repeat}" * (repeat > 1), [""] * count)):
        if not column[at]:
            column[at] = text
            return
        repeat += 1
