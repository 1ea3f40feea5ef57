"""The inverse Cholesky factor, by LAPACK calls that release the GIL, as scipy.linalg's do not."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.extending import get_cython_function_address
from scipy.linalg import cython_lapack

from fdrcore.runtime.arrays import Array

_LEAF = 128


def invert_cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle of a C-ordered float32 matrix LL' with the inverse of L.

    False if the matrix is not positive definite. Fortran sees the transpose, hence "U".
    """
    status, size = _integer_type()(0), _integer(len(matrix))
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
    return ctypes.byref(_integer_type()(value))


@cache
def _integer_type() -> Any:
    """SciPy can be built on 32-bit or 64-bit integers. Its signature of a routine says which."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    return integer_type_in(name_of(cython_lapack.__pyx_capi__["spotrf"]).decode())


def integer_type_in(signature: str) -> Any:
    declared = signature.split(",")[1].strip(" *")
    if declared == "int":
        return ctypes.c_int
    # On a little-endian machine, a 32-bit routine would use just the low half.
    if "int64" in declared or sys.byteorder == "little":
        return ctypes.c_int64
    raise RuntimeError(f"The width of SciPy's LAPACK integer '{declared}' is not known.")


@cache
def _routine(library: str, name: str, n_arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)
