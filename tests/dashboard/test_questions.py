import pytest

from dashboard import runs
from tests.analysis.test_survival import patients
from tests.dashboard.helpers import (
    answer,
    asked,
    every_view,
    fitted,
    listed,
    load,
    show,
    visitor_of,
    words,
)
from tests.experiments import UP
from tests.experiments import experiment as counts
from tests.export.test_questions import CASES
from tests.marginal.test_marginal import bulk


@pytest.mark.parametrize("case", sorted(set(CASES) - {"sets"}))
def test_every_page_and_plot_shows_each_question(app, case):
    make, settings, _ = CASES[case]
    chosen = {name: getattr(settings, name) for name in ("response", "question")}
    fitted(
        app,
        make(),
        replicate=settings.replicate or False,
        **chosen,
    )
    assert (listed(app) == []) == (case == "withheld")
    every_view(app)
    for page in ("genes", "check", "compare", "analysis", "cells"):
        assert not show(app, page).error


def test_each_question_takes_only_the_settings_that_apply_to_it(app):
    options = {"regime": "high", "top_genes": 40, "hidden_factors": 2}
    marginal, programmes, conditional = (
        asked(load(app, question=name, **options))
        for name in ("marginal", "programmes", "conditional")
    )
    assert (marginal.top_genes, marginal.regime, marginal.hidden_factors) == (0, "auto", 2)
    assert (programmes.top_genes, programmes.regime) == (40, "auto")
    assert (conditional.regime, conditional.hidden_factors) == ("high", "auto")


def test_one_button_asks_the_other_question_and_the_first_answer_is_kept(app):
    visitor = visitor_of(fitted(app, counts(), question="marginal", subset={"cell_type": "B"}))
    first, changes = visitor.run, app.dataframe[0].value.set_index("feature")["log2_fold_change"]
    app.button("other_question").click().run()
    settings = answer(show(app, "results")).settings
    assert (settings.question, settings.subset) == ("programmes", first.answer.settings.subset)
    theirs = app.selectbox("listing").select("all_tested").run().dataframe[0].value
    assert list(theirs.set_index("feature")["log2_fold_change"][changes.index]) == pytest.approx(
        list(changes), abs=1e-6
    )
    app.button("other_question").click().run()
    assert visitor.run is first and len(visitor.runs) == 2 and not app.warning
    assert not runs.is_out_of_date(visitor, visitor.runs[-1])


def test_few_samples_have_one_question_and_no_mirrors_and_are_called_samples(app):
    load(app, bulk(3), question="marginal")
    assert "at least 20 samples" in words(show(app, "analysis").caption) and not app.radio
    assert "Only some samples" in [each.label for each in [*app.expander, *app.status]]
    assert "cells" not in " ".join(answer(fitted(app, bulk(3), question="marginal")).notes)
    assert "No mirror statistics" in words(app.markdown)
    assert "comes from: Moderated t test" in words(app.caption)
    assert not {"f", "other_question"} & {each.key for each in (*app.selectbox, *app.button)}
    assert "One point per sample" in words(show(app, "genes").caption)


def test_the_table_is_searched_and_cut_by_direction_and_its_counts_are_the_verdicts(app):
    fitted(app, counts(), question="marginal")
    up, down = (listed(app.selectbox("listing").select(way).run()) for way in ("up", "down"))
    assert set(UP) <= set(up) and sorted(up + down) == sorted(answer(app).select().names)
    assert f"({len(up)} up, {len(down)} down)" in words(app.markdown)
    assert app.selectbox("listing").options[1:3] == [f"Up ({len(up)})", f"Down ({len(down)})"]
    assert "q holds for the whole list" in words(app.caption)
    app.text_input("search").set_value("g59").run()
    assert list(app.dataframe[0].value["feature"]) == ["G59"]


def test_earlier_runs_reopen_and_compare_and_another_file_starts_afresh(app):
    visitor = visitor_of(fitted(app, question="marginal"))
    app.selectbox("f").select("custom").run()
    load(app, counts(), question="marginal", subset={"cell_type": "B"}, replicate="donor")
    assert "no result yet" in words(show(app, "results").info) and not app.warning
    runs.start(visitor)
    assert show(app, "results").selectbox("f").value == "product"
    picker = next(box for box in app.selectbox if box.label == "Run")
    assert picker.options == [
        "2. cells · B · stim against ctrl · genes that differ · by donor",
        "1. cells · stim against ctrl · genes that differ",
    ]
    assert "Genes in both lists" in words(show(app, "compare").markdown)
    next(box for box in show(app, "results").selectbox if box.label == "Run").set_value(0).run()
    assert visitor.run is visitor.runs[0] and "Out of date" not in words(app.warning)


@pytest.mark.parametrize("question", ["marginal", "conditional", "programmes"])
def test_survival_is_offered_and_every_page_shows_it(app, question):
    visitor = load(app, patients(), question=question)
    assert show(app, "analysis").segmented_control("task").value == "survival"
    assert (asked(visitor).response, asked(visitor).event) == ("months", "status")
    assert app.dataframe[0].value["Events"].item() == 280
    runs.start(visitor)
    assert "hazard_ratio" in show(app, "results").dataframe[0].value
    assert app.selectbox("listing").options[1].startswith("Higher risk")
    every_view(app)
    assert "Survival" in [each.value for each in show(app, "genes").subheader]
    for page in ("check", "compare", "cells"):
        assert not show(app, page).error


@pytest.mark.parametrize("by", ["condition", "cell_type"])
def test_in_a_batch_too_a_gene_has_one_fold_change(app, by):
    marginal, joint = (
        answer(fitted(app, counts(), question=name, by=by, replicate="donor")).select().table
        for name in ("marginal", "programmes")
    )
    both = joint.merge(marginal, on=["batch", "feature"])
    assert len(both) == len(joint)
    assert list(both["log2_fold_change_x"]) == pytest.approx(list(both["log2_fold_change_y"]))
