"""Analyses, results and batches: the one path from data to genes that every front end takes."""

from fdrcore.analysis.batch import Batch, BatchResult, run_batch
from fdrcore.analysis.joint import with_own_changes
from fdrcore.analysis.programmes import describe_direction
from fdrcore.analysis.result import (
    QUESTIONS,
    Analysis,
    Result,
    analyze,
    fit_design,
    outline,
    prepare,
)
from fdrcore.analysis.source import MadeLabels, Source
from fdrcore.analysis.table import COLUMN_HELP
from fdrcore.selection.mirror import mirror_function
