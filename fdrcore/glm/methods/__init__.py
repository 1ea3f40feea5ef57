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
    """Of a method, or of a test of each gene that can take its place."""
    from fdrcore.glm.methods.gene_tests import STAND_INS

    return STAND_INS.get(rule) or METHODS[rule]
