"""Any difference among groups, time courses and interactions, from the data to the exports."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from anndata import read_h5ad
from scipy import sparse

import fdrcore
from benchmarks.study import factorials as designs
from benchmarks.study.experiments import counts, shared
from fdrcore import InputError, Settings, analyze
from fdrcore.cli import main
from fdrcore.explore import compare_methods, explain_gene, planted_check, shuffle_check
from fdrcore.export import FORMATS
from fdrcore.export.reproduce import shell_command
from fdrcore.marginal import preparation
from tests.experiments import table_of

TIMES = [0, 2, 6, 24]
# In log2, at each time.
COURSES = {
    "up at 6, then back": [0, 0.5, 2, 0],
    "down from 2": [0, -2, -2, -2],
    "up from 24": [0, 0, 0, 2],
    "down at 2, then up": [0, -2, 0, 1.5],
}


def course(n, seed=0):
    """Ten genes of each shape. Only those of the line KO change."""
    rng = np.random.default_rng(seed)
    time, line = np.arange(n) % 4, np.arange(n) // 4 % 2
    logs = np.zeros((n, 400))
    logs[:, :40] = np.repeat(list(COURSES.values()), 10, axis=0).T[time] * line[:, None]
    values = rng.poisson((4 if n > 100 else 900) * 2**logs * rng.gamma(200, 1 / 200, logs.shape))
    lines = np.array(["WT", "KO"])[line]
    return table_of(values, hours=np.array(TIMES)[time], line=lines, donor=np.arange(n) // 8 % 4)


def marginal(response, **options):
    return Settings(response, question="marginal", n_splits=10, **options)


IN_KO = {"subset": {"line": "KO"}}
ANY = marginal("hours", categorical="hours", **IN_KO)
BY_LINE = marginal("hours", categorical="hours", interaction="line")
CHANGED = {f"G{gene}" for gene in range(40)}


@pytest.mark.parametrize("name", designs.FACTORIALS)
def test_the_list_is_true_and_holds_most_changed_genes(name):
    draws = [designs.FACTORIALS[name](np.random.default_rng(500 + seed)) for seed in range(10)]
    runs = pd.DataFrame([each.accuracy(each.select(n_splits=20)) for each in draws])
    if draws[0].changed:
        assert runs["fdp"].mean() <= 0.1 + 2.5 * runs["fdp"].sem()
        assert runs["power"].mean() >= (0.7 if "cell types" in name else 0.85)
    else:  # At a rate of 0.1, four or more of ten has a chance of 0.013.
        assert (runs["selected"] > 0).sum() <= 3


@pytest.mark.parametrize(("n", "options"), [(32, {}), (2400, {}), (2400, {"replicate": "donor"})])
def test_the_table_tells_each_groups_change_the_peak_and_the_shape(n, options):
    settings = marginal("hours", categorical="hours", **IN_KO, **options)
    result = analyze(course(n), settings).select()
    table = result.table.sort_index().iloc[:40]
    assert table["selected"].all() and len(result.names) <= 52
    assert list(table["shape"]) == list(np.repeat(list(COURSES), 10))
    assert list(table["peak"][::10]) == ["6", "0", "24", "24"]
    changes = table[[f"log2_fold_change_of_{time}" for time in TIMES[1:]]].to_numpy()
    expected = np.array(list(COURSES.values()))[:, 1:]
    np.testing.assert_allclose(changes.reshape(4, 10, 3).mean(axis=1), expected, atol=0.1)
    assert (table["mean_of_6"][:10] > table["mean_of_0"][:10] + 1).all()
    assert "differ among the 4 groups of 'hours'" in result.summary
    assert set(result.table) <= set(result.column_help)


def test_a_slope_says_how_to_find_a_gene_that_rises_and_falls():
    analysis = analyze(course(32), marginal("hours", **IN_KO))
    assert "rises and falls again" in " ".join(analysis.notes)
    assert "(categorical='hours')" in " ".join(analysis.notes)


def test_mirrors_decide_among_cells_and_follow_q_and_f():
    analysis = analyze(course(2400), ANY)
    lists = [analysis.select(q, f) for q, f in ((0.1, "product"), (0.1, "min"), (0.4, "sum"))]
    assert all(each.selection.rule == "mds" and set(each.names) >= CHANGED for each in lists)
    assert len(lists[2].names) > len(lists[0].names)


@pytest.mark.parametrize(("n", "options"), [(32, {}), (2400, {}), (2400, {"replicate": "donor"})])
def test_an_interaction_gives_the_effect_in_each_and_their_difference(n, options):
    settings = marginal("hours", case=6, reference=0, interaction="line", **options)
    result = analyze(course(n), settings).select()
    table = result.table.sort_index()
    in_each = table[["log2_fold_change_in_WT", "log2_fold_change_in_KO"]]
    np.testing.assert_allclose(in_each[:10].mean(), [0, 2], atol=0.1)
    np.testing.assert_allclose(in_each.diff(axis=1).iloc[:, 1], table["effect"], atol=1e-6)
    assert set(table["shape"][:10]) == {"up more in KO"} and table["selected"][:20].all()
    truth = np.r_[[2] * 10, [-2] * 10, [0] * 380]
    covers = (table["log2_fold_change_low"] <= truth) & (truth <= table["log2_fold_change_high"])
    assert covers.mean() > 0.9 and covers[:20].mean() >= 0.8
    assert result.analysis.formula.endswith("hours * line")
    assert "respond to 'hours' differently by 'line'" in result.summary


def test_the_effect_in_each_is_given_where_the_response_lies_between_donors():
    drawn = designs.cells_of_donors(np.random.default_rng(0), size=2)
    table = drawn.select().table.sort_index()[:60]
    beyond = table["log2_fold_change_in_NK"] - table["log2_fold_change_in_T"]
    assert beyond.abs().median() == pytest.approx(1.8 / np.log(2), abs=0.3)
    assert table["shape"].str.endswith("in NK").mean() > 0.9
    plain = table["mean_of_treated_in_T"] - table["mean_of_control_in_T"]
    assert np.corrcoef(plain, table["log2_fold_change_in_T"])[0, 1] > 0.85


def test_a_protein_that_a_group_lacks_is_said_to_be_unseen_there():
    rng, time = np.random.default_rng(0), np.repeat(["0h", "6h", "24h"], 4)
    values = rng.normal(22, 1.5, 300) + rng.normal(0, 0.2, (12, 300))
    values[time == "24h", :2] += 3
    values[time == "0h", 0] = values[time == "6h", 1] = np.nan
    table = analyze(table_of(values, time=time), marginal("time")).select().table.sort_index()[:2]
    assert list(table["shape"]) == ["not seen in 0h", "not seen in 6h"] and table["selected"].all()
    assert list(table["peak"]) == ["24h", "24h"]
    np.testing.assert_allclose(table["effect"], [np.nan, 3], atol=0.4)


def test_lanes_are_found_in_a_factorial_too():
    rng, library = np.random.default_rng(0), np.repeat(np.arange(12), 3)
    values = counts(rng, 0 * library, shared(rng, library, 0.2), sd=0)
    adata = table_of(values, arm=library % 2, line=library // 6, tube=library)
    assert analyze(adata, marginal("arm", interaction="line")).fit.n_samples == 12


def test_cells_whose_line_goes_with_the_donor_get_no_promise():
    adata = course(2400)
    adata.obs["donor"] = adata.obs["line"] + adata.obs["donor"].astype(str)
    assert "not guaranteed" in analyze(adata, BY_LINE).select().summary


def without(adata, hours, line, spare=0):
    gone = np.flatnonzero((adata.obs["hours"] == hours) & (adata.obs["line"] == line))[spare:]
    return adata[np.setdiff1d(np.arange(adata.n_obs), gone)].copy()


def nested():
    adata = course(32)
    adata.obs["site"] = (adata.obs["hours"] == 24).astype(str)
    adata.obs["who"] = adata.obs["site"] + adata.obs["donor"].astype(str)
    return adata


@pytest.mark.parametrize(
    ("adata", "settings", "message"),
    [
        (without(course(32), 6, "KO"), BY_LINE, "no samples of '6 in KO'. An interaction needs"),
        (without(course(32), 6, "KO", 1), ANY, "fewer than 2 samples of '6'"),
        (without(course(800), 6, "KO", 4), BY_LINE, "fewer than 6 cells of '6 in KO'"),
        (course(8), ANY, r"there are 1 of '0', '2', '6', '24'.*steady trend \(numeric='hours'"),
        (course(8), BY_LINE, "8 samples are too few.*'0 in WT'"),
        (
            nested(),
            marginal("hours", categorical="hours", covariates="site"),
            "No 'site' is shared between '24' and '0', '2', '6'",
        ),
        (
            nested(),
            marginal("hours", categorical="hours", replicate="who"),
            "No 'who' is shared between '24' and '0', '2', '6'",
        ),
        (nested(), marginal("hours", interaction="site"), "'hours' has a single value in 'True'"),
        (course(32), marginal("line", interaction="hours", numeric="hours"), "asks the same"),
        (course(32), marginal("line", interaction="line"), "'line' is the response"),
        (course(32), marginal("hours", interaction="line", **IN_KO), "'line' has 1: 'KO'"),
        (course(32), marginal("hours", interaction="lime"), "Did you mean 'line'"),
        (course(32), Settings("hours", interaction="line"), "question='marginal'"),
        (course(32), marginal("line", interaction="hours", min_fold_change=2), "an interaction"),
    ],
)
def test_an_impossible_design_is_refused_with_its_groups(adata, settings, message):
    with pytest.raises(InputError, match=message):
        analyze(adata, settings)


@pytest.mark.parametrize(
    "asked",
    [
        *(ANY, BY_LINE, marginal("hours", interaction="line")),
        *(designs.time_points, designs.two_by_two, designs.slopes, designs.cells_of_donors),
    ],
)
def test_it_is_checked_saved_and_reopened(asked):
    if isinstance(asked, Settings):
        result = analyze(course(1200), asked).select()
    else:
        result = asked(np.random.default_rng(0)).select()
    assert np.sum(shuffle_check(result, runs=6).counts > 0) <= 2
    planted = planted_check(result, runs=3, strength=1.5)
    assert planted.fdr < 0.25 and planted.power > 0.7
    assert list(compare_methods(result.analysis, ("bh", "wilcoxon")).skipped) == ["wilcoxon"]
    assert "Its shape is" in explain_gene(result, "G0")
    again = fdrcore.load(io.BytesIO(FORMATS["fdrcore"].render(result)))
    assert again.summary == result.summary and again.table.equals(result.table)
    assert again.analysis.select(0.3, "min").names == result.analysis.select(0.3, "min").names


def test_every_export_holds_it_and_a_groups_name_stays_text(tmp_path, capsys):
    adata = course(32)
    adata.obs["line"] = adata.obs["line"].map({"WT": "low", "KO": "<b>a/b"})
    adata.write_h5ad(path := tmp_path / "in.h5ad")
    flags = "--response hours --categorical hours --interaction line --question marginal"
    outs = [f"--out={tmp_path}/out.{suffix}" for suffix in (*FORMATS, "h5ad")]
    assert not main(["select", str(path), *flags.split(), *outs])
    assert "Model: ~ hours * line" in capsys.readouterr().out
    report = (tmp_path / "out.html").read_text()
    assert "Selected genes by shape" in report and "<b>a/b" not in report
    assert "log2_fold_change_of_6_in_<b>a/b" in pd.read_csv(tmp_path / "out.csv")
    assert "_6_up_more_in_<b>a_b\t" in (tmp_path / "out.gmt").read_text()
    assert "fdrcore_mean_of_6_in_<b>a|b" in read_h5ad(tmp_path / "out.h5ad").var
    assert "--interaction line" in " ".join(
        shlex.split(shell_command(fdrcore.load(tmp_path / "out.fdrcore")))
    ).replace("=", " ")


def test_scanpy_style_replaces_the_columns_of_an_earlier_run(tmp_path):
    adata = course(32)
    fdrcore.tl.select_genes(adata, "line", question="marginal", interaction="hours")
    assert set(adata.var_names[adata.var["fdrcore_selected"]]) >= CHANGED
    adata.write_h5ad(tmp_path / "a.h5ad")
    fdrcore.tl.select_genes(adata, "line", question="marginal")
    assert not adata.var.filter(regex="_(of|in)_|shape").size


def test_a_batch_asks_it_within_each_label_or_of_each_group():
    adata = course(1200)
    within = fdrcore.run_batch(adata, marginal("hours", categorical="hours"), by="line").select()
    assert set(within.results["KO"].names) >= CHANGED and len(within.results["WT"].names) <= 1
    each = fdrcore.run_batch(adata, marginal("hours", interaction="line")).select()
    alone = analyze(adata, marginal("hours", case=6, interaction="line")).select()
    assert each.results["6"].table.equals(alone.table) and len(each.heatmap()[0])


def test_a_file_on_disk_gives_the_same_from_sums(tmp_path, monkeypatch):
    adata = course(6400)
    adata.X = sparse.csr_matrix(adata.X)
    expected = analyze(adata, BY_LINE).select()
    adata.write_h5ad(tmp_path / "a.h5ad")
    monkeypatch.setattr(preparation, "MOST_HELD_ENTRIES", 0)
    result = analyze(read_h5ad(tmp_path / "a.h5ad", backed="r"), BY_LINE).select()
    assert not result.analysis.design.has_all_cells and result.names == expected.names


@pytest.mark.parametrize(
    ("case", "options"), [("three-time-points", {}), ("two-by-two", {"interaction": "genotype"})]
)
def test_the_shared_experiments(shared_data, case, options):
    folder = shared_data / "experiments" / case
    adata = fdrcore.read(folder / "values.tsv.gz", folder / "samples.csv")
    names = analyze(adata, Settings("condition", question="marginal", **options)).select().names
    true = sum(int(name[1:]) < 60 for name in names)
    assert true >= 0.85 * 60 and true >= 0.75 * len(names)


@pytest.mark.parametrize(
    ("name", "response", "options", "of_edger"),
    [
        ("fission", "minute", {"covariates": "strain"}, 4887),
        ("fission", "minute", {"interaction": "strain"}, 2),
        ("mammary", "status", {"covariates": "cell_type"}, 7284),
        ("mammary", "status", {"interaction": "cell_type"}, 10296),
    ],
)
def test_real_experiments_give_lists_as_long_as_edgers(
    shared_data, name, response, options, of_edger
):
    folder = shared_data / "real" / name
    adata = fdrcore.read(folder / "counts.tsv.gz", folder / "samples.csv")
    settings = marginal(response, categorical=response, hidden_factors=0, **options)
    assert len(analyze(adata, settings).select().names) == pytest.approx(of_edger, rel=0.1, abs=8)
