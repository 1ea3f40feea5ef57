import pytest

from dashboard import draft, runs
from tests.dashboard.helpers import answer, fitted, load, show, visitor_of, words
from tests.experiments import UP
from tests.experiments import experiment as counts
from tests.export.test_questions import CASES
from tests.questions.test_marginal import bulk

ALL = ["marginal", "programmes", "conditional"]


@pytest.mark.parametrize("case", sorted(set(CASES) - {"sets"}))
def test_every_page_and_plot_shows_each_question(app, case):
    make, settings, _ = CASES[case]
    chosen = {name: getattr(settings, name) for name in ("response", "question", "replicate")}
    fitted(app, make(), **chosen)
    assert app.segmented_control("answer").options[0].startswith("**0**") == (case == "withheld")
    for key in [control.key for control in app.segmented_control if "plot" in control.key]:
        app.segmented_control(key).set_value(app.segmented_control(key).options[1]).run()
        assert (list(app.exception), list(app.error)) == ([], [])
    for page in ("genes", "check", "compare", "analysis", "cells"):
        assert not show(app, page).error


def test_each_question_takes_only_the_settings_that_apply_to_it(app):
    options = {"regime": "high", "method": "knockoff", "top_genes": 40, "min_fold_change": 1.5}
    marginal, programmes, conditional = draft.questions(
        load(app, questions=ALL, **options)
    ).values()
    assert (marginal.top_genes, marginal.method, marginal.min_fold_change) == (0, "auto", 1.5)
    assert (programmes.top_genes, programmes.regime, programmes.min_fold_change) == (40, "auto", 1)
    assert (conditional.method, conditional.regime) == ("knockoff", "high")


def test_one_run_answers_all_three_and_opens_on_the_quickest(app):
    run = runs.latest(visitor_of(fitted(app, questions=ALL)))
    counts = [len(each.select().selection.names) for each in run.answers.values()]
    assert list(run.answers) == ALL and app.segmented_control("answer").value == "marginal"
    assert [option.split("**")[1] for option in app.segmented_control("answer").options] == list(
        map(str, counts)
    )


def test_a_question_that_cannot_be_asked_leaves_the_others_and_bulk_rows_are_samples(app):
    load(app, bulk(3), questions=ALL)
    assert "6 samples" in words(show(app, "analysis").markdown) and "Left out" in words(
        app.markdown
    )
    assert "Only some samples" in [each.label for each in [*app.expander, *app.status]]
    assert "cells" not in " ".join(answer(fitted(app, bulk(3), questions=ALL)).notes)
    assert "One point per sample" in words(show(app, "genes").caption)
    show(app, "results")
    assert "at least 6" in words(
        app.segmented_control("answer").set_value("conditional").run().info
    )


def test_the_table_is_searched_and_cut_to_genes_that_go_up(app):
    fitted(app, counts(), question="marginal")
    app.toggle("up_only").set_value(True).run()
    table = app.dataframe[0].value
    assert (table["log2_fold_change"] > 0).all() and set(UP) <= set(table["feature"])
    app.toggle("up_only").set_value(False)
    assert list(app.text_input("search").set_value("g59").run().dataframe[0].value["feature"]) == [
        "G59"
    ]


def test_earlier_runs_reopen_and_compare_and_choices_stay_with_their_data(app):
    visitor = visitor_of(fitted(app, question="marginal"))
    app.selectbox("f").select("custom").run()
    app.number_input("split").set_value(9).run()
    fitted(app, counts(), question="marginal", subset={"cell_type": "B"}, replicate="donor")
    assert (
        app.selectbox("f").value == "product"
        and visitor.values["split_of"][1] == visitor.values["split"]
    )
    picker = next(box for box in app.selectbox if box.label == "Run")
    assert picker.options == [
        "2. cells · B · stim against ctrl · by donor",
        "1. cells · stim against ctrl",
    ]
    assert "Genes in both lists" in words(show(app, "compare").markdown)
    next(box for box in show(app, "results").selectbox if box.label == "Run").set_value(0).run()
    assert runs.latest(visitor) is runs.history(visitor)[0] and not app.warning
