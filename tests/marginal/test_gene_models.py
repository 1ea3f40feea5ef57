from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from fdrcore import Settings, analyze
from fdrcore.experiment import ModelMatrix
from fdrcore.marginal import likelihood
from fdrcore.marginal.contrasts import Halves, half_changes, moderated_test
from fdrcore.marginal.gene_models import Samples, fit_models
from fdrcore.selection.normal import p_values
from tests.experiments import table_of

Y, NONE, ONE_BLOCK = np.arange(8) % 2.0, np.empty((8, 0)), np.zeros(8, int)
AGE, PAIRS = np.array([[1.0, 2, 2, 5, 3, 1, 4, 4]]).T, np.arange(8) // 2
GENOTYPE = np.arange(8) // 4 * 1.0


def samples_of(values, y, covariates, blocks, depth=None):
    return Samples(
        values,
        ModelMatrix(y[:, None], covariates, blocks),
        depth=None if depth is None else depth[:, None],
    )


def gene_tests(samples):
    return moderated_test(fit_models(samples), samples.model.contrast)


def halves_of(samples):
    whole = Halves.of(fit_models(samples), samples.model.contrast)
    return half_changes(whole, (np.arange(4), np.arange(4, 8)))


def log_values():
    rng = np.random.default_rng(0)
    spread = np.sqrt(8 / rng.chisquare(8, 300)) * np.linspace(0.6, 0.3, 300)
    values = rng.normal(np.linspace(4, 12, 300), spread, (8, 300))
    values[1::2, :5] += 2
    return values


# limma 3.54.1, genes 1, 3, 150 and 300: topTable(eBayes(lmFit(t(values), X), trend = TRUE), "y",
# confint = TRUE), with X = cbind(1, y), cbind(1, age, y) and model.matrix(~ pair + y).
@pytest.mark.parametrize(
    ("covariates", "blocks", "prior", "p", "high"),
    [
        (
            NONE,
            ONE_BLOCK,
            9.8611147,
            [5.502873e-06, 0.0049721247, 0.36703098, 0.30467963],
            [3.4657618, 2.8391311, 1.0746808, 0.22981499],
        ),
        (
            AGE,
            ONE_BLOCK,
            10.51559,
            [1.0567169e-05, 0.0047928982, 0.31844814, 0.28888226],
            [3.5350931, 2.9407428, 1.1472956, 0.23013725],
        ),
        (
            NONE,
            PAIRS,
            8.5688472,
            [5.5068561e-05, 0.012066718, 0.32948743, 0.24809805],
            [3.5612098, 2.9854434, 1.0303519, 0.18358724],
        ),
    ],
)
def test_the_moderated_t_equals_limmas(covariates, blocks, prior, p, high):
    samples = samples_of(log_values(), Y, covariates, blocks)
    found, genes = gene_tests(samples), [0, 2, 149, 299]
    assert fit_models(samples).prior.df == pytest.approx(prior, rel=1e-6)
    np.testing.assert_allclose(p_values(found.change.z)[genes], p, rtol=1e-5)
    np.testing.assert_allclose((found.change.estimate + found.margin)[genes], high, rtol=1e-5)


def test_a_table_too_narrow_to_borrow_from_gets_plain_t_tests():
    values = log_values()[:, :10]
    z = gene_tests(samples_of(values, Y, NONE, ONE_BLOCK)).change.z
    np.testing.assert_allclose(
        p_values(z), stats.ttest_ind(values[1::2], values[::2]).pvalue, rtol=1e-4
    )


def test_a_gene_of_outlying_variance_is_not_shrunk_into_significance():
    values = np.random.default_rng(0).normal(0, 0.1, (8, 2000))
    values[:, :20] *= 30
    z = gene_tests(samples_of(values, Y, NONE, ONE_BLOCK)).change.z
    assert np.abs(z[:20]).max() < 4.2  # Bonferroni's limit. Plain shrinking gives 10 and more.


