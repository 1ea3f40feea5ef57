"""Which options go together, and what "auto" means for the regime."""

from typing import Any, NamedTuple

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.glm import FAMILIES, METHODS
from fdrcore.runtime.arrays import Array

THE_LASSO = f"the debiased lasso{via('regime', 'high')}"


class Plan(NamedTuple):
    """How a joint model is to be fitted, and why."""

    regime: str
    precision: str
    may_fall_back: bool  # To the debiased lasso, on separation.
    note: str | None


def check_combination(family: str, regime: str, method: str, *, by_replicate: bool) -> None:
    spec = METHODS[method]
    if spec.family not in (None, family):
        raise InputError(
            f"Method '{method}' works for the {spec.family} family only, and this response is "
            f"{family}. Use {other_method(spec.for_other_families or spec.nearest)}."
        )
    if FAMILIES[family].survival and not spec.for_survival:
        raise InputError(
            f"Method '{method}' does not work for survival times. Use {other_method('mds')}."
        )
    if spec.regime and regime not in ("auto", spec.regime):
        raise InputError(
            f"Method '{method}' works in the {spec.regime} regime only. Make the regime "
            f"automatic{via('regime', 'auto')}, or use {other_method(spec.nearest)}."
        )
    if by_replicate and not spec.by_replicate:
        raise InputError(
            f"Method '{method}' treats every cell as independent, so it cannot respect "
            f"replicates. Use {other_method('mds')}, which gives each half whole replicates, "
            f"or take each cell as a replicate{via('replicate', False)}."
        )


def other_method(name: str) -> str:
    return f"'{METHODS[name].label}'{via('method', name)}"


def informative_rows(y: Array, family: Any) -> int:
    """Rows, discounted where a rare class or mostly zero counts carry the information."""
    if not (family.two_groups or family.counts or family.survival):
        return len(y)
    rarer = int((y > 0).sum())
    if family.two_groups:
        rarer = min(rarer, len(y) - rarer)
    return min(len(y), 2 * rarer)


def plan(
    n: int,
    *,
    informative: int,
    p: int,
    n_fixed: int,
    family: str,
    method: str,
    regime: str = "auto",
    precision: str = "auto",
) -> Plan:
    """Choose the regime. `informative` is n, discounted for a rare class."""
    spec = METHODS[method]
    share, where = (2, "each half") if spec.splits else (1, "the data")
    rows, columns = n // share, p + n_fixed
    if rows < n_fixed + 5:
        raise InputError(
            f"The covariates take {n_fixed - 1} columns, too many for {rows} cells in {where}. "
            "Use fewer covariates, or merge their rare values."
        )
    sizes = f"{rows:,} cells in {where} for {p:,} genes"
    regime = spec.regime or regime
    if regime == "moderate" and rows <= columns + 1:
        other = other_method(spec.nearest) if spec.regime else THE_LASSO
        mirror = f" or {other_method('gm')}" if spec.splits and n > columns + 1 else ""
        raise InputError(
            f"Maximum likelihood (the moderate regime) needs more cells than genes, and there are "
            f"{sizes}. Use {other}{mirror}, or test fewer genes."
        )
    if precision == "inverse" and regime != "moderate" and rows <= columns + 1:
        raise InputError(
            f"The Hessian can be inverted only with more cells than genes, and there are {sizes}. "
            f"Use the node-wise lasso{via('precision', 'nodewise')}."
        )
    precision = "nodewise" if precision == "auto" else precision
    if regime != "auto":
        return Plan(regime, precision, False, None)
    needed = FAMILIES[family].rows_per_column
    if informative / share >= needed * columns:
        note = f"There are {sizes}, enough for maximum likelihood (the moderate regime)."
        return Plan("moderate", precision, True, note)
    if rows >= needed * columns:
        sizes += f", but only {informative // (2 * share):,} of the rarer kind"
    note = f"There are {sizes}. At that size the debiased lasso does better, so it is used."
    return Plan("high", precision, False, note)
