"""Other tools' gene lists at q = 0.1, on the counts that we were given."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.study.designs import MissingDataError
from fdrcore.runtime.arrays import Array

_READ = """
suppressMessages(library(edgeR))
table <- as.matrix(read.table(commandArgs(TRUE)[1]))
y <- table[, 1]
block <- factor(table[, 2])
values <- t(table[, -(1:2)])
design <- if (nlevels(block) > 1) model.matrix(~ block + y) else model.matrix(~ y)
"""
# The quasi-likelihood and voom pipelines of the edgeR and limma user's guides.
_COUNTS = """
counts <- DGEList(values)
keep <- filterByExpr(counts, design)
counts <- calcNormFactors(counts[keep, , keep.lib.sizes = FALSE])
ql <- glmQLFTest(glmQLFit(estimateDisp(counts, design), design, robust = TRUE))
voomed <- eBayes(lmFit(voom(counts, design), design), robust = TRUE)
fdr <- matrix(1, length(keep), 2)
fdr[keep, ] <- cbind(p.adjust(ql$table$PValue, "BH"), p.adjust(voomed$p.value[, "y"], "BH"))
cat(fdr)
"""
_F_TEST = """
null <- if (nlevels(block) > 1) model.matrix(~ block) else matrix(1, length(y))
design <- cbind(null, model.matrix(~ factor(y))[, -1])
if (CROSSED) {
  null <- design
  design <- model.matrix(~ block * factor(y))
}
counts <- DGEList(values)
keep <- filterByExpr(counts, design)
counts <- calcNormFactors(counts[keep, , keep.lib.sizes = FALSE])
fit <- glmQLFit(estimateDisp(counts, design), design, robust = TRUE)
fdr <- rep(1, length(keep))
fdr[keep] <- p.adjust(glmQLFTest(fit, coef = (ncol(null) + 1):ncol(design))$table$PValue, "BH")
cat(fdr)
"""
_LOGS = """
fit <- suppressWarnings(lmFit(values, design))
fits <- list(eBayes(fit), eBayes(fit, trend = TRUE, robust = TRUE))
fdr <- sapply(fits, function(each) p.adjust(each$p.value[, "y"], "BH"))
cat(ifelse(is.na(fdr), 1, fdr))
"""


def wilcoxon(counts: Array, totals: Array, y: Array) -> Array:
    shares = counts / totals[:, None]
    p = stats.mannwhitneyu(shares[y == 1], shares[y == 0], use_continuity=False).pvalue
    return stats.false_discovery_control(np.nan_to_num(p, nan=1)) <= 0.1


def bulk_tools(counts: Array, y: Array, blocks: Array) -> dict[str, Array]:
    edger, voom = _in_r(_COUNTS, counts, y, blocks).reshape(2, -1) <= 0.1
    return {"edgeR": edger, "voom": voom}


def kruskal_wallis(counts: Array, totals: Array, codes: Array) -> Array:
    shares = counts / totals[:, None]
    p = stats.kruskal(*(shares[codes == code] for code in np.unique(codes))).pvalue
    return stats.false_discovery_control(np.nan_to_num(p, nan=1)) <= 0.1


def edger_f_test(counts: Array, groups: Array, blocks: Array, *, crossed: bool) -> Array:
    """Of the groups within the blocks; if `crossed`, of their interaction."""
    code = _F_TEST.replace("CROSSED", str(crossed).upper())
    return _in_r(code, counts, groups, blocks) <= 0.1


def limma(logs: Array, y: Array) -> dict[str, Array]:
    """On the values present."""
    seen, found = np.isfinite(logs).any(axis=0), np.zeros((2, logs.shape[1]), bool)
    found[:, seen] = _in_r(_LOGS, logs[:, seen], y, 0 * y).reshape(2, -1) <= 0.1
    return {"limma": found[0], "limma with a trend, robust": found[1]}


def _in_r(code: str, values: Array, y: Array, blocks: Array) -> Array:
    if shutil.which("Rscript") is None:
        raise MissingDataError("install R with edgeR and statmod")
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "values.txt"), Path(folder, "test.R")
        np.savetxt(table, np.column_stack([y, blocks, values]), fmt="%.10g")
        script.write_text(_READ + code)
        return np.array(subprocess.check_output(["Rscript", script, table]).split(), float)
