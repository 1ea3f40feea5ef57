"""The quality of a table of samples: how alike they are, and which look wild or swapped."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from anndata import AnnData

from fdrcore.analysis.joint import quick_settings
from fdrcore.analysis.result import Analysis, analyze, outline
from fdrcore.experiment import Settings
from fdrcore.explore.surveying import Survey
from fdrcore.findings import Finding
from fdrcore.runtime.arrays import Array, dense
from fdrcore.values.scale import filled

_MOST_VARIABLE, _LEAST_COUNT = 500, 10
_SUSPICIONS = ("swaps", "wild")


class Likeness(NamedTuple):
    components: Array  # Samples by the first two.
    shares: Array  # Of the variance, in each of those.
    correlations: Array  # Of the samples' log values, over all well-measured genes.


def sample_likeness(found: Survey, rows: Array) -> Likeness:
    """The PCA (of the most variable genes) and the correlations of some of the survey's rows."""
    values = _logs(found, rows)
    centred = values - values.mean(axis=0)
    varied = centred[:, np.argsort(-centred.var(axis=0), kind="stable")[:_MOST_VARIABLE]]
    left, lengths, _ = np.linalg.svd(varied, full_matrices=False)
    lengths = np.pad(lengths, (0, 2))
    across = values - values.mean(axis=1, keepdims=True)
    across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-100
    return Likeness(
        (np.pad(left, ((0, 0), (0, 2))) * lengths)[:, :2],
        lengths[:2] ** 2 / (np.sum(lengths**2) + 1e-100),
        across @ across.T,
    )


def _logs(found: Survey, rows: Array) -> Array:
    values = dense(found.values[rows][:, np.flatnonzero(found.genes["is_gene"])], float)
    if found.scale.zero_is_missing:
        return filled(values[:, (values != 0).mean(axis=0) >= min(0.5, np.mean(values != 0))])
    if found.scale.normalization != "counts":
        return values
    # Counts per 10,000 are far too coarse a unit for a deep library: most genes would be flat.
    depths = found.expression.totals[found.rows[rows]]
    counts = np.expm1(values) * np.median(depths) / 1e4
    means = counts.mean(axis=0)
    counts = counts[:, means >= min(_LEAST_COUNT, np.median(means))]
    logs = np.log2(counts + _LEAST_COUNT / 2)
    return logs - np.median(logs - logs.mean(axis=0), axis=1, keepdims=True)


def suspicions(analysis: Analysis) -> list[Finding]:
    """The warnings of wild or possibly swapped samples. Their fact `samples` has the names."""
    findings = (each for each in analysis.warnings if isinstance(each, Finding))
    return [each for each in findings if each.kind in _SUSPICIONS and "samples" in each.facts]


def check_samples(adata: AnnData, settings: Settings) -> list[Finding]:
    """The wild or swapped samples of this comparison, also where a run would merge samples."""
    settings = replace(quick_settings(settings), event=None, hidden_factors=0)
    experiment = outline(adata, settings).experiment
    if experiment.by_donor:
        names = [] if experiment.covariates is None else list(experiment.covariates)
        pairs = [str(experiment.donor_column)] * experiment.is_paired
        groups = (*settings.categorical, *pairs)
        settings = replace(settings, replicate=False, covariates=names + pairs, categorical=groups)
    return suspicions(analyze(adata, settings))
