"""Views of a result: one gene, the tables behind plots, checks and comparisons."""

from fdrcore.explore.checks import (
    null_symmetry,
    planted_check,
    self_check,
    shuffle_check,
    stability,
)
from fdrcore.explore.compare import MARGINAL_NOTE, Comparison, compare_methods
from fdrcore.explore.genes import correlated_genes, explain_gene, gene_values, programme_values
from fdrcore.explore.views import donor_means, group_summary, selection_curve
