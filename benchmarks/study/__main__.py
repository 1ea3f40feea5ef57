"""Run what is missing of the study, then rewrite its tables and figures in docs/."""

import argparse
import time
from pathlib import Path
from typing import Any, cast

from benchmarks.study import store
from benchmarks.study.cells import Cell, all_cells
from benchmarks.study.designs import MissingDataError
from benchmarks.study.questions import LEVELS
from benchmarks.study.report import write_report
from benchmarks.study.rules import without
from fdrcore.runtime.parallel import run_tasks
from fdrcore.simulate.evaluation import Trial, run_trial

SEED = 2026  # The defaults were tuned on other seeds.


def _own_records(trial: Trial, index: int) -> store.Records:
    """Of a design that runs a whole analysis itself."""
    return cast(Any, trial.source).records(1000 * trial.seed + index)


def run_cell(folder: Path, cell: Cell, n_jobs: int) -> None:
    missing = sorted(set(range(cell.runs)) - set(store.finished(folder, cell)))
    if not missing:
        return
    started = time.monotonic()
    source = cell.source() if callable(cell.source) else cell.source
    trial = Trial(source, cell.methods, LEVELS, cell.f, cell.offset, SEED, cell.options)
    run = _own_records if hasattr(source, "records") else run_trial
    with without(cell.without):
        results = run_tasks(run, trial, missing, n_jobs=n_jobs)
        for index, records in zip(missing, results, strict=True):
            store.append(folder, cell, index, records)
    print(f"{cell.group}: {cell.title} ({time.monotonic() - started:.0f} s)", flush=True)


def main() -> None:
    cells = all_cells()
    groups = list(dict.fromkeys(cell.group for cell in cells))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("study"), help="for finished runs")
    parser.add_argument("--only", nargs="*", choices=groups, default=groups)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    for cell in cells:
        try:
            if cell.group in args.only:
                run_cell(args.folder, cell, args.jobs)
        except MissingDataError as remedy:
            print(f"Skipped {cell.title}: {remedy}")
    write_report(args.folder, cells)


if __name__ == "__main__":
    main()
