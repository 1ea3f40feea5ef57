"""Finding the table in a file's rows: its header, its width, and what is not part of it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.context import Context
from fdrcore.io.tables.numbers import number_share
from fdrcore.io.tables.rows import SEPARATOR, Row
from fdrcore.io.tables.vocabulary import STAR_SUMMARIES, is_id, names_an_axis
from fdrcore.text import listed

_HEAD_FIELDS = 50_000
_HEAD_ROWS = (20, 2000)
_HEADER_REMEDY = f"set the header line{via('header_line')} or the delimiter{via('delimiter')}"


@dataclass(frozen=True)
class Table:
    header: list[str]  # One name a column; "" where it has none.
    head: list[list[str]]  # The first rows below the header, from which the guesses are made.
    rows: Iterator[Row]  # Every row below the header, each exactly as wide.

    def column(self, position: int) -> list[str]:
        return [fields[position] for fields in self.head]

    def position(self, name: str) -> int:
        if name not in self.header:
            raise InputError(f"There is no column {name!r}. The table has {listed(self.header)}.")
        return self.header.index(name)


def find_table(rows: Iterator[Row], context: Context, *, pad: bool = False) -> Table:
    """The header and the rows below it. Short rows mean damage, unless `pad` fills them out."""
    line = context.options.header_line
    rows = (row for row in rows if row.line >= (line or 0) and not row.is_empty)
    rows = (row for row in rows if not row.text.startswith("#q2:"))  # QIIME's directives.
    head = _take_head(rows)
    if not head:
        raise InputError(
            f"The table ends before line {line}. Set an earlier header line{via('header_line')}."
            if line
            else "The file is empty. Choose another, or copy this one again."
        )
    fields = [row.fields for row in head]
    written, width = _widths(head, fields)
    at = _header_position(head, fields, width) if line is None else 0 if line else None
    if at is None:
        header, start = [""] * width, _first_data_row(head, fields, width) or 0
        if line is None and not _starts_a_count_file(fields[start]):
            context.report.warn(
                f"No header was found, so line {head[start].line} was read as data. If it holds "
                f"the column names, set the header line{via('header_line', head[start].line)}."
            )
    else:
        header, start = _aligned_header(head[at], written, width, context), at + 1
    context.report.header_line = 0 if at is None else head[at].line
    if above := start - (at is not None):
        context.report.note(f"Skipped {above} title or comment line(s) above the table.")
    repeated = None if at is None else head[at].text
    body = _body(chain(head[start:], rows), len(header), repeated, pad, context)
    first = _take_head(body)
    if not first:
        raise InputError(
            "The table has a header and no rows. Copy the file again, or choose another."
        )
    return Table(header, [row.fields for row in first], chain(first, body))


def _starts_a_count_file(fields: list[str]) -> bool:
    """As HTSeq and STAR write them, with no header."""
    return fields[0] in STAR_SUMMARIES or (len(fields) == 2 and fields[1].isdecimal())


def _take_head(rows: Iterator[Row]) -> list[Row]:
    head: list[Row] = []
    content = fields = 0
    fewest, most = _HEAD_ROWS
    for row in rows:
        head.append(row)
        if not row.is_comment:
            content += 1
            fields += row.text.count(SEPARATOR)
        if (
            content >= most
            or (content >= fewest and fields > _HEAD_FIELDS)
            or len(head) > 50 * most
        ):
            break
    return head


def _used_width(fields: list[str]) -> int:
    return next((at + 1 for at in range(len(fields) - 1, -1, -1) if fields[at]), 0)


def _widths(head: list[Row], fields: list[list[str]]) -> tuple[int, int]:
    """The number of fields in a usual row, as written and without empty ones at its end."""
    content = [each for row, each in zip(head, fields, strict=True) if not row.is_comment] or fields
    lengths = Counter(len(each) for each in content)
    written = max(lengths, key=lambda length: (length > 1) * length * lengths[length])
    if written < 2:
        raise InputError(
            f"This is not a table: line {head[0].line} ({listed(fields[0])}) and those after it "
            f"have one column. If they have more, set the delimiter{via('delimiter')}."
        )
    return written, max(_used_width(each) for each in content if len(each) == written)


def _first_data_row(head: list[Row], fields: list[list[str]], width: int) -> int | None:
    """The first row with numbers in the columns that hold numbers further down."""
    full = [
        at
        for at, each in enumerate(fields)
        if len(each) >= width and not head[at].is_comment and sum(map(bool, each)) > 1
    ]
    lower = [fields[at] for at in full[len(full) // 2 :][-20:]]
    columns = [
        column
        for column in range(0, width, max(1, width // 200))
        if (number_share([each[column] for each in lower]) or 0) > 0.5
    ]
    for at in full:
        values = [fields[at][column] for column in columns]
        if sum(map(bool, values)) > len(values) / 2 and (number_share(values) or 0) > 0.9:
            return at
    return None


def _header_position(head: list[Row], fields: list[list[str]], width: int) -> int | None:
    data = _first_data_row(head, fields, width)
    above = [at for at in range(len(head) if data is None else data) if not head[at].is_comment]
    # A title with a delimiter in it can be one field short, like R's header, but then one follows.
    titles = {
        at
        for at, following in pairwise(above)
        if len(fields[at]) < width
        and (len(fields[following]) < width or names_an_axis(fields[following][0]))
    }
    filled = max(sum(map(bool, each[:width])) for each in fields[data or 0 :])
    coverage = {at: _named_share(fields[at], width, filled) for at in above if at not in titles}
    best = max(coverage.values(), default=0)
    first = next((at for at, share in coverage.items() if share >= 0.8 * best), 0)
    if data is None:
        return _among_comments(head, fields, first, width)
    numbered_header = _names_columns_by_number(fields[data][:width])
    if best > (0.5 if numbered_header else 0.25):
        return first
    if numbered_header:
        return data
    in_comment = data > 0 and head[data - 1].is_comment
    return (
        data - 1
        if in_comment and width - 1 <= len(_uncommented(head[data - 1])) <= len(fields[data])
        else None
    )


def _among_comments(head: list[Row], fields: list[list[str]], first: int, width: int) -> int:
    """In a table of text: a header that poses as a comment, like "#SampleID", or `first`."""
    below = {field for each in fields[first + 1 :] for field in each}
    if any(names_an_axis(name) or is_id(name) for name in set(fields[first]) - below - {""}):
        return first
    wide = [
        at
        for at in range(first)
        if re.match(r"#\w", head[at].text) and _used_width(fields[at]) == width
    ]
    # Many such lines describe the columns, as cBioPortal's do.
    is_header = 0 < len(wide) < 3 and (wide[-1] == first - 1 or names_an_axis(fields[wide[-1]][0]))
    return wide[-1] if is_header else first


def _named_share(fields: list[str], width: int, filled: int) -> float:
    """The share of the filled columns that a row names. The first needs no name."""
    named = sum(map(bool, fields[1:])) + (len(fields) == width - 1)
    return min(named / max(filled - 1, 1), 1)


def _names_columns_by_number(fields: list[str]) -> bool:
    if names_an_axis(fields[0]) and not fields[0].isdigit() and fields[0] not in ("x", "X"):
        return True
    numbers = [int(field) for field in fields[1:] if field.isdecimal()]
    return len(numbers) == len(fields) - 1 > 4 and all(a + 1 == b for a, b in pairwise(numbers))


def _uncommented(row: Row) -> list[str]:
    if not row.text.startswith("#"):
        return row.fields
    fields = Row(row.line, row.text.lstrip("#")).fields
    return fields if len(fields) > 1 else fields[0].split()


def _aligned_header(row: Row, written: int, width: int, context: Context) -> list[str]:
    names = _uncommented(row)
    used = _used_width(names)
    padded = len(names) >= width
    if used == width - 1 and not (padded and any(map(names_an_axis, names[:1]))):
        # R leaves out the name of the column of row names.
        if padded:
            context.report.warn(
                "The header ends one column early, so its names were moved one column to the "
                "right, as for a table from R. Check the names in the preview (fdrcore inspect)."
            )
        return ["", *names[:used]]
    if used > written or not padded:
        raise InputError(
            f"The header on line {row.line} has {used:,} names, but the rows below have {width:,} "
            f"fields. Repair the file, or {_HEADER_REMEDY}."
        )
    return names[: max(used, width)]


def _body(
    rows: Iterator[Row], width: int, header: str | None, pad: bool, context: Context
) -> Iterator[Row]:
    skipped = []
    for row in rows:
        count = row.text.count(SEPARATOR) + 1
        has_values = SEPARATOR in row.text.strip(SEPARATOR + " ")
        if row.is_comment and (count != width or not has_values):
            continue
        if not has_values or row.text == header:
            skipped.append(row)
        elif count == width:
            yield row
        elif count > width and _used_width(row.fields) <= width:
            yield Row.of(row.line, row.fields[:width])
        elif count < width and pad:
            yield Row(row.line, row.text + SEPARATOR * (width - count))
        else:
            cause = (
                "The file is cut short or damaged" if count < width else "A name may need quotes"
            )
            raise InputError(
                f"Line {row.line:,} ({listed(row.fields[:1])}) has {count:,} fields where the "
                f"table has {width:,}. {cause}: repair it, or {_HEADER_REMEDY}."
            )
    if skipped:
        context.report.warn(
            f"Skipped {len(skipped):,} line(s) without values, from line {skipped[0].line:,}: "
            f"{listed(next(filter(None, row.fields)) for row in skipped)}."
        )