# The same genes: eBayes(lmFit(t(values), model.matrix(~ g * y)), trend = TRUE), then topTable of
# "g:y", and of c("y", "g:y").
def test_a_factorial_design_equals_limmas_for_one_tested_column_and_for_two():
    genes = [0, 2, 149, 299]
    models = fit_models(
        samples_of(log_values(), GENOTYPE * Y, np.column_stack([GENOTYPE, Y]), ONE_BLOCK)
    )
    found = moderated_test(models, np.array([[0, 0, 1]]))
    assert models.prior.df == pytest.approx(10.3652456, rel=1e-6)
    np.testing.assert_allclose(
        p_values(found.change.z)[genes],
        [0.857693706, 0.0337414705, 0.5598898816, 0.9447448575],
        rtol=1e-5,
    )
    np.testing.assert_allclose(
        (found.change.estimate + found.margin)[genes],
        [2.070083966, 4.39607051, 1.143141971, 0.963039316],
        rtol=1e-5,
    )
    found = moderated_test(models, np.array([[0, 1, 0], [0, 0, 1]]))  # From the same fit.
    np.testing.assert_allclose(
        p_values(found.change.z)[genes],
        [0.000143751135, 0.003037673787, 0.578822074824, 0.583733114974],
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    ("options", "gaps", "p"),
    [
        ({"covariates": "pair"}, False, [5.5068561e-05, 0.012066718, 0.32948743, 0.24809805]),
        ({"replicate": "pair"}, False, [5.5068561e-05, 0.012066718, 0.32948743, 0.24809805]),
        ({}, True, [0.000302394075, 0.004945498399, 0.370307120505, 0.304425434601]),
    ],
)
def test_a_whole_analysis_equals_limmas_also_on_the_values_present(options, gaps, p):
    values = log_values()
    if gaps:
        values[[0, 3, 4, 1], [0, 0, 0, 149]] = np.nan
    settings = Settings("condition", question="marginal", log_base=2, hidden_factors=0, **options)
    table = analyze(table_of(values, pair=PAIRS + 1), settings).select().table.sort_index()
    np.testing.assert_allclose(table["p_value"][[0, 2, 149, 299]], p, rtol=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        ModelMatrix(Y[:, None], AGE, ONE_BLOCK),
        ModelMatrix(Y[:, None], AGE, PAIRS),
        ModelMatrix((GENOTYPE * Y)[:, None], np.column_stack([GENOTYPE, Y]), ONE_BLOCK),
        ModelMatrix(np.column_stack([Y, GENOTYPE * Y]), GENOTYPE[:, None], ONE_BLOCK),
    ],
    ids=["covariate", "paired", "interaction", "two columns"],
)
def test_the_count_model_equals_statsmodels(model, monkeypatch):
    monkeypatch.setattr(likelihood, "_PRIOR_COUNT", 0)
    rng = np.random.default_rng(0)
    depth = rng.uniform(0.5, 2, 8)
    counts = rng.poisson(np.outer(depth * (1 + Y), [20, 300, 4000]) * rng.gamma(9, 1 / 9, (8, 3)))
    fits = likelihood.NegativeBinomial(counts, depth[:, None], 0.1).fit(model)
    known = np.column_stack([model.members.T, model.covariates])
    for gene, own in enumerate(counts.T):
        whole, null = (
            sm.GLM(own, design, sm.families.NegativeBinomial(alpha=0.1), exposure=depth).fit()
            for design in (np.column_stack([known, model.tested]), known)
        )
        assert fits.effects[-1, gene] == pytest.approx(whole.params[-1], abs=1e-3)
        assert fits.squares[gene] == pytest.approx(whole.deviance, abs=1e-3)
        gain = null.deviance - whole.deviance
        assert np.sum(fits.scores[:, gene] ** 2) == pytest.approx(gain, abs=1e-3)


def arms(counted, blocks=ONE_BLOCK):
    """Three groups, of which the last two are the model's tested columns; and a hidden factor."""
    rng, arm = np.random.default_rng(1), np.array([0, 1, 0, 2, 1, 2, 0, 1])
    logs = rng.normal(6, 0.2, (8, 400)) + np.outer(rng.normal(size=8), rng.normal(0, 0.4, 400))
    logs[arm == 2, :20] += 1.5
    model = ModelMatrix(1.0 * (arm[:, None] == [1, 2]), AGE, blocks)
    if counted:
        return Samples(1.0 * rng.poisson(np.exp(logs)), model, depth=np.ones((8, 1)))
    return Samples(logs, model)


