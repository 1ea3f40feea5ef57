"""What about a problem should stop the user, or make them careful."""

import numpy as np

from fdrcore.arrays import Array
from fdrcore.errors import InputError
from fdrcore.estimators.debiased import BINOMIAL_RESIDUAL_FLOOR, LASSO_MULTIPLE
from fdrcore.estimators.lasso import null_model
from fdrcore.estimators.penalty import scaled_lasso
from fdrcore.estimators.subset import Subset
from fdrcore.methods.halves import draw_halves
from fdrcore.problem import Problem

_CLOSE = 0.9
_ENOUGH_OVERLAP = 40  # Calibrated by simulation: see docs/calibration.md.
_MAX_TRAINING_ROWS = 10_000


def check_covariates(problem: Problem) -> None:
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


def cautions(problem: Problem, status: Array) -> tuple[str, ...]:
    found = []
    if duplicates := np.count_nonzero(np.char.startswith(status, "duplicate")):
        found.append(
            f"{duplicates} genes have the same values as another gene. The data cannot tell them "
            "apart, so they are not selected; keep one of each to test it."
        )
    if (share := _share_with_close_partner(problem)) > 0.1:
        found.append(
            f"{share:.0%} of the genes have a correlation above {_CLOSE} with another gene. Such "
            "genes stand in for each other, and the list can hold more false genes than q says. "
            "Keep one gene of each such group, or read the list as pointing to groups of genes."
        )
    return tuple(found)


def overlap_caution(problem: Problem) -> tuple[str, ...]:
    """Only cells that could belong to either class show what one gene adds to the others."""
    mistakes = _held_out_mistakes(problem)
    rarer_class = problem.informative_rows / 2  # Guessing alone makes this many mistakes.
    if mistakes >= min(_ENOUGH_OVERLAP, rarer_class / 2):
        return ()
    return (
        f"The two groups barely overlap: the genes place all but {mistakes} of {problem.n:,} cells "
        "correctly. That leaves too few doubtful cells to show which genes add to the others, and "
        "far more than q of the list may merely follow the genes that matter. Read it as genes "
        "that differ between the groups, or use more cells.",
    )


def _held_out_mistakes(problem: Problem) -> int:
    """How many rows the lasso of the other half puts in the wrong class."""
    halves, mistakes = draw_halves(problem, 0), 0
    for training, held_out in (halves, halves[::-1]):
        training = training[:: -(-len(training) // _MAX_TRAINING_ROWS)]
        data = Subset.of(problem, training)
        model = scaled_lasso(data, LASSO_MULTIPLE, BINOMIAL_RESIDUAL_FLOOR)
        fixed, slopes = problem.design[:, : problem.n_fixed], model.coefficients / data.scales
        scores = problem.design[:, problem.n_fixed :] @ slopes.astype(np.float32)
        levels = np.linalg.lstsq(fixed[training], model.eta - scores[training], rcond=1e-6)[0]
        predicted = scores[held_out] + fixed[held_out] @ levels > 0
        mistakes += int(np.sum(predicted != problem.y[held_out]))
    return mistakes


def _share_with_close_partner(problem: Problem) -> float:
    """Judged on a sample of rows and columns, to cost little beside the fit."""
    sample = problem.design[:: max(1, problem.n // 300), problem.n_fixed :]
    sample = sample - sample.mean(axis=0)
    sample /= np.maximum(np.linalg.norm(sample, axis=0), 1e-3)
    judged = np.arange(0, problem.p, max(1, problem.p // 200))
    correlations = np.abs(sample[:, judged].T @ sample)
    correlations[np.arange(len(judged)), judged] = 0
    return float(np.mean(correlations.max(axis=1) > _CLOSE))
