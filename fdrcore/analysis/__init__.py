"""Analyses, results and batches: the one path from data to genes that every front end takes."""

from fdrcore.analysis.batch import Batch, BatchResult, run_batch
from fdrcore.analysis.result import Analysis, Result, Source, analyze, fit_design
from fdrcore.analysis.table import COLUMN_HELP
from fdrcore.glm.rules.formula import mirror_function
from fdrcore.questions import QUESTIONS
