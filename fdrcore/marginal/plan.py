"""Which model the genes get, and which rule makes the list: decided here, and nowhere else."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.design import Design
from fdrcore.experiment import Experiment, ModelMatrix, Settings
from fdrcore.experiment.model_matrix import Layout, lay_out
from fdrcore.findings import Remarks, via
from fdrcore.glm import METHODS
from fdrcore.glm.cost import Cost
from fdrcore.glm.methods.base import BH_PAPER, BH_PROCEDURE, Method
from fdrcore.glm.methods.splitting import MDS
from fdrcore.glm.methods.wald import BH
from fdrcore.marginal.pools import pool_slots
from fdrcore.runtime.arrays import Array
from fdrcore.selection import LEAST_TO_SPLIT
from fdrcore.values.depth import CONTROL_GENES, TYPICAL_GENE
from fdrcore.values.measuring import Assay
from fdrcore.values.scale import MIN_PROFILE_WIDTH, Scale, ScaleKind
from fdrcore.values.screen import STEADY, TESTED, control_mask

# Up to these numbers of cells, a gene's own variance is too rough to stand alone.
_FEW_COUNTED, _FEW_CELLS = 24, 300
_MIRRORS_A_GROUP, _LIKE_SIZE = 50, 3  # See docs/calibration.md.
_MOST_CELLS = 1000  # That can be taken for samples: if very deep, or for hidden factors.
# Past this, an engine that needs only sums keeps just a sample of the cells, for plots.
MOST_HELD_ENTRIES = 60_000_000
BYTES_A_VALUE = 140  # In the model for samples.

Engine = Literal["donors", "samples", "few_cells", "cells", "pools", "survival"]
Family = Literal["negative_binomial", "poisson", "gaussian", "binomial", "cox"]
_WHY: dict[Engine, str] = {
    "donors": "Each replicate's rows are merged into samples, since replicates are the units.",
    "samples": "The rows are few, or bulk, so each gene borrows its variance from the others.",
    "few_cells": "The rows are few, or have gaps, so each gene borrows its variance from others.",
    "cells": "The rows are many enough for each gene to show its own variance.",
    "pools": "The rows are many enough for each gene to show its own variance, from their sums.",
    "survival": "The response is a time to an event, so each gene has a Cox model.",
}
_LOG_PROFILE_WIDTH = 200
SMYTH = (
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential "
    "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
    "Biology."
)
COX = (
    "Cox DR (1972). Regression models and life-tables. Journal of the Royal Statistical Society B."
)
MODERATED_T, Z_TEST, COX_TEST = "moderated_t", "z_test", "cox_test"
GENE_TESTS = {
    MODERATED_T: BH._replace(
        label="Moderated t test",
        description="Each gene is tested alone, and borrows its variance from genes of like "
        "abundance. It works with few donors, and can find a handful of genes.",
        procedure=f"{BH_PROCEDURE} on moderated t tests (Smyth 2004), with an allowance for genes "
        "of outlying variance",
        references=(BH_PAPER, SMYTH),
        doubt=None,
    ),
    COX_TEST: BH._replace(
        label="Cox test of each gene",
        description="Each gene has a Cox model of its own, and a likelihood-ratio test.",
        procedure=f"{BH_PROCEDURE} on likelihood-ratio tests of one Cox model per gene (Cox 1972)",
        references=(BH_PAPER, COX),
        doubt=None,
    ),
    Z_TEST: BH._replace(
        label="Robust z test",
        description="Each gene is tested alone, on all cells. It can find a handful of genes.",
        procedure=f"{BH_PROCEDURE} on z tests with the larger of the pooled and the sandwich "
        "variance",
        doubt=None,
    ),
}
MIRRORS = MDS._replace(  # What "mds" stands for as a rule of the automatic method.
    label="Multiple data splitting",
    description="Halves the cells many times, ranks the genes by how well the halves agree, and "
    "lists as many as the typical split selects, with any that the test of each gene adds.",
    rule=MDS.rule._replace(score="Mean mirror statistic"),
    procedure=f"{MDS.procedure}, with the genes ranked by their mean mirror statistic and the list "
    f"cut at the length of the median split's, or by {BH_PROCEDURE} on a test of each gene",
    references=(*MDS.references, BH_PAPER),
)


@dataclass(frozen=True, kw_only=True)
class MarginalPlan:
    """The engine and the rule of a marginal analysis.

    The run, the forecast, the cost and the wording all read it.
    """

    engine: Engine
    family: Family  # Of each gene's model.
    can_split: bool  # Whether there are units enough for two halves.
    mirrors_hold: bool  # Whether mirrors are known to keep the error rate here.

    @property
    def test(self) -> str:
        """The name of the test of each gene."""
        tests = {"survival": COX_TEST, "cells": Z_TEST, "pools": Z_TEST}
        return tests.get(self.engine, MODERATED_T)

    @property
    def reason(self) -> str:
        """Why it has this engine."""
        return _WHY[self.engine]

    def n_splits(self, settings: Settings) -> int:
        method = METHODS[settings.method]
        return method.rule.splits_used(settings.n_splits) * (method.splits and self.can_split)

    def rules(self, method: str) -> tuple[str, ...]:
        """The rules that can make the list. The test takes over where the splits are of no use."""
        if not (METHODS[method].splits and self.can_split):
            return (self.test,)
        if method != "auto":
            return method, self.test
        return ("mds", self.test) if self.mirrors_hold else (self.test,)

    def explain(self, settings: Settings, remarks: Remarks, *, has_splits: bool) -> None:
        """Say why the test decides, if it does, and which setting it cannot follow."""
        if self.engine == "survival":
            return
        among_samples = self.engine in ("donors", "samples")
        if METHODS[settings.method].splits and not has_splits:
            remarks.note(
                f"Mirrors need {LEAST_TO_SPLIT} units a side, and covariates that each half can "
                "tell from the response. So a test of each gene takes over."
            )
        elif settings.method == "auto" and not self.mirrors_hold:
            remarks.note(
                "The test of each gene decides, and the mirror plots remain as evidence. Among "
                f"samples, or with under {_MIRRORS_A_GROUP} cells in a group, chance can mislead "
                "both halves alike."
            )
        if settings.hidden_factors not in ("auto", 0) and not among_samples:
            remarks.warn(
                f"Hidden factors{via('hidden_factors')} are allowed for among samples, donors or "
                f"up to {_MOST_CELLS:,} cells, and not for values of 0 and 1. None is here.",
                "settings",
            )

    def cost(self, rows: int, *, genes: int, settings: Settings) -> Cost:
        entries = rows * min(genes, 2000)  # A cell has counts in about that many genes.
        if self.engine == "samples":  # It fits every value, and keeps several copies.
            return Cost(0.5 + 2e-6 * rows * genes, int(BYTES_A_VALUE * rows * genes + 6e7))
        if self.engine in ("cells", "survival"):  # Each split goes through all the values.
            seconds = 1 + entries * (2e-7 + 4e-9 * self.n_splits(settings))
            return Cost(seconds, int(40 * entries + 1e8))
        held = min(entries, MOST_HELD_ENTRIES)
        return Cost(0.5 + 3e-8 * entries, int(8 * held + 15_000 * genes + 6e7))


def make_plan(
    experiment: Experiment,
    settings: Settings,
    values: Assay | Design,
    remarks: Remarks,
    cells: Collection[str] | None = None,
) -> tuple[MarginalPlan, Layout | None]:
    """The plan, and how the donors' rows merge, if they are the units or give evidence.

    For a further comparison of rows that are prepared, `cells` names the columns that they got.
    """
    scale, gives_evidence = values.scale, cells is None and experiment.has_donor_evidence
    has_counts = scale.depth in ("counts", "molecules") if cells is None else "unit" in cells
    merges = gives_evidence or (experiment.by_donor and not experiment.event)
    layout = lay_out(experiment, remarks) if merges else None
    is_deep = values.totals_from in (TYPICAL_GENE, CONTROL_GENES)
    is_bulk = experiment.row_noun == "sample" or (is_deep and len(experiment.y) <= _MOST_CELLS)
    asks_for_factors = settings.hidden_factors not in ("auto", 0)
    engine = _engine(experiment, scale, has_counts, is_bulk, asks_for_factors)
    if engine == "cells" and scale.kind != "fraction" and not asks_for_factors:
        is_pooled = pool_slots(experiment) > 0 if cells is None else "pool" in cells
        engine = "pools" if is_pooled else "cells"

    can_split, y = True, experiment.y[:, None]
    hold = not experiment.has_groups or mirrors_hold_among_cells(np.bincount(experiment.sides))
    hold = hold and engine in ("few_cells", "cells", "pools")
    if engine in ("donors", "samples", "few_cells"):
        rows = ModelMatrix(y, y[:, :0], np.zeros(len(y), int), experiment.factorial)
        model = (layout and layout.model) if engine == "donors" else rows
        a_side = np.unique(model.sides, return_counts=True)[1].min() if model else 0
        can_split = bool(a_side >= LEAST_TO_SPLIT)
    family = family_of(engine, scale.kind, has_counts=has_counts)
    plan = MarginalPlan(engine=engine, family=family, can_split=can_split, mirrors_hold=hold)
    return plan, layout


def _engine(
    experiment: Experiment, scale: Scale, has_counts: bool, is_bulk: bool, asks_for_factors: bool
) -> Engine:
    if experiment.event:
        return "survival"
    if experiment.by_donor:
        return "donors"
    n = len(experiment.y)
    if scale.kind == "binary":
        return "cells"
    needs_rows = scale.zero_is_missing or asks_for_factors
    if is_bulk or n <= (_MOST_CELLS if needs_rows else _FEW_COUNTED):
        return "samples"
    return "few_cells" if scale.zero_is_missing or (n <= _FEW_CELLS and not has_counts) else "cells"


def family_of(engine: Engine, kind: ScaleKind, *, has_counts: bool) -> Family:
    if engine == "survival":
        return "cox"
    if not has_counts and kind != "binary":
        return "gaussian"
    if engine not in ("cells", "pools"):
        return "negative_binomial"
    return "binomial" if kind == "binary" else "poisson"


def mirrors_hold_among_cells(sizes: Array) -> bool:
    """Whether they do in groups of these sizes. The skew of a few cells misleads both halves."""
    return bool(sizes.min() >= min(_MIRRORS_A_GROUP, sizes.max() / _LIKE_SIZE))


class ValueFacts(NamedTuple):
    """The scale, the depth, and what changes are measured against."""

    scale: Scale
    depth: Array | None  # Of each row, if they are counts.
    anchors: Array | None  # The genes whose typical one stands for no change.
    hidden_factors: int | None  # None: as many as stand out.

    @classmethod
    def of(
        cls, cells: Mapping[str, Any], screened: pd.DataFrame, scale: Scale, settings: Settings
    ) -> "ValueFacts":
        depth = np.asarray(cells["depth"]) if "unit" in cells else None
        asked = None if settings.hidden_factors == "auto" else int(settings.hidden_factors)
        return cls(scale, depth, _anchors(screened, scale, depth is not None, settings), asked)


def _anchors(
    screened: pd.DataFrame, scale: Scale, counted: bool, settings: Settings
) -> Array | None:
    """The tested genes whose typical one stands for no change. The most variable cannot."""
    status = screened["status"].to_numpy()
    tested = status == TESTED
    if (controls := control_mask(screened, settings)[tested]).any():
        return controls
    are_shares = counted or scale.normalization == "counts" or scale.kind == "binary"
    is_wide = tested.sum() >= (MIN_PROFILE_WIDTH if are_shares else _LOG_PROFILE_WIDTH)
    has_typical = scale.kind in ("log", "binary") and is_wide and (status != STEADY).all()
    return ~controls if has_typical else None


def declaration(rule: str, *, is_automatic: bool) -> Method:
    """The test of this name, or else the method."""
    return MIRRORS if is_automatic and rule == "mds" else GENE_TESTS.get(rule) or METHODS[rule]
