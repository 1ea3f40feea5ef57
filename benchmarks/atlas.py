"""Peak memory and time on a sparse .h5ad that stays on disk, here or on a local Dask cluster.

Run as `python -m benchmarks.atlas`. Each size is measured in a process of its own.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, special

from fdrcore.literals import QuestionName

FILLED = 0.02
TRUE_GENES = 30
_COMMON_GENES = 800  # detected often enough to pass the screen
_ROWS_PER_CHUNK = 5000


def write_atlas(path: Path, cells: int, genes: int) -> None:
    """Counts that are 2% filled, with a response that depends on 30 common genes.

    Every chunk of cells has the same rare counts in another order, which saves minutes.
    """
    import h5py
    from anndata.io import sparse_dataset, write_elem

    rng = np.random.default_rng(0)
    detection = np.linspace(0.5, 0.12, _COMMON_GENES)
    rare_per_cell = max(0, round(FILLED * genes - detection.sum()))
    shape = _ROWS_PER_CHUNK, genes - _COMMON_GENES
    rare = sparse.random_array(shape, density=rare_per_cell / shape[1], format="csr", rng=rng)
    rare.data[:], labels = 1, []
    with h5py.File(path, "w") as file:
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        for start in range(0, cells, _ROWS_PER_CHUNK):
            rows = min(_ROWS_PER_CHUNK, cells - start)
            common = rng.poisson(-np.log1p(-detection), size=(rows, _COMMON_GENES))
            parts = [sparse.csr_array(common), rare[rng.permutation(rows)]]
            chunk = sparse.hstack(parts, "csr", dtype=np.float32)
            if start == 0:
                write_elem(file, "X", chunk, dataset_kwargs={"indptr_dtype": np.int64})
            else:
                sparse_dataset(file["X"]).append(chunk)
            detected = common[:, :TRUE_GENES] > 0
            log_odds = detected @ np.resize([0.6, -0.6], TRUE_GENES)
            labels.append(rng.random(rows) < special.expit(log_odds))
        for name, size, columns in (
            ("obs", cells, {"treated": np.concatenate(labels), "age": rng.normal(50, 10, cells)}),
            ("var", genes, {}),
        ):
            index = pd.Index([f"{name}{row}" for row in range(size)], dtype=object)
            write_elem(file, name, pd.DataFrame(columns, index=index))


def peak_gb() -> float:
    """Linux's own figure, since `resource` would count the parent's memory too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e6


def read_once(path: Path) -> None:
    import anndata
    import h5py

    with h5py.File(path, "r") as file:
        matrix = anndata.io.sparse_dataset(file["X"])
        for start in range(0, matrix.shape[0], _ROWS_PER_CHUNK):
            matrix[start : start + _ROWS_PER_CHUNK]


def measure(
    path: Path, question: QuestionName, covariates: list[str], workers: int
) -> dict[str, float]:
    import fdrcore
    from benchmarks.peers import seconds
    from fdrcore.analysis.warming import warm_up

    warm_up()  # A fixed cost would flatter the ratio of the two sizes.
    reading, found = seconds(lambda: read_once(path), 2), {}
    with ExitStack() as stack:
        if workers:
            from distributed import Client

            options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            client = stack.enter_context(Client(n_workers=workers, **options))
            client.run(warm_up)
        start = time.perf_counter()
        settings = fdrcore.Settings("treated", question=question, covariates=covariates)
        result = fdrcore.analyze(fdrcore.read(path, backed=True), settings).select()
        took = time.perf_counter() - start
        if workers:
            found["worker GB"] = max(client.run(peak_gb).values())
    return found | {
        "cells": result.analysis.design.n_cells,
        "genes tested": len(result.table),
        "seconds": took,
        "over reading once": took / reading,
        "peak GB": peak_gb(),
        "selected": len(result.names),
        f"true of {TRUE_GENES}": len(
            {*result.names} & {f"var{gene}" for gene in range(TRUE_GENES)}
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=500_000, help="also run at a tenth of this")
    parser.add_argument("--genes", type=int, default=20_000)
    parser.add_argument("--question", default="marginal")
    parser.add_argument("--covariates", nargs="*", default=[], choices=["age"])
    parser.add_argument("--workers", type=int, default=0, help="of a Dask cluster on this machine")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(args.measure, args.question, args.covariates, args.workers)))
        return
    rows = []
    for cells in (args.cells // 10, args.cells):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "atlas.h5ad"
            write_atlas(path, cells, args.genes)
            command = [sys.executable, "-m", "benchmarks.atlas", *sys.argv[1:], f"--measure={path}"]
            rows.append(
                json.loads(subprocess.check_output(command))
                | {"file GB": path.stat().st_size / 1e9}
            )
    print(pd.DataFrame(rows).round(2).to_string(index=False))
    ratio = rows[1]["seconds"] / rows[0]["seconds"]
    print(f"Time for ten times the cells: {ratio:.1f} (target 12 or less)")


if __name__ == "__main__":
    main()
