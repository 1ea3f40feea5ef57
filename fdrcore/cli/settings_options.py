"""The flags that make up `Settings`."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from fdrcore.cli.output import print_remarks
from fdrcore.errors import InputError
from fdrcore.findings import flag_of
from fdrcore.glm import FAMILY_CHOICES, METHODS, PRECISIONS, REGIMES
from fdrcore.literals import QuestionName

if TYPE_CHECKING:
    from anndata import AnnData

    from fdrcore.experiment import Settings


def _flag(help: str, metavar: str = "", type: Any = None, **options: Any) -> dict[str, Any]:
    options |= {name: it for name, it in {"metavar": metavar, "type": type}.items() if it}
    return {"help": help, "default": argparse.SUPPRESS, **options}


def _repeated(help: str, metavar: str, **options: Any) -> dict[str, Any]:
    return _flag(f"{help}; can be repeated", metavar, action="append", **options)


def _condition(text: str) -> tuple[str, str]:
    position = text.find("=", 1)
    if position < 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form COLUMN=VALUE")
    return text[:position], text[position + 1 :]


def base(text: str) -> float:
    return math.e if text == "e" else float(text)


def _penalty(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _factors(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


# By section of the help, then by field of Settings. The defaults are those of Settings.
_SECTIONS = {
    "the question": {
        "response": _flag("the column to explain: groups or numbers", "COLUMN", required=True),
        "question": _flag(
            "marginal: which genes differ; programmes: which sets of genes predict it; "
            "conditional (default): which genes predict it, given the others",
            choices=get_args(QuestionName),
        ),
        "clustered": _flag(
            "the labels came from clustering these cells (default: judged by the column's name)",
            action=argparse.BooleanOptionalAction,
        ),
        "case": _repeated("the group of interest (marginal: without one, all groups)", "LABEL"),
        "reference": _repeated("its comparison (default: the rest)", "LABEL"),
        "subset": _repeated("keep only these cells", "COLUMN=VALUE", type=_condition),
        "covariates": _repeated("adjust for this column", "COLUMN"),
        "categorical": _repeated("read this column as groups", "COLUMN"),
        "numeric": _repeated("read this column as an amount", "COLUMN"),
        "replicate": _flag(
            "the donors, animals or libraries that are the independent units (default: in a table "
            "of samples, a column that groups very alike rows)",
            "COLUMN",
        ),
        "donor": _flag("report per-donor evidence, but split cells (default: guessed)", "COLUMN"),
        "event": _flag("makes the response a time: this says who had the event", "COLUMN"),
        "exposure": _flag("what a count response grows with", "COLUMN"),
    },
    "for one question only": {
        "min_fold_change": _flag(
            "marginal: test for a change beyond this ratio (default: 1)", "RATIO", float
        ),
        "interaction": _flag(
            "marginal: ask whether the response's effect differs between the groups of this column",
            "COLUMN",
        ),
        "control_genes": _flag(
            "marginal: features known not to change, such as 'ERCC-*'; can be repeated",
            "GENE",
            action="extend",
            nargs="+",
        ),
        "hidden_factors": _flag(
            "marginal, among samples: how many to allow for; 0 for none (default: auto)",
            "N",
            _factors,
        ),
        "programme_correlation": _flag(
            "programmes: the least mean correlation within one (default: from the data)", "R", float
        ),
        "gene_sets": _flag("programmes: test the sets of this GMT file or table instead", "FILE"),
    },
    "values and genes": {
        "layer": _flag("X, raw or a layer (default: X, unless scaled)", "NAME"),
        "normalize": _flag(
            "counts: scale to 10,000 and log; log: log only (default: auto, from the values)",
            choices=("auto", "counts", "log", "none"),
        ),
        "log_base": _flag(
            "the values are logarithms to this base: 2, e or 10 (default: from the values)",
            "BASE",
            base,
        ),
        "drop_missing": _flag("leave out features with a missing value", action="store_true"),
        "top_genes": _flag(
            "test the N most variable genes; 0 for all (default: 500; marginal: 0)", "N", int
        ),
        "min_detected": _flag(
            "the share of cells in which a gene must be detected (default: 0.1; marginal: 10 "
            "cells)",
            "SHARE",
            float,
        ),
        "include": _repeated("test this gene whatever the screen says", "GENE"),
        "exclude": _repeated("leave this gene out", "GENE"),
        "exclude_mitochondrial": _flag("leave out the MT- genes", action="store_true"),
        "exclude_ribosomal": _flag("leave out ribosomal protein genes", action="store_true"),
        "feature_types": _repeated(
            "analyse this type of feature (default: gene expression)", "TYPE"
        ),
    },
    "the fit": {
        "family": _flag("the model (default: auto)", choices=FAMILY_CHOICES),
        "regime": _flag(
            "moderate: maximum likelihood; high: debiased lasso (default: auto)", choices=REGIMES
        ),
        "method": _flag("default: auto", choices=METHODS),
        "n_splits": _flag("default: 50", "N", int),
        "seed": _flag("default: 0", "N", int),
        "penalty": _flag("the lasso's: auto, cv, or a multiple of the default", type=_penalty),
        "precision": _flag("default: auto", choices=PRECISIONS),
        "size": _flag("the negative binomial's (default: estimated)", type=float),
    },
}
_FLAGS = {name: flag for section in _SECTIONS.values() for name, flag in section.items()}
_GENE_LISTS = ("include", "exclude")


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    for title, section in _SECTIONS.items():
        group = parser.add_argument_group(title)
        for name, options in section.items():
            group.add_argument(flag_of(name), dest=name, **options)
            if name == "replicate":
                refusal = _flag("take every row as a replicate of its own", action="store_false")
                group.add_argument("--no-replicate", dest=name, **refusal)
            if name in _GENE_LISTS:
                help = "the same for the genes in a list or table"
                group.add_argument(f"--{name}-file", type=Path, metavar="FILE", help=help)


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Settings` that the user gave, but for the genes in files."""
    for path in filter(None, (args.include_file, args.exclude_file)):
        if not path.exists():
            raise InputError(f"Cannot read the gene list {path}: there is no such file.")
    return {name: value for name, value in vars(args).items() if name in _FLAGS}


def settings_for(args: argparse.Namespace, adata: "AnnData") -> "Settings":
    """Only the data shows which entries of a list are genes, and where a column's name ends."""
    from fdrcore.experiment import Settings
    from fdrcore.io.gene_lists import read_gene_list

    given = given_settings(args)
    for name in _GENE_LISTS:
        if path := getattr(args, f"{name}_file"):
            genes, remarks = read_gene_list(path, adata)
            print_remarks(() if args.quiet else remarks.notes, remarks.warnings)
            given[name] = given.get(name, []) + genes
    columns = list(map(str, adata.obs.columns))
    given["subset"] = [
        _of_a_column(name, value, columns) for name, value in given.get("subset", ())
    ]
    return Settings(**given)


def _of_a_column(name: str, value: str, columns: list[str]) -> tuple[str, str]:
    """A column can have "=" in its name, as in age>=60=yes."""
    text = f"{name}={value}"
    if name not in columns:
        name = next((column for column in columns if text.startswith(f"{column}=")), name)
    return name, text[len(name) + 1 :]
