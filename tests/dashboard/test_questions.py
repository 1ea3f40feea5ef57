import pytest

from dashboard import draft
from tests.dashboard.helpers import fitted, load, show, words
from tests.export.test_questions import CASES


@pytest.mark.parametrize("case", sorted(set(CASES) - {"sets"}))
def test_every_page_and_plot_shows_each_question(app, case):
    make, settings, _ = CASES[case]
    chosen = {name: getattr(settings, name) for name in ("response", "question", "replicate")}
    fitted(app, make(), **chosen)
    assert words(app.subheader).startswith("0 genes") == (case == "withheld")
    for plot in ("Ranking", "By q", "Volcano", "Dot plot", *["Halves"] * (case != "bulk")):
        assert not app.button_group("plot").set_value(plot).run().exception
        assert not app.error
    for page in ("genes", "check", "compare", "analysis"):
        assert not show(app, page).error


def test_the_screen_and_the_controls_follow_the_question(app):
    visitor = load(app, regime="high", method="knockoff")
    assert show(app, "analysis").number_input("top_genes").value == 500
    app.radio("question").set_value("marginal").run()
    assert app.number_input("top_genes").value == 0 and not app.warning and not app.error
    app.number_input("min_fold_change").set_value(1.5).run()
    settings = draft.settings(visitor)
    assert (settings.min_fold_change, settings.regime, settings.method) == (1.5, "auto", "auto")
