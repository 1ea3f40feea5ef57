import io
import json
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fdrcore
from fdrcore import InputError
from fdrcore.analysis import analyze
from fdrcore.analysis.result import fit_design
from fdrcore.experiment import Settings
from fdrcore.explore import explain_gene, gene_values, shuffle_check
from fdrcore.export import FORMATS, load, saved, shell_command
from fdrcore.export import saved_schema as schema
from fdrcore.joint.conditional import values_to_fit
from tests.experiments import QUICK, TRUE_GENES, experiment, table_of

FIXTURE = Path(__file__).with_name("version1.fdrcore")


def reopened(result):
    return load(io.BytesIO(FORMATS["fdrcore"].render(result)))


def altered(result, change=lambda manifest: None, members=()):
    with zipfile.ZipFile(io.BytesIO(FORMATS["fdrcore"].render(result))) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(contents["manifest.json"])
    change(manifest)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in (
            contents | dict(members) | {"manifest.json": json.dumps(manifest)}
        ).items():
            archive.writestr(name, data)
    return file


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def assert_same_fields(one, other):
    for field in fields(one):
        left, right = getattr(one, field.name), getattr(other, field.name)
        if isinstance(left, pd.DataFrame):
            pd.testing.assert_frame_equal(left, right, check_dtype=False, check_index_type=False)
        elif is_dataclass(left):
            assert_same_fields(left, right)
        elif isinstance(left, tuple):
            assert left == right
        elif sparse.issparse(left):
            assert (left != right).nnz == 0
        else:
            np.testing.assert_array_equal(left, right, err_msg=field.name)


def test_a_saved_analysis_reopens_equal_with_live_q_and_f(tmp_path, awkward):
    result = awkward.analysis.select(0.2, "u + v + u*v", 0)
    fdrcore.write(result, tmp_path / "saved.fdrcore")
    back = fdrcore.load(tmp_path / "saved.fdrcore")
    assert (back.q, back.f, back.offset, back.names) == (0.2, "u + v + u*v", 0, result.names)
    assert (back.analysis.settings, back.analysis.source) == (
        result.analysis.settings,
        result.analysis.source,
    )
    assert_same_fields(result.analysis.fit, back.analysis.fit)
    assert_same_fields(result.analysis.design, back.analysis.design)
    pd.testing.assert_frame_equal(
        back.analysis.select(0.05, "min").table, result.analysis.select(0.05, "min").table
    )
    assert explain_gene(back, "G30") == explain_gene(result, "G30")


def test_a_reopened_design_with_every_part_fits_the_same_again():
    rng = np.random.default_rng(0)
    obs = {"age": rng.random(300), "site": rng.integers(3, size=300), "hours": 1 + rng.random(300)}
    counts = experiment(300).X
    adata = table_of(counts, events=rng.poisson(3, 300), donor=np.arange(300) % 8, **obs)
    options = {"covariates": ["age", "site"], "exposure": "hours", "replicate": "donor"}
    analysis = analyze(adata, Settings("events", n_splits=2, **options))
    analysis = replace(
        analysis, design=replace(analysis.design, X=sparse.csr_array(analysis.design.X))
    )
    back = reopened(analysis.select()).analysis
    assert_same_fields(analysis.design, back.design)
    assert_same_fields(analysis.fit, fit_design(back.design, back.settings).fit)


def test_a_method_without_splits_reopens():
    result = analyze(experiment(), replace(QUICK, method="bh")).select()
    pd.testing.assert_frame_equal(reopened(result).table, result.table)


def test_a_large_analysis_keeps_the_whole_table_and_a_sample_of_cells(result, monkeypatch):
    monkeypatch.setattr(saved, "MAX_SAVED_VALUES", 60 * 150)
    back = reopened(result)
    pd.testing.assert_frame_equal(back.table, result.table)
    assert len(gene_values(back.analysis, "G0")) == 150
    assert shuffle_check(back, runs=2).sample == "150 of the 600 cells"


def test_the_versions_that_made_the_fit_are_the_ones_reported(result):
    back = load(altered(result, lambda manifest: manifest["software"].update(fdrcore="0.0.1")))
    assert "with fdrcore 0.0.1" in fdrcore.export.methods_paragraph(back)


