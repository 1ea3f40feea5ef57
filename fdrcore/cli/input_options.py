"""The flags that name the input and correct how it is read, shared by `inspect` and `select`."""

import argparse
import sys
from dataclasses import fields

from fdrcore.cli.output import print_remarks
from fdrcore.io.dataset import Dataset
from fdrcore.io.options import DELIMITERS, ORIENTATIONS, ReadOptions
from fdrcore.runtime.progress import progress_bar


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="a data file, folder or archive; several are stacked, with the label 'file'",
    )
    add("--obs", metavar="TABLE", help="a table of labels, joined by cell name")
    add("--symbols", metavar="TABLE", help="symbols for gene ids: 10x features, GTF or two columns")
    add = parser.add_argument_group("corrections to how the input is read").add_argument
    add("--orientation", choices=ORIENTATIONS, default="auto", help="what the rows of a table are")
    add("--delimiter", help=f"{', '.join(DELIMITERS)} or any one character")
    add("--decimal", metavar="MARK", help="the decimal mark: point or comma")
    add("--encoding", help="the text encoding, such as utf-8, cp1252 or shift-jis")
    add("--header-line", type=int, metavar="N", help="the line with the column names; 0 for none")
    add("--name-column", metavar="COLUMN", help="the column that names the rows")
    for flag, meaning in (("label", "labels, not a gene"), ("gene", "expression, not labels")):
        add(
            f"--{flag}-column",
            dest=f"{flag}_columns",
            action="append",
            default=[],
            metavar="COLUMN",
            help=f"a numeric column or row that holds {meaning}; can be repeated",
        )
    add("--na-is-label", action="store_true", help="NA and nan name a group, not a missing label")
    add("--split-names", metavar="CHARACTER", help="make labels of the cell names' parts")
    add("--sheet", help="the sheet of a workbook")
    add("--assay", help="the assay, genome, modality or measure to read, if there are several")
    add("--obs-key", metavar="COLUMN", help="the column of the --obs table that names the cells")
    add(
        "--backed",
        action=argparse.BooleanOptionalAction,
        help="leave the matrices of an .h5ad or zarr store on disk (default: if they are large)",
    )


def load_input(args: argparse.Namespace, *, show_warnings: bool = True) -> Dataset:
    from fdrcore.io.reading import load

    options = ReadOptions(
        **{field.name: getattr(args, field.name) for field in fields(ReadOptions)}
    )
    with progress_bar("Reading", hidden=not sys.stderr.isatty()) as progress:
        dataset = load(args.files, args.obs, options, progress=progress)
    print_remarks(warnings=dataset.report.warnings if show_warnings else ())
    return dataset
