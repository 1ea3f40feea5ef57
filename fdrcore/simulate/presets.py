"""The central point of each design in the paper, and a few more."""

from dataclasses import replace

from fdrcore.simulate.scenarios import Scenario

_SMALL = Scenario(family="binomial", n=500, p=60, n_signals=30, strength=6.5, correlation=0.2)
_LARGE = replace(_SMALL, n=3000, p=500, n_signals=50, strength=11)
_COUNTS = replace(_LARGE, family="negative_binomial", strength=6)
_WIDE = Scenario(n=800, p=2000, structure="block")
_LINEAR = replace(
    _WIDE, family="gaussian", n_signals=70, strength=6, correlation=0.6, units="normal"
)

PRESETS: dict[str, Scenario] = {
    "logistic_small": _SMALL,
    "logistic_small_constant": replace(_SMALL, structure="constant"),
    "logistic_small_constant_partial": replace(_SMALL, structure="constant_partial"),
    "logistic_small_toeplitz_partial": replace(_SMALL, structure="toeplitz_partial"),
    "logistic_large": _LARGE,
    "logistic_large_constant": replace(_LARGE, structure="constant"),
    "negative_binomial": _COUNTS,
    "negative_binomial_constant": replace(_COUNTS, structure="constant"),
    "linear_high": _LINEAR,
    "linear_high_constant": replace(_LINEAR, structure="constant", n_signals=50, strength=8),
    "logistic_high": replace(_WIDE, n_signals=60, strength=4, correlation=0.1, units="tenth"),
    "logistic_high_small": Scenario(
        n=250, p=500, n_signals=10, strength=4, correlation=0.0, units="sd"
    ),
    # Not in the paper.
    "linear_high_small": replace(_LINEAR, n=300, p=500, n_signals=40),
    "poisson": replace(_COUNTS, family="poisson", strength=4),
    "linear": replace(_COUNTS, family="gaussian", strength=4.5),
    "few_signals": replace(_SMALL, n=1000, p=150, n_signals=3, strength=12),
    "no_signal": replace(_SMALL, n_signals=0),
}