def test_a_list_that_differs_from_the_saved_one_is_warned_about(result):
    back = load(altered(result, lambda manifest: manifest["selection"]["names"].pop()))
    assert "selects a different list" in back.analysis.warnings[-1]


def test_a_file_of_format_1_still_opens_with_the_genes_it_was_saved_with():
    """The fixture comes from `experiment(400, 40)`. Never regenerate it: add one per format."""
    result = load(FIXTURE)
    assert result.names == saved_names(FIXTURE)
    assert len(set(result.names) & TRUE_GENES) >= 10
    assert result.analysis.settings == replace(QUICK, covariates="cell_type")
    assert len(result.analysis.select(0.5, "sum").names) > len(result.names)
    assert "of 6 donors" in explain_gene(result, "G0")
    assert gene_values(result.analysis, "G0").shape == (400, 6)
    assert shell_command(result).startswith("fdrcore select experiment.h5ad --response condition")


def saved_names(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("manifest.json"))["selection"]["names"]


@pytest.mark.parametrize(
    ("suffix", "differs"),
    [("", False), ("-pooled", False), ("-tentative", True), ("-donors", True)],
)
def test_format_1_keeps_its_list_and_says_where_todays_rule_differs(suffix, differs):
    path = FIXTURE.with_stem(f"version1{suffix}")
    for result in (load(path), reopened(load(path))):
        assert result.names == saved_names(path) != []
        assert list(result.table["feature"][result.table["selected"]]) == result.names
        assert "not guaranteed" in result.summary
        assert sum("Today's rule" in text for text in result.analysis.warnings) == differs


def test_a_file_of_format_2_still_opens_with_its_self_check_and_its_thinning():
    """The fixture's groups differ in depth, and its list was shortened. Never regenerate it."""
    path = FIXTURE.with_stem("version2")
    result = load(path)
    assert result.names == saved_names(path) != []
    assert "shortened" in result.summary and not result.analysis.warnings
    design = result.analysis.design
    assert np.count_nonzero(values_to_fit(design)) < 0.95 * np.count_nonzero(design.X)


@pytest.mark.parametrize(
    ("stem", "rule", "formula"),
    [("version2-bulk", "mds", "~ arm"), ("version3", "moderated_t", "~ who + SV1 + arm")],
)
def test_samples_keep_the_rule_that_they_were_saved_with(stem, rule, formula):
    """Format 2 let mirrors decide among samples. Never regenerate the fixtures."""
    path = FIXTURE.with_stem(stem)
    for result in (load(path), reopened(load(path))):
        assert result.names == saved_names(path) != []
        assert (result.selection.rule, result.analysis.formula) == (rule, formula)
        assert sum("Run the analysis again" in each for each in result.analysis.warnings) == (
            rule == "mds"
        )
        assert list(result.table["feature"][result.table["q_value"] <= result.q]) == result.names


def test_a_rare_group_keeps_its_list_and_is_told_to_run_again():
    """Format 2 let mirrors decide for 12 cells beside 78. Never regenerate the fixture."""
    path = FIXTURE.with_stem("version2-rare")
    for result in (load(path), reopened(load(path))):
        assert result.names == saved_names(path) != [] and result.selection.rule == "mds"
        assert sum("so small a group" in each for each in result.analysis.warnings) == 1


def test_an_earlier_marginal_file_gets_a_plan_and_the_family_of_its_genes():
    stems = {
        "version2-bulk": ("samples", "negative_binomial"),
        "version3": ("donors", "gaussian"),
        "version3-clusters": ("cells", "poisson"),
        "version3-survival": ("survival", "cox"),
    }
    for stem, expected in stems.items():
        fit = load(FIXTURE.with_stem(stem)).analysis.fit
        assert (fit.plan.engine, fit.family) == expected


