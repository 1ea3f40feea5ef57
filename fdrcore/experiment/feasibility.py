"""Refuse a comparison of several groups, or an interaction, that its design cannot answer."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fdrcore.errors import InputError
from fdrcore.experiment.factorial import Factorial
from fdrcore.experiment.model import Experiment
from fdrcore.experiment.model_matrix import ModelMatrix
from fdrcore.findings import via
from fdrcore.runtime.arrays import Array
from fdrcore.text import listed

_LEAVE_OUT = f"Leave out the groups concerned{via('subset')}, or join them with others."


def require_conditions(
    experiment: Experiment, factorial: Factorial, least: int, units: str = "cells"
) -> None:
    """Every condition needs so many of the factorial's units, and a number must vary in each."""
    names, codes = np.array(experiment.conditions, object), factorial.conditions
    sizes = np.bincount(codes, minlength=len(names))
    if not sizes.all():
        need = "An interaction needs every combination. " * bool(experiment.interaction)
        raise InputError(f"There are no {units} of {listed(names[sizes == 0])}. {need}{_LEAVE_OUT}")
    if (few := sizes < least).any():
        raise InputError(
            f"There are fewer than {least} {units} of {listed(names[few])}, too few to tell a "
            f"change from chance. {_LEAVE_OUT}"
        )
    if not factorial.n_levels:
        flat = [not np.ptp(factorial.y[codes == code]) for code in range(len(names))]
        if any(flat):
            raise InputError(
                f"'{experiment.response}' has a single value in {listed(names[flat])}, so it has "
                f"no effect there to compare. {_LEAVE_OUT}"
            )


def require_answerable(experiment: Experiment, model: ModelMatrix) -> None:
    """Refuse a `model` of the independent samples that cannot tell its effects from noise."""
    assert model.factorial is not None
    units = "donors with enough cells" if experiment.row_noun == "cell" else "samples"
    require_conditions(experiment, model.factorial, 1, units)
    codes = model.factorial.conditions
    if model.df < 0 and experiment.is_paired:
        raise confounded(experiment, codes, model.blocks, str(experiment.donor_column), "replicate")
    if model.df < 1:
        names, sizes = np.array(experiment.conditions, object), np.bincount(codes)
        remedies = ["add replicates"]
        if experiment.covariates is not None:
            remedies.append(f"adjust for fewer columns{via('covariates')}")
        if experiment.is_course:
            remedies.append(f"test a steady trend{via('numeric', experiment.response)}")
        raise InputError(
            f"The {len(codes)} samples are too few for this model, which leaves nothing to judge "
            f"the genes' noise by: there are {sizes.min()} of {listed(names[sizes == sizes.min()])}"
            f". To go on, {', or '.join(remedies)}."
        )
    # A gene that is wild in a lone sample would pass for changed.
    require_conditions(experiment, model.factorial, 2, units)


def confounded(
    experiment: Experiment, conditions: Array, codes: Array, name: str, option: str
) -> InputError:
    """The refusal of a column that, given as this option, accounts for some of what is tested."""
    names = np.array(experiment.conditions, object)
    size = len(names) + codes.max() + 1
    links = sparse.coo_array((np.ones(len(codes)), (conditions, len(names) + codes)), (size, size))
    sets = connected_components(links, directed=False)[1][: len(names)]
    apart = sets == min(sets, key=lambda code: np.sum(sets == code))
    cause = f"'{name}' cannot be told apart from the differences among {listed(names)}"
    if not apart.all():
        cause = f"No '{name}' is shared between {listed(names[apart])} and {listed(names[~apart])}"
    remedy = {
        "covariates": f"Do not adjust for it{via('covariates')}; if it names donors or samples, "
        f"give it as the replicate column{via('replicate', name)}.",
        "replicate": f"Compare the groups that share donors{via('subset')}, or name a "
        f"case{via('case')} and a reference{via('reference')}.",
    }[option]
    return InputError(f"{cause}, so one test cannot compare them all within '{name}'. {remedy}")
