"""What about a problem should stop the user, or make them careful."""

import numpy as np

from fdrcore.errors import InputError
from fdrcore.findings import Remarks
from fdrcore.glm.estimators.lasso import null_model
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.selection.decide import REDUNDANT
from fdrcore.text import listed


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


def warn_of_untested(names: Array, status: Array, remarks: Remarks) -> None:
    if duplicates := np.count_nonzero(np.char.startswith(status, "duplicate")):
        remarks.warn(
            f"{duplicates} genes have the same values as another gene. The data cannot tell them "
            "apart, so they are not selected; keep one of each to test it."
        )
    if len(redundant := names[status == REDUNDANT]):
        remarks.warn(
            f"Redundant, and so not tested: {listed(redundant)}. Each can be worked out from other "
            "columns, as both levels of a yes-or-no label or a sum and its parts can, so the data "
            "cannot say which matters. Leave one of each such set out to test the rest."
        )
