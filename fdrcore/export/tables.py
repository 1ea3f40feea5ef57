"""The gene table as CSV, TSV and Excel. No name becomes a formula, nor in Excel a date."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fdrcore.analysis import Result
from fdrcore.export.provenance import all_warnings, run_facts

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def delimited(table: pd.DataFrame, separator: str = ",") -> bytes:
    """CSV or TSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text_columns = [name for name, column in table.items() if column.dtype.kind not in "biuf"]
    table = table.assign(**{name: table[name].map(_defused) for name in text_columns})
    return table.to_csv(index=False, sep=separator, lineterminator="\n").encode()


def score_table(scores: pd.Series) -> bytes:
    return delimited(scores.rename_axis("name").reset_index())


def excel_table(result: Result) -> bytes:
    analysis = result.analysis
    about = [("Result", result.summary), ("Basis", result.basis), ("Scope", analysis.scope)]
    about += [("Warning", text) for text in all_warnings(result)]
    about += [("Note", text) for text in analysis.notes]
    about += run_facts(result).items()
    sheets = {"Genes": result.table}
    if analysis.design.programmes is not None:
        sheets["Programmes"] = result.programmes.assign(
            genes=result.programmes["genes"].str.join(", ")
        )
    sheets["About"] = pd.DataFrame(about, columns=["item", "value"])
    return workbook(sheets, result)


def workbook(sheets: Mapping[str, pd.DataFrame], result: Result) -> bytes:
    """The sheets, and one more that explains the columns of "Genes" as in `result`."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    genes = sheets["Genes"]
    meanings = [(name, text) for name, text in result.column_help.items() if name in genes]
    sheets = {**sheets, "Columns": pd.DataFrame(meanings, columns=["column", "meaning"])}
    book = Workbook(write_only=True)
    bold = Font(bold=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for position, name in enumerate(table.columns, start=1):
            texts = [name, *(value for value in table[name].head(50) if isinstance(value, str))]
            width = min(max(10, *map(len, texts)) + 2, 100)
            sheet.column_dimensions[get_column_letter(position)].width = width
        header = [_cell(sheet, name) for name in table.columns]
        for cell in header:
            cell.font = bold
        sheet.append(header)
        for row in table.astype(object).itertuples(index=False):
            sheet.append([_cell(sheet, value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _defused(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if not isinstance(value, str):
        return None if pd.isna(value) else value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
    cell.data_type = "s"
    cell.number_format = "@"  # Stays text when the user edits the cell, too.
    return cell
