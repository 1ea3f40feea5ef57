"""Sums made in one pass give what the cells themselves would, however they are stored or shared."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fdrcore
from fdrcore import InputError, analyze, run_batch
from fdrcore.analysis import fit_design, prepare
from fdrcore.explore import explain_gene, shuffle_check
from fdrcore.export import FORMATS
from fdrcore.marginal import plan, preparation
from fdrcore.marginal.cells import Cells
from fdrcore.marginal.rates import cell_changes
from fdrcore.matrix import blocks, expression
from tests.experiments import QUICK, design_of, experiment, logged, said, table_of

MARGINAL = replace(QUICK, question="marginal", n_splits=10)


@pytest.fixture(autouse=True)
def many_portions(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 1500)
    monkeypatch.setattr(expression, "MOST_ENTRIES", 6000)


def assert_same(found, expected, tolerance=1e-6):
    assert found.names == expected.names
    pd.testing.assert_frame_equal(
        found.table.sort_index().drop(columns="rank"),
        expected.table.sort_index().drop(columns="rank"),
        rtol=tolerance,
        atol=tolerance,
    )


@pytest.mark.parametrize("storage", [sparse.csr_matrix, sparse.csc_matrix, np.asarray])
@pytest.mark.parametrize("kind", [np.int32, np.float32])
def test_the_table_equals_numpys(storage, kind):
    adata = experiment()
    counts = adata.X.toarray() * np.array([1, 7] * 30)  # Counts both small and large.
    adata.X = storage(counts.astype(kind))
    design, case = design_of(adata, MARGINAL), (adata.obs["condition"] == "stim").to_numpy()
    values = logged(counts.astype(float))
    np.testing.assert_allclose(design.dense(), values, rtol=1e-6)
    np.testing.assert_allclose(design.screen["variance"], values.var(axis=0, ddof=1))
    np.testing.assert_allclose(design.genes["mean_case"], values[case].mean(axis=0))
    np.testing.assert_allclose(
        design.genes["pct_reference"], 100 * (counts[~case] > 0).mean(axis=0)
    )
    by_sample = pd.DataFrame(values).groupby([adata.obs["donor"].to_numpy(), case]).mean()
    np.testing.assert_allclose(design.sample_means, by_sample)


@pytest.mark.parametrize("covariates", [(), ("donor", "cell_type")])
@pytest.mark.parametrize("normalize", ["auto", "log"])
def test_half_of_the_pools_gives_what_their_cells_give(covariates, normalize):
    settings = replace(MARGINAL, covariates=covariates, normalize=normalize)
    design, sums = prepare(experiment(), settings)
    values = design.counts() if design.has_counts else design.X.astype(float)
    depth = design.cells["depth"].to_numpy() if design.has_counts else None
    cells = Cells(
        values,
        design.experiment.y,
        design.experiment.fixed_columns(),
        depth,
        sums.asked.pools.anchors,
    )
    pools = sums.asked.pools
    of_cell = np.unique(design.experiment.y * 1e6 + design.cells["pool"], return_inverse=True)[1]
    chosen = np.random.default_rng(0).random(len(pools.y)) < 0.5
    expected = cell_changes(cells, chosen[None, of_cell])[0]
    found = cell_changes(pools, chosen[None])[0]
    np.testing.assert_allclose(found[:3], expected[:3], atol=1e-4)
    assert found.df == expected.df


@pytest.mark.parametrize("options", [{}, {"replicate": "donor"}, {"question": "conditional"}])
def test_a_group_of_a_batch_equals_its_own_analysis(options):
    adata = experiment()
    adata.obs["kind"] = adata.obs["condition"].astype(str) + adata.obs["cell_type"].astype(str)
    settings = replace(MARGINAL, response="kind", case=None, **options)
    batch = run_batch(adata, settings).select()
    assert len(batch.results) == 4
    for label, result in batch.results.items():
        alone = analyze(adata, replace(settings, case=label))
        assert_same(result, alone.select())
        assert result.analysis.notes == alone.notes


@pytest.mark.parametrize("options", [{}, {"replicate": "donor"}])
def test_a_refit_from_the_held_values_gives_the_same_list(options):
    analysis = analyze(experiment(), replace(MARGINAL, **options))
    assert_same(fit_design(analysis.design, analysis.settings).select(), analysis.select(), 1e-4)


def on_disk(adata, path):
    adata.write_zarr(path) if path.suffix == ".zarr" else adata.write_h5ad(path)
    return fdrcore.read(path, backed=True)


@pytest.mark.parametrize("storage", [sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("options", [{}, {"replicate": "donor"}, {"clustered": True}])
def test_a_large_file_keeps_only_a_sample_of_its_cells(tmp_path, monkeypatch, storage, options):
    adata, settings = experiment(), replace(MARGINAL, **options)
    adata.X = storage(adata.X)
    expected = analyze(adata, settings).select()
    monkeypatch.setattr(preparation, "MOST_HELD_ENTRIES", 0)
    monkeypatch.setattr(preparation, "plotted_cells", lambda it: np.arange(0, len(it.y), 7))
    result = analyze(on_disk(adata, tmp_path / "a.h5ad"), settings).select()
    assert_same(result, expected)
    np.testing.assert_allclose(
        result.analysis.design.dense(), expected.analysis.design.dense()[::7]
    )
    assert "G0" in explain_gene(result, "G0")
    assert b"600 cells" in FORMATS["html"].render(result)
    (tmp_path / "a.fdrcore").write_bytes(FORMATS["fdrcore"].render(result))
    assert fdrcore.load(tmp_path / "a.fdrcore").names == expected.names
    assert shuffle_check(result, runs=2).sample == "86 of the 600 cells"


def test_counts_on_disk_are_read_once(tmp_path, monkeypatch):
    adata, read = on_disk(experiment(1200), tmp_path / "a.h5ad"), []
    take = type(adata.X).__getitem__
    monkeypatch.setattr(
        type(adata.X), "__getitem__", lambda *key: read.append(take(*key)) or read[-1]
    )
    monkeypatch.setattr(preparation, "MOST_HELD_ENTRIES", 0)
    monkeypatch.setattr(preparation, "plotted_cells", lambda _: np.arange(100))
    analyze(adata, MARGINAL, n_jobs=1)
    judged = 1000  # Rows that show the kind of values.
    assert sum(block.shape[0] for block in read) == adata.n_obs + judged


@pytest.mark.parametrize("value", [0, np.nan])
def test_that_pass_still_finds_empty_cells_and_missing_values(tmp_path, value):
    adata = experiment()
    adata.X = sparse.csr_matrix(adata.X, dtype=np.float32)
    adata.X.data[: adata.X.indptr[1]] = value
    if value == 0:
        design = design_of(on_disk(adata, tmp_path / "a.h5ad"), MARGINAL)
        assert design.n_cells == 599 and "Dropped 1 cell with no counts" in said(design)
    else:
        with pytest.raises(InputError, match="missing"):
            design_of(on_disk(adata, tmp_path / "a.h5ad"), MARGINAL)


def with_amounts(n=3000, seed=0):
    """Age follows the condition, and drives G20 to G39. The dose drives no gene by itself."""
    adata, rng = experiment(n, seed=seed), np.random.default_rng(seed)
    stim = (adata.obs["condition"] == "stim").to_numpy()
    adata.obs["age"], adata.obs["dose"] = (stim + rng.normal(size=n) for _ in range(2))
    counts = adata.X.toarray()
    counts[:, 20:40] = rng.poisson(np.exp(0.5 * adata.obs[["age"]].to_numpy()), (n, 20))
    adata.X = sparse.csr_matrix(counts)
    adata.obs["kind"] = adata.obs["condition"].astype(str) + adata.obs["cell_type"].astype(str)
    return adata


SHAPES = [
    {"covariates": ("age",)},
    {"covariates": ("age",), "normalize": "log"},
    {"response": "dose", "case": None},
    {"response": "dose", "case": None, "covariates": ("age", "donor")},
    {"response": "dose", "case": None, "interaction": "cell_type"},
    {"response": "kind", "case": None, "covariates": ("age",)},
    {"interaction": "cell_type", "covariates": ("age", "donor")},
]


@pytest.mark.parametrize("options", SHAPES)
def test_amounts_give_the_same_tests_from_sums_as_cell_by_cell(monkeypatch, options):
    adata, settings = with_amounts(), replace(MARGINAL, **options)
    found = analyze(adata, settings)
    assert "pool" in found.design.cells
    monkeypatch.setattr(plan, "pool_slots", lambda _: 0)
    expected = analyze(adata, settings).fit
    for name in ("scores", "effects", "margins"):
        np.testing.assert_allclose(getattr(found.fit, name), getattr(expected, name), atol=1e-4)
    halves = (np.abs(each.statistics).mean(axis=(0, 1)) for each in (found.fit, expected))
    assert np.abs(np.subtract(*halves)).mean() < 0.3


def test_a_covariate_that_drives_a_gene_adds_no_noise_to_its_halves():
    adata = with_amounts(6000)
    values = np.random.default_rng(0).normal(size=(6000, 200))
    values[:, :100] += 20 * adata.obs[["age"]].to_numpy()
    data = table_of(values, age=adata.obs["age"].to_numpy())
    pairs = analyze(data, replace(MARGINAL, covariates=("age",), n_splits=50)).fit.statistics
    apart = (pairs[:, 0] - pairs[:, 1]) / np.sqrt(2)
    assert apart[:, :100].std() == pytest.approx(apart[:, 100:].std(), rel=0.15)
    assert apart.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("options", SHAPES)
def test_amounts_on_disk_hold_only_a_sample_of_the_cells(tmp_path, monkeypatch, options):
    adata, settings = with_amounts(), replace(MARGINAL, **options)
    expected = analyze(adata, settings).select()
    monkeypatch.setattr(preparation, "MOST_HELD_ENTRIES", 0)
    monkeypatch.setattr(preparation, "plotted_cells", lambda it: np.arange(0, len(it.y), 7))
    result = analyze(on_disk(adata, tmp_path / "a.h5ad"), settings).select()
    assert_same(result, expected)
    assert result.analysis.design.X.shape[0] < 450
