"""The controls that turn a fit into a list, without a refit: q, f and the least fold change."""

from dashboard import runs, state, widgets
from dashboard.messages import CONTROLS
from dashboard.runs import CUSTOM_F, Answer
from dashboard.views import current
from fdrcore import InputError
from fdrcore.analysis import mirror_function
from fdrcore.glm import MIRROR_FUNCTIONS

_FOLDS = (1.0, 1.1, 1.2, 1.25, 1.5, 2.0, 3.0, 4.0)


def q_slider() -> None:
    q = current.rule().q
    widgets.Kept(state.visitor().view).slider(
        "False discovery rate q",
        "q",
        min_value=min(0.01, q),
        max_value=max(0.5, q),
        step=0.01,
        format="%.2f" if round(q, 2) == q else "%.4f",
        help="The share of false genes that you accept in the list, on average. At 0.10, expect up "
        "to one false gene in ten. Choose it before you look at the list.",
    )


def controls(answer: Answer) -> str | None:
    """Those that apply. Returns what is wrong with a typed formula."""
    view, problem = state.visitor().view, None
    q_slider()
    if any(each.fit.statistics is not None for each in runs.parts(answer)):
        choices = {name: choice.label for name, choice in MIRROR_FUNCTIONS.items()}
        choices[CUSTOM_F] = "Your own formula"
        widgets.Kept(view).selectbox(
            "Mirror function f",
            "f",
            worded=choices,
            help="Each gene is measured twice, in two halves of the data. f joins the two "
            "strengths, u and v, into one score. Any f keeps the error rate, if you choose it "
            "beforehand.",
            width=150,
        )
        problem = _formula_box() if view.f == CUSTOM_F else None
    if current.has_folds(answer):
        widgets.Kept(view).selectbox(
            CONTROLS["min_fold_change"],
            "min_fold_change",
            options=sorted({*_FOLDS, view.min_fold_change}),
            format_func=lambda fold: "Any change" if fold == 1 else f"Over {fold:g}-fold",
            help="With 1.5, a gene must be shown to differ more than 1.5-fold, up or down. That is "
            "part of the test, so the error rate holds for it. Sorting a table and cutting it at "
            "1.5 would not keep the error rate.",
            width=155,
        )
    return problem


def _formula_box() -> str | None:
    """Adopts a valid formula; returns what is wrong with any other."""
    view = state.visitor().view
    widgets.Kept(view).text_input(
        "Formula in u and v",
        "formula",
        help="It must be non-negative, unchanged when u and v swap, and grow with both.",
        width=170,
    )
    try:
        mirror_function(view.formula)
    except InputError as error:
        return str(error)
    view.valid_formula = view.formula
    return None
