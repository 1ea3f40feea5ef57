"""Peak memory and time of screening a sparse .h5ad from disk and fitting 500 of its genes.

Run as `python -m benchmarks.atlas`. Each size is measured in a process of its own.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, special

MEMORY_TARGET_GB = 4.0
TIME_RATIO_TARGET = 12.0

FILLED = 0.02
TESTED_GENES = 500
TRUE_GENES = 30
_COMMON_GENES = 800  # detected often enough to pass the screen
_ROWS_PER_CHUNK = 5000


def write_atlas(path: Path, cells: int, genes: int) -> None:
    """Counts that are 2% filled, with a response that depends on 30 common genes."""
    import h5py
    from anndata.io import sparse_dataset, write_elem

    rng = np.random.default_rng(0)
    detection = np.linspace(0.5, 0.12, _COMMON_GENES)
    rare_per_cell = max(0, round(FILLED * genes - detection.sum()))
    labels = []
    with h5py.File(path, "w") as file:
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        for start in range(0, cells, _ROWS_PER_CHUNK):
            rows = min(_ROWS_PER_CHUNK, cells - start)
            common = rng.poisson(-np.log1p(-detection), size=(rows, _COMMON_GENES))
            rare = sparse.random_array(
                (rows, genes - _COMMON_GENES),
                density=rare_per_cell / (genes - _COMMON_GENES),
                rng=rng,
                data_sampler=lambda size: np.ones(size),
            )
            chunk = sparse.hstack([sparse.csr_array(common), rare], "csr", dtype=np.float32)
            if start == 0:
                write_elem(file, "X", chunk, dataset_kwargs={"indptr_dtype": np.int64})
            else:
                sparse_dataset(file["X"]).append(chunk)
            detected = common[:, :TRUE_GENES] > 0
            log_odds = detected @ np.resize([0.6, -0.6], TRUE_GENES)
            labels.append(rng.random(rows) < special.expit(log_odds))
        for name, size, columns in (
            ("obs", cells, {"treated": np.concatenate(labels)}),
            ("var", genes, {}),
        ):
            index = pd.Index([f"{name}{row}" for row in range(size)], dtype=object)
            write_elem(file, name, pd.DataFrame(columns, index=index))


def measure(path: Path, splits: int) -> dict[str, float]:
    import fdrcore
    from fdrcore.analysis import fit_design
    from fdrcore.glm.fitting import warm_up
    from fdrcore.prepare import Settings, prepare

    warm_up()  # A fixed cost would flatter the ratio of the two sizes.
    settings = Settings("treated", top_genes=TESTED_GENES, n_splits=splits)
    start = time.perf_counter()
    design = prepare(fdrcore.read(path, backed=True), settings)
    screened = time.perf_counter()
    names = fit_design(design, settings).select().names
    finished = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "cells": design.n_cells,
        "genes tested": len(design.names),
        "screen s": screened - start,
        "fit s": finished - screened,
        "total s": finished - start,
        "peak GB": peak * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "selected": len(names),
        f"true of {TRUE_GENES}": len(set(names) & {f"var{gene}" for gene in range(TRUE_GENES)}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=500_000, help="also run at a tenth of this")
    parser.add_argument("--genes", type=int, default=20_000)
    parser.add_argument("--splits", type=int, default=50)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(args.measure, args.splits)))
        return
    rows = []
    for cells in (args.cells // 10, args.cells):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "atlas.h5ad"
            write_atlas(path, cells, args.genes)
            command = ["-m", "benchmarks.atlas", f"--measure={path}", f"--splits={args.splits}"]
            output = subprocess.check_output([sys.executable, *command])
            rows.append(json.loads(output) | {"file GB": path.stat().st_size / 1e9})
    print(pd.DataFrame(rows).round(2).to_string(index=False))
    for name, value, target in (
        ("Peak memory in GB", rows[1]["peak GB"], MEMORY_TARGET_GB),
        (
            "Time for ten times the cells",
            rows[1]["total s"] / rows[0]["total s"],
            TIME_RATIO_TARGET,
        ),
    ):
        print(f"{name}: {value:.2f} (at most {target:g}: {'met' if value <= target else 'MISSED'})")


if __name__ == "__main__":
    main()
