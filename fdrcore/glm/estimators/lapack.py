"""The inverse Cholesky factor, by LAPACK calls that release the GIL, as scipy.linalg's do not."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg import cython_lapack

from fdrcore.runtime.arrays import Array

_LEAF = 64
_PLUS, _MINUS = (ctypes.byref(ctypes.c_float(sign)) for sign in (1, -1))


def invert_cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle of a C-ordered float32 matrix LL' with the inverse of L.

    False if the matrix is not positive definite. Fortran sees the transpose, hence "U".
    """
    return _invert_block(matrix.ctypes.data, len(matrix), _integer(len(matrix)))


def multiply_triangle(triangle: Array, rows: Array) -> Array:
    """A lower triangle times `rows`, in place if they are C-ordered float32, as it must be."""
    rows = np.ascontiguousarray(rows, np.float32)
    size, width = map(_integer, rows.shape)
    _multiply(b"R", b"N", width, size, _PLUS, triangle.ctypes.data, size, rows.ctypes.data, width)
    return rows


def _invert_block(address: int, size: int, lead: Any) -> bool:
    """By halves, so that nearly all is products: OpenBLAS's spotrf and strtri are far slower."""
    if size <= _LEAF:
        status = _integer(0)
        _routine("lapack", "spotrf", 5)(b"U", _integer(size), address, lead, status)
        if status._obj.value:
            return False
        _routine("lapack", "strtri", 6)(b"U", b"N", _integer(size), address, lead, status)
        return True
    half = (size + 16) // 32 * 16  # Whole SIMD vectors.
    corner = address + 4 * half * lead._obj.value
    second, upper, lower = corner + 4 * half, _integer(half), _integer(size - half)
    if not _invert_block(address, half, lead):
        return False
    _multiply(b"L", b"T", upper, lower, _PLUS, address, lead, corner, lead)
    _routine("blas", "ssyrk", 10)(
        b"U", b"T", lower, upper, _MINUS, corner, lead, _PLUS, second, lead
    )
    if not _invert_block(second, size - half, lead):
        return False
    _multiply(b"L", b"N", upper, lower, _MINUS, address, lead, corner, lead)
    _multiply(b"R", b"N", upper, lower, _PLUS, second, lead, corner, lead)
    return True


def _multiply(side: bytes, transposed: bytes, *arguments: Any) -> None:
    _routine("blas", "strmm", 11)(side, b"U", transposed, b"N", *arguments)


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
