"""Time and memory to load a large text table, beside pandas: `python -m benchmarks.reading`.

Each load runs in a fresh process. Times leave out the imports; peak memory includes them.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

GENES, CELLS = 32_049, 2_400  # GSE141834
MOST_TIME, MOST_GB = 1.5, 1.5


class Load(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_gb: float
    total: float


def write_table(path: Path, genes: int, *, logged: bool) -> None:
    """The layout of GSE141834, with a header one field short. About 85% of the values are zero."""
    rng = np.random.default_rng(0)
    depth = rng.lognormal(0, 0.3, CELLS)
    with path.open("w") as file:
        print(*(f"Dex.{at // 400:02}_{at}" for at in range(CELLS)), sep="\t", file=file)
        for gene in range(genes):
            counts = rng.poisson(rng.lognormal(-3, 2) * depth)
            fields = np.full(CELLS, "0", dtype=object)
            values = np.log1p(counts / depth) if logged else counts
            fields[counts > 0] = list(map(repr, values[counts > 0].tolist()))
            print(f"GENE{gene}", "\t".join(fields), sep="\t", file=file)


def measure(reader: str, path: Path) -> Load:
    import pandas as pd

    if reader == "fdrcore":
        import fdrcore.io.reading
        import fdrcore.io.tables.reader
    start, cpu_start = time.perf_counter(), time.process_time()
    loaded = fdrcore.read(path) if reader == "fdrcore" else pd.read_csv(path, sep="\t")
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    total = loaded.X.sum(axis=1).sum(dtype=float) if reader == "fdrcore" else loaded.sum().sum()
    return Load(seconds, cpu_seconds, peak / 1e9, float(total))


def fastest(reader: str, path: Path, repeats: int) -> Load:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1) as pool:
        return min(pool.map(measure, [reader] * repeats, [path] * repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=int, default=GENES, help="rows of the full-size file")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest load counts")
    args = parser.parse_args()
    print(
        f"Targets: at most {MOST_TIME} times pandas' time and {MOST_GB} GB; a tenth in a tenth.\n"
    )
    print("| values | genes | fdrcore | pandas | ratio | CPU ratio | fdrcore peak | pandas peak |")
    print("|---|---|---|---|---|---|---|---|")
    shares = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.txt")
        for kind in ("counts", "log"):
            loads = []
            for genes in (args.genes, args.genes // 10):
                write_table(path, genes, logged=kind == "log")
                ours, peer = (fastest(name, path, args.repeats) for name in ("fdrcore", "pandas"))
                np.testing.assert_allclose(ours.total, peer.total, rtol=1e-4)
                loads.append(ours)
                print(
                    f"| {kind} | {genes:,} | {ours.seconds:.2f} s | {peer.seconds:.2f} s "
                    f"| {ours.seconds / peer.seconds:.2f} "
                    f"| {ours.cpu_seconds / peer.cpu_seconds:.2f} "
                    f"| {ours.peak_gb:.2f} GB | {peer.peak_gb:.2f} GB |",
                    flush=True,
                )
            full, tenth = loads
            shares.append(
                f"{kind} {tenth.seconds / full.seconds:.2f} "
                f"(CPU {tenth.cpu_seconds / full.cpu_seconds:.2f})"
            )
    print(f"\nA tenth of the file takes this share of the time: {', '.join(shares)}.")


if __name__ == "__main__":
    main()
