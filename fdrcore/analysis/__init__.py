"""From an AnnData to a gene list: prepare, fit, select, and the views and checks of a result."""

from fdrcore.analysis.batch import Batch, BatchResult, run_batch
from fdrcore.analysis.checks import (
    PlantedCheck,
    ShuffleCheck,
    Symmetry,
    null_symmetry,
    planted_check,
    self_check,
    shuffle_check,
    stability,
)
from fdrcore.analysis.compare import MARGINAL_NOTE, Comparison, compare_methods
from fdrcore.analysis.design import Design
from fdrcore.analysis.donors import donor_columns
from fdrcore.analysis.genes import correlated_genes, explain_gene, gene_values
from fdrcore.analysis.labels import (
    default_groups,
    group_sizes,
    is_numeric_response,
    response_columns,
)
from fdrcore.analysis.preparation import Outline, outline, prepare
from fdrcore.analysis.result import Analysis, Result, Source, analyze, fit_design
from fdrcore.analysis.settings import NORMALIZATIONS, Settings
from fdrcore.analysis.table import COLUMN_HELP
from fdrcore.analysis.views import donor_means, group_summary, selection_curve

__all__ = [
    "COLUMN_HELP",
    "MARGINAL_NOTE",
    "NORMALIZATIONS",
    "Analysis",
    "Batch",
    "BatchResult",
    "Comparison",
    "Design",
    "Outline",
    "PlantedCheck",
    "Result",
    "Settings",
    "ShuffleCheck",
    "Source",
    "Symmetry",
    "analyze",
    "compare_methods",
    "correlated_genes",
    "default_groups",
    "donor_columns",
    "donor_means",
    "explain_gene",
    "fit_design",
    "gene_values",
    "group_sizes",
    "group_summary",
    "is_numeric_response",
    "null_symmetry",
    "outline",
    "planted_check",
    "prepare",
    "response_columns",
    "run_batch",
    "selection_curve",
    "self_check",
    "shuffle_check",
    "stability",
]
