"""Tests of the promised error rate on the user's own data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.analysis.result import QUESTIONS, Analysis, Result, fit_design
from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment.labels import is_clustered, is_constant_within
from fdrcore.experiment.settings import Settings
from fdrcore.explore.refitting import kept_cells, refitting
from fdrcore.findings import via
from fdrcore.runtime.parallel import run_tasks
from fdrcore.runtime.progress import Progress
from fdrcore.simulate.evaluation import accuracy
from fdrcore.text import counted

_TELLING_POWER = 0.25


@dataclass(frozen=True)
class TableCheck:
    """A check that needs no refit: the table behind its plot, and its reading."""

    table: pd.DataFrame
    summary: str


@dataclass(frozen=True)
class ShuffleCheck:
    counts: np.ndarray  # genes selected in each run
    fdr: float  # the share of runs that selected any
    low: float  # its 95% interval
    high: float
    summary: str
    sample: str = ""  # Such as "5,000 of the 90,000 cells", if not all were used.


@dataclass(frozen=True)
class PlantedCheck:
    runs: int
    fdr: float
    fdr_se: float
    power: float
    power_se: float
    summary: str
    sample: str = ""  # As in `ShuffleCheck`.


def self_check(result: Result) -> TableCheck:
    """What the fit's own check found at this q and f: true and false genes, per imitation."""
    check, level = result.selection.self_check, f"{100 * result.q:g}%"
    if check is None:
        raise InputError(
            f"This list has had no self-check. Run the automatic method{via('method', 'auto')}."
        )
    trials = {"At your q": check.before} | ({"Stricter": check.after} if check.after else {})
    rows = [
        (stage, draw + 1, selected - false, false)
        for stage, trial in trials.items()
        for draw, (selected, false) in enumerate(zip(trial.selected, trial.false, strict=True))
    ]
    summary = (
        f"Over {len(check.before.false)} imitations, {check.before.fdr:.0%} of a list was false "
        f"(standard error {check.before.fdr_se:.0%}). "
    )
    if not check.proposed:
        summary += "Nothing in your own data stood out, so there was no list to check."
    elif check.after:
        summary += (
            f"That is above {level}, so the rule was made stricter, until it was "
            f"{check.after.fdr:.0%}. That leaves {check.after.real_length:,} of the "
            f"{check.proposed:,} that stood out."
        )
    elif check.passed:
        summary += f"That is within {level}, so your list stands."
    else:
        summary += f"That is above {level}, and no stricter rule left a list, so it is withheld."
    if result.analysis.fit.nesting and result.names:
        summary += " Single genes and programmes each have a check, and the strictest is shown."
    table = pd.DataFrame(rows, columns=["stage", "imitation", "true", "false"])
    return TableCheck(table, summary)


def shuffle_check(
    result: Result, *, runs: int = 20, n_jobs: int = -1, progress: Progress | None = None
) -> ShuffleCheck:
    """Refit with shuffled labels, where every selected gene is false."""
    analysis, rule = _same_estimator(result, runs), (result.q, result.f, result.offset)
    seeds, sample = np.random.SeedSequence(0).spawn(runs), kept_cells(analysis.design)
    with refitting(analysis) as design:
        shared = design, analysis.settings, rule
        sizes = run_tasks(_shuffled_run, shared, seeds, n_jobs=n_jobs, progress=progress)
        counts = np.array(list(sizes))
    failures = int((counts > 0).sum())
    low, high = stats.binomtest(failures, runs).proportion_ci()
    summary = (
        f"With shuffled labels, {failures} of {runs} runs selected any gene: an error rate of "
        f"{failures / runs:.0%} (95% interval {low:.0%} to {high:.0%}). "
        + _verdict(low > result.q, result.q)
    )
    if design.experiment.donor_column and not design.experiment.by_donor:
        summary += " Shuffling cells cannot reveal false genes that come from donor differences."
    summary = _scoped(summary, sample)
    return ShuffleCheck(counts, failures / runs, float(low), float(high), summary, sample)


