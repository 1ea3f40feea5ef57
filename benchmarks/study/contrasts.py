"""Real contrasts: what the default keeps of the stated model's list, and what each rule does."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

import fdrcore
from benchmarks.study import peers
from benchmarks.study.designs import real_data
from benchmarks.study.report import markdown, rewrite
from benchmarks.study.rules import RULES, without
from benchmarks.study.samples import bulk
from fdrcore.runtime.arrays import dense

# Each experiment's response, its groups in order, and its covariate.
EXPERIMENTS = {
    "flu": ("time", ["Day0", "Day4", "Day8"], "sex"),
    "fission": ("minute", ["0", "15", "30", "60", "120", "180"], "strain"),
    "mammary": ("status", ["virgin", "pregnant", "lactating"], "cell_type"),
    "airway": ("dex", ["control", "treated"], "cell_line"),
    "pasilla": ("condition", ["untreated", "treated"], "library_type"),
}


def contrasts() -> Iterator[tuple[str, fdrcore.Settings]]:
    for name, (response, groups, covariate) in EXPERIMENTS.items():
        settings = fdrcore.Settings(response, question="marginal", covariates=covariate)
        for reference, case in combinations(groups, 2):
            yield name, replace(settings, case=case, reference=reference)


def default_and_stated(name: str, settings: fdrcore.Settings) -> tuple[fdrcore.Result, set[str]]:
    stated = fdrcore.analyze(bulk(name), replace(settings, hidden_factors=0, method="bh"))
    return fdrcore.analyze(bulk(name), settings).select(), set(stated.select().names)


def _row(name: str, settings: fdrcore.Settings) -> list[str]:
    result, stated = default_and_stated(name, settings)
    design, ours = result.analysis.design, set(result.names)
    rows = bulk(name)[design.cells["row"].to_numpy()]
    blocks = pd.factorize(rows.obs[EXPERIMENTS[name][2]])[0]
    edger = peers.bulk_tools(dense(rows.X), design.experiment.y, blocks)["edgeR"]

    def kept(genes: set[str]) -> str:
        return f"{len(genes):,}" + (f" ({len(genes & ours) / len(genes):.0%})" if genes else "")

    marked = int(np.sum(result.table.get("explained_by_factors", 0)))
    theirs = set(design.screen["feature"][edger])
    title = f"{name}, {design.experiment.contrast}"
    return [title, f"{len(ours):,}", f"{marked:,}", kept(stated), kept(theirs)]


def _genes_without(rule: str) -> list[str]:
    by_donor = fdrcore.Settings("condition", question="marginal", replicate="donor")
    chosen = {name: settings for name, settings in contrasts() if name != "fission"}
    runs = [(bulk(name), settings) for name, settings in chosen.items()]
    with without(rule):
        found = [
            fdrcore.analyze(*run).select()
            for run in [*runs, (real_data("kang_b_8donors.h5ad"), by_donor)]
        ]
    return [rule or "(none)", *(f"{len(each.names):,}" for each in found)]


def main() -> None:
    header = ["contrast", "fdrcore", "of those, marked", "the stated model (kept)", "edgeR (kept)"]
    rewrite("contrasts", markdown(header, [_row(*each) for each in contrasts()]))
    header = ["rule turned off", "flu", "mammary", "airway", "pasilla", "B cells"]
    rewrite("rules_on_real", markdown(header, [_genes_without(rule) for rule in ("", *RULES)]))


if __name__ == "__main__":
    main()
