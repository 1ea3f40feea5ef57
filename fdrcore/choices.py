"""The names a user can choose from, with plain descriptions. Quick to import."""

from typing import NamedTuple


class Choice(NamedTuple):
    label: str
    description: str


FAMILIES = {
    "auto": Choice("Automatic", "Chosen from the values of the response."),
    "binomial": Choice("Two groups (logistic)", "The response is one of two groups."),
    "gaussian": Choice("Measurement (linear)", "The response is a number, such as a score."),
    "poisson": Choice("Counts (Poisson)", "The response counts events."),
    "negative_binomial": Choice(
        "Variable counts (negative binomial)",
        "The response counts events and varies more than chance alone would make it.",
    ),
}

REGIMES = {
    "auto": Choice("Automatic", "Chosen from the numbers of cells and genes, and from the fit."),
    "moderate": Choice(
        "Many more cells than genes (maximum likelihood)",
        "An ordinary regression. It fails when the genes tell the groups apart perfectly.",
    ),
    "high": Choice(
        "Any number of genes (debiased lasso)",
        "A regression that shrinks small effects to zero, then corrects for the shrinking.",
    ),
}

METHODS = {
    "auto": Choice(
        "Automatic",
        "Multiple data splitting, or the pooled test where few genes stand out. A self-check "
        "shortens a list that the data cannot support.",
    ),
    "mds": Choice(
        "Multiple data splitting (MDS)",
        "Halves the cells many times and keeps the genes on which the two halves keep agreeing. "
        "As in the paper: on its own it has no self-check.",
    ),
    "ds": Choice("Single data split (DS)", "Halves the cells once. Quick, but varies by seed."),
    "gm": Choice(
        "Gaussian mirror",
        "Compares two noisy copies of each gene. Uses all cells, and needs more cells than genes.",
    ),
    "pooled": Choice(
        "Pooled test",
        "Averages the splits into one test per gene, so it can find a handful of genes. "
        "Supported by simulation, not by a theorem.",
    ),
    "lasso_ols": Choice(
        "Lasso, then least squares",
        "One half proposes genes and the other half checks them. For measurements only.",
    ),
    "bh": Choice(
        "Benjamini-Hochberg (BH)",
        "Textbook p-values. Too many false genes unless cells far outnumber genes.",
    ),
    "abh": Choice(
        "Adjusted BH", "P-values corrected for the number of genes. For two groups only."
    ),
    "bh_debiased": Choice(
        "BH on the debiased lasso", "P-values from one debiased lasso on all cells."
    ),
    "bh_ma": Choice("Ma-Cai-Li", "Cautious p-values for any number of genes. For two groups only."),
    "knockoff": Choice(
        "Model-X knockoffs",
        "Compares each gene with a synthetic decoy. Assumes bell-shaped expression values.",
    ),
}

MIRROR_FUNCTIONS = {
    "product": Choice("u × v", "Rewards genes that are strong in both halves."),
    "min": Choice("2 min(u, v)", "A gene is only as strong as its weaker half."),
    "sum": Choice("u + v", "Adds the strength in the two halves."),
}

PRECISIONS = {
    "auto": Choice("Automatic", "The node-wise lasso."),
    "nodewise": Choice("Node-wise lasso", "Adjusts each gene for the genes most like it."),
    "weighted": Choice(
        "Weighted node-wise lasso",
        "As in the paper. Lets through too many genes when the groups barely overlap.",
    ),
    "inverse": Choice(
        "Hessian inverse",
        "Adjusts each gene for all others. Needs more cells than genes, and lets through too many "
        "when the groups barely overlap.",
    ),
}
