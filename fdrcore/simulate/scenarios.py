"""Ways to draw data whose true features are known."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.glm import FAMILIES
from fdrcore.glm.cost import require_memory
from fdrcore.runtime.arrays import Array, dense, standardised, varies
from fdrcore.simulate.covariance import draw_features


class Sample(NamedTuple):
    X: Any
    y: Array
    truth: Array  # True for the features with a non-zero coefficient.
    replicates: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Gaussian features and a GLM response, as in the paper.

    ``strength`` is in the paper's units, which ``units`` names:

    - ``"sqrt_n"``: features have variance 1 / n and coefficients are +-strength.
    - ``"normal"``: features have variance 1 and coefficients are N(0, strength^2 log p / n).
    - ``"tenth"``: features have variance 0.1 and coefficients are +-strength.
    - ``"sd"``: features have variance 1 and coefficients are +-strength.
    """

    family: str = "binomial"
    n: int = 500
    p: int = 60
    n_signals: int = 30
    strength: float = 6.5
    correlation: float = 0.2
    structure: str = "toeplitz"
    units: Literal["sqrt_n", "normal", "tenth", "sd"] = "sqrt_n"
    intercept: float = 0.0
    size: float = 2.0

    def draw(self, seed: int = 0) -> Sample:
        if self.n < 1 or self.p < 1 or not 0 <= self.correlation < 1:
            raise InputError("n and p must be at least 1, and the correlation from 0 to below 1.")
        require_memory(6 * self.n, self.p, "moderate", "mds")
        rng = np.random.default_rng(seed)
        X = draw_features(self.structure, self.correlation, self.n, self.p, rng)
        signs = _signs(self.p, self.n_signals, rng)
        coefficients = self.strength * signs
        if self.units == "normal":
            coefficients *= np.abs(rng.standard_normal(self.p)) * np.sqrt(np.log(self.p) / self.n)
        else:
            X = X * np.sqrt({"sqrt_n": 1 / self.n, "tenth": 0.1, "sd": 1.0}[self.units])
        y = _response(self.family, self.size, self.intercept + X @ coefficients, rng)
        return Sample(X, y, coefficients != 0)


@dataclass(frozen=True, eq=False)
class Planted:
    """A response drawn from random columns of a real matrix; ``strength`` is per sd."""

    X: Any = field(repr=False)
    _: KW_ONLY
    family: str = "binomial"
    n_signals: int = 30
    strength: float = 0.4
    intercept: float = 0.0
    size: float = 2.0

    def draw(self, seed: int = 0) -> Sample:
        rng = np.random.default_rng(seed)
        X = sparse.csr_array(self.X) if sparse.issparse(self.X) else np.asarray(self.X)
        varying = np.flatnonzero(varies(X))
        signs = np.zeros(X.shape[1])
        signs[varying] = self.strength * _signs(len(varying), self.n_signals, rng)
        chosen = dense(X[:, np.flatnonzero(signs)], float)
        eta = standardised(chosen) @ signs[signs != 0]
        return Sample(X, _response(self.family, self.size, self.intercept + eta, rng), signs != 0)


@dataclass(frozen=True, kw_only=True)
class Donors:
    """Two groups of cells from a few donors, in which every gene varies by donor and by sample.

    True genes differ between the groups by ``strength``. The noise of a cell has standard
    deviation 1. In a paired design each donor gives a sample to both groups.
    """

    n_donors: int = 12
    cells_per_donor: int = 150
    p: int = 200
    n_signals: int = 30
    strength: float = 0.6
    donor_sd: float = 0.25
    sample_sd: float = 0.15
    paired: bool = False
    family: str = field(default="binomial", init=False)

    def draw(self, seed: int = 0) -> Sample:
        rng = np.random.default_rng(seed)
        donor = np.repeat(np.arange(self.n_donors), self.cells_per_donor)
        y = (np.arange(len(donor)) if self.paired else donor) % 2
        shifts = self.strength * _signs(self.p, self.n_signals, rng)
        X = rng.standard_normal((len(donor), self.p)) + np.outer(y, shifts)
        X += rng.normal(0, self.donor_sd, (self.n_donors, self.p))[donor]
        X += rng.normal(0, self.sample_sd, (self.n_donors, 2, self.p))[donor, y]
        return Sample(X, y.astype(float), shifts != 0, donor)


def _signs(p: int, n_signals: int, rng: np.random.Generator) -> Array:
    if not 0 <= n_signals <= p:
        raise InputError(f"{n_signals} signals do not fit among {p} features. Use 0 to {p}.")
    signs = np.zeros(p)
    signs[rng.choice(p, n_signals, replace=False)] = rng.choice([-1.0, 1.0], n_signals)
    return signs


def _response(family: str, size: float, eta: Array, rng: np.random.Generator) -> Array:
    if family not in FAMILIES:
        raise InputError(f"Cannot simulate family '{family}'. Choose from: {', '.join(FAMILIES)}.")
    return FAMILIES[family](size).draw(eta, rng)
