import pandas as pd
import pytest

from fdrcore.experiment.order import order_of


@pytest.mark.parametrize(
    ("name", "labels", "is_course"),
    [
        ("condition", ["0h", "6h", "24h"], True),
        ("time", ["30 min", "2 h", "1 d", "2 weeks"], True),
        ("time", ["day_2", "day_10", "day_21"], True),
        ("time", ["D0", "D3", "D14"], True),
        ("minute", ["-15", "0", "7.5", "120"], True),
        ("dose", ["DMSO", "500 nM", "2 µM", "10uM"], True),
        ("dose", ["vehicle", "low", "medium", "high"], True),
        ("line", ["N052611", "N61311", "N080611"], False),
        ("leiden", ["0", "2", "10"], False),
        ("kind", ["cluster 2", "cluster 10", "cluster 11"], False),
        ("genotype", ["WT", "Het", "KO"], False),
        ("kind", ["CD4 T", "CD8 T", "CD14 Mono"], False),
    ],
)
def test_the_reference_is_first_and_a_course_runs_in_order(name, labels, is_course):
    for dtype in (object, "category"):
        column = pd.Series(labels[::-1], name=name, dtype=dtype)
        assert order_of(column, sorted(labels)) == (tuple(labels), is_course)


def test_an_order_of_categories_is_kept():
    labels = ("virgin", "pregnant", "lactating")
    for ordered in (False, True):
        column = pd.Series(pd.Categorical(labels, [*labels, "unused"], ordered), name="status")
        assert order_of(column, sorted(labels)) == (labels, ordered)
