"""The paper's covariance structures."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz

from fdrcore.errors import InputError
from fdrcore.runtime.arrays import Array


def _toeplitz(p: int, r: float) -> Array:
    return toeplitz(r ** np.arange(p))


def _constant(p: int, r: float) -> Array:
    return r + (1 - r) * np.eye(p)


def _block(p: int, r: float) -> Array:
    """One of ten blocks, whose correlation falls in a line from r to 0."""
    size = -(-p // 10)
    return toeplitz(np.r_[1.0, r * np.arange(size - 2, -1, -1) / max(size - 1, 1)])


STRUCTURES: dict[str, Callable[[int, float], Array]] = {
    "toeplitz": _toeplitz,
    "constant": _constant,
    "constant_partial": lambda p, r: np.linalg.inv(_constant(p, r)),
    "toeplitz_partial": lambda p, r: np.linalg.inv(_toeplitz(p, r)),
    "block": _block,
}


def draw_features(structure: str, r: float, n: int, p: int, rng: np.random.Generator) -> Array:
    """Gaussian rows whose columns have variance one."""
    root = _root(structure, p, r)
    blocks = -(-p // len(root))
    return (rng.standard_normal((n * blocks, len(root))) @ root.T).reshape(n, -1)[:, :p]


@lru_cache(maxsize=4)
def _root(structure: str, p: int, r: float) -> Array:
    if structure not in STRUCTURES:
        raise InputError(f"Unknown structure '{structure}'. Choose from: {', '.join(STRUCTURES)}.")
    root = np.linalg.cholesky(STRUCTURES[structure](p, r))
    return root / np.linalg.norm(root, axis=1, keepdims=True)
