"""What a method declares about itself, is given, and gives back."""

from collections.abc import Callable
from typing import NamedTuple

from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.progress import Progress
from fdrcore.selection.decide import Rule
from fdrcore.selection.self_check import LookAlikes

# What several methods cite.
JASA = "Journal of the American Statistical Association"
SCALE_FREE = (
    "Dai C, Lin B, Xing X, Liu JS (2023a). A scale-free approach for false discovery rate control "
    f"in generalized linear models. {JASA}. doi:10.1080/01621459.2023.2165930."
)
DATA_SPLITTING = (
    "Dai C, Lin B, Xing X, Liu JS (2023b). False discovery rate control via data splitting. "
    f"{JASA}."
)
BH_PAPER = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B."
)
BH_PROCEDURE = "the Benjamini-Hochberg procedure (Benjamini and Hochberg 1995)"


class Outcome(NamedTuple):
    """What a method found, with one entry per modelled feature."""

    effects: Array
    statistics: Array | None = None
    scores: Array | None = None
    lost_splits: int = 0
    look_alikes: LookAlikes | None = None


class Run(NamedTuple):
    regime: str
    n_splits: int
    tolerated_losses: int  # Splits that may be lost to separation before the method gives up.
    n_jobs: int
    progress: Progress | None
    preview: Callable[[Outcome], None] | None


class Steps(NamedTuple):
    """The seconds that common steps take at the size in hand, on the rows of one estimate."""

    gram: float
    mle: float
    lasso: float
    debiased: float
    nodewise: float  # On all rows, and already spread over the workers.
    cube: float  # p^3 operations.
    p: int
    moderate: bool
    splits: int
    workers: int


class Method(NamedTuple):
    label: str
    description: str
    run: Callable[[Problem, Run], Outcome]
    rule: Rule
    seconds: Callable[[Steps], float]
    procedure: str = ""  # Completes "Genes were selected by", in the methods paragraph.
    references: tuple[str, ...] = ()
    regime: str | None = None  # The only one that it works in.
    family: str | None = None  # The only one that it works for.
    nearest: str = "mds"  # What to suggest where it cannot work.
    for_other_families: str | None = None  # If that is not the nearest.
    splits: bool = False  # Whether it halves the rows.
    by_replicate: bool = False  # Whether it can give each half whole replicates.
    mds_splits: bool = False  # Whether its statistics are those of MDS.
    debiases: bool = False  # Whether its high regime is the debiased lasso.
    gene_by_gene: bool = False  # Whether its rule also serves the marginal question.
    for_sets: bool = False  # Whether it can test sets of features.
    for_survival: bool = True
    own_estimator: bool = False  # Neither maximum likelihood nor a debiased lasso.
    doubt: str | None = None  # Why its error rate may not hold, as a clause of the verdict.
    copies: int = 3  # Of the data: the debiased lasso adds its residuals, and a copy to regress on.
    square_copies: int = 1  # Of a matrix of features by features.

    def splits_used(self, asked: int) -> int:
        return self.rule.splits_used(asked) if self.splits else asked
