"""The inverse Cholesky factor, by LAPACK calls that release the GIL, as scipy.linalg's do not."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.extending import get_cython_function_address

from fdrcore.runtime.arrays import Array

_LEAF = 128


def invert_cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle of a C-ordered float32 matrix LL' with the inverse of L.

    False if the matrix is not positive definite. Fortran sees the transpose, hence "U".
    """
    status, size = ctypes.c_int(0), _integer(len(matrix))
    _routine("lapack", "spotrf", 5)(b"U", size, matrix.ctypes.data, size, ctypes.byref(status))
    if status.value == 0:
        _invert_triangle(matrix.ctypes.data, len(matrix), len(matrix))
    return status.value == 0


def _invert_triangle(address: int, size: int, stride: int) -> None:
    """By halves: twice as fast as OpenBLAS's own strtri on the whole."""
    lead = _integer(stride)
    if size <= _LEAF:
        _routine("lapack", "strtri", 6)(b"U", b"N", _integer(size), address, lead, _integer(0))
        return
    half = size // 2
    corner = address + 4 * half * stride
    second = corner + 4 * half
    _invert_triangle(address, half, stride)
    _invert_triangle(second, size - half, stride)
    shape = _integer(half), _integer(size - half)
    for side, sign, triangle in ((b"L", -1.0, address), (b"R", 1.0, second)):
        scale = ctypes.byref(ctypes.c_float(sign))
        multiply = _routine("blas", "strmm", 11)
        multiply(side, b"U", b"N", b"N", *shape, scale, triangle, lead, corner, lead)


def _integer(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


@cache
def _routine(library: str, name: str, n_arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)
