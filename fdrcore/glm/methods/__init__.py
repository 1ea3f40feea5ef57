"""Methods: how the statistics of a fit are obtained. Each is a `Method`, with one line here."""

from typing import TYPE_CHECKING

from fdrcore.runtime.lazy import Registry

if TYPE_CHECKING:
    from fdrcore.glm.methods.base import Method

METHODS: Registry["Method"] = Registry(
    __name__,
    auto="automatic.METHOD",
    mds="splitting.MDS",
    ds="splitting.DS",
    gm="gaussian_mirror.METHOD",
    pooled="splitting.POOLED",
    lasso_ols="lasso_ols.METHOD",
    bh="wald.BH",
    abh="adjusted_bh.METHOD",
    bh_debiased="wald.BH_DEBIASED",
    bh_ma="ma_cai_li.METHOD",
    knockoff="knockoff.METHOD",
)


def declaration(rule: str) -> "Method":
    """The method of this name, or the fit to all rows that can take the place of "auto"."""
    from fdrcore.glm.methods.wald import ONE_FIT
    from fdrcore.selection.splits import ALL_ROWS

    return ONE_FIT if rule == ALL_ROWS else METHODS[rule]
