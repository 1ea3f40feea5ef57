"""Which rows and columns of a table are genes, cells and labels."""

import datetime

import numpy as np
import pandas as pd
import pytest

import fdrcore
from fdrcore import InputError
from fdrcore.io.features import display_names, gene_ids
from tests.io.helpers import (
    CELLS,
    CONDITION,
    GENES,
    IDS,
    assert_holds,
    counts,
    from_text,
    noted,
    opened,
    warned,
)

FRAME = counts()


@pytest.mark.parametrize("genes", [GENES, IDS, [gene.title() for gene in GENES]])
@pytest.mark.parametrize("cells", [CELLS, [f"{a}{b}" for a in "ABC" for b in "1234"]])
@pytest.mark.parametrize("flip", [False, True])
def test_orientation_is_detected(tmp_path, genes, cells, flip):
    frame = FRAME.set_axis(cells).set_axis(genes, axis=1)
    dataset = from_text(tmp_path, (frame.T if flip else frame).to_csv())
    assert_holds(dataset, frame)
    assert dataset.report.orientation == ("genes-in-rows" if flip else "cells-in-rows")
    assert dataset.report.orientation_is_certain


def test_unclear_orientation_is_asked_about_and_can_be_flipped(tmp_path):
    frame = pd.DataFrame([[1, 5], [3, 0], [7, 6]], ["r1", "r2", "r3"], ["k1", "k2"])
    assert not from_text(tmp_path, frame.to_csv()).report.orientation_is_certain
    with pytest.warns(UserWarning, match="orientation="):
        fdrcore.read(tmp_path / "table.csv")
    flipped = opened(tmp_path / "table.csv", orientation="genes-in-rows")
    assert_holds(flipped, frame.T)
    assert flipped.report.warnings == []


def test_the_metadata_table_settles_the_orientation(tmp_path):
    frame = pd.DataFrame([[1, 5], [3, 0], [7, 6]], ["r1", "r2", "r3"], ["k1", "k2"])
    obs = pd.DataFrame({"group": ["b", "a"]}, index=["k2", "k1"])
    assert_holds(from_text(tmp_path, frame.to_csv(), obs=obs), frame.T)


def test_numeric_ids_doses_and_qc_are_not_features(tmp_path):
    labels = {"y": 0.5, "patient_id": 1001, "Dose (uM)": 10, "nCount_RNA": 900, "percent.mt": 2.5}
    dataset = from_text(tmp_path, FRAME.assign(**labels).to_csv())
    assert_holds(dataset, FRAME)
    assert dataset.adata.obs[list(labels)].iloc[0].to_dict() == labels
    assert all(repr(name) in noted(dataset) for name in labels)


def test_genes_named_like_labels_stay_genes(tmp_path):
    frame = FRAME.set_axis(
        ["ID2", "QCRA_at", "TIMELESS", "AGER", "BID", "STIM1", "TotalSeq_CD3", "CD4"], axis=1
    )
    assert_holds(from_text(tmp_path, frame.to_csv()), frame)


def test_columns_can_be_moved_between_genes_and_labels(tmp_path):
    frame = FRAME.assign(y=1)
    dataset = from_text(tmp_path, frame.to_csv(), label_columns=["LYZ"], gene_columns=["y"])
    assert_holds(dataset, frame.drop(columns="LYZ"))
    assert list(dataset.adata.obs["LYZ"]) == list(frame["LYZ"])
    with pytest.raises(InputError, match="no column or row 'LYS'"):
        from_text(tmp_path, frame.to_csv(), label_columns=["LYS"])


def test_a_measurement_beside_counts_does_not_make_them_look_logged(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.poisson(2, (12, 40)), CELLS, [f"gene{at}" for at in range(40)])
    assert_holds(from_text(tmp_path, frame.assign(od600=rng.random(12)).to_csv()), frame)


def test_row_numbers_are_not_names_or_genes(tmp_path):
    table = FRAME.rename_axis("barcode").reset_index()
    assert_holds(from_text(tmp_path, table.to_csv()), FRAME)


