"""Random halves of the rows: stratified by class, or made of whole replicates."""

import numpy as np

from fdrcore.errors import InputError
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.selection import LEAST_TO_SPLIT
from fdrcore.selection.splits import deal

SPLIT_STREAM, METHOD_STREAM = 0, 1


def draw_halves(problem: Problem, index: int) -> tuple[Array, Array]:
    rng = problem.rng(SPLIT_STREAM, index)
    if problem.replicates is None:
        in_first = deal(_row_strata(problem), rng)
    else:
        in_first = deal(_replicate_strata(problem), rng)[problem.replicates]
    return np.flatnonzero(in_first), np.flatnonzero(~in_first)


def check_replicates(problem: Problem) -> None:
    """Refuse replicates that cannot be dealt so that the response varies in both halves."""
    varying, low, high = np.bincount(_replicate_strata(problem), minlength=3)
    if varying < 2 and min(low, high) < 2:
        raise InputError(
            "There are too few replicates to give each half its own: each group needs at least "
            "two donors, or two donors must each have cells of both groups. Add donors, or leave "
            "out the replicate column and read the result as being about these cells only."
        )


def replicate_df(problem: Problem) -> int:
    """What the replicates leave to judge a feature by; 0 unless each half has two a side."""
    if problem.replicates is None:
        return 0
    varying, low, high = np.bincount(_replicate_strata(problem), minlength=3)
    if varying + min(low, high) < LEAST_TO_SPLIT:
        return 0
    return int(varying + low + high - np.count_nonzero([varying, low, high]))


def _row_strata(problem: Problem) -> Array:
    if problem.family.quadratic:
        return np.zeros(problem.n, np.int8)
    return (problem.y > 0).astype(np.int8)


def _replicate_strata(problem: Problem) -> Array:
    """0 where the response varies within the replicate; else 1 for low and 2 for high."""
    codes = problem.replicates
    assert codes is not None
    lowest, highest = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.minimum.at(lowest, codes, problem.y)
    np.maximum.at(highest, codes, problem.y)
    middle = min(np.median(lowest), highest.max() - 1e-9)
    return np.where(lowest < highest, 0, 1 + (lowest > middle))
