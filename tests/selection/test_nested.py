"""Under the automatic method a looser q never loses a gene."""

from dataclasses import replace

import numpy as np
import pytest

from fdrcore import Settings, analyze
from fdrcore.selection.mirror import mirror_cutoff, mirror_q_values
from tests.experiments import experiment
from tests.selection.test_self_check import with_all_rows, with_bias

LEVELS = np.r_[0.001, np.arange(1, 50) / 100, 0.9]


def assert_nested(fit, **rule):
    selections = [fit.select(q, **rule) for q in LEVELS]
    q_values = selections[0].table["q_value"]
    for q, each in zip(LEVELS, selections, strict=True):
        np.testing.assert_array_equal(each.table["q_value"], q_values)
        np.testing.assert_array_equal(each.mask, q_values <= q)
        assert each.mask[each.order[: len(each.names)]].all()
    return [len(each.names) for each in selections]


@pytest.mark.parametrize("rule", [{}, {"f": "min"}, {"offset": 0}])
@pytest.mark.parametrize("question", ["marginal", "conditional"])
@pytest.mark.parametrize("replicate", [None, "donor"])
def test_a_list_is_the_genes_with_a_q_value_within_q(question, replicate, rule):
    settings = Settings("condition", question=question, replicate=replicate, n_splits=10)
    sizes = assert_nested(analyze(experiment(300), settings).fit, **rule)
    assert 0 < sizes[10] < sizes[-1]


@pytest.mark.parametrize("bias", [0, 2, 4, 6, 12])
def test_also_where_the_self_check_cuts_or_all_rows_decide(bias):
    for fit in (
        with_bias(bias),
        replace(with_bias(bias), by_replicate=True),
        with_all_rows(25, bias),
    ):
        assert assert_nested(fit)[-1] > 0


@pytest.mark.parametrize("seed", range(10))
def test_mirrors_list_as_many_as_the_typical_split(seed):
    rng = np.random.default_rng(seed)
    mirror = rng.normal(3 * (np.arange(200) < 60), 1, (9, 2, 200)).prod(axis=1)
    q = rng.uniform(0.03, 0.4)
    lengths = [np.sum(row >= mirror_cutoff(row, q, 1)) for row in mirror]
    assert np.sum(mirror_q_values(np.sort(mirror), mirror.mean(axis=0), 1) <= q) == np.median(
        lengths
    )
    alone = mirror_q_values(np.sort(mirror[:1].round()), mirror[0].round(), 1) <= q  # With ties.
    np.testing.assert_array_equal(
        alone, mirror[0].round() >= mirror_cutoff(mirror[0].round(), q, 1)
    )
