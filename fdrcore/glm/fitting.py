"""``fdrcore.fit``: the slow step, done once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.findings import Finding, Remarks, Severity, for_rows
from fdrcore.glm import FAMILIES, METHODS, cost, planning
from fdrcore.glm.choices import check_options
from fdrcore.glm.estimators import SeparationError
from fdrcore.glm.estimators.dispersion import estimate_size
from fdrcore.glm.estimators.lasso import null_model
from fdrcore.glm.estimators.residuals import Nodewise
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.inputs import (
    Features,
    as_column,
    as_matrix,
    fixed_columns,
    standardise,
    warn_of_untested,
)
from fdrcore.glm.methods.base import Outcome, Run
from fdrcore.glm.methods.halves import check_replicates, replicate_df
from fdrcore.glm.nested import with_rests, with_sets
from fdrcore.glm.problem import Problem
from fdrcore.glm.response import read_response, warn_of_wild_values
from fdrcore.glm.results import Fit
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import single_threaded_blas
from fdrcore.runtime.progress import Progress
from fdrcore.selection.decide import OWN_INFORMATION, TESTED, Claim
from fdrcore.selection.nesting import Nesting
from fdrcore.selection.self_check import LookAlikes

_SEPARATED = "the genes predict the response perfectly in some cells (separation)"


class Framing(NamedTuple):
    """What an analysis adds to a plain fit: the units that it tests, and its words."""

    claim: Claim = OWN_INFORMATION
    withheld: str | None = None
    row_noun: str = "cell"
    said: tuple[str, ...] = ()  # The kinds of note that it has given already.
    sets: Any = None  # Signed members, to test in the place of the features.
    nesting: Nesting | None = None  # Sets to test beside the features.
    name_sets: Callable[[Any], Sequence[str]] = lambda members: ()


def fit(
    X: Any,
    y: Any,
    *,
    family: str = "auto",
    regime: str = "auto",
    method: str = "auto",
    n_splits: int = 50,
    seed: int = 0,
    covariates: Any = None,
    replicates: Any = None,
    exposure: Any = None,
    size: float | None = None,
    event: Any = None,
    penalty: float | Literal["auto", "cv"] = "auto",
    precision: str = "auto",
    feature_names: Any = None,
    n_jobs: int = -1,
    progress: Progress | None = None,
    preview: Callable[[Fit], None] | None = None,
    _framing: Framing | None = None,  # Internal.
) -> Fit:
    """Fit a GLM of ``y`` on ``X``, keeping what is needed to select features at any q.

    Parameters
    ----------
    X
        Array, sparse matrix or DataFrame of samples by features. It is standardised here.
    y
        One response per row, matched by position. Of two values, the later in sort order is
        the case.
    family
        ``"binomial"``, ``"gaussian"``, ``"poisson"``, ``"negative_binomial"``, ``"cox"`` or
        ``"auto"``.
    regime
        ``"moderate"`` (maximum likelihood), ``"high"`` (debiased lasso) or ``"auto"``.
    method
        ``"auto"``, ``"mds"``, ``"ds"``, ``"gm"``, ``"pooled"``, ``"lasso_ols"``, or a baseline:
        ``"bh"``, ``"abh"``, ``"bh_debiased"``, ``"bh_ma"``, ``"knockoff"``.
    n_splits, seed
        The same seed gives the same result, whatever ``n_jobs`` is.
    covariates
        Table of numeric or categorical columns: adjusted for, never selected.
    replicates
        A donor or sample per row. Each half then gets whole replicates.
    exposure, size
        For counts: what the mean is proportional to, and the negative binomial's size
        (estimated if not given).
    event
        Makes ``y`` a censored time: 1 where the event was seen, and 0 where it was not.
    penalty, precision
        For the debiased lasso: ``"cv"`` or a multiple of the default penalty, and
        ``"nodewise"``, ``"weighted"`` (the paper's node-wise lasso) or ``"inverse"``.
    feature_names
        By default a DataFrame's columns, or x0, x1 and so on.
    n_jobs
        Threads; -1 is one per core. An active Dask client is used instead.
    progress, preview
        Called in this thread, with ``(done, total)`` and with the fit so far. An exception from
        either cancels the fit.

    Raises
    ------
    InputError
        If the data or the options cannot be used.
    """
    check_options(
        family, regime, method, precision, penalty, n_splits=n_splits, seed=seed, n_jobs=n_jobs
    )
    framing = _framing or Framing()
    X, names = as_matrix(X, feature_names)
    n = X.shape[0]
    remarks = Remarks("fit")
    response = read_response(y, n, family, exposure, size, remarks, event)
    planning.check_combination(response.family, regime, method, by_replicate=replicates is not None)
    cost.require_memory(n, len(names), regime, method)

    with single_threaded_blas:
        fixed = fixed_columns(covariates, n)
        features = standardise(X, names, fixed)
        if TESTED not in features.status:
            raise InputError(
                "No feature can be tested: each is constant, a duplicate, a combination of the "
                "others, or explained by the covariates. If the columns add up to a fixed total, "
                "leave one out; otherwise check the matrix, or use fewer covariates."
            )
        problem = Problem(
            features.design,
            fixed.shape[1],
            response.y,
            response.offset,
            FAMILIES[response.family](float(size or 1.0)),
            _replicate_codes(replicates, n),
            seed=int(seed),
        )
        plan = planning.plan(
            n,
            informative=planning.informative_rows(problem.y, problem.family),
            p=problem.p,
            n_fixed=problem.n_fixed,
            family=response.family,
            regime=regime,
            method=method,
            precision=precision,
        )
        multiple = 1.0 if penalty == "auto" else penalty
        problem = replace(problem, penalty=multiple, precision=plan.precision)
        _check_covariates(problem)
        if replicates is not None:
            check_replicates(problem)
        warn_of_wild_values(y, response.family, remarks)
        if framing.sets is None:
            warn_of_untested(names, features.status, remarks)
        else:
            members = framing.sets[:, features.modelled]
            names = np.array(framing.name_sets(framing.sets), dtype=str)
            status = np.where(np.diff(members.indptr), TESTED, "constant")
            problem = replace(problem, sets=members)
            features = features._replace(modelled=np.arange(len(names)), status=status)
        if framing.nesting is not None:
            problem, features = with_sets(problem, features, framing.nesting)
            names = np.array(framing.name_sets(framing.nesting.members), dtype=str)
        if problem.family.has_size and size is None:
            problem = problem.with_size(estimate_size(problem))
            sized = f"The {problem.family.model}'s size is estimated as {problem.family.size:.3g}."
            remarks.note(sized)
        splits = METHODS[method].splits_used(int(n_splits))

        def attempt(regime: str, note: str | None, tolerated_losses: int) -> Fit:
            workers = cost.affordable_workers(n, problem.p, regime, method, n_jobs)
            used = plan.precision if regime == "high" and METHODS[method].debiases else None
            ready, nodewise = problem, None
            if used == "nodewise":
                waiting = (lambda *_: progress(0, splits)) if progress else None  # Can cancel.
                nodewise = Nodewise.of(problem)
                if framing.sets is None:
                    ready = replace(ready, residuals=nodewise.residuals(None, workers, waiting))
                if problem.sets is not None:
                    of_sets = nodewise.residuals(problem.sets, workers, waiting)
                    ready = replace(ready, set_residuals=of_sets)
                if framing.nesting is None:
                    nodewise = None  # It is large, and only nested sets need it again.

            notes = [each for each in remarks.notes if each.kind not in framing.said]
            notes += [Finding(note, "fit")] if note else []

            def finish(outcome: Outcome) -> Fit:
                warnings = *remarks.warnings, *_lost_warning(outcome.lost_splits, splits)
                return Fit(
                    feature_names=names,
                    status=features.status,
                    effects=response.unit * _to_columns(outcome.effects, features),
                    statistics=_to_columns(outcome.statistics, features),
                    scores=_to_columns(outcome.scores, features),
                    family=response.family,
                    regime=regime,
                    method=method,
                    n_samples=n,
                    seed=int(seed),
                    lost_splits=outcome.lost_splits,
                    by_replicate=replicates is not None,
                    replicate_df=replicate_df(problem),
                    notes=for_rows(notes, framing.row_noun),
                    warnings=for_rows(warnings, framing.row_noun),
                    precision=used,
                    look_alikes=_look_alikes_by_column(outcome.look_alikes, features),
                    nesting=framing.nesting,
                    withheld=framing.withheld,
                    claim=framing.claim,
                )

            show = (lambda outcome: preview(finish(outcome))) if preview else None
            run = Run(regime, splits, tolerated_losses, workers, progress, show)
            found = finish(METHODS[method].run(ready, run))
            if nodewise is None:
                return found
            return with_rests(
                found, ready, features, nodewise, run, scale=response.unit, name=framing.name_sets
            )

        try:
            return attempt(plan.regime, plan.note, splits // (10 if plan.may_fall_back else 2))
        except SeparationError:
            if not plan.may_fall_back:
                raise _separation_refusal(method) from None
        note = f"Maximum likelihood fails because {_SEPARATED}, so the debiased lasso is used."
        return attempt("high", note, 0)


def warm_up() -> None:
    """Compile the kernels of the default method, or load them from the cache."""
    rng = np.random.default_rng(0)
    for regime, shape in (("high", (20, 20)), ("moderate", (80, 4))):
        fit(rng.normal(size=shape), np.arange(shape[0]) % 2, regime=regime, n_splits=1, n_jobs=1)


def _replicate_codes(replicates: Any, n: int) -> Array | None:
    if replicates is None:
        return None
    return pd.factorize(as_column(replicates, n, "The replicate column"))[0]


def _check_covariates(problem: Problem) -> None:
    if problem.n_fixed == 1:
        return
    one_feature = problem.design[:, : problem.n_fixed + 1].copy()
    small = Problem(one_feature, problem.n_fixed, problem.y, problem.offset, problem.family)
    data = Subset.of(small, problem.all_rows)
    before = problem.family.derivatives(data.null_eta, data.y)[0]
    if np.sum(null_model(data).gradient ** 2) < 1e-6 * np.sum(before**2):
        raise InputError(
            "The covariates alone determine the response, so nothing is left for genes to "
            "explain. Remove the covariate that mirrors it; if that is a donor or sample, give it "
            "as the replicate column instead."
        )


def _to_columns(values: Array | None, features: Features) -> Any:
    """From one entry per modelled feature to one per column of X, with 0 where untested."""
    if values is None:
        return None
    spread = np.zeros((*values.shape[:-1], len(features.status)))
    spread[..., features.modelled] = values
    spread[..., features.status != TESTED] = 0
    return spread


def _look_alikes_by_column(found: LookAlikes | None, features: Features) -> LookAlikes | None:
    if found is None:
        return None
    truth = _to_columns(found.truth, features) != 0
    statistics, scores = (_to_columns(each, features) for each in (found.statistics, found.scores))
    return replace(found, statistics=statistics, truth=truth, scores=scores)


def _lost_warning(lost: int, splits: int) -> list[Finding]:
    text = f"{lost} of {splits} splits were lost because {_SEPARATED}. To use all, choose "
    warning = Finding(f"{text}{planning.THE_LASSO}.", "lost splits", Severity.WARNING, splits=lost)
    return [warning] if lost else []


def _separation_refusal(method: str) -> InputError:
    spec = METHODS[method]
    return InputError(
        f"Maximum likelihood (the moderate regime) has no solution, because {_SEPARATED}. "
        f"Use {planning.other_method(spec.nearest) if spec.regime else planning.THE_LASSO}."
    )
