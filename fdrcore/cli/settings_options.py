"""The flags that make up `Settings`, and the way back from settings to flags."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fdrcore import choices
from fdrcore.errors import InputError


class _Flag(NamedTuple):
    flag: str
    help: str
    options: dict[str, Any]


def _flag(flag: str, help: str, **options: Any) -> _Flag:
    return _Flag(flag, help, options)


def _repeated(flag: str, help: str, metavar: str, **options: Any) -> _Flag:
    return _flag(flag, f"{help}; can be repeated", metavar=metavar, action="append", **options)


def _condition(text: str) -> tuple[str, str]:
    position = text.find("=", 1)
    if position < 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form COLUMN=VALUE")
    return text[:position], text[position + 1 :]


def _penalty(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


# By section of the help, then by field of Settings. The defaults are those of Settings.
_SECTIONS = {
    "the question": {
        "response": _flag(
            "--response",
            "the column to explain: groups or numbers",
            metavar="COLUMN",
            required=True,
        ),
        "case": _repeated("--case", "the group of interest", "LABEL"),
        "reference": _repeated("--reference", "its comparison (default: the rest)", "LABEL"),
        "subset": _repeated("--subset", "keep only these cells", "COLUMN=VALUE", type=_condition),
        "covariates": _repeated("--covariate", "adjust for this column", "COLUMN"),
        "replicate": _flag("--replicate", "give each half whole donors", metavar="COLUMN"),
        "donor": _flag(
            "--donor",
            "report per-donor evidence, but split cells (default: guessed)",
            metavar="COLUMN",
        ),
        "exposure": _flag("--exposure", "what a count response grows with", metavar="COLUMN"),
    },
    "values and genes": {
        "layer": _flag("--layer", "X, raw or a layer (default: X, unless scaled)", metavar="NAME"),
        "normalize": _flag(
            "--normalize",
            "counts: scale to 10,000 and log; log: log only (default: auto, from the values)",
            choices=("auto", "counts", "log", "none"),
        ),
        "top_genes": _flag(
            "--top-genes",
            "test the N most variable genes; 0 for all (default: 500)",
            metavar="N",
            type=int,
        ),
        "min_detected": _flag(
            "--min-detected",
            "the share of cells in which a gene must be detected (default: 0.1)",
            metavar="SHARE",
            type=float,
        ),
        "include": _repeated("--include", "test this gene whatever the screen says", "GENE"),
        "exclude": _repeated("--exclude", "leave this gene out", "GENE"),
        "exclude_mitochondrial": _flag(
            "--exclude-mitochondrial", "leave out the MT- genes", action="store_true"
        ),
        "exclude_ribosomal": _flag(
            "--exclude-ribosomal", "leave out ribosomal protein genes", action="store_true"
        ),
        "feature_types": _repeated(
            "--feature-type", "analyse this type of feature (default: gene expression)", "TYPE"
        ),
    },
    "the fit": {
        "family": _flag("--family", "the model (default: auto)", choices=choices.FAMILIES),
        "regime": _flag(
            "--regime",
            "moderate: maximum likelihood; high: debiased lasso (default: auto)",
            choices=choices.REGIMES,
        ),
        "method": _flag("--method", "default: auto", choices=choices.METHODS),
        "n_splits": _flag("--splits", "default: 50", metavar="N", type=int),
        "seed": _flag("--seed", "default: 0", metavar="N", type=int),
        "penalty": _flag(
            "--penalty", "the lasso's: auto, cv, or a multiple of the default", type=_penalty
        ),
        "precision": _flag("--precision", "default: auto", choices=choices.PRECISIONS),
        "size": _flag("--size", "the negative binomial's (default: estimated)", type=float),
    },
}
_FLAGS = {name: flag for section in _SECTIONS.values() for name, flag in section.items()}
_GENE_LISTS = ("include", "exclude")


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    for title, section in _SECTIONS.items():
        group = parser.add_argument_group(title)
        for name, (flag, help, options) in section.items():
            group.add_argument(flag, dest=name, help=help, default=argparse.SUPPRESS, **options)
            if name in _GENE_LISTS:
                help = "the same for the genes in a file, one per line"
                group.add_argument(f"{flag}-file", type=Path, metavar="FILE", help=help)


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Settings` that the user gave."""
    given = {name: value for name, value in vars(args).items() if name in _FLAGS}
    for name in _GENE_LISTS:
        if path := getattr(args, f"{name}_file"):
            given[name] = given.get(name, []) + _read_genes(path)
    return given


def settings_flags(given: Mapping[str, Any]) -> list[str]:
    """The flags that give these arguments of `Settings`."""
    words = []
    for name, (flag, _, _) in _FLAGS.items():
        value = given.get(name, ())
        if name == "subset":
            value = tuple(f"{column}={label}" for column, labels in value for label in labels)
        if value is True:
            words.append(flag)
        else:
            words += [f"{flag}={item}" for item in (value if isinstance(value, tuple) else [value])]
    return words


def _read_genes(path: Path) -> list[str]:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except OSError as error:
        raise InputError(f"Cannot read the gene list {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"Save the gene list {path} as UTF-8 text, one gene per line.") from None
    return [line.strip() for line in lines if line.strip()]
