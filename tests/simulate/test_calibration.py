"""A small version of the calibration study. Each bound allows two standard errors."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.study.designs import TwoClusters
from fdrcore.glm.estimators import Estimate, debiased
from fdrcore.glm.methods import splitting
from fdrcore.selection import splits
from fdrcore.simulate import PRESETS, Donors, Sample, Scenario, evaluate
from tests.glm.problems import FAMILIES

OVERWHELMING = Scenario(family="gaussian", n=300, p=20, n_signals=20, strength=20)


class Proxies:
    """Fifteen true features, and ten nulls that each follow a few of them: the lasso takes both."""

    family = "gaussian"

    def draw(self, seed):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(1000, 60))
        for null in range(15, 25):
            X[:, null] += X[:, rng.choice(15, 4, replace=False)].sum(axis=1)
        return Sample(X, X[:, :15].sum(axis=1) + rng.normal(0, 2, 1000), np.arange(60) < 15)


def measure(design, method="auto", runs=40, n_splits=10, **options):
    return evaluate(design, method, runs=runs, n_splits=n_splits, **options).iloc[0]


def holds(result, power=None):
    controlled = result.fdr <= 0.1 + 2 * result.fdr_se
    return controlled and (power is None or result.power >= power - 2 * result.power_se)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_signal(family):
    assert holds(measure(replace(PRESETS["no_signal"], family=family), runs=80))


def test_no_signal_and_a_rare_class():
    assert holds(measure(replace(PRESETS["no_signal"], intercept=-2.94), runs=60, n_splits=4))


def test_without_the_offset_noise_is_selected():
    assert measure(PRESETS["no_signal"], offset=0).fdr > 0.7


@pytest.mark.parametrize("count", [1, 5, 10])
def test_few_signals(count):
    assert holds(measure(replace(PRESETS["few_signals"], n_signals=count), n_splits=20), 0.9)


def test_the_papers_small_design():
    assert holds(measure(PRESETS["logistic_small"], n_splits=50), 0.6)


def test_the_tie_rule_keeps_unanimous_genes(monkeypatch):
    assert measure(OVERWHELMING, "mds", runs=5).power == 1

    def as_printed(rates, q):
        ascending = np.sort(rates)
        return ascending[np.cumsum(ascending) <= q].max(initial=0) + 1e-12

    monkeypatch.setattr(splits, "inclusion_cutoff", as_printed)
    assert measure(OVERWHELMING, "mds", runs=5).power == 0


def test_debiasing_is_what_makes_the_lasso_work(monkeypatch):
    assert holds(measure(Proxies(), "mds", runs=20, regime="high"), 0.9)

    def undone(data, model, precision):
        return Estimate(model.coefficients, model.coefficients)

    monkeypatch.setattr(splitting, "debias", undone)
    assert not holds(measure(Proxies(), "mds", runs=20, regime="high"), 0.9)


@pytest.mark.parametrize("paired", [False, True])
def test_halves_of_donors_hold_the_rate_that_halves_of_cells_lose(paired):
    design = Donors(paired=paired, cells_per_donor=80, p=100, n_signals=20)
    assert holds(measure(design, runs=12), 0.5)
    assert not holds(measure(replace(design, n_signals=0), runs=25, n_splits=4, replicates=None))


def test_the_leading_factors_are_what_misleads_between_distant_clusters(monkeypatch):
    assert holds(measure(TwoClusters(), "mds", runs=8))
    monkeypatch.setattr(debiased, "FACTOR_MISFIT", (2, 3))
    assert not holds(measure(TwoClusters(), "mds", runs=8))


class FewAmongMarkers:
    """In 24 samples 20 markers tell the groups apart without fail, and 3 of them decide."""

    family = "binomial"

    def draw(self, seed):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(24, 300))
        X[:, :20] += 8 * (np.arange(24)[:, None] % 2 - 0.5)
        return Sample(X, (rng.logistic(size=24) < X[:, :3].sum(axis=1)) * 1.0, np.arange(300) < 3)


def test_the_self_check_holds_the_rate_that_its_rules_lose_without_it():
    table = evaluate(FewAmongMarkers(), ["auto", "pooled"], runs=30, n_splits=12)
    assert [holds(row) for row in table.itertuples()] == [True, False]