@pytest.mark.parametrize("blocks", [ONE_BLOCK, np.arange(8) // 4])
@pytest.mark.parametrize("counted", [False, True])
def test_one_fit_gives_any_contrast_as_statsmodels_does(counted, blocks, monkeypatch):
    monkeypatch.setattr(likelihood, "_PRIOR_COUNT", 0)
    models = fit_models(replace(arms(counted, blocks), hidden_factors=1))
    assert models.hidden.columns.shape[1] == 1 and models.coefficients.shape == (3, 400)
    weights, genes = np.array([[0, -1, 1], [2, 0.5, 0]]), models.likelihood
    columns = np.column_stack([models.model.members.T, models.model.columns])
    places = len(models.model.members) + np.array([0, 2, 3])  # The factor comes after age.
    covariance, found = models.covariance(weights), moderated_test(models, weights[:1])
    for gene in (0, 50):
        if counted:
            family = sm.families.NegativeBinomial(alpha=genes.dispersion)
            sizes = genes.size_factors[:, 0]
            fitted = sm.GLM(genes.counts[:, gene], columns, family, exposure=sizes).fit()
            residuals = fitted.resid_deviance
        else:
            fitted = sm.OLS(genes.values[:, gene], columns).fit()
            residuals = fitted.resid
        unscaled = weights @ fitted.normalized_cov_params[np.ix_(places, places)] @ weights.T
        np.testing.assert_allclose(models.coefficients[:, gene], fitted.params[places], atol=1e-3)
        np.testing.assert_allclose(models.residuals[:, gene], residuals, atol=1e-2)
        np.testing.assert_allclose(
            covariance[..., gene], unscaled * models.variances[gene], rtol=1e-3
        )
        assert found.change.estimate[gene] == pytest.approx(
            weights[0] @ fitted.params[places], abs=1e-3
        )
    assert np.median(found.change.z[:20]) > 3 > 1 > np.median(np.abs(found.change.z[20:]))


@pytest.mark.parametrize("counted", [False, True])
def test_a_test_of_all_groups_does_not_depend_on_how_its_contrast_is_written(counted):
    models = fit_models(arms(counted))
    declared = moderated_test(models, models.samples.model.contrast).change.z
    other = moderated_test(models, np.array([[0, 1, 1], [0, 3, -1]])).change.z
    np.testing.assert_allclose(np.abs(other), np.abs(declared), atol=1e-6)


def test_a_half_in_which_a_covariate_mirrors_the_response_is_lost():
    samples = samples_of(log_values(), Y, (Y * (PAIRS < 2))[:, None], ONE_BLOCK)
    assert halves_of(samples) is None


def test_donors_without_a_gene_are_no_replicates_of_its_change():
    rng = np.random.default_rng(0)
    counts = rng.poisson(200 * rng.gamma(20, 1 / 20, (8, 500))).astype(float)
    counts[:, :3] = np.array([900, 5000] * 4)[:, None]
    counts[2:, 0], counts[4:, 1] = [0, 1, 1, 0, 0, 0], 0  # In one donor, in two, and in all.
    samples = samples_of(counts, Y, NONE, PAIRS, np.ones(8))
    fit = gene_tests(samples)
    one, two, four = fit.change.z[:3]
    assert one == 0 < two < four and fit.margin[0] > fit.change.estimate[0]
    halves = halves_of(samples)
    assert [half.z[0] for half in halves] == [0, 0]


def test_a_donor_of_few_cells_is_still_a_replicate():
    depth = np.repeat([1, 0.05, 0.05, 0.05], 2)
    means = np.outer(depth, np.full(500, 30.0))
    means[1::2, 0] *= 8
    counts = np.random.default_rng(0).poisson(means).astype(float)
    assert gene_tests(samples_of(counts, Y, NONE, PAIRS, depth)).change.z[0] > 4
