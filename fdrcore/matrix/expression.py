"""The normalised values of the chosen rows: never held whole, but worked on in portions.

The portions go to threads, or to Dask workers that can see the matrix's file.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from fdrcore.matrix.blocks import (
    Block,
    Entries,
    add_totals,
    block_bounds,
    is_by_column,
    is_on_disk,
    is_sparse_by_row,
    normalised,
    read_blocks,
    read_entries,
    stored,
    stored_entries,
)
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.parallel import active_client, run_tasks

Result = TypeVar("Result")
Tick = Callable[[], None]

TARGET_TOTAL = 10_000.0

# Up to this many entries a design is dense, however many of them are zero.
_ALWAYS_DENSE = 20_000_000

# The portions follow the data alone, so that sums round alike wherever they are made.
MOST_ENTRIES = 50_000_000


def no_tick() -> None:
    pass


@dataclass(frozen=True)
class Expression:
    matrix: Any
    rows: Array
    totals: Array  # of each of `rows`, before normalising
    normalization: str
    tick: Tick = no_tick  # called `steps` times in a pass
    n_jobs: int = -1

    def of_cells(self, positions: Any) -> "Expression":
        return replace(self, rows=self.rows[positions], totals=self.totals[positions])

    def factors(self, positions: slice) -> Array:
        """What each cell's values are multiplied by, before any logarithm."""
        totals = self.totals[positions]
        if self.normalization != "counts":
            return np.ones(len(totals))
        return TARGET_TOTAL / np.where(totals != 0, totals, np.inf)

    def over_portions(self, work: Callable[..., Result], *per_cell: Array) -> Iterator[Result]:
        """`work(portion, ...)` side by side, each with its cells' part of the `per_cell` arrays."""
        if is_by_column(self.matrix):  # It stays whole and here, and ticks as it is read.
            yield work(self, *per_cell)
            return
        bare = replace(self, matrix=None, tick=no_tick)
        items = [
            (bare.of_cells(part), *(each[part] for each in per_cell))
            for part in portions(self.matrix, len(self.rows))
        ]
        for result in run_on(self.matrix, partial(_with_matrix, work), items, self.n_jobs):
            self.tick()
            yield result

    def entries(self, columns: Array) -> Iterator[tuple[slice, Entries]]:
        for each in read_entries(self.matrix, self.rows, columns):
            yield each
            self.tick()

    def blocks(self, columns: Array) -> Iterator[Block]:
        logs, whole = self.normalization != "none", slice(0, len(columns))
        if is_sparse_by_row(self.matrix):
            for part, entries in read_entries(self.matrix, self.rows, columns, whole=False):
                yield Block(
                    part, whole, normalised(entries, self.factors(part), logs, len(columns))
                )
            return
        for block in read_blocks(self.matrix, self.rows, columns):
            values, factors = stored(block.values), self.factors(block.rows)
            if sparse.issparse(block.values):
                values *= np.repeat(factors, np.diff(block.values.indptr))
            else:
                values *= factors[:, None]
            if logs:
                np.log1p(values, out=values)
            yield block
            self.tick()

    def row_totals(self, columns: Array, *, allow_negative: bool = True) -> tuple[Array, Array]:
        """Each cell's sum of its stored values, and which columns have one that cannot be used."""
        work = partial(_row_totals, columns=columns, allow_negative=allow_negative)
        totals, faults = zip(*self.over_portions(work), strict=True)
        return np.concatenate(totals), np.any(faults, axis=0)

    def extract(self, columns: Array, detected: Array | None = None) -> Any:
        """The values of some columns; sparse if they are many and `detected` shows that it pays."""
        large = len(self.rows) * len(columns) > _ALWAYS_DENSE
        if large and detected is not None and detected.mean() < 0.5:
            work = partial(_sparse, columns=columns)
            # In memory, joining the portions would take longer than making them.
            parts = self.over_portions(work) if is_on_disk(self.matrix) else [work(self)]
            blocks = [block for part in parts for block in part]
            join = sparse.vstack if blocks[0].shape[1] == len(columns) else sparse.hstack
            return blocks[0] if len(blocks) == 1 else join(blocks, format="csr")
        # Raw measurements may sit on a large offset, which float32 would round away.
        exact = self.normalization == "none" and self.matrix.dtype != np.float32 and not large
        result = np.empty((len(self.rows), len(columns)), np.float64 if exact else np.float32)
        pieces = self.over_portions(partial(_dense, columns=columns, kind=result.dtype))
        for part, values in zip(portions(self.matrix, len(self.rows)), pieces, strict=True):
            result[part] = values
        return result


