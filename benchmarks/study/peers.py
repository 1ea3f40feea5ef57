"""Other tools' gene lists at q = 0.1, on the counts that we were given."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.study.designs import MissingDataError
from fdrcore.runtime.arrays import Array

_EDGER = """
suppressMessages(library(edgeR))
table <- as.matrix(read.table(commandArgs(TRUE)[1]))
y <- table[, 1]
pair <- factor(table[, 2])
design <- if (nlevels(pair) > 1) model.matrix(~ pair + y) else model.matrix(~ y)
counts <- estimateDisp(calcNormFactors(DGEList(t(table[, -(1:2)]))), design)
cat(glmQLFTest(glmQLFit(counts, design))$table$PValue)
"""


def wilcoxon(counts: Array, totals: Array, y: Array) -> Array:
    shares = counts / totals[:, None]
    p = stats.mannwhitneyu(shares[y == 1], shares[y == 0], use_continuity=False).pvalue
    return stats.false_discovery_control(np.nan_to_num(p, nan=1)) <= 0.1


def edger(counts: Array, y: Array, pairs: Array) -> Array:
    """The quasi-likelihood F test, with TMM factors."""
    if shutil.which("Rscript") is None:
        raise MissingDataError("install R with edgeR")
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "counts.txt"), Path(folder, "test.R")
        np.savetxt(table, np.column_stack([y, pairs, counts]), fmt="%d")
        script.write_text(_EDGER)
        p = np.array(subprocess.check_output(["Rscript", script, table]).split(), float)
    return stats.false_discovery_control(p) <= 0.1
