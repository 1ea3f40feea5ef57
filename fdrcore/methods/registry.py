"""What each method runs, and what it can work with."""

from collections.abc import Callable
from typing import NamedTuple

from fdrcore.methods import Outcome, Run, wald
from fdrcore.methods.adjusted_bh import adjusted
from fdrcore.methods.gaussian_mirror import gaussian_mirror
from fdrcore.methods.knockoff import knockoff
from fdrcore.methods.lasso_ols import lasso_ols
from fdrcore.methods.ma_cai_li import ma_cai_li
from fdrcore.methods.splitting import checked_splitting, data_splitting
from fdrcore.problem import Problem


class Method(NamedTuple):
    run: Callable[[Problem, Run], Outcome]
    regime: str | None = None  # The only one that it works in.
    family: str | None = None  # The only one that it works for.
    splits: bool = False
    debiases: bool = False  # Whether its high regime is the debiased lasso.
    nearest: str = "mds"  # What to suggest where it cannot work.


REGISTRY = {
    "auto": Method(checked_splitting, splits=True, debiases=True),
    "mds": Method(data_splitting, splits=True, debiases=True),
    "ds": Method(data_splitting, splits=True, debiases=True),
    "pooled": Method(data_splitting, splits=True, debiases=True),
    "gm": Method(gaussian_mirror, "moderate"),
    "lasso_ols": Method(lasso_ols, "high", "gaussian", splits=True),
    "bh": Method(wald.classical, "moderate", nearest="bh_debiased"),
    "abh": Method(adjusted, "moderate", "binomial", nearest="bh_debiased"),
    "bh_debiased": Method(wald.debiased, "high", debiases=True, nearest="bh"),
    "bh_ma": Method(ma_cai_li, "high", "binomial", nearest="bh_debiased"),
    "knockoff": Method(knockoff, "high"),
}
