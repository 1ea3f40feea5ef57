"""Variation that many genes share and no label explains, as further columns of the model matrix.

Among few samples some such factor follows the response by chance, and its genes then look changed.
The factors come from the residuals, and how far each follows the response from the genes' effects,
as in RUV-4 and CATE. The constants were tuned on Pickrell's samples: see docs/calibration.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtr, stdtrit

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.likelihood import GeneFits
from fdrcore.runtime.arrays import Array
from fdrcore.selection.moderation import fit_prior, trend_basis

_LEAST_GENES, _MOST_GENES = 100, 5000
_MOST_FACTORS, _DF_A_FACTOR, _ANCHORS_A_FACTOR = 10, 3, 15
_STANDS_OUT = 1.1  # Times the largest variance that independent genes would give.
_MOSTLY_CHANGED = 1.5  # The median |t|, which is 0.7 where nothing changes.
_CHANCE = 0.004
_MOCKS, _TAIL, _MANY_RESIDUALS = 20, 0.005, 150


class Hidden(NamedTuple):
    """The hidden factors that were found."""

    columns: Array  # Samples by factors.
    inflation: float = 1.0  # Of a z, under labels that change nothing.
    left_in: int = 0  # Factors that follow the response too closely for chance.
    mostly_changed: bool = False  # Whether too few genes are unchanged to allow for any.

    def added_to(self, model: ModelMatrix) -> ModelMatrix:
        return replace(model, covariates=np.column_stack([model.covariates, self.columns]))


class _Genes(NamedTuple):
    trend: Array
    shift: Array  # Each one's score for a change that all share.
    anchors: Array  # Those that may show how far a factor follows the response.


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
    tested, rest = model.bases(roots)
    residuals, shift = rest.T @ fits.residuals[:, usable], fits.reach * np.sqrt(fits.information)
    genes = _Genes(trend_basis(fits.abundance[usable]), shift[usable], anchors[usable])
    # An error in a sample's size moves all its genes alike, and the centring sees to that.
    alike = genes.shift / _moderated(residuals, genes)[0]
    residuals -= np.outer(residuals @ alike / (genes.shift @ alike), genes.shift)
    count = _count(residuals) if asked is None else min(asked, model.df - 2)
    if not (count := min(count, int(genes.anchors.sum()) // _ANCHORS_A_FACTOR)):
        return none
    directions, variance, _ = _directions(residuals, genes, count)
    found = [_shares(t, directions.T @ residuals, variance, genes) for t in fits.scores[:, usable]]
    shares, left = (np.array(each) for each in zip(*found, strict=True))
    kept = np.ones(count, bool)
    if asked is None:  # A treatment can move its genes along a factor, and is not explained away.
        typical = np.median(np.sum(left[:, genes.anchors] ** 2, axis=0))
        if chdtrc(len(left), typical) < chdtrc(1, _MOSTLY_CHANGED**2):
            return none._replace(mostly_changed=True)
        limit = -stdtrit(model.df, _CHANCE / 2 / count) / np.sqrt(model.df)
        kept = np.abs(shares).max(axis=0) < limit
    columns = (rest @ directions + tested @ shares)[:, kept] / roots[:, None]
    inflation = _inflation(residuals, genes, count) if kept.any() else 1.0
    return Hidden(columns / np.sqrt(np.mean(columns**2, axis=0)), inflation, int(np.sum(~kept)))


def _count(residuals: Array) -> int:
    (df, p), scaled = residuals.shape, residuals / (np.linalg.norm(residuals, axis=0) + 1e-300)
    variances = np.linalg.eigvalsh(scaled @ scaled.T)[::-1][: min(df, p)]
    after = np.cumsum(variances[::-1])[::-1] / (df - np.arange(len(variances)))
    stands_out = variances > _STANDS_OUT * (1 + np.sqrt(df / p)) ** 2 * after  # Marchenko-Pastur.
    return min(int(np.argmin(np.append(stands_out, False))), df // _DF_A_FACTOR, _MOST_FACTORS)


def _moderated(residuals: Array, genes: _Genes) -> tuple[Array, float]:
    squares, df = np.sum(residuals**2, axis=0), len(residuals)
    prior = fit_prior(squares, df, genes.trend)
    return prior.shrink(squares, df), df + prior.df


def _directions(residuals: Array, genes: _Genes, count: int) -> tuple[Array, Array, float]:
    """The factors among the residuals; the genes' variances without them, and those ones' df."""
    variance, df = _moderated(residuals, genes)
    for _ in range(2):
        directions = np.linalg.eigh((residuals / variance) @ residuals.T)[1][:, ::-1]
        variance, df = _moderated(directions[:, count:].T @ residuals, genes)
    return directions[:, :count], variance, df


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


def _inflation(residuals: Array, genes: _Genes, count: int) -> float:
    """How far z is too large under mock labels: random directions among the residuals."""
    mocks = _MOCKS if len(residuals) <= _MANY_RESIDUALS else 2  # Slower there, and more alike.
    rng, tails, place = np.random.default_rng(0), [], int(_TAIL * mocks * residuals.shape[1])
    for _ in range(mocks):
        turned = np.linalg.qr(rng.normal(size=(len(residuals), 1)), "complete")[0].T @ residuals
        directions, variance, df = _directions(turned[1:], genes, count)
        t = _shares(turned[0], directions.T @ turned[1:], variance, genes)[1]
        tails.append(stdtr(df, np.sort(-np.abs(t))[: place + 1]))
    excess = ndtri(max(np.sort(np.hstack(tails))[place], 1e-300)) / ndtri(_TAIL / 2) - 1
    # A mock has a residual fewer to find the factors in, and so overstates the real label's excess.
    return 1 + max(0.0, float(excess)) * (1 - 2 / len(residuals))
