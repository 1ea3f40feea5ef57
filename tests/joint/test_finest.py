import io
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import fdrcore
from fdrcore import analyze
from fdrcore.analysis import fit_design
from fdrcore.explore import explain_gene
from fdrcore.export.methods import methods_paragraph
from fdrcore.export.saved import saved_analysis
from fdrcore.selection.nesting import BRANCH, SINGLE, Nesting, finest
from fdrcore.selection.normal import bh_cutoff, p_values
from tests.experiments import QUICK, table_of

GENES = replace(QUICK, case=None, reference=None, regime="high")
FINEST = replace(GENES, question="programmes", regime="auto")


@cache
def data():
    """Two loose programmes of 20. G0 acts and can be told apart; so does one of the twins G20 and
    G21, which cannot. G1 to G19 all act a little.
    """
    rng = np.random.default_rng(0)
    values = rng.normal(size=(600, 80))
    values[:, :40] += np.repeat(rng.normal(size=(600, 2)), 20, axis=1)
    values[:, 21] = values[:, 20] + 0.03 * rng.normal(size=600)
    y = 0.6 * values[:, 0] + 0.03 * values[:, 1:20].sum(axis=1) + 0.6 * values[:, 20]
    return table_of(values, condition=y + rng.normal(size=600))


@cache
def analysis():
    return analyze(data(), FINEST)


def reported(result):
    return {frozenset(genes) for genes in result.selected_programmes["genes"]}


def test_the_answer_has_a_gene_a_pair_and_what_the_gene_leaves_of_its_programme():
    found = analysis().select()
    rest = frozenset(f"G{gene}" for gene in range(1, 20))
    assert reported(found) >= {frozenset({"G0"}), frozenset({"G20", "G21"}), rest}
    assert "G30" not in found.names and "A programme counts once" in found.summary
    assert found.selected_programmes["size"].is_monotonic_increasing
    assert "that the other tested genes do not" in explain_gene(found, "G0")
    assert "not told apart" in explain_gene(found, "G20")
    assert "Katsevich" in methods_paragraph(found)


@pytest.mark.parametrize("f", ["product", "min"])
def test_at_any_q_the_sets_are_disjoint_and_the_single_genes_are_the_papers(f):
    genes = analyze(data(), GENES)
    for q in (0.001, 0.03, 0.1, 0.27, 0.6, 0.95):
        found = analysis().select(q, f)
        sets = reported(found)
        assert sum(map(len, sets)) == len(found.names)
        assert {min(it) for it in sets if len(it) == 1} == set(genes.select(q, f).names)
        assert found.programmes["selected"].head(len(sets)).all()


def test_a_fixed_cut_and_the_other_methods_test_just_the_first_cut():
    first_cut = analysis().design.programme_names
    for change in ({"method": "mds"}, {"programme_correlation": 0.25}):
        found = analyze(data(), replace(FINEST, **change))
        assert found.design.programme_names == first_cut
    assert "A programme counts once" in found.select(0.5).summary


def test_a_saved_answer_reopens_with_its_sets_at_every_q():
    reopened = fdrcore.load(io.BytesIO(saved_analysis(analysis().select()))).analysis
    for q in (0.01, 0.1, 0.3):
        assert reported(reopened.select(q)) == reported(analysis().select(q))


def test_the_programmes_that_a_file_of_format_3_leaves_out_follow_from_the_nested_sets():
    design = analysis().design
    assert abs(analysis().fit.nesting.first_members() - design.programmes).max() < 1e-9
    opened = fdrcore.load(
        Path(__file__).parents[1] / "export" / "version3-programmes.fdrcore"
    ).analysis
    again = fit_design(opened.design, opened.settings).fit
    assert again.select(0.2).names == replace(opened.fit, former_format=0).select(0.2).names != []


def test_each_part_of_a_batch_has_the_answer_of_its_own_run():
    adata = data().copy()
    adata.obs["part"] = np.where(np.arange(600) % 2, "x", "y")
    part = fdrcore.run_batch(adata, FINEST, by="part").select().results["x"]
    alone = analyze(adata, replace(FINEST, subset={"part": "x"})).select()
    assert part.names == alone.names and reported(part) == reported(alone)


class Scores:
    def __init__(self, z):
        self.z = self.cautious_z = z


@pytest.mark.parametrize("seed", range(10))
def test_the_finest_rule_is_focused_bh_and_without_nesting_plain_bh(seed):
    rng = np.random.default_rng(seed)
    blocks = [np.kron(np.eye(16 // size), np.ones(size)) for size in (1, 2, 4)]
    members, z = np.vstack(blocks), rng.normal(size=28) + 3 * (rng.random(28) < 0.4)
    nesting = Nesting(sparse.csr_array(members), np.r_[[SINGLE] * 16, [BRANCH] * 12])
    within = (members @ members.T == members.sum(axis=1)) & ~np.eye(28, dtype=bool)
    p, expected = p_values(z), np.zeros(28, bool)
    for limit in np.sort(p):
        outer = (p <= limit) & ~(within @ (p <= limit))
        expected = outer if 28 * limit <= 0.2 * outer.sum() else expected
    assert np.array_equal(finest(nesting, np.ones(28), Scores(z), 0.2).mask, expected)
    alone = finest(nesting, 1.0 * (nesting.kinds == SINGLE), Scores(z), 0.2).mask
    assert np.array_equal(alone[:16], abs(z[:16]) >= bh_cutoff(z[:16], 0.2))


def test_genes_that_form_no_programme_give_the_plain_list():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, 30))
    adata = table_of(values, condition=values[:, :3].sum(axis=1) + rng.normal(size=400))
    found = analyze(adata, FINEST).select()
    assert found.names == analyze(adata, GENES).select().names
    assert found.summary.startswith(f"Among 30 genes, {len(found.names)} single genes help")


def test_every_sets_effect_is_in_the_units_of_the_response():
    larger = data().copy()
    larger.obs["condition"] *= 100
    assert analyze(larger, FINEST).fit.effects == pytest.approx(
        100 * analysis().fit.effects, abs=0.1
    )


def test_programmes_whose_one_gene_is_found_leave_hardly_a_false_rest():
    rests = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=(400, 80)) + np.repeat(rng.normal(size=(400, 20)), 4, axis=1)
        y = 0.5 * values[:, ::4].sum(axis=1) + rng.normal(size=400)
        sizes = analyze(table_of(values, condition=y), FINEST).select().selected_programmes["size"]
        assert (sizes == 1).sum() >= 20
        rests += (sizes > 1).sum()
    assert rests <= 2  # Tested one by one at q, about eight would be.
