"""`fdrcore simulate`: false discovery rate and power where the true genes are known."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from fdrcore.errors import InputError
from fdrcore.glm import FAMILIES, METHODS, REGIMES
from fdrcore.runtime.progress import progress_bar

if TYPE_CHECKING:
    from fdrcore.simulate import Planted, Scenario

_DESIGN_FIELDS = ("family", "n", "p", "n_signals", "strength", "correlation", "intercept")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("preset", nargs="?", help="a design named by --list (default: logistic_small)")
    add("--plant", type=Path, metavar="FILE", help="plant signals in this file's expression values")
    add("--list", action="store_true", help="show the designs")
    add = parser.add_argument_group("changes to the design").add_argument
    add("--family", choices=FAMILIES)
    add("--cells", dest="n", type=int, metavar="N", help="with --plant, a random sample of them")
    add("--genes", dest="p", type=int, metavar="P", help="with --plant, the most variable (500)")
    add("--signals", dest="n_signals", type=int, metavar="K", help="the number of true genes")
    add("--strength", type=float, help="in the design's units; with --plant, per sd (0.4)")
    add("--correlation", type=float, metavar="R")
    add("--intercept", type=float, help="-2.94 makes one class 5%% of the cells")
    add = parser.add_argument_group("the methods").add_argument
    add("--method", choices=METHODS, action="append", help="can be repeated (default: auto)")
    add("--regime", choices=REGIMES, default="auto")
    add("--splits", type=int, default=50, metavar="N")
    add("-q", type=float, action="append", help="can be repeated (default: 0.1)")
    add("--f", default="product", help="product (default), min, sum, or a formula in u and v")
    add("--offset", type=int, choices=(0, 1), default=1)
    add = parser.add_argument_group("running").add_argument
    add("--runs", type=int, default=20, metavar="N", help="data sets to draw (default: 20)")
    add("--seed", type=int, default=0, metavar="N")
    add("--jobs", type=int, default=-1, metavar="N", help="threads (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--out", type=Path, metavar="FILE", help="also write the table as CSV")


def run(args: argparse.Namespace) -> None:
    import pandas as pd

    from fdrcore.runtime.parallel import cluster
    from fdrcore.simulate import PRESETS, evaluate

    if args.list:
        print(pd.DataFrame({name: vars(design) for name, design in PRESETS.items()}).T.to_string())
        return
    if args.out and (args.out.suffix != ".csv" or not args.out.parent.is_dir()):
        raise InputError(f"Cannot write {args.out}. Name a .csv file in a folder that exists.")
    if args.out and args.plant and args.out.resolve() == args.plant.resolve():
        raise InputError(f"--out {args.out} would overwrite the input file. Choose another name.")
    source = _source(args)
    with cluster(args.scheduler), progress_bar("Simulating") as progress:
        table = evaluate(
            source,
            args.method or "auto",
            runs=args.runs,
            q=args.q or 0.1,
            f=args.f,
            offset=args.offset,
            seed=args.seed,
            n_jobs=args.jobs,
            progress=progress,
            regime=args.regime,
            n_splits=args.splits,
        )
    print(source, table.to_string(index=False, float_format="{:.3f}".format, na_rep="-"), sep="\n")
    if args.out:
        try:
            table.to_csv(args.out, index=False)
        except OSError as error:
            raise InputError(f"Cannot write {args.out}: {error.strerror}.") from error


def _source(args: argparse.Namespace) -> "Scenario | Planted":
    from fdrcore.simulate import PRESETS, Planted
    from fdrcore.simulate.expression import screened_expression

    given = {name: value for name in _DESIGN_FIELDS if (value := getattr(args, name)) is not None}
    if args.plant:
        if "correlation" in given:
            raise InputError("--plant uses the file's own correlations: leave out --correlation.")
        from fdrcore.io import read

        X = screened_expression(read(args.plant), args.n, args.p or 500, seed=args.seed)
        return Planted(X, **{f.name: given[f.name] for f in fields(Planted) if f.name in given})
    name = args.preset or "logistic_small"
    if name not in PRESETS:
        raise InputError(f"Unknown design '{name}'. Choose from: {', '.join(PRESETS)}.")
    return replace(PRESETS[name], **given)
