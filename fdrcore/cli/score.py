"""`fdrcore score`: apply a signature's weights to a data set."""

import argparse
from pathlib import Path

from fdrcore.cli.input_options import add_input_arguments, load_input
from fdrcore.cli.output import print_remarks
from fdrcore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--weights", type=Path, required=True, metavar="FILE", help="from select --signature")
    add("--out", type=Path, required=True, metavar="FILE", help="a .csv for each row's score")
    add("--layer", help="the matrix to use: X, raw or a layer")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from fdrcore.explore import read_weights, scores_of
    from fdrcore.export import score_table
    from fdrcore.export.files import write_bytes
    from fdrcore.export.formats import check_weights_destination

    check_weights_destination(args.out)
    inputs = [Path(path) for path in (*args.files, args.obs, args.symbols, args.weights) if path]
    if any(args.out.resolve() == path.resolve() for path in inputs):
        raise InputError(f"Writing {args.out} would overwrite an input file. Choose another name.")
    weights = read_weights(args.weights)
    scores = scores_of(weights, load_input(args).adata, args.layer)
    print_remarks((), scores.warnings)
    write_bytes(args.out, score_table(scores.values))
    print(f"Wrote {args.out}")