def test_a_table_without_names_keeps_its_first_column(tmp_path):
    table = pd.concat([pd.Series(CONDITION, CELLS, name="arm"), FRAME], axis=1)
    adata = from_text(tmp_path, table.to_csv(index=False)).adata
    assert list(adata.obs["arm"]) == CONDITION
    np.testing.assert_array_equal(adata.X, FRAME)


def test_gene_annotations_beside_the_values(tmp_path):
    notes = pd.DataFrame({"gene_name": GENES, "Chr": list("1122XY34"), "Length": 1500}, index=GENES)
    table = pd.concat([notes, FRAME.T], axis=1).set_axis(IDS).rename_axis("Geneid")
    dataset = from_text(tmp_path, "# Program:featureCounts\n" + table.to_csv(sep="\t"))
    assert_holds(dataset, FRAME.set_axis(IDS, axis=1))
    assert list(display_names(dataset.adata.var)) == GENES
    assert list(gene_ids(dataset.adata.var)) == IDS


def test_rows_of_labels_above_the_genes(tmp_path):
    labels = pd.DataFrame({"arm": CONDITION, "dose": [0, 5] * 6}, index=CELLS)
    dataset = from_text(tmp_path, pd.concat([labels, FRAME], axis=1).T.to_csv())
    assert_holds(dataset, FRAME)
    assert dataset.adata.obs.to_dict("list") == labels.to_dict("list")


def test_repeated_names_in_a_header_are_kept_apart(tmp_path):
    frame = FRAME.set_axis(["LYZ", "LYZ", "LYZ-1", *GENES[:4], "LYZ"], axis=1)
    dataset = from_text(tmp_path, frame.set_axis([CELLS[0], *CELLS[:-1]]).to_csv())
    assert list(dataset.adata.var_names) == ["LYZ", "LYZ-2", "LYZ-1", *GENES[:4], "LYZ-3"]
    assert dataset.adata.obs_names.is_unique
    np.testing.assert_array_equal(dataset.adata.X, FRAME)
    assert "gene names occur more than once: 'LYZ'" in warned(dataset)
    assert "cell names occur more than once" in warned(dataset)


def test_missing_and_infinite_values_are_placed(tmp_path):
    frame = FRAME.astype(float)
    frame.iloc[2, 4], frame.iloc[5, 0] = np.nan, np.inf
    dataset = from_text(tmp_path, frame.to_csv())
    assert_holds(dataset, frame)
    assert f"2 missing or infinite values, the first at cell '{CELLS[2]}' and gene 'LYZ'" in warned(
        dataset
    )


def test_names_that_look_like_code_or_missing_values_stay_text(tmp_path):
    frame = FRAME.T.set_axis(
        ["=1+1", "<b>x</b>", "![](x)", "CD4/CD8", "NA", "nan", "#N/A", "007"]
    ).T
    assert_holds(from_text(tmp_path, frame.T.to_csv()), frame)
    assert_holds(from_text(tmp_path, frame.to_csv()), frame)


@pytest.mark.parametrize(
    "names", [("cell", "gene", "count"), ("barcode", "Symbol", "x1"), ("a", "b", "c")]
)
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 1, 0]])
def test_a_long_table_is_pivoted(tmp_path, names, order):
    long = FRAME.stack().reset_index().set_axis(names, axis=1).iloc[:, order]
    dataset = from_text(tmp_path, long[long[names[2]] > 0].to_csv(index=False))
    assert dataset.adata.to_df().loc[CELLS, GENES].to_numpy().tolist() == FRAME.to_numpy().tolist()
    assert "Pivoted" in noted(dataset)


def test_a_long_table_keeps_its_labels_and_refuses_repeats(tmp_path):
    long = FRAME.stack().reset_index().set_axis(["cell", "gene", "count"], axis=1)
    long["condition"] = np.repeat(CONDITION, len(GENES))
    assert list(from_text(tmp_path, long.to_csv()).adata.obs["condition"]) == CONDITION
    with pytest.raises(InputError, match=r"more than one value for cell .* gene 'CD3D'"):
        from_text(tmp_path, pd.concat([long, long[:1]]).to_csv(index=False))


