"""Ordinary experiments get true lists, and the model that a statistician would choose."""

import numpy as np
import pandas as pd
import pytest

import fdrcore
from benchmarks.study import experiments as designs
from fdrcore import InputError, Settings, analyze
from fdrcore.explore import planted_check, shuffle_check
from fdrcore.export import FORMATS
from tests.experiments import experiment, said


def drawn(design, seed=0, **options):
    return design(np.random.default_rng(seed), **options)


@pytest.mark.parametrize("name", designs.DESIGNS)
def test_the_list_is_true_and_holds_most_changed_genes(name):
    draws = [drawn(designs.DESIGNS[name], 500 + seed) for seed in range(12)]
    runs = pd.DataFrame([each.accuracy(each.select(n_splits=20)) for each in draws])
    assert runs["fdp"].mean() <= 0.1 + 2.5 * runs["fdp"].sem()
    assert runs["power"].mean() + 2 * runs["power"].sem() >= (0.55 if "peaks" in name else 0.85)


@pytest.mark.parametrize(
    ("design", "formula", "units"),
    [
        (designs.plain, "~ arm", 10),
        (designs.lanes, "~ arm", 6),
        (designs.repeated_ids, "~ arm", 6),
        (designs.numbered_batches, "~ wave + arm", 18),
        (designs.numbered_pairs, "~ match + arm", 10),
        (designs.partly_paired, "~ who + arm", 16),
        (designs.paired_against_rest, "~ who + arm", 8),
    ],
)
def test_the_sheet_and_the_values_show_the_model_unasked(design, formula, units):
    sample = drawn(design)
    sample = sample._replace(sheet=sample.sheet | {"noise": np.arange(len(sample.values)) % 2})
    for result in (sample.select(), sample._replace(options={"case": "treated"}).select()):
        assert (result.analysis.formula, result.analysis.fit.n_samples) == (formula, units)
        assert "on average at most 10%" in result.summary
    assert formula.encode() in FORMATS["html"].render(result)
    assert " cell" not in " ".join(
        [*result.analysis.notes, result.analysis.scope, result.analysis.model]
    )


def test_lanes_of_paired_libraries_are_merged_and_then_paired():
    rng, library = np.random.default_rng(0), np.repeat(np.arange(8), 3)
    logs = designs.shared(rng, library, 0.2) + designs.shared(rng, library % 4, 0.6)
    values = designs.counts(rng, library >= 4, logs, sd=0)
    for sheet in ({"who": library % 4}, {"tube": library, "who": library % 4}):
        analysis = designs.Drawn(values, library >= 4, sheet).select().analysis
        assert (analysis.formula, analysis.fit.n_samples) == ("~ who + arm", 8)


@pytest.mark.parametrize(("each", "sd", "is_noisier"), [(10, 0.25, True), (200, 0, False)])
def test_only_a_group_that_varies_more_counts_for_less(each, sd, is_noisier):
    rng, treated = np.random.default_rng(0), np.arange(each + 5) >= each
    logs = designs.shared(rng, np.arange(each + 5), sd) * treated[:, None]
    notes = designs.Drawn(designs.counts(rng, treated, logs), treated).select().analysis.notes
    assert any("vary more than the others" in note for note in notes) == is_noisier


def test_an_animals_age_is_judged_by_the_animals_and_not_by_their_measurements():
    rng, animal = np.random.default_rng(0), np.repeat(np.arange(8), 3)
    age = rng.normal(size=8)[animal]
    values = designs.counts(rng, age / 2, designs.shared(rng, animal, 0.2), sd=0.05)
    assert (
        designs.Drawn(values, age > 0, {"arm": age, "tag": animal}).select().analysis.fit.n_samples
        == 8
    )


def test_a_second_factor_is_no_replicate_even_where_it_changes_the_response():
    rng, treated, line = np.random.default_rng(0), np.arange(16) % 2 == 1, np.arange(16) // 8
    logs = designs.shared(rng, line, 0.8) + designs.shared(rng, 2 * line + treated, 0.2)
    analysis = (
        designs.Drawn(designs.counts(rng, treated, logs), treated, {"line": line})
        .select(hidden_factors=0)
        .analysis
    )
    assert (analysis.formula, analysis.fit.n_samples) == ("~ line + arm", 16)


@pytest.mark.parametrize("name", ["subtype", "kind", "leiden"])
def test_kinds_within_one_group_are_no_replicates(name):
    rng, kind = np.random.default_rng(0), np.repeat([0, 0, 1, 2, 3], 4)
    values = designs.counts(rng, kind > 0, designs.shared(rng, kind, 0.2))
    assert designs.Drawn(values, kind > 0, {name: kind}).select().analysis.fit.n_samples == 20


