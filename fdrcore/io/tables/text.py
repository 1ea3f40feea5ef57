"""Rows of a text file: its encoding, its delimiter and its quotes."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path
from typing import TextIO

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.options import DELIMITERS
from fdrcore.io.tables.numbers import is_number
from fdrcore.io.tables.rows import COMMENT_MARKS, SEPARATOR, Row

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "fdrcore-cp1252"
_OTHER_CODE_PAGES = ("cp1251", "gb18030", "cp932", "cp949")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or UTF-16's zeros."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def text_rows(
    path: Path, context: Context, delimiter: str | None = None, *, ragged: bool = False
) -> Generator[Row]:
    """The rows of a text file. `ragged` rows hold names, and may be of any length."""
    report = context.report
    report.encoding = context.options.encoding or detect_encoding(path, context)
    is_guess = report.encoding == "cp1252" and context.options.encoding is None
    encoding, errors = ("utf-8", _WESTERN) if is_guess else (report.encoding, "strict")
    try:
        with path.open(encoding=encoding, errors=errors) as file:
            lines = _lines(file, path.stat().st_size, context)
            head = _head(lines)
            if head and (hint := _EXCEL_HINT.fullmatch(head[0][1].strip(" "))):
                delimiter, head = hint[1], head[1:]
            delimiter = context.options.delimiter or delimiter or _detect_delimiter(head, ragged)
            report.delimiter = delimiter
            lines = chain(head, lines)
            for number, line in lines:
                yield Row(number, _separate(number, line, lines, delimiter))
    except UnicodeError:
        raise InputError(
            f"The text is not valid {report.encoding}: the file is cut short or has another "
            f"encoding. Copy it again, or set the encoding{via('encoding')}."
        ) from None


def detect_encoding(path: Path, context: Context) -> str:
    with path.open("rb") as file:
        if marked := marked_encoding(file.read(4096)):
            return marked
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while chunk := file.read(1 << 20):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            before = re.split(rb'[\s,;"]', error.object[: error.start][-20:])[-1]
            word = before + re.split(rb'[\s,;"]', error.object[error.start :][:20])[0]
        else:
            return "utf-8"
    # A few names among numbers are too little for a statistical guess at the code page.
    western = word.decode("utf-8", _WESTERN)
    if re.search(r"[^\x00-\x7f]{3}|(?:[^\x00-\x7f][@-~]){4}", western):
        readings = [(word.decode(name, "replace"), name) for name in _OTHER_CODE_PAGES]
        choices = ", ".join(
            f"{text!r} in {name}" for text, name in readings if "\ufffd" not in text
        )
        raise InputError(
            f"The text is not UTF-8. One word reads as {choices or repr(western)}. "
            f"Set the encoding{via('encoding')}, or save the file as UTF-8."
        )
    context.report.warn(
        f"The text is not UTF-8, and was read as Windows Western (cp1252). If {western!r} looks "
        f"wrong, set the encoding{via('encoding')}."
    )
    return "cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8: a file edited in two programs can hold both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _as_western)


def _lines(file: TextIO, size: int, context: Context) -> Iterator[tuple[int, str]]:
    number = done = 0
    while line := file.readline(limits.MAX_LINE_CHARACTERS):
        number += 1
        if len(line) == limits.MAX_LINE_CHARACTERS:
            raise InputError(
                f"Line {number:,} is longer than the limit of {len(line):,} characters, "
                "so this is probably not a table."
            )
        if (done + len(line)) >> 20 != done >> 20:
            context.advance(done, size)
        done += len(line)
        # Byte-order marks also turn up inside files that were joined; DOS ends a file with ^Z.
        yield number, line.lstrip("\ufeff").rstrip("\n\x1a")


def _head(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    head, content, characters = [], 0, 0
    for number, line in lines:
        head.append((number, line))
        if line.strip() and not line.startswith(COMMENT_MARKS):
            content += 1
            characters += len(line)
        if content >= 100 or (content >= 12 and characters > 50_000) or len(head) > 100_000:
            break
    return head


def _detect_delimiter(head: list[tuple[int, str]], ragged: bool) -> str:
    lines = [line for _, line in head if line.strip()]
    lines = [line for line in lines if not line.startswith(COMMENT_MARKS)] or lines
    if ragged:
        return _between_names([re.sub(r'"[^"]*"', "q", line).strip(" ") for line in lines])
    return max(DELIMITERS.values(), key=lambda delimiter: _fit(lines, delimiter))


def _between_names(lines: list[str]) -> str:
    """The mark that most lines have, and have first. Tabs win a tie, and spaces come last."""

    def fit(mark: str) -> tuple[int, int]:
        return sum(mark in line for line in lines), -sum(line.find(mark) for line in lines)

    mark = max(("\t", max(";,|", key=fit)), key=lambda mark: fit(mark)[0])
    return " " if not fit(mark)[0] and 2 * fit(" ")[0] > len(lines) else mark


def _fit(lines: list[str], delimiter: str) -> tuple[float, float]:
    """How well a delimiter gives rows of one width whose fields hold no other delimiter."""
    try:
        rows = [_fields([line], delimiter) for line in lines if delimiter in line]
    except csv.Error:
        return 0, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, 0
    width = max(widths, key=lambda width: width * widths[width])
    rows = [row for row in rows if len(row) >= max(2, width - 1) and len(row) <= width + 1]
    fields = [field.strip(" ") for row in rows for field in row[:50]]
    numbers = [is_number(field) for field in fields]
    clean = sum(
        number or not re.search(r"[\t;,|]", field)
        for number, field in zip(numbers, fields, strict=True)
    )
    end_in_numbers = sum(all(is_number(field.strip(" ")) for field in row[-2:]) for row in rows)
    return len(rows) * (1 + clean / len(fields)) + end_in_numbers, sum(numbers) / len(fields)


def _fields(lines: Iterator[str] | list[str], delimiter: str) -> list[str]:
    if delimiter == " ":
        lines = (line.strip(" ") for line in lines)
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])


def _separate(number: int, line: str, rest: Iterator[tuple[int, str]], delimiter: str) -> str:
    """The line with SEPARATOR between its fields. A quoted field may take further lines."""
    if delimiter == " ":
        line = line.strip(" ")
    if '"' not in line or (line.startswith(("#", "!")) and line.count('"') % 2):
        return _separate_plain(line, delimiter)
    try:
        if line.count('"') % 2:
            return SEPARATOR.join(_multiline_fields(line, rest, delimiter))
        # Usually only the row's name is quoted, and the rest needs no parser.
        cut = line.find(delimiter, line.rfind('"'))
        cut = len(line) if cut < 0 else cut
        return SEPARATOR.join(_fields([line[:cut]], delimiter)) + _separate_plain(
            line[cut:], delimiter
        )
    except csv.Error:
        raise InputError(
            f'Line {number:,} opens a quotation (") that is not closed. '
            "The file is cut short, or the quote is a stray one: remove it."
        ) from None


def _separate_plain(text: str, delimiter: str) -> str:
    if delimiter == " " and "  " in text:
        text = re.sub(" +", " ", text)
    return text.replace(delimiter, SEPARATOR)


def _multiline_fields(line: str, rest: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    taken = [line]

    def lines() -> Iterator[str]:
        yield line + "\n"
        for _, following in rest:
            taken.append(following)
            yield following + "\n"
        raise csv.Error

    fields = _fields(lines(), delimiter)
    if sum(text.count(delimiter) >= len(fields) - 1 for text in taken) > 1:
        raise csv.Error  # The quote has swallowed whole rows.
    return [field.replace("\n", " ") for field in fields]
