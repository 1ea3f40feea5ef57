import numpy as np
import pytest
from scipy import sparse

from fdrcore.marginal.cells import Cells
from fdrcore.marginal.change import Change, in_errors, typical_change
from fdrcore.marginal.least_change import pairs_beyond
from fdrcore.marginal.rates import cell_changes

N = 3000
ONES = np.ones((N, 1))


def whole(cells):
    found = cell_changes(cells, np.ones((1, N), bool))[0]
    return Change(*(each[0] for each in found[:3]))


def draw(log_rates, seed=0):
    rng = np.random.default_rng(seed)
    depth = rng.lognormal(0, 0.4, N)
    return rng.poisson(
        depth[:, None] * np.exp(log_rates) * rng.gamma(2, 0.5, (N, 400))
    ) * 1.0, depth


def test_two_groups_give_the_rate_ratio_whether_dense_or_sparse():
    y = np.arange(N) % 3 == 0
    counts, depth = draw(0.5 * y[:, None])
    expected = np.log(
        counts[y].sum(axis=0) / depth[y].sum() * depth[~y].sum() / counts[~y].sum(axis=0)
    )
    for values in (counts, sparse.csr_array(counts)):
        change = whole(Cells(values, 1.0 * y, ONES, depth))
        np.testing.assert_allclose(change.estimate, expected, atol=2e-3)
    assert 0.92 < np.mean(np.abs(change.estimate - 0.5) < 1.96 * change.error) < 0.99


def test_a_numeric_response_gives_the_slope():
    y = np.random.default_rng(1).normal(10, 2, N)
    counts, depth = draw(0.1 * (y[:, None] - 10))
    assert whole(Cells(counts, y, ONES, depth)).estimate.mean() == pytest.approx(0.1, abs=0.005)


def test_a_confounding_batch_is_taken_out():
    batch = np.arange(N) % 2
    y = 1.0 * (np.random.default_rng(1).random(N) < 0.2 + 0.6 * batch)
    counts, depth = draw(batch[:, None])
    assert whole(Cells(counts, y, ONES, depth)).z.mean() > 5
    z = whole(Cells(counts, y, np.column_stack([ONES, batch]), depth)).z
    assert abs(z.mean()) < 0.2 and 0.8 < z.std() < 1.1


def test_changes_that_all_go_one_way_do_not_move_the_typical_one():
    estimates = np.random.default_rng(0).normal(-0.3, 0.05, 2000) + (np.arange(2000) < 600)
    assert typical_change(estimates, np.full(2000, 0.05)) == pytest.approx(-0.3, abs=0.006)


def test_a_feature_at_the_least_change_has_a_symmetric_mirror():
    estimates = np.random.default_rng(0).normal(1, 0.2, (2, 20000))
    halves = np.array([[in_errors(each, np.full(20000, 0.2)) for each in estimates]])
    signs = np.sign(pairs_beyond(halves, 1.0).prod(axis=1))
    assert abs(signs.mean()) < 0.02 < np.mean(signs != 0)
