"""`fdrcore select`: from a data file to a gene list."""

import argparse
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from fdrcore.cli.input_options import add_input_arguments, load_input
from fdrcore.cli.output import print_remarks, said
from fdrcore.cli.settings_options import add_settings_arguments, given_settings, settings_for
from fdrcore.errors import InputError
from fdrcore.runtime.progress import progress_bar

if TYPE_CHECKING:
    from fdrcore.analysis import BatchResult, Result, Source
    from fdrcore.experiment import Settings
    from fdrcore.io.dataset import Dataset

_SHOWN_GENES = 500
_SHOWN_NEAR_MISSES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)
    add = parser.add_argument_group("the selection and its files").add_argument
    add("-q", type=float, default=0.1, help="the false discovery rate (default: 0.1)")
    add("--f", default="product", help="product (default), min, sum, or a formula in u and v")
    add("--offset", type=int, choices=(0, 1), default=1, help="default: 1; 0 is unsafe")
    add(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write .csv, .tsv, .xlsx, .txt, .gmt, .rnk, .html, .svg, .pdf, .py, .h5ad or a saved "
        "analysis (.fdrcore); for a whole batch, .htm and .fdrbatch; can be repeated",
    )
    add(
        "--signature",
        type=Path,
        metavar="FILE",
        help="cross-validate how well the list predicts, and write its weights to this .csv",
    )
    add = parser.add_argument_group("batches").add_mutually_exclusive_group().add_argument
    add("--by", metavar="COLUMN", help="run within each label of this column, such as a cell type")
    add("--each-group", action="store_true", help="let each group of the response be the case")
    add = parser.add_argument_group("running").add_argument
    add("--jobs", type=int, default=-1, metavar="N", help="threads (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from fdrcore.analysis import Source
    from fdrcore.experiment import Settings
    from fdrcore.glm.results import check_selection
    from fdrcore.runtime.parallel import cluster

    settings = Settings(**given_settings(args))
    check_selection(args.q, args.f, args.offset)
    is_batch = args.each_group or args.by is not None
    if args.each_group and settings.case:
        raise InputError("--each-group makes every group the case in turn: leave out --case.")
    if args.by == settings.response:
        raise InputError("To compare each group with the rest, give --each-group in place of --by.")
    _check_outputs(args, is_batch)
    with cluster(args.scheduler):
        dataset = load_input(args)
        settings = settings_for(args, dataset.adata)
        source = Source(
            args.files, args.obs, dataset.options.changed(), warnings=dataset.report.warnings
        )
        (_run_batch if is_batch else _run_single)(args, dataset, settings, source)


def _check_outputs(args: argparse.Namespace, is_batch: bool) -> None:
    from fdrcore.export.formats import check_destination, check_weights_destination

    gene_files = args.include_file, args.exclude_file, getattr(args, "gene_sets", None)
    inputs = *args.files, args.obs, args.symbols, *gene_files
    existing = [Path(path) for path in inputs if path and Path(path).exists()]
    if args.signature and is_batch:
        raise InputError("--signature is for one list: leave out --by and --each-group.")
    if args.signature:
        check_weights_destination(args.signature)
    for path in args.out:
        check_destination(path, batch=is_batch)
    for path in filter(None, [*args.out, args.signature]):
        if path.exists() and any(path.samefile(other) for other in existing):
            raise InputError(f"Writing {path} would overwrite an input file. Choose another name.")


def _run_single(
    args: argparse.Namespace, dataset: "Dataset", settings: "Settings", source: "Source"
) -> None:
    from fdrcore.analysis import fit_design, prepare
    from fdrcore.export import write

    with progress_bar("Screening genes", hidden=args.quiet) as progress:
        ready = prepare(dataset.adata, settings, n_jobs=args.jobs, progress=progress)
    print_remarks(() if args.quiet else ready.design.notes, ready.design.warnings)
    with progress_bar("Fitting", hidden=args.quiet) as progress:
        analysis = fit_design(ready, settings, n_jobs=args.jobs, progress=progress, source=source)
    print_remarks(() if args.quiet else analysis.fit.notes, analysis.fit.warnings)
    result = analysis.select(args.q, args.f, args.offset)
    # The saved analysis goes first: if another file fails, it can be made from that one.
    paths = sorted(args.out, key=lambda path: path.suffix.lower() != ".fdrcore")
    for path in paths:
        write(result, path, adata=dataset.adata)
    _show(args, _describe(result), paths)
    if args.signature:
        from fdrcore.explore import signature

        with progress_bar("Cross-validating", hidden=args.quiet) as progress:
            found = signature(result, dataset.adata, n_jobs=args.jobs, progress=progress)
        _show(args, [found.summary], write(found, args.signature))


def _run_batch(
    args: argparse.Namespace, dataset: "Dataset", settings: "Settings", source: "Source"
) -> None:
    from fdrcore.analysis import run_batch
    from fdrcore.export import write

    with progress_bar("Running the batch", hidden=args.quiet) as progress:
        batch = run_batch(
            dataset.adata, settings, by=args.by, n_jobs=args.jobs, progress=progress, source=source
        )
    for label, analysis in batch.analyses.items():
        print_remarks((), [f"{label}: {said(warning)}" for warning in analysis.warnings])
    print_remarks((), [f"{label} was skipped. {said(why)}" for label, why in batch.skipped.items()])
    selected = batch.select(args.q, args.f, args.offset)
    paths = [written for path in args.out for written in write(selected, path)]
    _show(args, _describe_batch(selected, args.q), paths)


def _describe(result: "Result") -> list[str]:
    lines = [f"{result.analysis.design.experiment.contrast}: {result.summary}"]
    if programmes := result.described_programmes:
        lines += [_filled(f"{programme}: {genes}") for programme, genes in programmes]
    elif result.names:
        shown, more = ", ".join(result.names[:_SHOWN_GENES]), len(result.names) - _SHOWN_GENES
        lines.append(_filled(f"{shown} and {more:,} more (see --out)" if more > 0 else shown))
    else:
        closest = ", ".join(result.table["feature"].head(_SHOWN_NEAR_MISSES))
        lines += [f"Top-ranked, but not selected: {closest}", *map(said, result.advice)]
    return [*lines, result.basis, f"Model: {result.analysis.formula}", result.analysis.scope]


def _filled(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def _describe_batch(batch: "BatchResult", q: float) -> list[str]:
    summary = batch.summary.dropna().drop(columns="note")
    verdicts = [f"{label}: {result.summary}" for label, result in batch.results.items()]
    scopes = dict.fromkeys(result.analysis.scope for result in batch.results.values())
    apart = f"The false discovery rate of {q:g} is set for each list on its own."
    tied = [f"Not shown to be distinct: {', '.join(labels)}" for labels in batch.indistinct]
    return [summary.to_string(index=False), *verdicts, *tied, apart, *scopes]


def _show(args: argparse.Namespace, lines: list[str], paths: list[Path]) -> None:
    if not args.quiet:
        print(*lines, *(f"Wrote {path}" for path in paths), sep="\n")