def test_the_schema_stores_every_field_that_does_not_follow_from_others(result):
    marginal = analyze(experiment(), replace(QUICK, question="marginal")).fit
    nested = analyze(experiment(), replace(QUICK, question="programmes")).fit
    design, parts = result.analysis.design, {"claim", "look_alikes", "nesting", "changes", "plan"}
    for value, schemas, others in (
        (marginal, (schema.FIT, schema.MARGINAL_FIT), parts),
        (marginal.plan, (schema.PLAN,), set()),
        (marginal.changes, (schema.CHANGES,), set()),
        (nested.look_alikes, (schema.SELF_CHECK,), set()),
        (nested.nesting, (schema.NESTING,), set()),
        (design, (schema.DESIGN,), {"experiment", "scale"}),
        (design.experiment, (schema.EXPERIMENT,), {"donors"}),
        (design.scale, (schema.SCALE,), set()),
    ):
        stored = {each.attributes.get(key, key) for each in schemas for key in each.keys}
        assert {field.name for field in fields(value)} == stored | others


def test_a_newer_format_is_refused_and_an_unknown_field_is_not(result):
    with pytest.raises(InputError, match="newer fdrcore"):
        load(altered(result, lambda manifest: manifest.update(version=saved.VERSION + 1)))
    assert load(altered(result, lambda manifest: manifest["fit"].update(x=1))).names == result.names


@pytest.mark.parametrize(
    "change",
    [
        lambda manifest: manifest.pop("design"),
        lambda manifest: manifest["fit"].update(statistics=None),
        lambda manifest: manifest["fit"].update(method="magic"),
        lambda manifest: manifest["self_check"].update(truth=manifest["fit"]["effects"]),
        lambda manifest: manifest["self_check"].update(draws=manifest["design"]["y"]),
        lambda manifest: manifest["design"].update(warnings=[{"template": 1}]),
        lambda manifest: manifest["design"].update(scope=5),
        lambda manifest: manifest["design"].update(n_cells=3),
        lambda manifest: manifest["design"]["cells"]["columns"].pop(),
        lambda manifest: manifest["selection"].update(f="__import__('os')"),
        lambda manifest: manifest["source"]["options"].update({"x); import os; (y": 1}),
    ],
)
def test_an_inconsistent_description_is_refused(result, change):
    with pytest.raises(InputError, match="damaged"):
        load(altered(result, change))


@pytest.mark.parametrize(
    "content",
    [
        npy(np.zeros((6, 2, 59))),
        npy(np.full((6, 2, 60), np.nan)),
        npy(np.array([{"pickled": 1}], dtype=object)),
        npy(np.zeros((6, 2, 60))).replace(b"(6, 2, 60), }        ", b"(600000000, 2, 60), }"),
    ],
    ids=["shape", "nan", "pickle", "absurd header"],
)
def test_a_bad_array_is_refused(result, content):
    with pytest.raises(InputError, match="damaged"):
        load(altered(result, members={"fit/statistics.npy": content}))


def test_random_damage_is_refused_or_harmless(result):
    content, rng = FORMATS["fdrcore"].render(result), np.random.default_rng(0)
    refused = 0
    for position in rng.integers(len(content), size=30):
        flipped = content[:position] + bytes([content[position] ^ 255]) + content[position + 1 :]
        for damaged in (flipped, content[:position]):
            try:
                assert load(io.BytesIO(damaged)).names == result.names
            except InputError:
                refused += 1
    assert refused >= 30


def test_other_files_are_named_for_what_they_are(tmp_path, result):
    with pytest.raises(InputError, match="cannot be opened"):
        load(tmp_path / "absent.fdrcore")
    with pytest.raises(InputError, match="not a saved fdrcore analysis"):
        load(io.BytesIO(FORMATS["xlsx"].render(result)))


@pytest.mark.parametrize("path", sorted(FIXTURE.parent.glob("version*")), ids=lambda it: it.name)
def test_every_released_file_opens_with_its_list_also_when_saved_again(path):
    """Never regenerate these fixtures."""
    manifest, opened = json.loads(zipfile.ZipFile(path).read("manifest.json")), load(path)
    results = getattr(opened, "results", {"": opened})
    for label, part in manifest.get("parts", [("", manifest)]):
        assert results[label].names == part["selection"]["names"] != []
        pd.testing.assert_frame_equal(reopened(results[label]).table, results[label].table)
