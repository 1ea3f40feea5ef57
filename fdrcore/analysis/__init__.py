"""Analyses, results and batches: the one path from data to genes that every front end takes."""

from fdrcore.analysis.batch import Batch, BatchResult, run_batch
from fdrcore.analysis.own_changes import with_own_changes
from fdrcore.analysis.programmes import describe_direction, members_of
from fdrcore.analysis.result import Analysis, Result, analyze, fit_design
from fdrcore.analysis.source import MadeLabels, Source
from fdrcore.analysis.table import COLUMN_HELP
from fdrcore.questions import QUESTIONS
from fdrcore.selection.mirror import mirror_function