def test_repeats_are_found_under_a_covariate_too():
    assert drawn(designs.repeated_ids).select(covariates="tag").analysis.fit.n_samples == 6


def test_refusals_speak_of_samples_and_leave_a_column_called_cell_alone():
    sample = drawn(designs.numbered_pairs)
    with pytest.raises(InputError, match="No chosen sample has 'x'"):
        sample.select(case="x")
    notes = (
        sample._replace(sheet={"cell": sample.sheet["match"]})
        .select(covariates="cell")
        .analysis.notes
    )
    assert "numeric='cell'" in " ".join(notes) and "~ cell + arm" in " ".join(notes)


def test_scanpy_style_takes_the_new_options_and_can_be_written(tmp_path):
    adata = drawn(designs.missing_intensities).adata()
    adata.X[:5, 70] = np.nan
    with pytest.warns(UserWarning, match="Seen only"):
        fdrcore.tl.select_genes(
            adata, "arm", question="marginal", replicate=False, hidden_factors=0
        )
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert adata.uns["fdrcore"]["formula"] == "~ arm"
    assert ((adata.var["fdrcore_q_value"] <= 0.1) == adata.var["fdrcore_selected"]).all()


def test_the_user_can_say_no_to_the_units_but_then_has_no_promise():
    result = drawn(designs.lanes).select(replicate=False)
    assert result.analysis.fit.n_samples == 24
    assert "not guaranteed, because samples that share their 'tube'" in result.summary


def test_the_joint_question_keeps_repeats_together():
    adata = drawn(designs.lanes).adata()
    assert analyze(adata, Settings("arm", n_splits=2, top_genes=50)).fit.by_replicate
    analysis = analyze(adata, Settings("arm", method="bh_debiased", top_genes=50))
    assert "not independent" in analysis.design.doubt


