"""The choices beside the methods, with plain descriptions, and the check of what was chosen."""

from collections import ChainMap
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, cast

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.glm.families import FAMILIES
from fdrcore.glm.methods import METHODS


class Choice(NamedTuple):
    label: str
    description: str


MAX_SPLITS = 10_000
_AUTOMATIC = Choice("Automatic", "Chosen from the values of the response.")
FAMILY_CHOICES: Mapping[str, Any] = ChainMap(cast(dict, FAMILIES), {"auto": _AUTOMATIC})

REGIMES = {
    "auto": Choice("Automatic", "Chosen from the numbers of cells and genes, and from the fit."),
    "moderate": Choice(
        "Moderate (maximum likelihood)",
        "An ordinary regression, for many more cells than genes. It fails when the genes tell the "
        "groups apart perfectly.",
    ),
    "high": Choice(
        "High-dimensional (debiased lasso)",
        "For any number of genes. It shrinks small effects to zero, then corrects for that.",
    ),
}

MIRROR_FUNCTIONS = {
    "product": Choice("u × v", "Rewards genes that are strong in both halves."),
    "min": Choice("2 min(u, v)", "A gene is only as strong as its weaker half."),
    "sum": Choice("u + v", "Adds the strength in the two halves."),
}

PRECISIONS = {
    "auto": Choice("Automatic", "The node-wise lasso."),
    "nodewise": Choice("Node-wise lasso", "Adjusts each gene for the genes most like it."),
    "weighted": Choice(
        "Weighted node-wise lasso",
        "As in the paper. Lets through too many genes when the groups barely overlap.",
    ),
    "inverse": Choice(
        "Hessian inverse",
        "Adjusts each gene for all others. Needs more cells than genes, and lets through too many "
        "when the groups barely overlap.",
    ),
}


def check_options(
    family: str, regime: str, method: str, precision: str, penalty: Any, **whole_numbers: Any
) -> None:
    require_choice("family", family, FAMILY_CHOICES)
    require_choice("regime", regime, REGIMES)
    require_choice("method", method, METHODS)
    require_choice("precision", precision, PRECISIONS)
    if penalty not in ("auto", "cv") and not (
        isinstance(penalty, Real) and 0.01 <= float(penalty) <= 100
    ):
        raise InputError(
            f"The penalty{via('penalty')} must be 'auto', 'cv', or a multiple of the default from "
            f"0.01 to 100; got {penalty!r}."
        )
    limits = {"n_splits": (1, MAX_SPLITS), "seed": (0, 2**63 - 1), "n_jobs": (-1024, 1024)}
    for name, value in whole_numbers.items():
        low, high = limits[name]
        if not isinstance(value, Integral) or not low <= int(value) <= high:
            raise InputError(f"Give a whole number from {low} to {high}{via(name)}, not {value!r}.")


def require_choice(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"Unknown {name} {value!r}{via(name)}. Choose from: {', '.join(allowed)}.")


def wants_groups(family: str) -> bool:
    return family in FAMILIES and FAMILIES[family].two_groups
