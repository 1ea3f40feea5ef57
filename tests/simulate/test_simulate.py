from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from fdrcore import InputError
from fdrcore.cli import main
from fdrcore.simulate import PRESETS, Planted, Scenario, evaluate
from fdrcore.simulate.covariance import draw_features


@pytest.mark.parametrize("name", PRESETS)
def test_presets_draw_reproducibly(name):
    design = replace(PRESETS[name], n=100, p=95)
    first, again = design.draw(3), design.draw(3)
    assert first.X.shape == (100, 95) and first.truth.sum() == design.n_signals
    np.testing.assert_array_equal(first.y, again.y)


@pytest.mark.parametrize(
    ("structure", "first_row"),
    [
        ("toeplitz", [1, 0.6, 0.36, 0.216, 0.13]),
        ("constant", [1, 0.6, 0.6, 0.6, 0.6]),
        ("block", [1, 0.4, 0.2, 0, 0]),
        ("toeplitz_partial", [1, -0.514, 0, 0, 0]),
        ("constant_partial", [1, *[-0.6 / (1 + 38 * 0.6)] * 4]),
    ],
)
def test_structures_have_the_papers_covariance(structure, first_row):
    X = draw_features(structure, 0.6, 50_000, 40, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(X.T)[0, :5], first_row, atol=0.02)


def test_planted_signals_are_per_standard_deviation_and_avoid_constant_genes():
    X = np.random.default_rng(0).poisson(np.linspace(0, 9, 6), (20_000, 6))
    sample = Planted(sparse.csr_matrix(X), family="gaussian", n_signals=5, strength=2).draw(0)
    assert sample.truth.tolist() == [False] + [True] * 5
    assert sample.y.var() == pytest.approx(21, rel=0.05)


def test_a_method_that_never_applies_is_refused_with_its_reason():
    with pytest.raises(InputError, match="gaussian family only"):
        evaluate(Scenario(), ["lasso_ols"], runs=2)


def test_the_command_reports_what_the_library_does(tmp_path, capsys):
    out = tmp_path / "table.csv"
    flags = "--method mds --method bh -q 0.1 -q 0.2 --runs 3 --splits 4 --correlation 0.5"
    assert main(["simulate", "logistic_small", *flags.split(), "--out", str(out)]) == 0
    design = replace(PRESETS["logistic_small"], correlation=0.5)
    expected = evaluate(design, ["mds", "bh"], q=[0.1, 0.2], runs=3, n_splits=4)
    pd.testing.assert_frame_equal(pd.read_csv(out), expected, check_dtype=False)
    assert "fdr_se" in capsys.readouterr().out


def test_the_command_plants_signals_in_a_file(tmp_path):
    from anndata import AnnData

    AnnData(np.random.default_rng(0).poisson(2.0, (900, 80))).write_h5ad(tmp_path / "x.h5ad")
    flags = f"--cells 800 --genes 40 --signals 15 --strength 1 --runs 2 --out {tmp_path}/t.csv"
    assert main(["simulate", "--plant", str(tmp_path / "x.h5ad"), *flags.split()]) == 0
    assert pd.read_csv(tmp_path / "t.csv")["power"][0] > 0.8


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("nothing", "Unknown design"), ("--signals 99", "do not fit"), ("--correlation 1", "below 1")],
)
def test_the_command_names_bad_input(flags, cause, capsys):
    assert main(["simulate", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