@pytest.mark.parametrize("question", ["marginal", "conditional"])
@pytest.mark.parametrize(
    ("values", "options", "as_groups"),
    [
        (np.arange(120) // 2 % 3 + 1, {}, True),
        (20240100 + 7 * (np.arange(120) // 2 % 5), {}, True),
        (np.arange(120) // 6, {}, True),
        (np.arange(120) // 2 % 3 + 1, {"numeric": "x"}, False),
        (np.random.default_rng(0).integers(20, 80, 120), {}, False),
        (np.arange(120) // 2 % 3 / 2, {}, False),
        (np.arange(120) // 2 % 3 / 2, {"categorical": "x"}, True),
    ],
)
def test_whole_numbers_that_repeat_are_groups_unless_told_otherwise(
    question, values, options, as_groups
):
    adata = experiment(120)
    adata.obs["x"] = values
    design = analyze(
        adata, Settings("condition", question=question, covariates="x", n_splits=2, **options)
    ).design
    assert (design.experiment.covariates["x"].dtype == "category") == as_groups
    assert ("categories)" if as_groups else "'x' (a number)") in said(design)


def test_a_donors_age_is_an_amount_though_its_cells_repeat_it():
    adata = experiment()
    adata.obs["age"] = np.array([21, 30, 44, 52, 60, 75])[adata.obs["donor"].cat.codes]
    settings = Settings("condition", question="marginal", covariates="age", replicate="donor")
    assert "'age' is read as an amount" in said(analyze(adata, settings).design)


def test_the_response_takes_a_role_too():
    adata = experiment(120)
    adata.obs["dose"], adata.obs["cluster"] = np.arange(120) % 3, np.arange(120) % 3
    with pytest.raises(InputError, match="3 groups"):
        analyze(adata, Settings("dose", categorical="dose"))
    settings = Settings("cluster", question="marginal", numeric="cluster", clustered=False)
    assert "correlation" in analyze(adata, settings).select().table


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"categorical": "tube", "numeric": "tube"}, "both as groups"),
        ({"categorical": "tub"}, "Did you mean 'tube'"),
        ({"covariates": "tube", "numeric": "tube"}, "is to be an amount"),
        ({"numeric": "arm", "case": "treated"}, "cannot be an amount"),
        ({"control_genes": "ERCC-*"}, "not in this matrix"),
        ({"hidden_factors": "many"}, "whole number"),
        ({"replicate": True}, "Name the column"),
    ],
)
def test_options_that_cannot_be_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        drawn(designs.lanes).select(**options)


def confounded():
    sample = drawn(designs.plain)
    return sample._replace(sheet={"wave": sample.treated + 1}, options={"covariates": "wave"})


def one_library_each():
    sample = drawn(designs.lanes, each=(4, 0, 0, 4, 0, 0))
    return sample._replace(options={"replicate": "tube"})


@pytest.mark.parametrize(
    "sample",
    [
        drawn(designs.plain, each=1),
        designs.Drawn(*(part[4:] for part in drawn(designs.plain)[:2])),
        designs.Drawn(*(part[3:5] for part in drawn(designs.missing_intensities)[:2]))._replace(
            treated=np.array([False, True]), changed=0
        ),
        one_library_each(),
        confounded(),
    ],
    ids=["1 v 1", "1 v 5", "intensities", "lanes", "batch"],
)
def test_without_replicates_the_genes_are_ranked_and_none_is_selected(sample):
    result = sample.select()
    assert not result.names and "only ranked" in result.summary
    assert not result.analysis.select(0.9).names and (result.table["q_value"] == 1).all()
    assert np.sum(result.table["feature"].str[1:].astype(int)[:30] < sample.changed) >= 20 * bool(
        sample.changed
    )
    assert b"only ranked" in FORMATS["html"].render(result)


def test_a_batch_that_is_the_condition_voids_the_promise_unasked():
    sample = drawn(designs.plain)
    assert "not guaranteed" in sample._replace(sheet={"batch": sample.treated + 1}).select().summary


def test_a_wild_sample_and_a_wild_value_are_named():
    (warning,) = drawn(designs.contaminated).select().analysis.warnings
    assert warning.facts["samples"] == ["S26"]
    sample = drawn(designs.plain, each=20)
    sample.values[33, 100] *= 300
    result = sample.select()
    assert "'G100' in 'S33'" in " ".join(result.analysis.notes) and "G100" not in result.names


@pytest.mark.parametrize("swapped", [[], [2], [2, 9]])
@pytest.mark.parametrize("design", [lambda rng: designs.plain(rng, 6), designs.missing_intensities])
def test_a_sample_among_the_other_group_is_pointed_out_and_keeps_its_label(design, swapped):
    sample = drawn(design)
    sample.treated[swapped] ^= True
    analysis = sample.select().analysis
    named = [
        name for each in analysis.warnings if each.kind == "swaps" for name in each.facts["samples"]
    ]
    assert named == [f"S{row}" for row in swapped]
    np.testing.assert_array_equal(analysis.design.experiment.y, sample.treated)


def test_hidden_factors_are_counted_or_set():
    sample = drawn(designs.hidden_batch)
    formulas = [sample.select(hidden_factors=count).analysis.formula for count in ("auto", 0, 2)]
    assert formulas == ["~ arm", "~ arm", "~ SV1 + SV2 + arm"]
    assert "also tested with 1 hidden factor" in sample.select().analysis.model


def test_the_mirrors_of_unchanged_genes_stay_symmetric_beside_hidden_factors():
    fits = [
        drawn(designs.hidden_batch, seed).select(hidden_factors=3).analysis.fit for seed in range(5)
    ]
    assert np.mean([np.mean(fit.mirror()[:, 60:] > 0) for fit in fits]) == pytest.approx(
        0.5, abs=0.03
    )


def test_a_treatment_that_moves_genes_along_a_factor_is_not_explained_away():
    rng, treated = np.random.default_rng(0), np.arange(12) >= 6
    loadings = rng.normal(0, 0.25, 600) * (np.arange(600) < 400)
    logs = np.outer(rng.normal(size=12) + 6 * treated, loadings)
    sample = designs.Drawn(designs.counts(rng, 0 * treated, logs), treated, changed=400)
    found = sample.accuracy(sample.select())
    assert found["power"] > 0.7 and found["fdp"] < 0.1


def test_spike_ins_prompt_a_note_and_then_set_no_change():
    adata = drawn(designs.global_shift).adata()
    adata.var_names = [*adata.var_names[:559], "ERCC1", *(f"ERCC-{at:05}" for at in range(40))]
    notes = analyze(adata, Settings("arm", question="marginal")).notes
    assert sum("40 rows named like ERCC" in each and "'ERCC-*'" in each for each in notes) == 1
    table = (
        analyze(adata, Settings("arm", question="marginal", control_genes="ERCC-*"))
        .select()
        .table.sort_index()
    )
    assert table["log2_fold_change"][:400].mean() == pytest.approx(1, abs=0.1)
    assert set(table["status"][560:]) == {"control gene"} and not table["selected"][560:].any()


def test_control_genes_serve_single_cells_too():
    adata = experiment()
    counts = adata.X.toarray()
    counts[::2, 14:50] = np.random.default_rng(0).binomial(counts[::2, 14:50].astype(int), 0.5)
    adata.X = counts
    controls = [f"G{gene}" for gene in range(54, 60)]
    names = (
        analyze(adata, Settings("condition", question="marginal", control_genes=controls))
        .select()
        .names
    )
    assert {f"G{gene}" for gene in range(14, 50)} <= set(names)
    assert len({"G50", "G51", "G52", "G53"} & set(names)) <= 1


@pytest.mark.parametrize(
    "form",
    [
        lambda logs: logs,
        np.nan_to_num,
        lambda logs: np.nan_to_num(2**logs).round(),
        lambda logs: np.nan_to_num(logs, nan=-np.inf),
    ],
)
def test_missing_intensities_in_any_form_give_one_list_and_one_sided_ones_are_reported(
    form, tmp_path
):
    sample = drawn(designs.missing_intensities)
    sample.values[:5, 70], sample.values[5:, 70] = np.nan, 24 + np.arange(5) / 10
    result = sample._replace(values=form(sample.values)).select()
    assert result.names == sample.select().names
    assert result.table["log2_fold_change"][:50].abs().mean() == pytest.approx(1.6, abs=0.15)
    row = result.table.set_index("feature").loc["G70"]
    assert (row["status"], row["direction"], row["selected"]) == (
        "seen only in 'treated'",
        "up",
        False,
    )
    assert np.isnan(row["log2_fold_change"]) and "'G70'" in " ".join(result.analysis.warnings)
    fdrcore.write(result, tmp_path / "a.fdrcore")
    pd.testing.assert_frame_equal(fdrcore.load(tmp_path / "a.fdrcore").table, result.table)


def test_samples_loaded_unequally_are_evened_out():
    sample = drawn(designs.missing_intensities)
    loaded = sample._replace(values=sample.values + np.random.default_rng(1).normal(0, 1, (10, 1)))
    found = loaded.accuracy(loaded.select())
    assert found["power"] > 0.85 and found["fdp"] < 0.25


def test_the_zeros_of_shallow_cells_per_million_are_not_missing():
    adata = experiment(200)
    adata.X = 1e6 * adata.X.toarray() / adata.X.toarray().sum(axis=1, keepdims=True)
    for values in (adata.X, np.log2(1 + adata.X)):
        adata.X = values
        assert not analyze(
            adata, Settings("condition", question="marginal")
        ).design.scale.zero_is_missing


@pytest.mark.parametrize("whole", [1, 100])
def test_methylation_is_fitted_as_log_odds_and_shown_as_a_difference(whole):
    sample = drawn(designs.methylation)
    table = sample._replace(values=whole * sample.values).select().table.sort_index()
    assert table["effect"][:60].abs().mean() == pytest.approx(1 / np.log(2), abs=0.1)
    difference = sample.values[6:].mean(axis=0) - sample.values[:6].mean(axis=0)
    np.testing.assert_allclose(table["mean_difference"], whole * difference, atol=1e-9)
    assert "log2_fold_change" not in table


@pytest.mark.parametrize(
    "design",
    [
        designs.lanes,
        designs.missing_intensities,
        designs.methylation,
        designs.peaks,
        designs.mixed_cell_types,
        designs.global_shift,
    ],
)
def test_every_export_and_check_takes_the_new_designs(design):
    result = drawn(design).select(n_splits=4)
    for name in set(FORMATS) - {"pdf"}:
        assert FORMATS[name].render(result)
    assert len(shuffle_check(result, runs=2).counts) == 2
    assert planted_check(result, runs=2, strength=1.5).runs == 2


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({}, {}),
        ({}, {"f": "min"}),
        ({}, {"offset": 0}),
        ({"method": "mds"}, {}),
        ({"method": "ds"}, {}),
        ({"method": "bh"}, {}),
        ({"replicate": "donor"}, {}),
    ],
)
def test_the_q_value_is_the_least_q_that_selects_a_gene(options, rule):
    analysis = analyze(
        experiment(200), Settings("condition", question="marginal", n_splits=10, **options)
    )
    levels = [0.001, 0.01, 0.02, 0.03, 0.05, 0.08, 0.1, 0.15, 0.2, 0.3, 0.5, 0.9]
    tables = [analysis.select(q, **rule).table.sort_index() for q in levels]
    ever = np.zeros(60, bool)
    for q, table in zip(levels, tables, strict=True):
        np.testing.assert_array_equal(table["q_value"] <= q, table["selected"])
        ever |= table["selected"]
        assert (tables[-1]["q_value"][ever & tables[-1]["selected"]] <= q).all()
    for gene, least in tables[-1]["q_value"][tables[-1]["selected"]].items():
        assert (
            analysis.select(max(least * (1 + 1e-9), 1e-200), **rule).selection.mask[gene]
            or analysis.select(least, **rule).selection.mask[gene]
        )
