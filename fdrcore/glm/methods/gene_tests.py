"""The tests of one gene at a time, which stand in where mirrors cannot decide, or find less."""

from fdrcore.glm.methods.base import BH_PAPER, BH_PROCEDURE, SCALE_FREE
from fdrcore.glm.methods.wald import BH
from fdrcore.selection.splits import ALL_ROWS

SMYTH = (
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential "
    "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
    "Biology."
)
COX = (
    "Cox DR (1972). Regression models and life-tables. Journal of the Royal Statistical Society B."
)
MODERATED_T, Z_TEST, COX_TEST = "moderated_t", "z_test", "cox_test"
GENE_TESTS = {
    MODERATED_T: BH._replace(
        label="Moderated t test",
        description="Each gene is tested alone, and borrows its variance from genes of like "
        "abundance. It works with few donors, and can find a handful of genes.",
        procedure=f"{BH_PROCEDURE} on moderated t tests (Smyth 2004), with an allowance for genes "
        "of outlying variance",
        references=(BH_PAPER, SMYTH),
        doubt=None,
    ),
    COX_TEST: BH._replace(
        label="Cox test of each gene",
        description="Each gene has a Cox model of its own, and a likelihood-ratio test.",
        procedure=f"{BH_PROCEDURE} on likelihood-ratio tests of one Cox model per gene (Cox 1972)",
        references=(BH_PAPER, COX),
        doubt=None,
    ),
    Z_TEST: BH._replace(
        label="Robust z test",
        description="Each gene is tested alone, on all cells. It can find a handful of genes.",
        procedure=f"{BH_PROCEDURE} on z tests with the larger of the pooled and the sandwich "
        "variance",
        doubt=None,
    ),
}
STAND_INS = GENE_TESTS | {
    ALL_ROWS: BH._replace(
        label="One fit to all the data",
        description="The debiased lasso without splitting. For two groups it can find more.",
        procedure=f"{BH_PROCEDURE} on the z-scores of one debiased lasso on all the data, an "
        "addition of fdrcore that is supported by simulation and not by a theorem",
        references=(SCALE_FREE, BH_PAPER),
        doubt=None,
    )
}
