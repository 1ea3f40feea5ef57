"""GLM families. Each is a subclass of `Family`, with one line here."""

from typing import TYPE_CHECKING

from fdrcore.runtime.lazy import Registry

if TYPE_CHECKING:
    from fdrcore.glm.families.base import Family

FAMILIES: Registry[type["Family"]] = Registry(
    __name__,
    binomial="standard.Binomial",
    gaussian="standard.Gaussian",
    poisson="standard.Poisson",
    negative_binomial="standard.NegativeBinomial",
    cox="cox.Cox",
)
