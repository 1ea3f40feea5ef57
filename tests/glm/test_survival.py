import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import fdrcore
from fdrcore import InputError
from fdrcore.findings import Remarks
from fdrcore.glm import FAMILIES
from fdrcore.glm.estimators.lasso import linear_predictor, null_model, solve_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.families.cox import signed_times
from fdrcore.glm.survival import read_events
from fdrcore.marginal.hazards import fit_hazards
from fdrcore.runtime.arrays import standardised
from tests.glm.problems import problem_of


def cohort(seed, n=300, p=8, signals=3, effect=0.5):
    """With tied times, a time of zero, and two covariates."""
    rng = np.random.default_rng(seed)
    X, covariates = standardised(rng.normal(size=(n, p))), rng.normal(size=(n, 2))
    y = FAMILIES["cox"]().draw(effect * X[:, :signals].sum(axis=1) + 0.4 * covariates[:, 0], rng)
    return X, covariates, np.round(np.abs(y), 1), y > 0


@pytest.mark.parametrize("seed", range(3))
def test_the_joint_model_and_that_of_each_gene_are_statsmodels(seed):
    X, covariates, times, events = cohort(seed)
    theirs = PHReg(times, np.hstack([X, covariates]), events).fit()
    ours = fdrcore.fit(X, times, event=events, covariates=covariates, method="bh")
    assert ours.family == "cox" and times.min() == 0
    np.testing.assert_allclose(ours.effects, theirs.params[:8], atol=1e-4)
    np.testing.assert_allclose(ours.scores, theirs.tvalues[:8], atol=2e-3)
    for fixed in (covariates, covariates[:, :0]):
        each = fit_hazards(X, fixed, signed_times(times, events))
        for gene in (0, 5):
            model = PHReg(times, np.column_stack([X[:, gene], fixed]), events)
            own = model.fit()
            without = PHReg(times, fixed, events).fit().llf if fixed.size else model.loglike([0])
            assert (each.effects[gene], each.errors[gene], each.z[gene] ** 2) == pytest.approx(
                (own.params[0], own.bse[0], 2 * (own.llf - without)), abs=1e-4
            )


@pytest.mark.parametrize("penalty", [0.02, 0.1])
def test_the_lasso_is_optimal_for_statsmodels_partial_likelihood(penalty):
    X, _, times, events = cohort(0, p=40)
    problem = problem_of(X, signed_times(times, events), "cox")
    data = Subset.of(problem, problem.all_rows)
    model = solve_lasso(data, penalty, null_model(data))
    score = PHReg(times, data.features.T, events).score(model.coefficients) / data.n
    active = model.coefficients != 0
    np.testing.assert_allclose(score[active], penalty * np.sign(model.coefficients[active]), 0.03)
    assert active[:3].all() and np.abs(score[~active]).max() <= 1.03 * penalty
    assert np.ptp(linear_predictor(data, model) - model.coefficients @ data.features) < 1e-4


@pytest.mark.parametrize(
    "options",
    [
        {"regime": "moderate"},
        {"regime": "high"},
        {"regime": "high", "penalty": "cv", "n_splits": 3},
        {"method": "knockoff"},
        {"method": "bh_debiased"},
        {"replicates": np.arange(500) % 20},
    ],
    ids=str,
)
def test_every_regime_finds_the_genes_whatever_the_unit_of_time(options):
    X, _, times, events = cohort(1, 500, 50, 15, 0.4)
    first, second = (
        fdrcore.fit(X, each, event=events, **{"n_splits": 6, **options}).select().mask
        for each in (times, 365 * times**2)
    )
    assert first[:15].sum() >= 13 and first[15:].sum() <= 5
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("name", "event", "censored", "warns"),
    [
        ("status", 1, 0, False),
        ("status", 1.0, 0.0, False),
        ("dead", True, False, False),
        ("status", 2, 1, True),
        ("status", "2", "1", True),
        ("vital_status", "Dead", "Alive", False),
        ("OS_STATUS", "1:DECEASED", "0:LIVING", False),
        ("DFS_STATUS", "1:Recurred/Progressed", "0:DiseaseFree", False),
        ("relapse", "yes", "no", False),
        ("outcome", "event", "no event", False),
        ("censored", 0, 1, True),
        ("CNSR", 0, 1, True),
        ("alive", "no", "yes", True),
        ("dead_or_alive", 1, 0, True),
        ("cens", 1, 0, True),
    ],
)
def test_who_had_the_event(name, event, censored, warns):
    truth, remarks = np.arange(20) % 3 > 0, Remarks()
    column = pd.Series([event if each else censored for each in truth], name=name)
    np.testing.assert_array_equal(read_events(column, remarks), truth)
    assert bool(remarks.warnings) == warns


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"event": np.arange(300) % 3}, "not clear who had the event"),
        ({"event": np.array(["A", "B"] * 150)}, "not clear who had the event"),
        ({"event": np.zeros(300)}, "too few events"),
        ({"y": np.linspace(-1, 5, 300)}, "cannot be negative"),
        ({"event": None, "family": "cox"}, "who had the event"),
        ({"family": "gaussian"}, "no other family"),
        ({"method": "gm"}, "does not work for survival"),
    ],
)
def test_what_cannot_be_survival_is_refused(change, message):
    X, _, times, events = cohort(0)
    with pytest.raises(InputError, match=message):
        fdrcore.fit(**{"X": X, "y": times, "event": events, **change})
