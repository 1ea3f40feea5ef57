"""Each gene's model of few units, such as donors or bulk samples: one fit for any contrast."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.hidden import Hidden, hidden_factors
from fdrcore.marginal.likelihood import (
    GeneFits,
    Likelihood,
    Linear,
    NegativeBinomial,
    common_dispersion,
    size_factors,
)
from fdrcore.marginal.outliers import possible_swaps, sample_variances, wild_values
from fdrcore.marginal.regression import LeastSquares
from fdrcore.runtime.arrays import Array
from fdrcore.selection.moderation import Prior

# A sample's excess of noise is larger in some genes, so it counts this many times: in the test of
# one effect, and of several.
_UNEVEN = 1.2, 1.4


@dataclass(frozen=True)
class Samples:
    """The independent units' values, and their model matrix."""

    values: Array  # Samples by genes.
    model: ModelMatrix
    _: KW_ONLY
    depth: Array | None = None  # For counts: a column, or one for each gene.
    precision: Array | None = None  # For other values, likewise; 0 where a value is missing.
    anchors: Array | None = None  # The genes whose typical one stands for no change.
    hidden_factors: int | None = None  # None: as many as stand out.
    names: tuple[str, ...] = ()
    unpaired: Array | None = None  # Among pairs, the samples of donors that have no other.
    borrowed: float = 0.0  # The variance that earlier adjustments add to an effect, over its own.
    are_cells: bool = False  # Single cells are all rather wild, and none is singled out.
    n_jobs: int = 1


class Outliers(NamedTuple):
    """What strayed among the samples, and how far it was reined in."""

    swaps: Array  # The samples that look mislabelled.
    variances: Array  # Of each sample, over the usual one.
    moves: Array  # Of each wild value, in logs.


@dataclass(frozen=True, kw_only=True)
class GeneModels:
    """The fitted models. A contrast has a row of weights on the columns of `samples.model`."""

    samples: Samples
    model: ModelMatrix  # With any hidden factors that were asked for, as the last covariates.
    likelihood: Likelihood  # The values, centred and weighted.
    fits: GeneFits
    prior: Prior
    hidden: Hidden
    outliers: Outliers
    with_factors: "GeneModels | None" = None  # If some stand out unasked. It only adds evidence.

    @property
    def n_factors(self) -> int:
        return (self.with_factors or self).hidden.columns.shape[1]

    @property
    def coefficients(self) -> Array:
        """The columns of `samples.model` by genes. For counts they are in natural logs."""
        return self._widened(np.eye(self.samples.model.columns.shape[1])) @ self.fits.coefficients

    @property
    def residuals(self) -> Array:
        """Samples by genes, of like variance in all samples. For counts, the deviance residuals."""
        return self.fits.residuals

    @cached_property
    def variances(self) -> Array:
        """Each gene's moderated variance of those residuals."""
        return self.prior.shrink(self.fits.squares, self.fits.df)

    def covariance(self, contrast: Array) -> Array:
        """The covariance of `contrast @ coefficients`: rows by rows by genes."""
        factored = LeastSquares(self.model, self.fits.fitted_weights)
        return factored.covariance(self._widened(contrast)) * self.variances

    def along(self, contrast: Array) -> tuple[ModelMatrix, GeneFits]:
        """The same models, with the contrast's rows as the tested columns.

        A likelihood ratio needs the fit without them, so another contrast takes one more fit.
        """
        if np.array_equal(contrast, self.samples.model.contrast):
            return self.model, self.fits
        model = self.model.reparametrised(self._widened(contrast))
        return model, self.likelihood.fit(model)

    def _widened(self, contrast: Array) -> Array:
        """The contrast with a weight of 0 for each hidden factor."""
        place = self.samples.model.covariates.shape[1]
        return np.insert(contrast, [place] * self.hidden.columns.shape[1], 0, axis=1)


def fit_models(samples: Samples) -> GeneModels:
    """Rein in the outliers, fit each gene, and fit it again with any hidden factors."""
    model, anchors, counted = samples.model, samples.anchors, samples.depth is not None

    def centred(genes: Likelihood, model: ModelMatrix) -> Likelihood:
        return genes if anchors is None else genes.centred(model, anchors)

    genes = _likelihood(samples)
    genes = genes if counted else centred(genes, model)  # Counts have their size factors.
    swaps, variances, moves = np.empty(0, int), np.ones(len(model.y)), np.zeros((1, 1))
    if not samples.are_cells:
        swaps, variances = possible_swaps(genes, model), sample_variances(genes, model)
        has_several = model.tested.shape[1] > 1
        weights = 1 / (1 + _UNEVEN[has_several] * (variances - 1))
        genes = replace(genes, precision=genes.precision * weights[:, None])
        if has_several and variances.max() > 1:
            # Quiet groups are compared too, and that caution understates their noise.
            understated = float(model.free @ (variances * weights)) / model.df
            samples = replace(samples, borrowed=(1 + samples.borrowed) / understated - 1)
        moves = wild_values(genes, model, (1,) if counted else (1, -1))  # Low counts pull little.

    def fitted(genes: Likelihood, hidden: Hidden) -> GeneModels:
        whole = hidden.added_to(model)
        likelihood = centred(genes, whole)
        return GeneModels(
            samples=samples,
            model=whole,
            likelihood=likelihood,
            fits=(fits := likelihood.fit(whole)),
            prior=fits.prior(),
            hidden=hidden,
            outliers=Outliers(swaps, variances, moves),
        )

    stated = fitted(genes.moved(moves), Hidden(model.covariates[:, :0]))
    hidden = hidden_factors(stated.fits, model, samples.hidden_factors, anchors)
    if not hidden.columns.size:
        return stated
    adjusted = fitted(stated.likelihood, hidden)
    return adjusted if samples.hidden_factors else replace(stated, with_factors=adjusted)


def _likelihood(samples: Samples) -> Likelihood:
    values, precision = samples.values, samples.precision
    if samples.depth is None:
        return Linear.of(values, np.ones((len(values), 1)) if precision is None else precision)
    sizes = size_factors(values, samples.depth, samples.anchors)
    dispersion = common_dispersion(values, sizes, samples.model)
    return NegativeBinomial(values, sizes, dispersion, n_jobs=samples.n_jobs)
