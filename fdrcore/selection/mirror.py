"""The mirror statistic and its f(u, v), its cutoff (the paper's Algorithm 1) and MDS (its 2)."""

import ast
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from fdrcore.errors import InputError
from fdrcore.runtime.arrays import Array
from fdrcore.selection import ROUNDING

MirrorFunction = Callable[[Array, Array], Array]

MAX_CHARACTERS = 200
MAX_NODES = 120

NAMED: dict[str, MirrorFunction] = {
    "min": lambda u, v: 2 * np.minimum(u, v),
    "product": np.multiply,
    "sum": np.add,
}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "min": np.minimum,
    "max": np.maximum,
    "sqrt": np.sqrt,
    "log": np.log,
    "log1p": np.log1p,
    "exp": np.exp,
    "abs": np.abs,
    "tanh": np.tanh,
}
_HELP = (
    f"Use u, v, numbers, + - * / ^, brackets and {', '.join(_FUNCTIONS)}; "
    "for example sqrt(u*v) or 2*min(u, v)."
)
_GRID = np.unique(np.r_[np.geomspace(1e-3, 25, 30), np.arange(0.25, 10, 0.25)])


def mirror_statistics(statistics: Array, f: MirrorFunction) -> Array:
    """sign(T1 T2) f(|T1|, |T2|), from an array of (splits, 2, features)."""
    first, second = statistics[:, 0], statistics[:, 1]
    mirror = first * second
    if f is not np.multiply:  # The product is its own mirror statistic.
        for row, u, v in zip(mirror, first, second, strict=True):  # By rows, to stay in cache.
            row[:] = np.where(row != 0, np.copysign(f(np.abs(u), np.abs(v)), row), 0.0)
    if not np.isfinite(mirror).all():
        raise InputError(
            "f(u, v) is not a finite number for some genes. Use a formula that grows more slowly."
        )
    return mirror


def mirror_cutoff(mirror: Array, q: float, offset: float) -> float:
    return sorted_cutoff(np.sort(mirror), q, offset)


def sorted_cutoff(ascending: Array, q: float, offset: float) -> float:
    """The least t with (offset + #{M <= -t}) / #{M >= t} within q, or infinity."""
    p = len(ascending)
    # Even with every positive statistic selected, no more negative ones than this may count.
    start = int(np.searchsorted(ascending, 0, side="right"))
    bound = -ascending[min(int((q + ROUNDING) * (p - start)) + 1, p - 1)] if p else 0
    # A t at a negative statistic selects the same features as the next positive one.
    candidates = ascending[max(start, int(np.searchsorted(ascending, bound))) :]
    above = len(candidates) - np.searchsorted(candidates, candidates)
    below = np.searchsorted(ascending, -candidates, side="right")
    allowed = np.flatnonzero((offset + below) / above <= q + ROUNDING)
    return float(candidates[allowed[0]]) if len(allowed) else np.inf