def planted_check(
    result: Result,
    *,
    runs: int = 10,
    n_signals: int = 30,
    strength: float = 0.4,
    n_jobs: int = -1,
    progress: Progress | None = None,
) -> PlantedCheck:
    """Make known genes of this matrix matter, and no others, and see how many are found."""
    analysis, rule = _same_estimator(result, runs), (result.q, result.f, result.offset)
    seeds, sample = np.random.SeedSequence(0).spawn(runs), kept_cells(analysis.design)
    with refitting(analysis) as design:
        n_signals = min(n_signals, max(1, len(design.names) // 3))
        shared = design, analysis.settings, rule, n_signals, strength
        shares = run_tasks(_planted_run, shared, seeds, n_jobs=n_jobs, progress=progress)
        found = pd.DataFrame(shares, columns=["fdr", "power"])
    (fdr, power), (fdr_se, power_se) = found.mean(), found.sem()
    summary = (
        f"With {counted(n_signals, 'known gene')} planted in this matrix, {fdr:.0%} of the "
        f"selected {result.analysis.fit.claim.noun}s were false (standard error {fdr_se:.0%}) and "
        f"{power:.0%} of the planted genes were found (standard error {power_se:.0%}), over "
        f"{runs} runs. "
    )
    too_high = fdr - 2 * fdr_se > result.q
    if too_high or power >= _TELLING_POWER:
        summary += _verdict(too_high, result.q)
    else:
        summary += (
            "Too few were found for this test to say anything about the error rate: a method that "
            "selects nothing makes no errors. Plant fewer and stronger genes"
            + ("." if sample else ", or use more cells.")
        )
    summary = _scoped(summary, sample, "Your own run has more power than this, as a rule.")
    return PlantedCheck(runs, fdr, fdr_se, power, power_se, summary, sample)


def null_symmetry(result: Result) -> TableCheck:
    """Whether unselected genes' mirror statistics are symmetric about 0, as the method assumes."""
    fit = result.analysis.fit
    if fit.statistics is None:
        raise InputError("This method has no mirror statistics. Run MDS, DS or Gaussian mirror.")
    mirror = fit.mirror(result.f)[:, fit.mirrored][:, ~result.selection.mask[fit.mirrored]]
    mirror = mirror[:, (mirror != 0).any(axis=0)]
    if mirror.shape[1] < 10:
        raise InputError("Fewer than 10 genes are unselected: too few to judge their symmetry.")
    thresholds = np.unique(np.quantile(np.abs(mirror[mirror != 0]), np.linspace(0, 0.995, 60)))
    table = pd.DataFrame(  # The unselected genes beyond each threshold, per split.
        {
            "threshold": thresholds,
            "positive": [(mirror >= t).sum() / len(mirror) for t in thresholds],
            "negative": [(mirror <= -t).sum() / len(mirror) for t in thresholds],
        }
    )
    # A gene's splits share their cells, so the gene is the unit of the standard error.
    shares = (mirror > 0).sum(axis=0) / (mirror != 0).sum(axis=0)
    share, error = float(shares.mean()), float(stats.sem(shares))
    if share > 0.5 + 3 * error:
        reading = (
            "The excess comes either from weak true genes or from a bias that would add false "
            "ones; the shuffle and planted checks help to tell which."
        )
    elif share < 0.5 - 3 * error:
        reading = "The negative side is the heavier, which makes the list cautious."
    else:
        reading = "That agrees with the symmetry on which the error rate rests."
    summary = (
        f"Among the {mirror.shape[1]:,} unselected genes, {share:.0%} of the mirror statistics "
        f"are positive (standard error {error:.1%}); genes without effect give 50%. {reading}"
    )
    return TableCheck(table, summary)


def stability(result: Result) -> pd.DataFrame:
    """The list after the first splits, and its overlap (Jaccard index) with the final one."""
    fit, final = result.analysis.fit, result.selection.mask
    if fit.statistics is None or len(fit.statistics) < 2:
        raise InputError("This method does not repeat splits. Run MDS to see its stability.")
    rows = []
    for splits in np.unique(np.linspace(1, len(fit.statistics), 15).round().astype(int)):
        mask = fit.first_splits(int(splits)).select(result.q, result.f, result.offset).mask
        either = (mask | final).sum()
        rows.append((splits, mask.sum(), (mask & final).sum() / either if either else 1.0))
    return pd.DataFrame(rows, columns=["splits", "selected", "jaccard"])


def _same_estimator(result: Result, runs: int) -> Analysis:
    if runs < 2:
        raise InputError("A check needs at least 2 runs, to tell its uncertainty.")
    analysis = result.analysis
    settings = analysis.settings
    # Without the real signal "auto" could fall back to the MLE, which did not make this list.
    if analysis.fit.regime == "high" and analysis.fit.statistics is not None:
        settings = replace(settings, regime="high")
    experiment = analysis.design.experiment
    if is_clustered(settings):  # Shuffled labels did not come from clustering.
        experiment = replace(experiment, withheld=None, islands=None)
    elif experiment.withheld:
        raise InputError(f"There is no list to check, because {experiment.withheld}.")
    design = replace(analysis.design, experiment=experiment)
    return replace(analysis, design=design, settings=settings)


def _scoped(summary: str, sample: str, *caveats: str) -> str:
    if not sample:
        return summary
    limit = "A fault too slight to show in this part of the data can still matter in the whole."
    return " ".join([f"This check used only {sample}.", summary, limit, *caveats])


def _verdict(too_high: bool, q: float) -> str:
    if too_high:
        return f"That is above the promised {q * 100:g}%: do not rely on that promise here."
    return f"That is consistent with the promised {q * 100:g}% or less."


def _shuffled(design: Design, rng: np.random.Generator) -> Design:
    experiment = design.experiment
    order = shuffled_order(experiment.y, experiment.units, rng, experiment.stratum)
    exposure = None if experiment.exposure is None else experiment.exposure[order]
    times = None if experiment.survival is None else experiment.survival[order]
    shuffled = replace(experiment, y=experiment.y[order], exposure=exposure, survival=times)
    return replace(design, experiment=shuffled)


def _shuffled_run(shared: tuple[Design, Settings, Any], seed: np.random.SeedSequence) -> int:
    (design, settings, rule), rng = shared, np.random.default_rng(seed)
    analysis = fit_design(_shuffled(design, rng), replace(settings, seed=int(rng.integers(2**31))))
    return len(analysis.select(*rule).names)


def _planted_run(
    shared: tuple[Design, Settings, Any, int, float], seed: np.random.SeedSequence
) -> tuple[float, float]:
    """The share of the selection that is false, and the share of the planted genes found."""
    (design, settings, rule, count, strength), rng = shared, np.random.default_rng(seed)
    design, truth = QUESTIONS[settings.question].plant(_shuffled(design, rng), count, strength, rng)
    settings = replace(
        settings, seed=int(rng.integers(2**31)), family=design.response_family, size=None
    )
    result = fit_design(design, settings).select(*rule)
    mask, genes = result.selection.mask, result.table["selected"].sort_index().to_numpy()
    sets = result.analysis.sets
    true = truth if sets is None else abs(sets.members) @ truth > 0
    return accuracy(mask, true)["fdp"], genes[truth].mean()


def shuffled_order(
    y: np.ndarray,
    donors: np.ndarray | None,
    rng: np.random.Generator,
    strata: np.ndarray | None = None,
) -> np.ndarray:
    """For each cell, the cell whose response it takes. Donors and strata keep their structure."""
    if donors is None:
        return rng.permutation(len(y)) if strata is None else _within(strata, rng)
    strata = np.zeros(len(y), int) if strata is None else strata
    if not is_constant_within(y, donors):
        return _within(donors * (strata.max() + 1) + strata, rng)
    _, first_cells, donors = np.unique(donors, return_index=True, return_inverse=True)
    own = strata[first_cells] * is_constant_within(strata, donors)
    # With few donors a shuffle often restores the real labels, or merely swaps them.
    for _ in range(100):
        lenders = first_cells[_within(own, rng)] if own.any() else rng.permutation(first_cells)
        if abs(np.corrcoef(y[lenders], y[first_cells])[0, 1]) < 0.999:
            break
    return lenders[donors]


def _within(codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    order = np.empty(len(codes), dtype=int)
    order[np.argsort(codes, kind="stable")] = np.lexsort((rng.random(len(codes)), codes))
    return order
