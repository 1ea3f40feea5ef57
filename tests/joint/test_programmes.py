from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fdrcore
from fdrcore import InputError, analyze
from fdrcore.analysis import describe_direction
from fdrcore.explore import compare_methods, explain_gene, planted_check
from tests.experiments import QUICK, design_of, distant_groups, table_of

PROGRAMMES = replace(QUICK, question="programmes")
FIRST, SECOND = ({f"G{gene}" for gene in range(start, start + 10)} for start in (0, 10))


def modules(seed=0):
    """Three tight modules of ten genes. One gene of the first decides; two of it run backwards."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(300, 60))
    values[:, :30] = np.repeat(rng.normal(size=(300, 3)), 10, axis=1) + 0.1 * values[:, :30]
    values[:, 8:10] *= -1
    return table_of(
        values, condition=np.where(rng.logistic(size=300) < 2 * values[:, 0], "stim", "ctrl")
    )


@cache
def result():
    return analyze(modules(), PROGRAMMES).select()


def test_a_programme_is_found_where_its_genes_hide_each_other():
    assert not analyze(modules(), QUICK).select().names
    assert set(result().names) == FIRST
    assert result().summary.startswith("Among 60 genes, 1 programme helps")
    best = result().programmes.iloc[0]
    assert (best["direction"], best["size"], set(best["genes"])) == ("up", 10, FIRST)
    assert best["programme"].endswith(" +7") and best["programme"] in explain_gene(result(), "G9")
    table = result().table.set_index("feature")
    assert list(table.loc[["G0", "G9"], "direction"]) == ["up", "down"]
    assert list(table["rank"]) == list(range(1, 61))
    score = result().programme_scores[best["programme"]]
    assert np.corrcoef(score, modules().X[:, 0])[0, 1] > 0.98


def test_the_grouping_ignores_the_response_and_follows_the_users_cut():
    other = modules()
    other.obs["condition"] = other.obs["condition"].to_numpy()[::-1]
    first_cut = result().analysis.design
    assert design_of(other, PROGRAMMES).programme_names == first_cut.programme_names
    assert abs(design_of(other, PROGRAMMES).programmes - first_cut.programmes).max() < 1e-9
    assert len(design_of(other, replace(PROGRAMMES, programme_correlation=1)).programme_names) == 60


def test_no_default_programme_holds_a_third_of_the_genes():
    values = np.random.default_rng(0).normal(size=(100, 91))
    design = design_of(table_of(values[:, 1:] + 2 * values[:, :1]), PROGRAMMES)
    assert 10 < np.diff(design.programmes.indptr).max() < 30


def test_own_sets_may_overlap_and_leave_genes_out(tmp_path):
    sets = {"=one": FIRST, "both": FIRST | SECOND, "two": SECOND, "absent": {"XIST"}}
    path = tmp_path / "sets.gmt"
    path.write_text(
        "".join(
            "\t".join([name, "", *sorted(genes)]).lower() + "\r\n" for name, genes in sets.items()
        )
    )
    found = analyze(modules(), replace(PROGRAMMES, gene_sets=path)).select()
    assert set(found.selection.names) == {"=one", "both"}
    assert set(found.names) == FIRST | SECOND
    outside = found.table.set_index("feature").loc["G59"]
    assert (outside["status"], outside["selected"]) == ("in no gene set", False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read the gene sets"),
        (b"gene,a,b\nG1,0,1\nG2,1,0", "Cannot find named sets"),
        (b"a\tb\tXIST", "No gene of"),
        (b"\x1f\x8b\xff", "damaged"),
    ],
)
def test_unusable_sets_are_named(tmp_path, content, message):
    if content:
        (tmp_path / "x.gmt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        design_of(modules(), replace(PROGRAMMES, gene_sets=tmp_path / "x.gmt"))


def test_checks_and_comparisons_count_programmes():
    planted = planted_check(result(), runs=4, n_signals=4, strength=1)
    assert planted.power > 0.5 and "selected programmes were false" in planted.summary
    comparison = compare_methods(result().analysis, ("pooled", "gm"))
    assert set(comparison.lists()["pooled"]) >= FIRST and list(comparison.skipped) == ["gm"]


def test_an_empty_conditional_list_points_to_the_other_questions():
    for adata in (modules(), distant_groups()):
        empty = analyze(adata, QUICK).select()
        advice = " ".join(empty.advice)
        assert "question='marginal'" in advice and "question='programmes'" in advice
    with pytest.raises(InputError, match="no programmes"):
        _ = empty.programmes


def test_a_programme_that_only_corrects_for_another_says_that_it_goes_the_other_way_alone():
    rng = np.random.default_rng(0)
    first, apart = rng.normal(size=(2, 1500))
    second = 0.7 * first + 0.7 * apart
    values = rng.normal(size=(1500, 40))
    values[:, :20] = np.repeat(np.c_[first, second], 10, axis=1) + 0.2 * values[:, :20]
    labels = np.where(rng.logistic(size=1500) < 3 * first - 1.2 * second, "stim", "ctrl")
    settings = replace(PROGRAMMES, programme_correlation=0.85)
    found = analyze(table_of(values, condition=labels), settings).select().selected_programmes
    said = {row.genes[0] in FIRST: describe_direction(row) for row in found.head(2).itertuples()}
    assert said == {
        True: "up, also on its own",
        False: "down given the other genes, but up on its own",
    }


def test_eight_paired_donors_give_the_interferon_programme(shared_data):
    adata = fdrcore.read(shared_data / "real" / "kang_b_8donors.h5ad")
    settings = fdrcore.Settings("condition", question="programmes", replicate="donor", n_splits=24)
    found = analyze(adata, settings).select()
    largest = max(found.selected_programmes["genes"], key=len)
    assert {"IFIT1", "MX1"} <= set(largest) and {"ISG15", "IFIT3", "ISG20"} <= set(found.names)
    assert found.is_promised
