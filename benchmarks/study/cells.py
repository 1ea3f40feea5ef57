"""What the study runs. Each cell is a design, some methods and a number of runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from benchmarks.study.counts import BulkCounts, DealtDonors, ShallowGroup, UntreatedDonors
from benchmarks.study.designs import Drivers, Modules, Programme, Riboflavin, TwoClusters, planted
from benchmarks.study.experiments import DESIGNS, Simulated
from benchmarks.study.factorials import (
    FACTORIALS,
    CellTypesByArm,
    GroupsOfCells,
    GroupsOfSamples,
    SimulatedFactorial,
)
from benchmarks.study.questions import (
    Amounts,
    ByProgramme,
    CutBesideAType,
    CutPopulation,
    Screened,
    ThinnedCells,
    ThinnedDonors,
)
from benchmarks.study.rules import RULES
from benchmarks.study.samples import DealtSamples
from benchmarks.study.survival import LymphomaGenes
from fdrcore.simulate import PRESETS, Donors, Scenario

RARE = -2.94  # The intercept of a 5% class.
SPLITTING = ("mds", "pooled", "ds")
CHAIN = Scenario(
    family="gaussian", n=600, p=400, n_signals=20, strength=0.4, correlation=0.95, units="sd"
)
BLOCKS = replace(PRESETS["linear_high"], correlation=0.95)
PAPER = {
    "logistic_small": "logistic, n=500, p=60",
    "logistic_large": "logistic, n=3000, p=500",
    "negative_binomial": "negative binomial, n=3000, p=500",
    "linear_high": "linear, n=800, p=2000",
    "logistic_high": "logistic, n=800, p=2000",
}


@dataclass(frozen=True)
class Cell:
    group: str
    title: str
    source: Any  # A design, or a function that loads one.
    runs: int
    methods: tuple[str, ...] = ("auto",)
    options: dict[str, Any] = field(default_factory=dict)  # Of the fit.
    f: str = "product"
    offset: int = 1
    x: float = float("nan")  # Its place in a sweep.
    without: str = ""  # A rule of the test among samples that is turned off.


def _no_signal() -> Iterator[Cell]:
    gaussian = Scenario(n=1000, p=150, n_signals=0)
    responses: dict[str, dict[str, Any]] = {
        "balanced classes": {},
        "5% class": {"intercept": RARE},
        "Gaussian": {"family": "gaussian"},
        "Poisson": {"family": "poisson"},
        "negative binomial": {"family": "negative_binomial"},
    }
    cell = partial(Cell, "no_signal")
    for name, changes in responses.items():
        yield cell(f"Gaussian 1000 x 150, {name}", replace(gaussian, **changes), 100)
    for name, changes in responses.items():
        yield cell(f"real 2000 x 300, {name}", planted(n_signals=0, **changes), 40)
    for name in ("balanced classes", "Gaussian"):
        yield cell(f"real 200 x 300, {name}", planted(200, n_signals=0, **responses[name]), 60)
    printed = "Gaussian 500 x 60, balanced classes, MDS as printed (offset 0)"
    yield cell(printed, PRESETS["no_signal"], 200, ("mds",), offset=0)


def _signals() -> Iterator[Cell]:
    cell = partial(Cell, "signals")
    for count in (1, 3, 5, 10):
        design = replace(PRESETS["few_signals"], n_signals=count)
        yield cell(f"logistic 1000 x 150, {count} of strength 12", design, 100)
    yield cell("real 2000 x 300, 30 of 0.4 per sd", planted(), 50)
    yield cell("the same, intercept -2.5", planted(intercept=-2.5), 50)
    yield cell("the same, 2 per sd (nearly separable)", planted(strength=2), 30)
    yield cell("real 1086 x 300, 25 of 0.6 per sd", planted(1086, n_signals=25, strength=0.6), 20)
    yield cell("real 8000 x 300, 30 of 2 per sd", planted(8000, strength=2), 10)
    counts = planted(500, family="negative_binomial", strength=0.2, n_signals=20)
    yield cell("real 500 x 300, 20 of 0.2 per sd, negative binomial", counts, 80)
    yield cell("Poisson 3000 x 500, 50 of strength 4", PRESETS["poisson"], 20)


def _programmes() -> Iterator[Cell]:
    cell = partial(Cell, "programme")
    designs = {
        "2000 x 500, 30 of 2 per sd": Programme(1, 30, 2.0),
        "2000 x 500, 30 of 0.5 per sd": Programme(1, 30, 0.5),
        "667 x 500, 20 of 1 per sd": Programme(3, 20, 1.0),
        "400 x 500, 5 of 1.5 per sd": Programme(5, 5, 1.5),
    }
    for index, (title, design) in enumerate(designs.items()):
        yield cell(title, design, 20 if design.step == 1 else 30)
        if index in (0, 2):
            paper = f"{title}, weighted MDS as in the paper"
            yield cell(paper, design, 10, ("mds",), {"precision": "weighted"})


def _hard() -> Iterator[Cell]:
    monocytes = "monocytes against CD4 T cells"
    plan: list[tuple[str, Any, int]] = [
        ("riboflavin 71 x 500, 8 random genes", Riboflavin(), 60),
        ("drivers, MAIT 96 x 500, k = 10", Drivers("MAIT", 96, 10), 60),
        (f"drivers, {monocytes} 1128 x 300", Drivers(monocytes, 1128), 40),
        ("the same, 400 cells", Drivers(monocytes, 400), 40),
        ("the same, 6768 cells", Drivers(monocytes, 6768), 10),
        ("drivers, kang_harmony 400 x 300", Drivers("kang_harmony", 400), 80),
        ("programme, 200 x 500, 20 of 2 per sd", Programme(10, 20, 2.0), 30),
        ("two distant clusters, 400 x 200", TwoClusters(), 50),
        ("the same, 4000 cells", TwoClusters(4000), 30),
        ("linear 600 x 400, neighbours correlated at 0.95", CHAIN, 30),
        ("linear 800 x 2000, blocks at 0.95", BLOCKS, 10),
    ]
    for title, design, runs in plan:
        yield Cell("hard", title, design, runs, ("auto", "mds"))


def _held_out() -> Iterator[Cell]:
    for name in ("zheng_sorted", "glioblastoma"):
        for cells, runs in ((100, 40), (400, 40), (2000, 20)):
            yield Cell("held_out", f"drivers, {name} {cells} x 300", Drivers(name, cells), runs)


def _depth() -> Iterator[Cell]:
    designs = {
        "half as deep, counts": ShallowGroup(),
        "half as deep, fractional counts": ShallowGroup(values="fractions"),
        "half as deep, log values": ShallowGroup(values="log"),
        "depth halves along a numeric response": ShallowGroup(family="gaussian"),
        "half as deep, 20 genes x 0.6": ShallowGroup(n_signals=20),
        "equally deep, 20 genes x 0.6": ShallowGroup(n_signals=20, depth=1),
        "the same, all one way": ShallowGroup(n_signals=20, depth=1, one_way=True),
    }
    for title, design in designs.items():
        yield Cell("depth", title, design, 20)
    yield Cell("depth", "half as deep, counts, not evened out", ShallowGroup(evened=False), 10)
    yield Cell("depth", "bulk, 10 against 10, 40 of 400 genes x 4", BulkCounts(), 40)
    yield Cell(
        "depth", "bulk, 100 against 100, 10 of 400 genes x 1.4", BulkCounts(100, 10, 1.4), 25
    )


def _few_donors() -> Iterator[Cell]:
    for each in (2, 3, 4):
        for shared, title in ((0.0, "as they are"), (0.3, "with a programme that varies by donor")):
            design = UntreatedDonors(each, shared)
            yield Cell("few_donors", f"{each} against {each}, {title}", design, 30)
    yield Cell("few_donors", "the same, by programme", UntreatedDonors(4, 0.3, "programmes"), 40)


def _dealt_donors() -> Iterator[Cell]:
    plan = {
        "4 against 4, stimulated B cells": ("kang_b_8donors", "donor", "stim"),
        "8 pairs of B cells, half turned over": ("kang_b_8donors", "donor", None),
        "5 pairs of glioblastoma, 2 turned over": ("glioblastoma_panobinostat", "patient_id", None),
    }
    for title, (file, donor, kept) in plan.items():
        for question in ("conditional", "programmes"):
            design = DealtDonors(file, donor, question, kept)
            yield Cell("dealt_donors", f"{title}: {question}", design, 30 if kept else 20)


def _donors() -> Iterator[Cell]:
    for name, paired in (("unpaired", False), ("paired", True)):
        design = Donors(paired=paired)
        few = replace(design, n_signals=3, strength=1.2)
        yield Cell("donors", f"{name}, halves of donors, 3 genes twice as strong", few, 30)
        yield Cell("donors", f"{name}, halves of donors", design, 30)
        yield Cell("donors", f"{name}, halves of cells", design, 8, options={"replicates": None})
        yield Cell(
            "donors", f"{name}, halves of donors, no signal", replace(design, n_signals=0), 20
        )


def _paper_defaults() -> Iterator[Cell]:
    for (name, title), runs in zip(PAPER.items(), (300, 30, 50, 20, 30), strict=True):
        yield Cell("paper_defaults", title, PRESETS[name], runs)


def _paper() -> Iterator[Cell]:
    lassos = ("bh_debiased", "knockoff")
    plan: list[tuple[str, tuple[str, ...], int]] = [
        ("logistic_small", (*lassos, "bh_ma"), 100),
        ("logistic_large", (*lassos, "bh_ma"), 10),
        ("negative_binomial", (*SPLITTING, "gm", "bh"), 50),
        ("negative_binomial", lassos, 10),
        ("linear_high", (*SPLITTING, *lassos), 20),
        ("linear_high", ("lasso_ols",), 4),
        ("logistic_high", (*SPLITTING, "bh_debiased"), 30),
        ("logistic_high", ("bh_ma", "knockoff"), 6),
    ]
    for name, methods, runs in plan:
        yield Cell("paper", PAPER[name], PRESETS[name], runs, methods)
    # Here "auto" takes the lasso, and the paper maximum likelihood.
    methods = ("mds", "pooled", "ds", "gm", "bh", "abh")
    for name, runs in (("logistic_small", 300), ("logistic_large", 50)):
        yield Cell("paper", PAPER[name], PRESETS[name], runs, methods, {"regime": "moderate"})


def _appendix() -> Iterator[Cell]:
    plan = {
        "logistic_small_constant": 60,
        "logistic_small_constant_partial": 60,
        "logistic_small_toeplitz_partial": 60,
        "logistic_large_constant": 10,
        "negative_binomial_constant": 20,
        "linear_high_constant": 6,
        "logistic_high_small": 30,
        "linear_high_small": 30,
    }
    for name, runs in plan.items():
        yield Cell("appendix", f"`{name}`", PRESETS[name], runs)


def _published() -> Iterator[Cell]:
    for r in (0.1, 0.5, 0.9):
        design = replace(PRESETS["linear_high"], n_signals=50, strength=5, correlation=r)
        yield Cell("lasso_ols", f"r = {r}", design, 12, ("lasso_ols",), f="sum")


def _sweeps() -> Iterator[Cell]:
    plan: list[tuple[str, tuple[float, ...], tuple[float, ...], int, int]] = [
        ("logistic_small", (0, 0.2, 0.4, 0.6, 0.8, 0.95), (4.5, 5.5, 6.5, 8), 100, 50),
        ("logistic_large", (0, 0.4, 0.8, 0.95), (8, 10, 12), 10, 50),
        ("linear_high", (0, 0.4, 0.8, 0.95), (2, 4, 10), 6, 10),
    ]
    for name, correlations, strengths, runs, splits in plan:
        regime = "high" if name.endswith("high") else "moderate"
        methods = ("mds", "ds") if regime == "high" else ("mds", "ds", "gm")
        options = {"n_splits": splits, "regime": regime}
        for axis, values in (("correlation", correlations), ("strength", strengths)):
            for x in values:
                change: dict[str, Any] = {axis: x}
                design = replace(PRESETS[name], **change)
                yield Cell(axis, PAPER[name], design, runs, methods, options, x=x)


def _marginal() -> Iterator[Cell]:
    designs = {
        "100 genes x 0.6": ThinnedCells(),
        "3 genes x 0.4": ThinnedCells(n_signals=3, fold=0.4),
        "no change": ThinnedCells(n_signals=0),
        "one group half as deep": ThinnedCells(depth=0.5),
        "the same, no change": ThinnedCells(depth=0.5, n_signals=0),
        "100 genes x 4, all up": ThinnedCells(fold=0.25, one_way=True),
        "a 5% group, 100 genes x 0.3": ThinnedCells(share=0.05, fold=0.3),
        "a 5% group, no change": ThinnedCells(share=0.05, n_signals=0),
        "a number along which depth halves": ThinnedCells(numeric=True, fold=0.4, depth=0.5),
        "a mixture of cell types": ThinnedCells("mixture"),
        "a mixture, no change": ThinnedCells("mixture", n_signals=0),
        "40 cells of the mixture, no change": ThinnedCells("mixture", 40, 0),
        "held out: glioblastoma, 20 of 300 genes": ThinnedCells("glioblastoma", n_signals=20),
        "held out: glioblastoma, no change": ThinnedCells("glioblastoma", n_signals=0),
    }
    for title, design in designs.items():
        yield Cell("marginal", title, design, 40)
    for title, amounts in {
        "two groups": Amounts(),
        "two groups, no change": Amounts(n_signals=0),
        "a 10% group": Amounts(share=0.1),
        "a number": Amounts(numeric=True),
        "a number, no change": Amounts(numeric=True, n_signals=0),
        "glioblastoma, 20 of 300 genes": Amounts("glioblastoma", 20),
    }.items():
        yield Cell("amounts", title, amounts, 40)


def _screens() -> Iterator[Cell]:
    for population, n in (("sorted cells", 2000), ("sorted cells", 3700), ("mixture", 3000)):
        for among, where in ((0, "any detected"), (500, "the 500 most variable")):
            title = f"{population}, {n} cells, true genes among {where}"
            yield Cell("screens", title, Screened(population, n, among), 12)


def _marginal_donors() -> Iterator[Cell]:
    for each, paired in ((3, False), (4, False), (3, True), (4, True), (8, True)):
        name, design = (
            f"{each} paired" if paired else f"{each} against {each}",
            ThinnedDonors(each, paired),
        )
        two = replace(design, n_signals=2, fold=0.125, among=1000)
        yield Cell("marginal_donors", f"{name}, 150 genes x 0.4", design, 20)
        yield Cell("marginal_donors", f"{name}, 2 genes x 8", two, 30)
        yield Cell(
            "marginal_donors", f"{name}, no change", replace(design, n_signals=0, peer=False), 60
        )
    for each in (3, 4):
        design = ThinnedDonors(each, n_signals=0, population="stimulated B cells", peer=False)
        yield Cell("marginal_donors", f"{each} against {each}, stimulated, no change", design, 60)


def _experiments() -> Iterator[Cell]:
    for name in DESIGNS:
        yield Cell("experiments", name, Simulated(name), 100)


def _bulk() -> Iterator[Cell]:
    cell = partial(Cell, "bulk")
    for each, runs in ((3, 60), (5, 60), (8, 30), (15, 20), (30, 12)):
        yield cell(f"{each} against {each}", DealtSamples(each), runs)
    for each in (3, 5, 8, 20):
        yield cell(f"{each} against {each}, no change", DealtSamples(each, 0), 40)
    yeast = DealtSamples(6, population="fission", block="minute")
    yield cell("held out: yeast, 6 against 6 in two batches", yeast, 30)
    yield cell("held out: yeast, no change", replace(yeast, n_signals=0), 40)


def _by_programme() -> Iterator[Cell]:
    monocytes = "monocytes against CD4 T cells"
    plan: list[tuple[str, Any, int]] = [
        (f"drivers, {monocytes} 1128 x 300", Drivers(monocytes, 1128), 30),
        (
            "the same, drivers outside the largest programme",
            Drivers(monocytes, 1128, outside=True),
            30,
        ),
        ("drivers, 400 of those cells", Drivers(monocytes, 400), 30),
        ("drivers, 6768 of those cells", Drivers(monocytes, 6768), 8),
        ("drivers, MAIT 96 x 500, k = 10", Drivers("MAIT", 96, 10), 60),
        ("MAIT, drivers outside the largest programme", Drivers("MAIT", 96, 10, outside=True), 60),
        ("riboflavin 71 x 500, 8 random genes", Riboflavin(), 60),
        ("drivers, kang_harmony 400 x 300", Drivers("kang_harmony", 400), 30),
        ("programme, 200 x 500, 20 of 2 per sd", Programme(10, 20, 2.0), 30),
        ("two distant clusters, 400 x 200", TwoClusters(), 30),
        ("the same, 4000 cells", TwoClusters(4000), 15),
        ("linear 600 x 400, neighbours correlated at 0.95", CHAIN, 30),
        ("linear 800 x 2000, blocks at 0.95", BLOCKS, 4),
        ("real 1086 x 300, 25 random genes", planted(1086, n_signals=25, strength=0.6), 20),
        ("20 modules of 10 genes, in each of which one acts", Modules(), 30),
        ("real 400 x 300, no signal", planted(400, n_signals=0), 30),
        ("held out: drivers, zheng_sorted 400 x 300", Drivers("zheng_sorted", 400), 30),
        ("held out: drivers, glioblastoma 400 x 300", Drivers("glioblastoma", 400), 30),
    ]
    for title, design, runs in plan:
        yield Cell("by_programme", title, partial(ByProgramme, design), runs)


def _clusters() -> Iterator[Cell]:
    for population in ("T cells", "monocytes", "sorted NK cells", None):
        for leiden in (False, True):
            title = f"{population or 'one strong programme'}, {'Leiden' if leiden else 'k-means'}"
            yield Cell("clusters", title, CutPopulation(population, leiden), 20)
        title = f"{population or 'one strong programme'}, k-means, the two farthest clusters"
        yield Cell("clusters", title, CutPopulation(population, False, ends=True), 20)
    for population in ("T cells", "monocytes", "sorted NK cells"):
        for leiden in (False, True):
            title = f"{population} beside a distinct type, {'Leiden' if leiden else 'k-means'}"
            yield Cell("clusters", title, CutBesideAType(population, leiden), 20)


def _rare_groups() -> Iterator[Cell]:
    for population, prefix in (("blood", ""), ("B cells", "held out: ")):
        for cells in (10, 25, 50):
            design = ThinnedCells(population, 1000, 200, 0.1, share=cells / 1000)
            title = f"{prefix}{cells} of 1,000 {population.removesuffix(' cells')} cells"
            yield Cell("rare_groups", f"{title}, 200 genes x 0.1", design, 30)
            yield Cell("rare_groups", f"{title}, no change", replace(design, n_signals=0), 40)


def _factorials() -> Iterator[Cell]:
    for name in FACTORIALS:
        yield Cell("factorials", name, SimulatedFactorial(name), 100)


def _real_factorials() -> Iterator[Cell]:
    tumour = GroupsOfCells("glioblastoma", n_signals=20)
    uneven = GroupsOfCells("mixture", (900, 400, 200, 100, 20), fold=0.3)
    by_type = CellTypesByArm("sorted cells", "subpop")
    designs: dict[str, Any] = {
        "4 groups of 400 T cells, 100 genes x 0.55": GroupsOfCells(),
        "the same, one group half as deep": GroupsOfCells(depth=0.5),
        "the same, no change": GroupsOfCells(depth=0.5, n_signals=0),
        "5 groups of 900 to 20 mixed cells, 100 genes x 0.3": uneven,
        "the same groups, no change": replace(uneven, n_signals=0),
        "held out: 4 groups of glioblastoma cells, 20 of 300 genes": tumour,
        "2 arms by 4 cell types, 100 genes x 0.35 in one": CellTypesByArm(depth=0.5),
        "the same types, main effects only": CellTypesByArm(n_signals=0, depth=0.5),
        "held out: 2 arms by 5 sorted types": by_type,
        "held out: the same, main effects only": replace(by_type, n_signals=0),
    }
    for title, design in designs.items():
        yield Cell("factorial_cells", title, design, 40)
    for sizes, crossed in (((4,) * 3, False), ((2, 2, 2), False), ((5,) * 4, True)):
        title = "two by two, 5 each" if crossed else f"groups of {', '.join(map(str, sizes))}"
        design = GroupsOfSamples(sizes, crossed)
        yield Cell("factorial_samples", title, design, 20)
        without = "main effects only" if crossed else "no change"
        yield Cell("factorial_samples", f"{title}, {without}", replace(design, n_signals=0), 30)


def _survival() -> Iterator[Cell]:
    cell, cox = partial(Cell, "survival"), partial(planted, family="cox")
    yield cell("real 500 x 300, 12 of 0.4 per sd", cox(500, n_signals=12), 40)
    yield cell("real 500 x 300, no signal", cox(500, n_signals=0), 40)
    yield cell("real 1500 x 100, 25 of 0.2 per sd", cox(1500, 100, n_signals=25, strength=0.2), 20)
    chain = Scenario(
        family="cox", n=400, p=200, n_signals=15, strength=0.4, correlation=0.8, units="sd"
    )
    yield cell("400 x 200, neighbours correlated at 0.8", chain, 30)
    for patients, signals in ((181, 100), (60, 100), (181, 0), (30, 0)):
        title = f"gene by gene, {patients} lymphomas, {signals or 'no'} genes linked"
        yield cell(title, LymphomaGenes(patients, signals), 60)
    yield cell("the same, with 3 covariates", LymphomaGenes(30, 0, covariates=3), 60)


def _rules() -> Iterator[Cell]:
    for rule in {each.title: each for each in RULES.values()}.values():
        yield Cell("rules", rule.title, rule.design, rule.runs)
    for name, rule in RULES.items():
        yield Cell("rules", rule.title, rule.design, rule.runs, without=name)


def all_cells() -> list[Cell]:
    parts = (
        _signals,
        _no_signal,
        _programmes,
        _hard,
        _depth,
        _few_donors,
        _dealt_donors,
        _donors,
        _paper_defaults,
        _paper,
        _appendix,
        _published,
        _sweeps,
        _held_out,
        _marginal,
        _screens,
        _marginal_donors,
        _experiments,
        _bulk,
        _by_programme,
        _clusters,
        _rare_groups,
        _factorials,
        _real_factorials,
        _survival,
        _rules,
    )
    return [cell for part in parts for cell in part()]
