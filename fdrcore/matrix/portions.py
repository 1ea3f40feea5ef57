"""Work on a matrix in portions of rows: on threads, or on Dask workers that can see its file."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fdrcore.matrix.blocks import block_bounds, is_by_column, is_on_disk, stored_entries
from fdrcore.runtime.parallel import active_client, run_tasks

Result = TypeVar("Result")

# The portions follow the data alone, so that sums round alike wherever they are made.
MOST_ENTRIES = 50_000_000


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
