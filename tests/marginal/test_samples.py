import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from fdrcore.experiment import ModelMatrix
from fdrcore.glm.rules.normal import p_values
from fdrcore.marginal import samples as model
from fdrcore.marginal.samples import Samples, fit_samples, half_changes

Y, NONE, ONE_BLOCK = np.arange(8) % 2.0, np.empty((8, 0)), np.zeros(8, int)
AGE, PAIRS = np.array([[1.0, 2, 2, 5, 3, 1, 4, 4]]).T, np.arange(8) // 2


def samples_of(values, y, covariates, blocks, depth=None):
    return Samples(values, ModelMatrix(y[:, None], covariates, blocks), depth)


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
    found, genes = fit_samples(samples_of(log_values(), Y, covariates, blocks)), [0, 2, 149, 299]
    assert found.prior.df == pytest.approx(prior, rel=1e-6)
    np.testing.assert_allclose(p_values(found.change.z)[genes], p, rtol=1e-5)
    np.testing.assert_allclose((found.change.estimate + found.margin)[genes], high, rtol=1e-5)


def test_a_table_too_narrow_to_borrow_from_gets_plain_t_tests():
    values = log_values()[:, :10]
    z = fit_samples(samples_of(values, Y, NONE, ONE_BLOCK)).change.z
    np.testing.assert_allclose(
        p_values(z), stats.ttest_ind(values[1::2], values[::2]).pvalue, rtol=1e-4
    )


def test_a_gene_of_outlying_variance_is_not_shrunk_into_significance():
    values = np.random.default_rng(0).normal(0, 0.1, (8, 2000))
    values[:, :20] *= 30
    z = fit_samples(samples_of(values, Y, NONE, ONE_BLOCK)).change.z
    assert np.abs(z[:20]).max() < 4.2  # Bonferroni's limit. Plain shrinking gives 10 and more.


@pytest.mark.parametrize("blocks", [ONE_BLOCK, PAIRS])
def test_the_count_model_equals_statsmodels(blocks, monkeypatch):
    monkeypatch.setattr(model, "_PRIOR_COUNT", 0)
    rng = np.random.default_rng(0)
    depth = rng.uniform(0.5, 2, 8)
    counts = rng.poisson(np.outer(depth * (1 + Y), [20, 300, 4000]) * rng.gamma(9, 1 / 9, (8, 3)))
    slopes = model._glm(samples_of(counts, Y, AGE, blocks), depth, 0.1)[0].effect
    design = np.column_stack([Y, AGE, blocks[:, None] == np.unique(blocks)])
    for gene, slope in enumerate(slopes):
        expected = sm.GLM(
            counts[:, gene], design, sm.families.NegativeBinomial(alpha=0.1), exposure=depth
        ).fit()
        assert slope == pytest.approx(expected.params[0], abs=1e-3)


def test_a_half_in_which_a_covariate_mirrors_the_response_is_lost():
    samples = samples_of(log_values(), Y, (Y * (PAIRS < 2))[:, None], ONE_BLOCK)
    assert half_changes(samples, fit_samples(samples), (np.arange(4), np.arange(4, 8))) is None


def test_donors_without_a_gene_are_no_replicates_of_its_change():
    rng = np.random.default_rng(0)
    counts = rng.poisson(200 * rng.gamma(20, 1 / 20, (8, 500))).astype(float)
    counts[:, :3] = np.array([900, 5000] * 4)[:, None]
    counts[2:, 0], counts[4:, 1] = [0, 1, 1, 0, 0, 0], 0  # In one donor, in two, and in all.
    samples = samples_of(counts, Y, NONE, PAIRS, np.ones(8))
    fit = fit_samples(samples)
    one, two, four = fit.change.z[:3]
    assert one == 0 < two < four and fit.margin[0] > fit.change.estimate[0]
    halves = half_changes(samples, fit, (np.arange(4), np.arange(4, 8)))
    assert [half.z[0] for half in halves] == [0, 0]


def test_a_donor_of_few_cells_is_still_a_replicate():
    depth = np.repeat([1, 0.05, 0.05, 0.05], 2)
    means = np.outer(depth, np.full(500, 30.0))
    means[1::2, 0] *= 8
    counts = np.random.default_rng(0).poisson(means).astype(float)
    assert fit_samples(samples_of(counts, Y, NONE, PAIRS, depth)).change.z[0] > 4
