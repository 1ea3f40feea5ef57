"""Everything that decides a fit. Changing any of it needs a refit; q, f and offset do not."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.glm import METHODS
from fdrcore.glm.choices import require_choice
from fdrcore.literals import NormalizeChoice, QuestionName
from fdrcore.selection import LEAST_TO_SPLIT

if TYPE_CHECKING:
    from fdrcore.glm.methods.base import Method

Names = str | Sequence[str]

NORMALIZATIONS = {
    "auto": "Decide from the values",
    "counts": "Scale each cell to 10,000 counts, then log",
    "log": "Log only",
    "none": "Use the values as they are",
}

_LISTS = (
    "covariates",
    "include",
    "exclude",
    "feature_types",
    "categorical",
    "numeric",
    "control_genes",
)
_COLUMNS = {
    "replicate": "the column of the replicates",
    "interaction": "one column for the interaction",
    "event": "the column of the events",
}


class Needs(NamedTuple):
    """What a question needs of the data, and which options it takes."""

    options: tuple[str, ...]  # Of those that only some questions take.
    accepts: Callable[["Method"], bool] = lambda method: True
    seldom_set: tuple[str, ...] = ()  # Options that are not carried over from another question.
    top_genes: int = 500
    min_detected: float = 0.1
    least_detecting: int = 0  # Cells with the gene, or fewer if a group is smaller.
    least_in_group: int = 6
    least_rows: int = 20
    if_too_few: str = f" Asking which genes differ{via('question', 'marginal')} works with fewer."
    least_donors: int = LEAST_TO_SPLIT  # A side, for a claim about donors in general.
    most_groups: float = 2  # Of the response.
    most_levels: Callable[[int], int] = lambda rows: rows // 4  # Of a covariate.

    @property
    def methods(self) -> list[str]:
        return [name for name, method in METHODS.items() if self.accepts(method)]

    @property
    def ignored(self) -> set[str]:
        """The options that only other questions take."""
        return {name for each in NEEDS.values() for name in each.options} - set(self.options)

    @property
    def left_at_default(self) -> set[str]:
        """The options to forget on turning to this question from another."""
        return self.ignored | set(self.seldom_set)


_JOINT_OPTIONS = ("exposure", "size", "penalty")
NEEDS = {
    "conditional": Needs((*_JOINT_OPTIONS, "regime", "precision")),
    "programmes": Needs(
        (*_JOINT_OPTIONS, "programme_correlation", "gene_sets"), lambda method: method.for_sets
    ),
    "marginal": Needs(
        ("min_fold_change", "control_genes", "hidden_factors", "interaction"),
        lambda method: method.gene_by_gene,
        seldom_set=("family", "top_genes", "min_detected"),
        top_genes=0,
        min_detected=0.0,
        least_detecting=10,
        least_in_group=1,
        least_rows=2,
        if_too_few="",
        least_donors=3,
        most_groups=math.inf,
        most_levels=lambda rows: max(rows - 2, 2),
    ),
}


class _DefaultCount(int):
    """A default that follows the question, also through `dataclasses.replace`."""


class _DefaultShare(float):
    """A default share that follows the question."""


@dataclass(frozen=True)
class Settings:
    """The question to ask of a data set, and how to answer it.

    Options that name things take one name or several, and are stored as tuples of text, so that
    equal settings compare and hash equal. docs/library.md says more of each.

    Parameters
    ----------
    response
        The column of ``.obs``, or the gene, to explain: groups, an amount or a time.
    question
        ``"marginal"``: which genes differ? ``"conditional"``: which predict the response, given
        the others? ``"programmes"``: the same, with sets where genes cannot be singled out.
    case, reference
        The groups to compare. One alone is compared with the rest.
    interaction, event
        A column of groups between which the response's effect may differ (marginal only); the
        column of who had the event, which makes the response a survival time.
    clustered
        Whether the groups came from clustering these cells. By default their column's name decides.
    subset
        The rows to use, such as ``{"cell_type": ["B cells"]}``.
    covariates, categorical, numeric
        The columns to adjust for; those to read as groups; those to read as amounts.
    replicate, donor
        The column of independent units, or False for each row; a column of donors to report on.
    layer, normalize, log_base, drop_missing
        The matrix; how to normalise it; the base, if it is logged; whether to drop features with
        missing values.
    top_genes, min_detected
        Test the most variable so many genes (0 for all) of those seen in this share of the cells.
    include, exclude, exclude_mitochondrial, exclude_ribosomal, feature_types
        Genes to test whatever the screen says; genes to leave out; the types of feature to test.
    min_fold_change, control_genes, hidden_factors
        Marginal only: the change to exceed, the genes that stand for no change, and how many
        unlabelled patterns to allow for.
    programme_correlation, gene_sets
        Programmes only: the correlation at which genes are grouped, or a file of sets to test.
    family, regime, method, n_splits, seed, exposure, size, penalty, precision
        As in :func:`fdrcore.fit`, but ``exposure`` names a column.
    """

    response: str
    _: KW_ONLY
    question: QuestionName = "conditional"
    clustered: bool | None = None
    case: Names | None = None
    reference: Names | None = None
    layer: str | None = None
    normalize: NormalizeChoice = "auto"
    subset: Any = ()
    covariates: Names = ()
    replicate: str | Literal[False] | None = None
    donor: str | None = None
    exposure: str | None = None
    size: float | None = None
    top_genes: int = _DefaultCount(500)
    min_detected: float = _DefaultShare(0.1)
    include: Names = ()
    exclude: Names = ()
    exclude_mitochondrial: bool = False
    exclude_ribosomal: bool = False
    feature_types: Names = ()
    family: str = "auto"
    regime: str = "auto"
    method: str = "auto"
    n_splits: int = 50
    seed: int = 0
    penalty: float | Literal["auto", "cv"] = "auto"
    precision: str = "auto"
    min_fold_change: float = 1.0
    programme_correlation: float | None = None
    gene_sets: str | PathLike[str] | None = None
    log_base: float | None = None
    drop_missing: bool = False
    categorical: Names = ()
    numeric: Names = ()
    control_genes: Names = ()
    hidden_factors: int | Literal["auto"] = "auto"
    interaction: str | None = None
    event: str | None = None

    @property
    def needs(self) -> Needs:
        """Internal: what the question needs of the data."""
        return NEEDS[self.question]

    def __post_init__(self) -> None:
        if not isinstance(self.response, str):
            raise InputError("The response must be the name of a column of cell annotations.")
        require_choice("question", self.question, NEEDS)
        if self.clustered not in (None, True, False):
            raise InputError(f"Say True, False or None{via('clustered')}, not {self.clustered!r}.")
        if not isinstance(self.gene_sets, str | PathLike | None):
            raise InputError(
                f"Give the gene sets{via('gene_sets')} as the path of a file, such as a GMT."
            )
        if self.normalize not in NORMALIZATIONS:
            raise InputError(
                f"The normalisation{via('normalize')} cannot be {self.normalize!r}. "
                f"Choose from {', '.join(NORMALIZATIONS)}."
            )
        if not isinstance(self.min_detected, Real) or not 0 <= float(self.min_detected) <= 1:
            raise InputError(
                f"Give a share of cells from 0 to 1{via('min_detected')}, such as 0.1, "
                f"not {self.min_detected!r}."
            )
        tidy: dict[str, Any] = {name: _names(getattr(self, name)) for name in _LISTS}
        tidy |= {
            "case": _names(self.case) or None,
            "reference": _names(self.reference) or None,
            "subset": _subset(self.subset),
            "min_detected": float(self.min_detected),
            "top_genes": _whole_number("top_genes", self.top_genes, least=0),
            "n_splits": _whole_number("n_splits", self.n_splits, least=1),
            "seed": _whole_number("seed", self.seed, least=0),
            "exclude_mitochondrial": bool(self.exclude_mitochondrial),
            "exclude_ribosomal": bool(self.exclude_ribosomal),
        }
        if isinstance(self.top_genes, _DefaultCount):
            tidy["top_genes"] = _DefaultCount(self.needs.top_genes)
        if isinstance(self.min_detected, _DefaultShare):
            tidy["min_detected"] = _DefaultShare(self.needs.min_detected)
        tidy["clustered"] = None if self.clustered is None else bool(self.clustered)
        tidy["gene_sets"] = None if self.gene_sets is None else fspath(self.gene_sets)
        tidy["min_fold_change"] = _positive_number("min_fold_change", self.min_fold_change)
        if tidy["min_fold_change"] < 1:
            raise InputError(
                f"The least fold change{via('min_fold_change')} is a ratio of 1 or more, such as "
                "1.5, and not a logarithm. It holds in both directions."
            )
        if self.programme_correlation is not None:
            tidy["programme_correlation"] = _positive_number(
                "programme_correlation", self.programme_correlation
            )
            if tidy["programme_correlation"] > 1:
                raise InputError(f"A correlation{via('programme_correlation')} is at most 1.")
        if both := [name for name in tidy["categorical"] if name in tidy["numeric"]]:
            raise InputError(
                f"'{both[0]}' cannot be read both as groups{via('categorical')} and as an "
                f"amount{via('numeric')}. Choose one."
            )
        for name, what in _COLUMNS.items():
            value = getattr(self, name)
            if not (isinstance(value, str | None) or (name == "replicate" and value is False)):
                raise InputError(f"Name {what}{via(name)}, not {value!r}.")
        if self.hidden_factors != "auto":
            tidy["hidden_factors"] = _whole_number("hidden_factors", self.hidden_factors, least=0)
        tidy["drop_missing"] = bool(self.drop_missing)
        if self.log_base is not None:
            tidy["log_base"] = _positive_number("log_base", self.log_base)
            if tidy["log_base"] <= 1:
                raise InputError(f"The base of a logarithm{via('log_base')} is above 1, such as 2.")
        if self.size is not None:
            tidy["size"] = _positive_number("size", self.size)
        if not isinstance(self.penalty, str):
            tidy["penalty"] = _positive_number("penalty", self.penalty)
        for name, value in tidy.items():
            object.__setattr__(self, name, value)


def changed_options(settings: Settings) -> dict[str, Any]:
    """The options that differ from their defaults, without the response."""
    defaults = vars(Settings(settings.response, question=settings.question))
    defaults["question"] = Settings.question
    return {name: value for name, value in vars(settings).items() if value != defaults[name]}


def label_text(value: Any) -> str:
    """A label as users write it: 1.0 reads "1"."""
    if isinstance(value, Real) and not isinstance(value, Integral) and float(value).is_integer():
        return str(int(float(value)))
    return str(value)


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value]
    elif isinstance(value, set | frozenset):
        value = sorted(value, key=label_text)
    return tuple(dict.fromkeys(label_text(item) for item in value))


def _subset(value: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    merged: dict[str, tuple[str, ...]] = {}
    try:
        for column, labels in value.items() if isinstance(value, Mapping) else value or ():
            merged[str(column)] = _names(merged.get(str(column), ()) + _names(labels))
    except (TypeError, ValueError):
        raise InputError(
            'subset maps a column to the labels to keep, as in {"cell_type": ["B cells"]}.'
        ) from None
    return tuple(merged.items())


def _whole_number(name: str, value: Any, *, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"Give a whole number, {least} or more{via(name)}, not {value!r}.")
    return int(value)


def _positive_number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"Give a positive number{via(name)}, not {value!r}.")
    return float(value)
