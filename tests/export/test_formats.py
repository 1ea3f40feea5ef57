import io
import re
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fdrcore
from fdrcore import InputError
from fdrcore.analysis import analyze, run_batch
from fdrcore.experiment import Settings
from fdrcore.export import FORMATS, files, methods_paragraph, write
from tests.experiments import DOWN, QUICK, UP, experiment, table_of
from tests.export.helpers import AWKWARD_CASE, AWKWARD_COLUMN, AWKWARD_GENES


def lines(key, result):
    return [line.split("\t") for line in FORMATS[key].render(result).decode().splitlines()]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_list_holds_the_exact_names(awkward):
    assert [name for (name,) in lines("txt", awkward)] == awkward.names
    assert set(AWKWARD_GENES) <= set(awkward.names)


def test_the_csv_reads_back_as_the_table(result):
    table = pd.read_csv(io.BytesIO(FORMATS["csv"].render(result)))
    pd.testing.assert_frame_equal(table, result.table.reset_index(drop=True), check_dtype=False)


def test_no_csv_text_starts_a_formula(awkward):
    names = pd.read_csv(io.BytesIO(FORMATS["csv"].render(awkward)))["feature"]
    assert {"'=1+1", *AWKWARD_GENES[1:]} <= set(names)


def test_excel_keeps_names_as_text_and_numbers_as_numbers(awkward):
    book = openpyxl.load_workbook(io.BytesIO(FORMATS["xlsx"].render(awkward)))
    names = book["Genes"]["A"][1:]
    assert [cell.value for cell in names] == list(awkward.table["feature"])
    assert {(cell.data_type, cell.number_format) for cell in names} == {("s", "@")}
    assert [cell.value for cell in book["Genes"]["B"][1:]] == list(awkward.table["selected"])
    assert book["Genes"]["E2"].value == pytest.approx(awkward.table["effect"].iloc[0])
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_gene_sets_split_the_list_by_direction(result):
    sets = {name: genes for name, _, *genes in lines("gmt", result)}
    assert sets["stim_against_ctrl"] == result.names
    up, down = set(sets["stim_against_ctrl_UP"]), set(sets["stim_against_ctrl_DOWN"])
    assert up | down == set(result.names)
    assert not up & set(DOWN)
    assert not down & set(UP)


def test_the_ranked_list_runs_from_up_to_down_without_ties(result):
    names, scores = zip(*lines("rnk", result), strict=True)
    assert len(names) == 60
    assert (np.diff(np.array(scores, dtype=float)) < 0).all()
    assert names[0] in UP
    assert names[-1] in DOWN


def test_figures_are_vectors_with_names_as_text_from_any_thread(awkward):
    with ThreadPoolExecutor(2) as pool:
        svg, pdf = pool.map(lambda key: FORMATS[key].render(awkward), ["svg", "pdf"])
    assert pdf.startswith(b"%PDF")
    assert set(AWKWARD_GENES) <= set(ElementTree.fromstring(svg).itertext())


def test_the_report_is_complete_self_contained_and_keeps_text_as_text(awkward):
    page = Page(FORMATS["html"].render(awkward).decode())
    assert "script" not in page.tags
    assert "i" not in page.tags
    assert set(awkward.names) <= set(page.texts)
    assert len(page.links) == 6
    for link in page.links:
        ElementTree.fromstring(b64decode(link.removeprefix("data:image/svg+xml;base64,")))
    text = " ".join(page.texts)
    for expected in (
        *(awkward.summary, awkward.analysis.scope, AWKWARD_COLUMN, AWKWARD_CASE),
        *(f"fdrcore {fdrcore.__version__}", "numpy", "scale-free approach", "fdrcore select"),
    ):
        assert expected in text


@pytest.mark.parametrize("method", ["auto", "bh", "knockoff"])
def test_an_empty_selection_of_a_numeric_response_is_written_in_every_format(method, tmp_path):
    rng = np.random.default_rng(0)
    adata = table_of(rng.normal(size=(120, 8)), y=rng.normal(size=120))
    empty = analyze(adata, Settings("y", method=method, n_splits=2)).select(0.001)
    for key in set(FORMATS) - {"svg", "pdf"}:
        write(empty, tmp_path / f"empty.{key}")
    assert (tmp_path / "empty.txt").read_text() == ""
    assert "Top-ranked genes (not selected)" in (tmp_path / "empty.html").read_text("utf-8")


def test_the_methods_paragraph_states_what_was_done_and_cites_only_that():
    settings = replace(
        QUICK,
        subset={"cell_type": "B"},
        replicate="donor",
        top_genes=40,
        exclude="G59",
        method="mds",
    )
    text = methods_paragraph(analyze(experiment(), settings).select(0.2, "sum"))
    for fact in ("cell_type = B", "10,000", "1 listed", "the 40 with", "rate of 0.2", "u + v"):
        assert fact in text
    assert "All cells of one donor" in text
    assert re.findall(r"\((\d{4}\w?)\)\.", text) == ["2023a", "2023b"]


def test_the_methods_paragraph_owns_up_to_the_pooled_test(result):
    text = methods_paragraph(result.analysis.select(0.01))
    assert "not by a theorem" in text
    assert "because too few splits selected any gene" in text
    assert result.analysis.select(0.01).summary in text


def test_a_batch_goes_into_one_file_or_one_per_label(tmp_path):
    adata = experiment()
    adata.obs["cell_type"] = adata.obs["cell_type"].map({"B": "../CD4/CD8", "T": "=cd4 cd8"})
    batch = run_batch(adata, QUICK, by="cell_type").select(0.2)
    for key in ("csv", "xlsx", "gmt", "svg", "txt"):
        write(batch, tmp_path / f"all.{key}")
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        *("all-_cd4_cd8-1.txt", "all-_cd4_cd8.txt"),
        *("all.csv", "all.gmt", "all.svg", "all.xlsx"),
    ]
    assert set(pd.read_csv(tmp_path / "all.csv")["batch"]) == {"../CD4/CD8", "'=cd4 cd8"}
    assert set(pd.read_excel(tmp_path / "all.xlsx", engine="openpyxl")["batch"]) == set(
        batch.results
    )


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "genes.txt"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), files.atomic(path) as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("genes.docx", "End the name in"),
        ("no/genes.csv", "no folder"),
        ("a.h5ad", "needs the data"),
    ],
)
def test_a_bad_destination_is_explained(result, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write(result, tmp_path / name)


def test_a_control_character_in_a_name_leaves_the_svg_well_formed():
    adata = experiment()
    adata.var_names = [f"{name}\x01\x0b" for name in adata.var_names]
    result = analyze(adata, QUICK).select()
    with pytest.warns(UserWarning, match="Glyph"):
        svg = FORMATS["svg"].render(result)
    shown = result.names[0].replace("\x01\x0b", "\ufffd\ufffd")
    assert shown in set(ElementTree.fromstring(svg).itertext())
