import numpy as np
import pytest

from dashboard.figures import mirror


@pytest.mark.parametrize("seed", range(5))
def test_the_histogram_counts_what_the_cutoff_rule_counts(seed):
    statistics = np.random.default_rng(seed).standard_cauchy(2000) * 10.0 ** (3 * seed - 6)
    cutoff = np.sort(statistics)[-40]
    others, past, reflected = mirror.histogram(statistics, cutoff).data
    assert (others.y.sum(), past.y.sum()) == (1960, 40)
    assert reflected.y[:-1].sum() == (statistics < 0).sum()
    np.testing.assert_array_equal(reflected.y[:-1], others.y[: mirror.BINS_PER_SIDE][::-1])


def test_the_histogram_stays_small_however_many_genes():
    statistics = np.random.default_rng(0).normal(size=50_000)
    assert len(mirror.histogram(statistics, 2.0).data[0].y) == 2 * mirror.BINS_PER_SIDE


@pytest.mark.parametrize("statistics", [np.zeros(5), np.full(5, np.nan), np.array([-1.0])])
def test_a_split_that_selects_nothing_has_no_cutoff_line(statistics):
    figure = mirror.histogram(statistics, np.inf)
    assert figure.layout.shapes == ()
    assert figure.data[1].y.sum() == 0


@pytest.mark.parametrize("f", [np.multiply, np.add, lambda u, v: 2 * np.minimum(u, v)])
def test_the_boundary_is_where_f_meets_the_cutoff(f):
    u, v = mirror.boundary(f, 3.0, reach=8.0)
    assert len(u) > 20
    np.testing.assert_allclose(f(u, v)[1:-1], 3.0, rtol=1e-6)
