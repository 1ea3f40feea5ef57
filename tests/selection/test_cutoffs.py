from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import false_discovery_control, norm

from fdrcore.selection.mirror import (
    inclusion_cutoff,
    inclusion_rates,
    mirror_cutoff,
)
from fdrcore.selection.normal import bh_cutoff, capped_cutoff, p_values, pooled_scores

LEVELS = (Fraction(1, 20), Fraction(1, 10), Fraction(3, 10))


def brute_force(mirror, q, offset):
    for t in sorted({abs(m) for m in mirror} - {0}):
        if Fraction(offset + int(sum(mirror <= -t)), max(int(sum(mirror >= t)), 1)) <= q:
            return mirror >= t
    return np.zeros(len(mirror), bool)


@pytest.mark.parametrize("offset", [0, 1])
def test_mirror_cutoff_equals_brute_force(offset):
    rng, sizes = np.random.default_rng(0), set()
    for _ in range(200):
        mirror = rng.normal(rng.uniform(0, 3), 2, rng.integers(1, 70)).round(rng.integers(3))
        for q in LEVELS:
            expected = brute_force(mirror, q, offset)
            assert ((mirror >= mirror_cutoff(mirror, float(q), offset)) == expected).all()
            sizes.add(expected.sum())
    assert 0 in sizes and len(sizes) > 20


def test_inclusion_rule_equals_exact_arithmetic():
    rng = np.random.default_rng(0)
    for _ in range(150):
        selected = rng.random((rng.integers(1, 6), 25)) < rng.random(25) ** rng.uniform(0.1, 9)
        exact = [
            sum(Fraction(int(row[j]), max(int(row.sum()), 1)) for row in selected) / len(selected)
            for j in range(25)
        ]
        rates = inclusion_rates(selected)
        for q in LEVELS:
            expected = [sum(other for other in exact if other <= own) > q for own in exact]
            assert (rates >= inclusion_cutoff(rates, float(q))).tolist() == expected


def test_genes_on_which_all_splits_agree_are_kept():
    selected = np.tile(np.arange(100) < 20, (50, 1))
    rates = inclusion_rates(selected)
    assert ((rates >= inclusion_cutoff(rates, 0.1)) == selected[0]).all()


@pytest.mark.parametrize("seed", range(20))
def test_rules_on_z_scores(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=200) + 4 * (np.arange(200) < 2 * seed)
    assert ((abs(z) >= bh_cutoff(z, 0.1)) == (false_discovery_control(p_values(z)) <= 0.1)).all()
    grid = np.linspace(0, np.sqrt(2 * np.log(200) - 2 * np.log(np.log(200))), 20_000)
    allowed = grid[400 * norm.sf(grid) <= 0.1 * np.maximum((abs(z) > grid[:, None]).sum(1), 1)]
    expected = allowed[0] if len(allowed) else np.sqrt(2 * np.log(200))
    assert capped_cutoff(z, 0.1) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("between_splits", "spread"), [(0, 1 / 1.1), (1, np.sqrt(0.5))])
def test_pooled_scores_are_scale_free_and_keep_a_margin(between_splits, spread):
    rng = np.random.default_rng(0)
    whole, half = rng.normal(size=5000), rng.normal(size=(50, 5000))
    statistics = np.stack([whole + half, whole - half], axis=1)
    statistics += between_splits * np.sqrt(2) * rng.normal(size=statistics.shape)
    tested = np.ones(5000, bool)
    z = pooled_scores(statistics, tested)
    assert z.std() == pytest.approx(spread, abs=0.03)
    np.testing.assert_allclose(pooled_scores(7 * statistics, tested), z)