@pytest.mark.parametrize(
    ("pattern", "groups"),
    [
        ("{}_{}", ["Dex.00", "Dex.18"]),
        ("{}.AC{}", ["Dex.00", "Dex.18"]),
        ("{}{}", ["ctrl", "stim"]),
        ("p{1}-{0}-x", ["ctrl", "stim"]),
    ],
)
def test_labels_in_the_cell_names_are_offered(tmp_path, pattern, groups):
    expected = np.repeat(groups, 6)
    frame = FRAME.set_axis([pattern.format(group, at) for at, group in enumerate(expected)])
    obs = from_text(tmp_path, frame.T.to_csv()).adata.obs
    assert list(obs.squeeze()) == list(expected)


def test_names_are_split_on_request(tmp_path):
    frame = FRAME.set_axis([f"{group}+{at}" for at, group in enumerate(CONDITION)]).assign(y=1)
    obs = from_text(tmp_path, frame.to_csv(), split_names="+").adata.obs
    assert list(obs["name_part_1"]) == CONDITION
    with pytest.raises(InputError, match="gives no groups"):
        from_text(tmp_path, frame.to_csv(), split_names="/")


def test_spellings_of_labels(tmp_path):
    frame = FRAME.assign(
        drug=["None", "A", "NA", "nan"] * 3,
        arm=["Ctrl", "ctrl ", "stim"] * 4,
        case=[0, 1] * 6,
        flag=[True, False] * 6,
        well=["01", "1"] * 6,
        cluster=["1.1", "1.10"] * 6,
    )
    dataset = from_text(tmp_path, frame.to_csv())
    obs = dataset.adata.obs
    assert_holds(dataset, FRAME)
    assert obs["drug"].value_counts().to_dict() == {"A": 3, "None": 3}
    assert "'drug' (6 cells)" in noted(dataset)
    assert "'Ctrl', 'ctrl'" in warned(dataset)
    for name in ("case", "flag", "well", "cluster"):
        assert list(obs[name].astype(str)) == list(frame[name].astype(str))
    assert from_text(tmp_path, frame.to_csv(), na_is_label=True).adata.obs["drug"].nunique() == 4


def test_genes_that_excel_turned_into_dates(tmp_path):
    frame = FRAME.rename(columns={"LYZ": "1-Mar", "IFI6": "2-Sep", "NKG7": "MARCH1"})
    assert "dates or numbers: '1-Mar', '2-Sep'." in warned(from_text(tmp_path, frame.T.to_csv()))
    FRAME.rename(columns={"LYZ": datetime.datetime(2024, 3, 1)}).T.to_excel(tmp_path / "a.xlsx")
    assert "'2024-03-01'" in warned(opened(tmp_path / "a.xlsx"))


@pytest.mark.parametrize("flip", [False, True])
def test_a_workbook_with_a_title_and_other_sheets(tmp_path, flip):
    path, frame = tmp_path / "book.xlsx", FRAME + 1.125
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"condition": CONDITION}, index=CELLS).to_excel(book, sheet_name="labels")
        (frame.T if flip else frame).to_excel(book, sheet_name="values", startrow=4, startcol=2)
        book.sheets["values"]["B2"] = "Supplementary table 1"
    dataset = opened(path)
    assert_holds(dataset, frame)
    assert "also has 'labels'" in warned(dataset)
    assert dataset.report.header_line == 5
    assert list(opened(path, path, sheet="values").adata.obs["condition"]) == CONDITION
    with pytest.raises(InputError, match=r"no sheet 'x'. Choose from 'labels', 'values'"):
        opened(path, sheet="x")


def test_a_wide_table_with_a_knocked_out_gene_is_not_pivoted(tmp_path):
    table = FRAME.assign(gene=["TP53", "MYC"] * 6, umis=50).rename_axis("cell")
    adata = from_text(tmp_path, table.to_csv(), label_columns=["umis"]).adata
    assert (list(adata.var_names), list(adata.obs)) == (GENES, ["gene", "umis"])


def test_a_workbook_with_numbers_stored_as_text(tmp_path):
    cells = [["gene", "cell1", "cell2"], ["CD3D", "0,5", 1.234], ["LYZ", "2,25", "7.000"]]
    pd.DataFrame(cells).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    assert opened(tmp_path / "a.xlsx").adata.X.tolist() == [[0.5, 2.25], [1.234, 7000]]
