"""Which genes differ? One GLM per gene, with cells, bulk samples or donors as the units."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.experiment import ModelMatrix, Settings
from fdrcore.findings import Finding, Remarks, via
from fdrcore.glm import METHODS
from fdrcore.glm.cost import Cost
from fdrcore.glm.methods.gene_tests import MODERATED_T, Z_TEST
from fdrcore.glm.response import MIN_CLASS, warn_of_wild_values
from fdrcore.glm.results import Fit
from fdrcore.glm.rules.evidence import TESTED, Claim
from fdrcore.marginal.cells import Cells
from fdrcore.marginal.change import z_beyond
from fdrcore.marginal.fitting import (
    LEAST_A_SIDE,
    Estimates,
    Splitting,
    estimate_cells,
    estimate_samples,
)
from fdrcore.marginal.pseudobulk import describe_samples
from fdrcore.marginal.samples import Samples
from fdrcore.marginal.summing import Summed, grouping_of, summed
from fdrcore.matrix.sums import sum_held
from fdrcore.prepare import Design
from fdrcore.prepare.gathering import MOST_HELD_ENTRIES
from fdrcore.questions.base import Question
from fdrcore.runtime.arrays import dense
from fdrcore.runtime.parallel import Progress, single_threaded_blas
from fdrcore.values.composition import TYPICAL_GENE

# Up to these numbers of rows, a gene's own variance is too rough to stand alone.
_FEW_CELLS, _FEW_SAMPLES = 24, 300


def answer(
    design: Design,
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    **_: Any,
) -> Fit:
    remarks, method = Remarks("fit"), METHODS[settings.method]
    warn_of_wild_values(design.named_response(), design.family, remarks)
    to_log2 = _to_log2(design)
    least = _least_change(design, settings, to_log2)
    count = method.splits_used(settings.n_splits) if method.splits else 0
    splitting = Splitting(count, settings.seed, least, n_jobs, progress)
    with single_threaded_blas:
        units = design.sums or _summed(design)
        samples = _samples(design, units, settings, remarks)
        found = (
            _of_cells(design, units, splitting)
            if samples is None
            else estimate_samples(samples, splitting)
        )
    if count and found.statistics is None:
        remarks.note(
            f"Mirrors need {LEAST_A_SIDE} units a side, and covariates that each half can tell "
            "from the response. So a test of each gene takes over."
        )
    remarks.note(_values_note(design))
    varying = units.varying
    return Fit(
        feature_names=np.array(design.names, dtype=str),
        status=np.where(varying, TESTED, "constant"),
        effects=(to_log2 or 1) * found.change.estimate * varying,
        margins=(to_log2 or 1) * found.margin * varying,
        statistics=None if found.statistics is None else found.statistics * varying,
        scores=z_beyond(found.change, least) * varying,
        gene_test=Z_TEST if samples is None else MODERATED_T,
        family=design.family,
        regime="moderate",
        method=settings.method,
        n_samples=design.n_cells if samples is None else len(samples.model.y),
        seed=settings.seed,
        lost_splits=found.lost_splits,
        by_replicate=design.experiment.by_donor,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )


def _summed(design: Design) -> Summed:
    """From the values that the design holds."""
    experiment, cells = design.experiment, design.cells
    labels = grouping_of(experiment, cells)
    found = sum_held(design.X, labels, design.scale.base, not experiment.has_groups)
    return summed(experiment, cells, found, design.is_profile, Remarks())


def _to_log2(design: Design) -> float | None:
    if design.has_counts:
        return 1 / np.log(2)
    return design.scale.base and float(np.log2(design.scale.base))


def _least_change(design: Design, settings: Settings, to_log2: float | None) -> float:
    if settings.min_fold_change > 1 and (to_log2 is None or design.experiment.case_label is None):
        raise InputError(
            f"A least fold change{via('min_fold_change')} needs two groups, and counts or log "
            "values. Leave it at 1."
        )
    return float(np.log2(settings.min_fold_change) / (to_log2 or 1))


def _samples(design: Design, units: Summed, settings: Settings, remarks: Remarks) -> Samples | None:
    """None where the rows are many enough for the model of sums."""
    n = design.n_cells
    if design.experiment.by_donor:
        if (samples := units.donors) is None:
            raise InputError(
                "There are too few replicates: each group needs at least two donors with enough "
                f"cells. Add donors, or leave out the replicate column{via('replicate')} and read "
                "the result as being about these cells only."
            )
        remarks.note(f"Each donor's cells were merged, which gives {describe_samples(samples)}.")
    else:
        single_cells = design.has_counts and design.totals_from != TYPICAL_GENE
        if n > (_FEW_CELLS if single_cells else _FEW_SAMPLES):
            return None
        values, depth = _values(design)
        covariates, blocks = design.experiment.fixed_columns()[:, 1:], np.zeros(n, int)
        samples = Samples(
            dense(values, float),
            ModelMatrix(design.experiment.y[:, None], covariates, blocks),
            depth,
            centred=design.is_profile,
        )
    if samples.model.df < 1:
        raise InputError(
            f"With {len(samples.model.y)} samples, the covariates leave nothing to judge the "
            f"genes by. Adjust for fewer{via('covariates')}; for cell types, run once "
            f"for each{via('by')}."
        )
    return samples


def _values(design: Design) -> tuple[Any, np.ndarray | None]:
    if design.has_counts:
        return design.counts(), design.cells["depth"].to_numpy()
    return design.X.astype(float), None


def _of_cells(design: Design, units: Summed, splitting: Splitting) -> Estimates:
    if (
        design.experiment.case_label
        and (size := min(design.experiment.y.sum(), (1 - design.experiment.y).sum())) < MIN_CLASS
    ):
        raise InputError(
            f"One group has too few cells: {size:.0f}. Against so many others it needs at least "
            f"{MIN_CLASS}, or chance alone gives it markers. Join it with another group."
        )
    cells: Cells | None = units.pools
    if cells is None:
        (values, depth), fixed = _values(design), design.experiment.fixed_columns(curved=True)
        cells = Cells(values, design.experiment.y, fixed, depth, design.is_profile)
    if (found := estimate_cells(cells, splitting)) is None:
        raise InputError(
            "The covariates alone determine the response, so no difference is left to find. "
            f"Remove the one that mirrors it{via('covariates')}."
        )
    return found


def _values_note(design: Design) -> str:
    model = (
        "Counts are modelled as counts, so depth cancels."
        if design.has_counts
        else "Each gene has a linear model."
    )
    typical = " Changes are measured against the typical gene, which stands for no change."
    return model + typical * design.is_profile


def _model(design: Design, settings: Settings, fit: Fit) -> str:
    kind = "a linear model"
    if design.has_counts:
        kind = "Poisson" if fit.gene_test == Z_TEST else "negative binomial"
        kind = f"a quasi-likelihood {kind} model of its counts, with depth as the offset"
    response = design.experiment.described_response
    text = f"We related each of {fit.tested.sum():,} genes to {response} by {kind}"
    if design.experiment.covariates is not None:
        text += f", adjusting for {', '.join(design.experiment.covariates.columns)}"
    text += "." + " Changes were centred on that of the typical gene." * design.is_profile
    if settings.min_fold_change > 1:
        text += f" The test was for a change of more than {settings.min_fold_change:g}-fold."
    return text


def _cost(cells: int, genes: int, family: str, settings: Settings) -> Cost:
    entries = cells * min(genes, 2000)  # A cell has counts in about that many genes.
    if settings.replicate or (family == "binomial" and not settings.covariates):  # From sums.
        return Cost(
            0.5 + 3e-8 * entries, int(8 * min(entries, MOST_HELD_ENTRIES) + 15_000 * genes + 6e7)
        )
    return Cost(1 + entries * (2e-7 + 4e-9 * settings.n_splits), int(40 * entries + 1e8))


def _plant(
    design: Design, count: int, strength: float, rng: np.random.Generator
) -> tuple[Design, np.ndarray]:
    """Lower some well-detected genes on one side, by a factor of exp(strength) if they are counts.

    The design's labels must be shuffled already, so that no other gene differs.
    """
    detected = np.asarray((design.X != 0).mean(axis=0)).ravel()
    genes = rng.choice(
        np.argsort(-detected, kind="stable")[: max(count, len(detected) // 4)], count, False
    )
    along = (design.experiment.y - design.experiment.y.min())[:, None] / np.ptp(design.experiment.y)
    drop = strength * np.where(rng.random(count) < 0.5, along, 1 - along)
    before = dense(design.X[:, genes], float)
    if design.has_counts:
        kept = rng.binomial(np.rint(dense(design.counts()[:, genes])).astype(int), np.exp(-drop))
        after = np.log1p(kept * design.cells[["unit"]].to_numpy()) / np.log(design.scale.log_base)
    else:
        after = before - drop * before.std(axis=0)
    places = sparse.csr_array((np.ones(count), (np.arange(count), genes)), (count, len(detected)))
    X = design.X + sparse.csr_array(after - before) @ places
    return replace(design, X=X), np.isin(np.arange(len(detected)), genes)


QUESTION = Question(
    label="Which genes differ?",
    noun="genes that differ",
    counted=("gene differs", "genes differ"),
    description="Every detectably expressed gene, each on its own. This is differential "
    "expression: it gives marker genes and the longest lists.",
    claim=Claim(
        "gene",
        ("differs", "differ"),
        "with the response",
        (Finding(f"Use more cells or donors, or adjust for a batch{via('covariates')}."),),
    ),
    answer=answer,
    cost=_cost,
    model=_model,
    plant=_plant,
    effect="The gene's own change, from the reference to the case or per unit of the response, "
    "with the covariates held fixed. It is in log2 for counts and log values.",
)