def mirror_q_values(ascending: Array, means: Array, offset: int) -> Array:
    """Each feature's least q, from each split's sorted statistics and the features' `means`.

    The features are ranked once, by those, and a list is as long as the median split's at that q.
    So the lists are nested, unlike those of MDS.
    """
    least = np.full(ascending.shape[::-1], np.inf)  # Lengths of a list, by splits.
    for row, own in zip(ascending, least.T, strict=True):
        start = int(np.searchsorted(row, 0, side="right"))
        below = np.searchsorted(row[:start], -row[start:][::-1], side="right")
        shares = (offset + below) / np.arange(1, len(below) + 1)
        own[: len(below)] = np.minimum.accumulate(shares[::-1])[::-1]
    least.sort()
    lengths = np.searchsorted(np.sort(-means), -means, side="right")  # Ties enter together.
    return least[lengths - 1, len(ascending) // 2]


def inclusion_rates(selected: Array, counted: int | None = None) -> Array:
    """From a boolean array of (splits, features). A list's length is over the first `counted`."""
    ever = np.flatnonzero(selected.any(axis=0))
    lengths = [np.count_nonzero(row[:counted]) for row in selected]  # Quicker than by an axis.
    shares = selected[:, ever] / np.maximum(lengths, 1)[:, None]
    rates = np.zeros(selected.shape[1])
    rates[ever] = np.round(shares.mean(axis=0), 14)  # So that equal rates tie exactly.
    return rates


def inclusion_cutoff(rates: Array, q: float) -> float:
    """The least selected rate, or infinity.

    The lowest rates are dropped while their total stays within q. A tied group that does not fit
    whole is kept whole: the printed rule would drop every feature when all splits agree.
    """
    ascending = np.sort(rates)
    kept = np.flatnonzero(np.cumsum(ascending) > q + ROUNDING)
    return float(ascending[kept[0]]) if len(kept) else np.inf


def mirror_function(f: str | MirrorFunction) -> MirrorFunction:
    """Resolve ``f``, and check that it is non-negative, symmetric and increasing."""
    if isinstance(f, str):
        return NAMED.get(f) or _parse(f)
    if not callable(f):
        raise InputError(f"f must be {', '.join(NAMED)}, a formula in u and v, or a function.")
    return _checked(_on_arrays(f))


@lru_cache(maxsize=64)
def _parse(text: str) -> MirrorFunction:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The formula is too long: keep it within {MAX_CHARACTERS} characters.")
    source = text.strip().replace("^", "**").replace("×", "*").replace("−", "-")
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"The formula for f(u, v) cannot be read. {_HELP}") from None
    if sum(1 for _ in ast.walk(tree)) > MAX_NODES:
        raise InputError("The formula has too many terms: use a simpler one.")
    return _checked(_on_arrays(lambda u, v: _value(tree, {"u": u, "v": v}) + np.zeros_like(u)))


def _value(node: ast.expr, variables: dict[str, Array]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return np.float64(number)
        case ast.Name(id=name) if name in variables:
            return variables[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_value(left, variables), _value(right, variables))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, variables))
        case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
            function = _FUNCTIONS[name]
            if len(arguments) != function.nin:
                raise InputError(f"{name}() takes {function.nin} value(s). {_HELP}")
            return function(*(_value(argument, variables) for argument in arguments))
    raise InputError(f"The formula for f(u, v) cannot use '{ast.unparse(node)}'. {_HELP}")


def _on_arrays(f: MirrorFunction) -> MirrorFunction:
    def apply(u: Array, v: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(f(u, v), float)
                if values.shape == u.shape:
                    return values
            except InputError:
                raise
            except (TypeError, ValueError):
                pass
            try:  # Written for single numbers, as the built-in min is.
                return np.vectorize(f, otypes=[float])(u, v)
            except (TypeError, ValueError, ArithmeticError) as error:
                raise InputError(f"f must take two numbers and give one, but: {error}") from error

    return apply


def _checked(f: MirrorFunction) -> MirrorFunction:
    u, v = np.meshgrid(_GRID, _GRID, indexing="ij")
    values = f(u, v)

    def require(holds: Array, quality: str) -> None:
        if not holds.all():
            i, j = np.argwhere(~holds)[0]
            raise InputError(
                f"f(u, v) must be {quality}, and is not at u = {_GRID[i]:.3g}, v = {_GRID[j]:.3g}. "
                "Try u*v, u + v or 2*min(u, v)."
            )

    require(np.isfinite(values), "a finite number")
    require(values >= 0, "non-negative")
    require(np.isclose(values, values.T, rtol=1e-8), "symmetric (the same with u and v swapped)")
    require(np.diff(values, axis=0) >= -1e-9 * (1 + values[1:]), "increasing in u and v")
    if values[-1, -1] <= values[0, 0]:
        raise InputError("f(u, v) must be increasing in u and v, but is constant. Try u*v.")
    return f
