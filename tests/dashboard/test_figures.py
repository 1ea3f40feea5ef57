import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from scipy.spatial import KDTree

from dashboard.figures import mirror, selection, volcano


def bars(statistics, cutoff, selected=None):
    selected = statistics >= cutoff if selected is None else selected
    return go.Figure(mirror.histogram(statistics, selected, cutoff, "gene"))


def test_the_histogram_colours_the_list_and_not_what_one_split_selects():
    statistics = np.arange(-10.0, 31)
    others, listed, _ = bars(statistics, 5.0, np.isin(statistics, [-3, 28, 30])).data
    assert (others.y.sum(), listed.y.sum(), listed.y[: mirror.BINS_PER_SIDE].sum()) == (37, 3, 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_histogram_counts_what_the_cutoff_rule_counts(seed):
    statistics = np.random.default_rng(seed).standard_cauchy(2000) * 10.0 ** (3 * seed - 6)
    cutoff = np.sort(statistics)[-40]
    others, past, reflected = bars(statistics, cutoff).data
    assert (others.y.sum(), past.y.sum()) == (1960, 40)
    assert reflected.y[:-1].sum() == (statistics < 0).sum()
    np.testing.assert_array_equal(reflected.y[:-1], others.y[: mirror.BINS_PER_SIDE][::-1])


def test_the_histogram_stays_small_however_many_genes():
    statistics = np.random.default_rng(0).normal(size=50_000)
    assert len(bars(statistics, 2.0).data[0].y) == 2 * mirror.BINS_PER_SIDE


@pytest.mark.parametrize("statistics", [np.zeros(5), np.full(5, np.nan), np.array([-1.0])])
def test_a_split_that_selects_nothing_has_no_cutoff_line(statistics):
    figure = bars(statistics, np.inf)
    assert figure.layout.shapes == ()
    assert figure.data[1].y.sum() == 0


@pytest.mark.parametrize("f", [np.multiply, np.add, lambda u, v: 2 * np.minimum(u, v)])
def test_the_boundary_is_where_f_meets_the_cutoff(f):
    u, v = mirror.boundary(f, 3.0, reach=8.0)
    assert len(u) > 20
    np.testing.assert_allclose(f(u, v)[1:-1], 3.0, rtol=1e-6)


def genes(seed, count=6000):
    rng = np.random.default_rng(seed)
    x = rng.standard_t(4, count)
    y = np.abs(x * rng.lognormal(0, 0.5, count))
    order = np.argsort(-y)
    names = [f"G{'X' * rng.integers(12)}{at}" for at in range(count)]
    table = pd.DataFrame({"feature": names, "effect": x[order], "selected": y[order] > 2})
    return table, x[order], y[order]


@pytest.mark.parametrize("seed", range(5))
def test_the_volcanos_names_do_not_collide_and_every_gene_is_under_a_point_of_its_colour(seed):
    table, x, y = genes(seed)
    figure = go.Figure(volcano.genes(table, x, y, ("", "")))
    *points, _, names = figure.data
    span = np.ptp([figure.layout.xaxis.range, figure.layout.yaxis.range], axis=1)
    for trace, way in zip(points, (0, -1, 1), strict=True):
        own = np.column_stack([x, y])[np.sign(x) * table["selected"] == way]
        gaps = KDTree(np.column_stack([trace.x, trace.y]) / span).query(own / span, p=np.inf)[0]
        assert gaps.max() * 700 < trace.marker.size  # Pixels, in the largest plot.
    centres = np.column_stack([names.x, names.y]) / span * volcano.ROOM
    sizes = np.array([[volcano.LETTER_WIDTH * len(it), volcano.NAME_HEIGHT] for it in names.text])
    apart = (np.abs(centres[:, None] - centres) >= (sizes[:, None] + sizes) / 2 - 0.01).any(axis=2)
    assert len(centres) >= 5 and (apart | np.eye(len(centres), dtype=bool)).all()


@pytest.mark.parametrize("values", [np.zeros(3), np.full(3, np.nan)])
def test_a_volcano_of_nothing_draws(values):
    assert len(volcano.genes(genes(0, 3)[0], values, values, ("", ""))["data"]) >= 3


def test_a_steep_f_leaves_the_strongest_genes_on_the_plot():
    scores = np.exp(np.linspace(300, 0, 80))
    figure = selection.ranking(np.arange(80).astype(str), scores, scores > 1e20, 1e20, "Mirror")
    chosen, (line,) = figure["data"][1], figure["layout"]["shapes"]
    assert np.isfinite(chosen["y"]).all() and chosen["y"].min() > line["y0"] == pytest.approx(20)
    assert "log10" in figure["layout"]["yaxis"]["title"]["text"]