def _with_matrix(work: Callable[..., Result], matrix: Any, item: tuple[Any, ...]) -> Result:
    return work(replace(item[0], matrix=matrix), *item[1:])


def _row_totals(cells: Expression, columns: Array, allow_negative: bool) -> tuple[Array, Array]:
    totals, faults = np.zeros(len(cells.rows)), np.zeros(len(columns))
    lowest = float(np.finfo(float).min) if allow_negative else 0.0
    for part, entries in cells.entries(columns):
        add_totals(entries, lowest, totals[part], faults)
    return totals, faults


def _sparse(cells: Expression, columns: Array) -> list[sparse.csr_array]:
    if not is_sparse_by_row(cells.matrix):
        return [sparse.csr_array(block.values, dtype=np.float32) for block in cells.blocks(columns)]
    logs = cells.normalization != "none"
    return [
        normalised(entries, cells.factors(part), logs, len(columns), np.float32)
        for part, entries in cells.entries(columns)
    ]


def _dense(cells: Expression, columns: Array, kind: Any) -> Array:
    result = np.empty((len(cells.rows), len(columns)), kind)
    for rows, part, values in cells.blocks(columns):
        result[rows, part] = dense(values.astype(kind))
    return result


class Address(NamedTuple):
    """Where another process finds a matrix that is on disk."""

    path: str
    key: str
    shape: tuple[int, ...]
    entries: int

    def open(self) -> Any:
        import anndata
        import h5py
        import zarr

        is_store = Path(self.path).is_dir()
        root = zarr.open_group(self.path, mode="r") if is_store else h5py.File(self.path, "r")
        found = root[self.key]
        # anndata would otherwise keep every row's start, which grows with the file.
        if hasattr(found, "keys"):
            return anndata.io.sparse_dataset(found, should_cache_indptr=False)
        return found

    def is_in_reach(self) -> bool:
        try:
            matrix = self.open()
        except (OSError, KeyError, ValueError):
            return False
        return (tuple(matrix.shape), stored_entries(matrix)) == (self.shape, self.entries)


def portions(matrix: Any, n_rows: int) -> list[slice]:
    """Positions among `n_rows` chosen rows. A matrix that is stored by column stays whole."""
    entries = stored_entries(matrix) * n_rows / max(matrix.shape[0], 1)
    count = 2 * math.ceil(entries / MOST_ENTRIES / 2) if entries > MOST_ENTRIES / 25 else 1
    count = 1 if is_by_column(matrix) else min(count, max(n_rows, 1))
    return [slice(a * n_rows // count, b * n_rows // count) for a, b in pairwise(range(count + 1))]


def steps(matrix: Any, n_rows: int) -> int:
    """How often a pass reports its progress."""
    if is_by_column(matrix):
        return len(block_bounds(matrix, np.arange(matrix.shape[1])))
    return len(portions(matrix, n_rows))


def run_on(
    matrix: Any, work: Callable[[Any, Any], Result], items: list[Any], n_jobs: int
) -> Iterator[Result]:
    """`work(matrix, item)` for each item, in order. The matrix itself is never sent anywhere."""
    client = active_client()
    address = _address(matrix) if client is not None else None
    if client is not None and address is not None:
        answers = client.run(Address.is_in_reach, address, on_error="ignore")
        if answers and all(answers.values()):
            return run_tasks(_on_worker, (address, work), items)
    return run_tasks(work, matrix, items, n_jobs=n_jobs, here=True)


def _on_worker(shared: tuple[Address, Callable[[Any, Any], Result]], item: Any) -> Result:
    address, work = shared
    return work(address.open(), item)


def _address(matrix: Any) -> Address | None:
    if not is_on_disk(matrix):
        return None
    node = getattr(matrix, "group", matrix)
    in_hdf5 = getattr(getattr(node, "file", None), "filename", None)
    path = in_hdf5 or getattr(getattr(node, "store", None), "root", None)
    if path is None:
        return None
    key = node.name.lstrip("/")
    return Address(str(Path(path).resolve()), key, tuple(matrix.shape), stored_entries(matrix))
