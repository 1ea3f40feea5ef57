"""Containers as their own libraries write them."""

import sys

import loompy
import numpy as np
import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from fdrcore import InputError
from fdrcore.io import limits
from tests.io.helpers import CELLS, GENES, annotated, assert_holds, counts, opened


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_mudata(tmp_path):
    try:
        import mudata
    except TypeError as error:  # mudata 0.4 on Python 3.13.0
        pytest.skip(f"mudata cannot be imported here: {error}")
    proteins = annotated()[:, :2].copy()
    proteins.var_names = ["CD3", "CD19"]
    mudata.MuData({"prot": proteins, "rna": annotated()}).write(tmp_path / "cite.h5mu")
    assert_holds(opened(tmp_path / "cite.h5mu"), counts())


def test_loompy(tmp_path):
    types = ["γδ T", "naïve B", "R&D &amp; co"] * 4
    cells = {"CellID": np.array(CELLS), "type": np.array(types)}
    loompy.create(str(tmp_path / "a.loom"), counts().to_numpy().T, {"Gene": np.array(GENES)}, cells)
    dataset = opened(tmp_path / "a.loom")
    assert_holds(dataset, counts())
    assert list(dataset.adata.obs["type"]) == types


ROWS = [["cell", *GENES], *([name, *map(int, row)] for name, row in counts().iterrows())]


def write_xlsx(path, row, column):
    book = openpyxl.Workbook()
    for each in ROWS:
        book.active.append(each)
    book.active.cell(row, column, "stray")
    book.save(path)


def write_xls(path, row, column):
    book = xlwt.Workbook()
    sheet = book.add_sheet("values")
    for at, each in enumerate(ROWS):
        for place, value in enumerate(each):
            sheet.write(at, place, value)
    sheet.write(row - 1, column - 1, "stray")
    book.save(path)


def write_ods(path, row, column):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="values")

    def add_row(values, gap=0, **more):
        line = table.TableRow(**more)
        if gap:
            line.addElement(table.TableCell(numbercolumnsrepeated=gap))
        for value in values:
            line.addElement(cell := table.TableCell(valuetype="string"))
            cell.addElement(text.P(text=str(value)))
        sheet.addElement(line)

    for each in ROWS:
        add_row(each)
    add_row([], gap=1, numberrowsrepeated=row - len(ROWS) - 1)
    add_row(["stray"], gap=column - 1)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.mark.parametrize("write", [write_xlsx, write_xls, write_ods])
def test_a_stray_cell_nearby_is_skipped(tmp_path, write):
    write(tmp_path / "book", 500, 40)
    assert_holds(opened(tmp_path / "book"), counts())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    ("write", "row", "column", "named"),
    [
        (write_xlsx, 1_040_000, 95, "CQ1040000"),
        (write_xlsx, 1_048_576, 16_384, "XFD1048576"),
        (write_xls, 65_536, 256, "Ctrl"),
        (write_ods, 1_040_000, 95, "Ctrl"),
        (write_ods, 1_040_000, 16_000, "Ctrl"),
    ],
)
def test_a_stray_cell_far_away_is_refused_in_every_format(tmp_path, write, row, column, named):
    write(tmp_path / "book", row, column)
    assert limits.sheet_memory((tmp_path / "book").stat().st_size) < 32 * row * column
    with pytest.raises(InputError, match=f"stray cell.*{named}"):
        opened(tmp_path / "book")
