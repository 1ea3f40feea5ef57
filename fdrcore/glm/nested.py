"""Fit nested sets beside the features: first the fixed ones, then what the findings leave."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from fdrcore.glm.estimators.residuals import Nodewise
from fdrcore.glm.inputs import Features
from fdrcore.glm.methods.base import Run
from fdrcore.glm.methods.splitting import data_splitting
from fdrcore.glm.problem import Problem
from fdrcore.glm.results import Fit
from fdrcore.selection.decide import TESTED, Ask, findings
from fdrcore.selection.nesting import PROGRAMME, REST, SINGLE, Nesting

# A rest depends on the findings, and so on q. Between these levels, that of a looser one serves.
_LEVELS = 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5


def with_sets(problem: Problem, features: Features, nesting: Nesting) -> tuple[Problem, Features]:
    """The problem with the sets in it, and all its units as if they were features."""
    p, count = nesting.n_singles, len(nesting.kinds)
    sets = nesting.members[p:].sign()[:, features.modelled]
    programmes = sets[nesting.kinds[p:] == PROGRAMME]
    units = features._replace(
        modelled=np.r_[features.modelled, p:count],
        status=np.r_[features.status, np.where(np.diff(sets.indptr), TESTED, "constant")],
    )
    if count > p:
        problem = replace(problem, sets=sets, programmes=programmes, lassos={})
    return problem, units


def with_rests(
    fit: Fit,
    problem: Problem,
    units: Features,
    nodewise: Nodewise,
    run: Run,
    *,
    scale: float,
    name: Callable[[Any], Sequence[str]],
) -> Fit:
    """Also test each selected programme without its findings, on the same halves.

    `scale` takes an effect to the response's own units, and `name` names sets by their members.
    """
    nesting = fit.nesting
    assert nesting is not None
    rests = _rests(fit, nesting)
    if rests is None:
        return fit
    tested = rests.sign()[:, units.modelled[: problem.p]]
    problem = replace(problem, residuals=None, set_residuals=nodewise.residuals(tested, run.n_jobs))
    found = data_splitting(problem, run._replace(progress=None, preview=None))
    count, members = rests.shape[0], sparse.vstack([nesting.members, rests], format="csr")

    def widened(values: Any, more: Any = None) -> Any:
        if values is None:
            return None
        more = np.zeros((*values.shape[:-1], count), values.dtype) if more is None else more
        return np.concatenate([values, more], axis=-1)

    checks = fit.look_alikes
    if checks is not None:
        arrays = {
            name: widened(getattr(checks, name)) for name in ("statistics", "truth", "scores")
        }
        checks = replace(checks, **arrays)
    return replace(
        fit,
        feature_names=np.array(name(members), dtype=str),
        status=widened(fit.status, [TESTED] * count),
        effects=widened(fit.effects, scale * found.effects),
        statistics=widened(fit.statistics, found.statistics),
        scores=widened(fit.scores),
        look_alikes=checks,
        nesting=Nesting(members, widened(nesting.kinds, [REST] * count)),
    )


def _rests(fit: Fit, nesting: Nesting) -> Any:
    rests = {}
    for q in _LEVELS:
        _, found, programmes = findings(fit, Ask(q, np.multiply, 1))
        for kept in (found, found & (nesting.kinds == SINGLE)):  # Branches may yet be dropped.
            for programme in np.flatnonzero(programmes & nesting.overlapping(kept)):
                rest = nesting.members[[programme]].multiply(~nesting.features_of(kept)).tocsr()
                rest.eliminate_zeros()
                if rest.nnz > 1:
                    rests[rest.indices.tobytes()] = rest
    return sparse.vstack(list(rests.values()), format="csr") if rests else None
