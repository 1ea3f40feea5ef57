"""The effects behind a test of several at once, and the one that speaks for each gene."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.regression import regress
from fdrcore.runtime.arrays import Array, indicators

_UNKNOWN = 1e30  # The variance of an effect that no value shows.


class Effects(NamedTuple):
    table: Array  # Strata by the response's effects by genes; NaN where no value shows one.
    place: Array  # For each gene, the one that leads, counting along the table's rows.
    estimate: Array  # That effect; in an interaction, how far it is from those in other strata.


def effects_of(model: ModelMatrix, fitted: Array, weights: Array) -> Effects:
    """From the model's fitted values on the scale of its link, and their inverse variances."""
    table, variances = _table(model, fitted), _variances(model, weights + 0 * fitted)
    is_known, genes = variances < _UNKNOWN, np.arange(fitted.shape[1])
    estimates, strata = table, len(table)
    if strata == 1:
        strength = np.abs(table) - np.sqrt(variances)
    else:
        precision = 1 / variances
        to_others = 1 - np.eye(strata)
        others = np.tensordot(to_others, precision, 1)
        estimates = table - np.tensordot(to_others, precision * table, 1) / others
        strength = np.abs(estimates) / np.sqrt(variances + 1 / others)
        strength[0] -= np.inf if strata == 2 else 0  # Of two, the second is set against the first.
    place = strength.reshape(-1, len(genes)).argmax(axis=0)
    estimate = estimates.reshape(-1, len(genes))[place, genes]
    return Effects(np.where(is_known, table, np.nan), place, estimate)


def _table(model: ModelMatrix, fitted: Array) -> Array:
    assert model.factorial is not None
    main, alike = model.factorial.main, np.ones((len(fitted), 1))
    count = main.shape[1]
    coefficients = regress(model, fitted, alike).coefficients
    tested = coefficients[model.covariates.shape[1] :].reshape(-1, count, fitted.shape[1])
    if model.factorial.n_strata == 1:
        return tested
    if ModelMatrix(main, main[:, :0], model.blocks).df < 0:  # The response lies between donors.
        coefficients = regress(replace(model, blocks=0 * model.blocks), fitted, alike).coefficients
    return coefficients[:count] + np.concatenate([0 * tested[:1], tested])


def _variances(model: ModelMatrix, weights: Array) -> Array:
    """The effects' variances without covariates, which is enough to tell which one leads."""
    factorial = model.factorial
    assert factorial is not None
    members = indicators(factorial.conditions).T
    totals = members @ weights + 0.5 / _UNKNOWN
    if factorial.n_levels:
        own = 1 / totals.reshape(factorial.n_strata, factorial.n_levels, -1)
        return own[:, 1:] + own[:, :1]
    left = factorial.y[:, None] - ((members * factorial.y) @ weights / totals)[factorial.stratum]
    return 1 / (members @ (weights * left**2) + 0.5 / _UNKNOWN)[:, None]
