"""The samples' expression profiles, and how much of their variation a column explains."""

from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.special import fdtrc

from fdrcore.matrix.blocks import sample_rows
from fdrcore.matrix.value_kinds import missing_values, value_kind
from fdrcore.runtime.arrays import Array, dense, indicators, members_of, standardised

_LEAST_GENES, _MOST_GENES, _MOST_INDEPENDENT_GENES = 30, 2000, 300
_VALUES, _PAIRED_ROWS = 200_000, 300


def profiles(matrix: Any) -> Array | None:
    """Each row's standardised logs of well-measured genes. Of many rows, fewer genes will do."""
    some, n = dense(sample_rows(matrix, 100)), matrix.shape[0]
    lacking, kind = missing_values(some) | ~np.isfinite(some), value_kind(some)
    some = np.where(lacking, 0, some)
    genes = np.flatnonzero((np.mean(~lacking, axis=0) >= 0.8) & (np.ptp(some, axis=0) > 0))
    genes = genes[np.argsort(-np.median(some[:, genes], axis=0), kind="stable")[:_MOST_GENES]]
    if len(genes) < _LEAST_GENES:
        return None
    genes = genes[:: max(len(genes) // max(_VALUES // n, _MOST_INDEPENDENT_GENES), 1)]
    values = dense(sample_rows(matrix, n)[:, genes], float)
    present = np.isfinite(values) & ~missing_values(values)
    values = np.where(present, values, 0)
    if kind in ("counts", "normalized") and values.min() >= 0:
        values = np.log(values + values[values > 0].min() / 2)
    values = (values - np.sum(values * present, axis=0) / present.sum(axis=0)) * present
    return standardised((values - np.median(values, axis=1, keepdims=True)) * present)


def as_columns(column: Array) -> Array:
    """An amount, in floats, or the codes of a grouping, as columns of a model."""
    return column[:, None] if column.dtype.kind == "f" else indicators(column)


class Residuals:
    """What the model so far leaves of the rows' profiles, with each row's of like size."""

    def __init__(self, profiles: Array, known: Array, tested: Array) -> None:
        self.profiles, self.known, self.tested = profiles, known, tested
        self.span = span = orth(np.column_stack([known, tested]), 1e-9)
        self.df, left = len(span) - span.shape[1], profiles - span @ (span.T @ profiles)
        free = np.maximum(1 - np.sum(span**2, axis=1), 0)
        left *= (np.sqrt(free) / (np.linalg.norm(left, axis=1) + 1e-9))[:, None]
        self.values = left - span @ (span.T @ left)
        self.total = float(np.sum(self.values**2))

    def given(self, columns: Array) -> "Residuals":
        return Residuals(self.profiles, np.column_stack([self.known, columns]), self.tested)

    def merged(self, codes: Array) -> "Residuals":
        """The residuals of the means of the rows that share a code."""
        members = members_of(codes)
        parts = self.profiles, self.known, self.tested
        return Residuals(*(members @ it / members.sum(axis=1)[:, None] for it in parts))

    def alike(
        self, column: Array, least: float, chance: float, beyond: Array | None = None
    ) -> float:
        """The intraclass correlation, if it exceeds `least` and passes Box's F test; else 0.

        That test counts correlated genes as fewer. For an amount, it is that of two equal groups.
        """
        share, ratio, added, df = self.analysis(column, beyond)
        most = _MOST_INDEPENDENT_GENES
        if not share > least or fdtrc(added * most, df * most, ratio) > chance:
            return 0.0
        genes = min(self._independent_genes(column, df), most)
        return share * float(fdtrc(added * genes, df * genes, ratio) <= chance)

    def overlap(self, columns: Array) -> tuple[float, float]:
        """The largest share of a tested column that these explain, and the chance of so much."""
        known = orth(self.known, 1e-9)
        own, tested = (orth(it - known @ (known.T @ it), 1e-6) for it in (columns, self.tested))
        share = float(np.linalg.norm(own.T @ tested, 2) ** 2)
        added, df = own.shape[1] * tested.shape[1], max(self.df - own.shape[1] + 1, 1)
        return share, fdtrc(added, df, share / added / max(1 - share, 1e-9) * df)

    def analysis(self, column: Array, beyond: Array | None = None) -> tuple[float, float, int, int]:
        """An analysis of variance: the intraclass correlation, F and its two degrees of freedom."""
        explained, added = self._explained(column)
        before, used = (0.0, 0) if beyond is None else self._explained(beyond)
        if added <= used or (df := self.df - added) <= 0:
            return np.nan, 1.0, 1, 1
        noise = max(self.total - explained, 1e-9 * self.total, 1e-300) / df
        ratio = max(explained - before, 0) / (added - used) / noise
        size = len(column) / (2 if column.dtype.kind == "f" else len(set(column)))
        return (ratio - 1) / (ratio - 1 + size + 1e-9), ratio, added - used, df

    def _explained(self, column: Array) -> tuple[float, int]:
        """The sum of squares and the rank that an amount or a grouping adds to the model."""
        if column.dtype.kind == "f":
            rows = column[None] / (np.linalg.norm(column) + 1e-300)
        else:
            rows = members_of(np.unique(column, return_inverse=True)[1])
            rows = rows / np.sqrt(rows.sum(axis=1))[:, None]
        sums = rows @ self.values
        axes, shared, _ = np.linalg.svd(rows @ self.span, full_matrices=False)
        new = shared**2 < 1 - 1e-8  # Woodbury's formula makes up for what the model has of them.
        credit = shared[new] ** 2 / (1 - shared[new] ** 2) @ np.sum((axes.T[new] @ sums) ** 2, 1)
        return float(np.sum(sums**2) + credit), len(sums) - int(np.sum(~new))

    def _independent_genes(self, column: Array, df: int) -> float:
        """How many independent genes would give so uneven a noise, if the column leaves it `df`."""
        if 2 * df >= self.df:
            span = orth(np.column_stack([self.span, as_columns(column)]), 1e-9)
            left = self.values - span @ (span.T @ self.values)
            products = left @ left.T if len(left) < left.shape[1] else left.T @ left
            excess = np.sum((products / (np.trace(products) + 1e-300)) ** 2) - 1 / df
            return float(max((df - 1) * (df + 2), 1) / df**2 / max(excess, 1e-9))
        # Too little is left to show that, but the rows that share no label do.
        rows = slice(None, None, -(-len(column) // _PAIRED_ROWS))
        values, span, labels = self.values[rows], self.span[rows], column[rows]
        excess = values @ values.T * (self.df / self.total) + span @ span.T
        free, apart = 1 - np.sum(span**2, axis=1), labels[:, None] != labels
        return float(np.outer(free, free)[apart].sum() / (np.sum(excess[apart] ** 2) + 1e-300))
