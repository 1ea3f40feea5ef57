"""The Simulate page: made-up data with a known truth, to see what each method delivers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import state, widgets
from dashboard.figures.checks import rate_curves
from dashboard.jobs import Job
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views.charts import chart
from fdrcore import InputError
from fdrcore.glm import FAMILIES, METHODS
from fdrcore.simulate import PRESETS, Scenario, evaluate, expected_seconds

SWEEPS = {
    "q": "False discovery rate q",
    "strength": "Signal strength",
    "correlation": "Correlation between genes",
}
STRUCTURES = {
    "toeplitz": "Neighbouring genes are correlated.",
    "constant": "All genes are equally correlated.",
    "block": "Genes are correlated within blocks.",
    "toeplitz_partial": "Neighbouring genes are correlated, given all the others.",
    "constant_partial": "All genes are equally correlated, given all the others.",
}
LEVELS = (0.05, 0.1, 0.15, 0.2, 0.3)
# Field -> label, least, most, step and explanation.
SLIDERS: dict[str, tuple[str, Any, Any, Any, str | None]] = {
    "n": ("Cells", 100, 5000, 50, None),
    "p": ("Genes", 20, 3000, 10, None),
    "n_signals": ("Genes that matter", 0, 200, 1, "The others have no effect."),
    "strength": (
        SWEEPS["strength"],
        0.5,
        20.0,
        0.25,
        "The size of the effects, on the paper's scale.",
    ),
    "correlation": (SWEEPS["correlation"], 0.0, 0.95, 0.05, "0 makes the genes independent."),
}


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    methods: tuple[str, ...]
    sweep: str
    runs: int

    def scenarios(self) -> list[Scenario]:
        base = self.scenario
        if self.sweep == "strength":
            return [
                replace(base, strength=base.strength * step) for step in (0.6, 0.8, 1, 1.2, 1.4)
            ]
        if self.sweep == "correlation":
            return [replace(base, correlation=value) for value in (0, 0.2, 0.4, 0.6, 0.8)]
        return [base]

    def seconds(self) -> float:
        each = sum(expected_seconds(self.scenario, method) for method in self.methods)
        return each * self.runs * len(self.scenarios())

    def run(self, job: Job) -> tuple[str, pd.DataFrame]:
        scenarios, tables = self.scenarios(), []

        def report(index: int, done: int, total: int) -> None:
            job.progress(index + done / total, len(scenarios))

        for index, scenario in enumerate(scenarios):
            table = evaluate(
                scenario,
                self.methods,
                runs=self.runs,
                q=LEVELS if self.sweep == "q" else 0.1,
                progress=partial(report, index),
            )
            tables.append(
                table.assign(strength=scenario.strength, correlation=scenario.correlation)
            )
        return self.sweep, pd.concat(tables, ignore_index=True)


def _describe(name: str) -> str:
    preset = PRESETS[name]
    kind = preset.structure.replace("toeplitz", "chain").replace("_", ", ")
    model = FAMILIES[preset.family].model.capitalize()
    return f"{model}, {preset.n:,} × {preset.p:,}; {preset.n_signals} true; {kind}"


def design() -> Scenario:
    choices = state.visitor().simulation
    name = widgets.Kept(choices).selectbox(
        "Design",
        "preset",
        options=PRESETS,
        format_func=_describe,
        key="simulate.preset",
        resets=(*SLIDERS, "methods"),
        help="The experiments of the paper, and a few more. Each sets the sliders below. "
        "Mirrors gain most among correlated genes; in some other designs BH finds more.",
    )
    preset, changes = PRESETS[name], {}
    st.caption(f"{FAMILIES[preset.family].description} {STRUCTURES[preset.structure]}")
    for field, (label, least, most, step, help) in SLIDERS.items():
        start = type(step)(getattr(preset, field))
        changes[field] = widgets.Kept(choices).slider(
            label,
            field,
            key=f"simulate.{field}",
            default=start,
            min_value=min(least, start),
            max_value=max(most, start),
            step=step,
            help=help,
        )
    return replace(preset, **changes)


def study(scenario: Scenario) -> None:
    visitor = state.visitor()
    choices = visitor.simulation
    methods = widgets.Kept(choices).multiselect(
        "Methods",
        "methods",
        worded={name: method.label for name, method in METHODS.items()},
        key="simulate.methods",
        default=["auto", "ds", "bh" if scenario.n > scenario.p else "bh_debiased"],
        help="The Guide says what each one does.",
    )
    with st.container(horizontal=True):
        sweep = widgets.Kept(choices).selectbox(
            "Vary", "sweep", worded=SWEEPS, key="simulate.sweep"
        )
        runs = widgets.Kept(choices).number_input(
            "Runs",
            "runs",
            key="simulate.runs",
            min_value=2,
            max_value=1000,
            help="Data sets drawn for each point. More runs give shorter error bars.",
        )
    methods = [method for method in methods if _can_run(method, scenario)]
    if not methods:
        raise InputError("Choose at least one method that suits this design.")
    planned = Study(scenario, tuple(methods), sweep, runs)
    if not {"simulate"} & {*visitor.jobs, *visitor.finished}:  # The first visit shows an answer.
        visitor.start("simulate", "Simulating", planned.run, planned)
    outcome = widgets.on_demand(
        "simulate", "Simulate", planned, planned.run, seconds=planned.seconds()
    )
    if outcome is not None:
        _curves(*outcome)


def _can_run(method: str, scenario: Scenario) -> bool:
    try:
        expected_seconds(scenario, method)
    except InputError as error:
        st.warning(f"{plain(METHODS[method].label)} is left out. {said(error)}")
        return False
    return True


def _curves(sweep: str, table: pd.DataFrame) -> None:
    table = table.assign(method=table["method"].map(lambda name: METHODS[name].label))
    if sweep == "q":
        found = (
            f"{row.method}: **{row.power:.0%}** found, {row.fdr:.0%} false"
            for row in table[table["q"] == 0.1].itertuples()
        )
        st.markdown(f"At q = 0.1. {'. '.join(found)}.")
    panels = {"fdr": "False genes in the list", "power": "True genes found (power)"}
    for place, (rate, title) in zip(st.columns(2), panels.items(), strict=True):
        with place:
            chart(rate_curves(table, sweep, rate, (SWEEPS[sweep], title)), rate)
    st.caption(
        "A method keeps its promise if it stays under the dashed line. Among those that do, more "
        "power is better. Bars show one standard error, the uncertainty from having few runs. "
        f"Each point has at least {table['runs'].min()} runs; a method's refusals are left out."
    )
