"""Views of a result: one gene, the tables behind plots, checks and comparisons."""

from fdrcore.explore.checks import (
    null_symmetry,
    planted_check,
    self_check,
    shuffle_check,
    stability,
)
from fdrcore.explore.clustering import (
    Graph,
    Recipe,
    first_components,
    leiden,
    neighbour_graph,
    plain_map,
    umap,
)
from fdrcore.explore.compare import MARGINAL_NOTE, Comparison, compare_methods, sample_compared
from fdrcore.explore.gene_sets import enrichment
from fdrcore.explore.genes import correlated_genes, explain_gene, gene_values, programme_values
from fdrcore.explore.prediction import Signature, signature
from fdrcore.explore.refitting import kept_cells
from fdrcore.explore.samples import check_samples, sample_likeness, suspicions
from fdrcore.explore.surveying import DEPTH, DETECTED, Survey, group_quality, inside, survey
from fdrcore.explore.views import (
    donor_means,
    group_summary,
    heat_table,
    kaplan_meier,
    marker_dots,
    mean_levels,
    selection_curve,
)
from fdrcore.explore.weights import read_weights, score, scores_of
