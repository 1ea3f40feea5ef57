"""Variation that many genes share and no label explains, as further columns of the model matrix.

Among few samples some such factor follows the response by chance, and its genes then look changed.
The factors come from the residuals, and how far each follows the response from the genes' effects,
as in RUV-4 and CATE. The constants were tuned on Pickrell's samples: see docs/calibration.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.likelihood import GeneFits
from fdrcore.runtime.arrays import Array, leading_axes
from fdrcore.selection.moderation import fit_prior, trend_basis

_LEAST_GENES, _MOST_GENES = 100, 5000
_MOST_FACTORS, _DF_A_FACTOR, _ANCHORS_A_FACTOR = 10, 3, 15
_STANDS_OUT = 1.1  # Times the largest variance that independent genes would give.
_MOCKS, _TAIL, _MANY_RESIDUALS = 20, 0.005, 150


class Hidden(NamedTuple):
    """The hidden factors that were found."""

    columns: Array  # Samples by factors.
    inflation: float = 1.0  # Of a z, under labels that change nothing.

    def added_to(self, model: ModelMatrix) -> ModelMatrix:
        return replace(model, covariates=np.column_stack([model.covariates, self.columns]))


class _Genes(NamedTuple):
    residuals: Array
    df: int
    trend: Array
    shift: Array  # Each one's score for a change that all share.
    anchors: Array  # Those that may show how far a factor follows the response.

    def moderated(self, directions: Array) -> tuple[Array, float]:
        """The variances without these directions among the residuals, and their df."""
        explained = np.sum((directions.T @ self.residuals) ** 2, axis=0)
        squares = np.sum(self.residuals**2, axis=0) - explained
        squares, df = np.maximum(squares, 0), self.df - directions.shape[1]
        prior = fit_prior(squares, df, self.trend)
        return prior.shrink(squares, df), df + prior.df


def hidden_factors(
    fits: GeneFits, model: ModelMatrix, asked: int | None, anchors: Array | None
) -> Hidden:
    """Estimate `asked` factors, or with None as many as stand out from noise."""
    none = Hidden(np.empty((len(model.y), 0)))
    usable = np.flatnonzero((fits.df >= model.df) & (fits.squares > 1e-18) & (fits.information > 0))
    if len(usable) < _LEAST_GENES or asked == 0 or model.df < _DF_A_FACTOR:
        return none
    anchors = np.ones(len(fits.df), bool) if anchors is None else anchors
    usable = usable[np.lexsort((-fits.abundance[usable], ~anchors[usable]))[:_MOST_GENES]]
    roots = np.sqrt(np.median(np.broadcast_to(fits.weights, fits.residuals.shape)[:, usable], 1))
    (tested, span), residuals = model.bases(roots), fits.residuals[:, usable]
    residuals -= span @ (span.T @ residuals)
    shift, trend = fits.reach * np.sqrt(fits.information), trend_basis(fits.abundance[usable])
    genes = _Genes(residuals, model.df, trend, shift[usable], anchors[usable])
    # An error in a sample's size moves all its genes alike, and the centring sees to that.
    alike = genes.shift / genes.moderated(none.columns)[0]
    residuals -= np.outer(residuals @ alike / (genes.shift @ alike), genes.shift)
    count = _count(residuals, model.df) if asked is None else min(asked, model.df - 2)
    if not (count := min(count, int(genes.anchors.sum()) // _ANCHORS_A_FACTOR)):
        return none
    directions, variance, _ = _directions(genes, count)
    loadings = directions.T @ residuals
    shares = np.array([_shares(t, loadings, variance, genes)[0] for t in fits.scores[:, usable]])
    columns = (directions + tested @ shares) / roots[:, None]
    return Hidden(columns / np.sqrt(np.mean(columns**2, axis=0)), _inflation(genes, span, count))


def _count(residuals: Array, df: int) -> int:
    p, scaled = residuals.shape[1], residuals / (np.linalg.norm(residuals, axis=0) + 1e-300)
    variances = leading_axes(scaled, min(df // _DF_A_FACTOR, _MOST_FACTORS))[1]
    after = (p - np.cumsum(variances) + variances) / (df - np.arange(len(variances)))
    stands_out = variances > _STANDS_OUT * (1 + np.sqrt(df / p)) ** 2 * after  # Marchenko-Pastur.
    return int(np.argmin(np.append(stands_out, False)))


def _directions(genes: _Genes, count: int) -> tuple[Array, Array, float]:
    """The factors among the residuals; the genes' variances without them, and those ones' df."""
    variance, df = genes.moderated(genes.residuals[:, :0])
    for _ in range(2):
        directions = leading_axes(genes.residuals / np.sqrt(variance), count)[0]
        variance, df = genes.moderated(directions)
    return directions, variance, df


def _shares(scores: Array, loadings: Array, variance: Array, genes: _Genes) -> tuple[Array, Array]:
    """How far each factor follows the label, and the t that is left. Changed genes are outliers."""
    columns = np.vstack([genes.shift, loadings]) / np.sqrt(variance)
    t, weights = scores / np.sqrt(variance), genes.anchors * 1.0
    for _ in range(10):
        weighted = columns * weights
        shares = np.linalg.lstsq(weighted @ columns.T, weighted @ t, rcond=None)[0]
        left = t - shares @ columns
        reach = 6 * np.median(np.abs(left[genes.anchors])) + 1e-100
        weights = genes.anchors * np.maximum(1 - (left / reach) ** 2, 0) ** 2
    return shares[1:], left / np.sqrt(1 + shares[1:] @ shares[1:])


def _inflation(genes: _Genes, span: Array, count: int) -> float:
    """How far z is too large under mock labels: random directions among the residuals."""
    mocks = _MOCKS if genes.df <= _MANY_RESIDUALS else 2  # Slower there, and more alike.
    tails, place = [], int(_TAIL * mocks * len(genes.shift))
    for label in np.random.default_rng(0).normal(size=(mocks, len(span))):
        label -= span @ (span.T @ label)
        label /= np.linalg.norm(label)
        scores = label @ genes.residuals
        rest = genes._replace(residuals=genes.residuals - np.outer(label, scores), df=genes.df - 1)
        directions, variance, df = _directions(rest, count)
        t = _shares(scores, directions.T @ rest.residuals, variance, genes)[1]
        tails.append(stdtr(df, np.sort(-np.abs(t))[: place + 1]))
    excess = ndtri(max(np.sort(np.hstack(tails))[place], 1e-300)) / ndtri(_TAIL / 2) - 1
    # A mock has a residual fewer to find the factors in, and so overstates the real label's excess.
    return 1 + max(0.0, float(excess)) * (1 - 2 / genes.df)
