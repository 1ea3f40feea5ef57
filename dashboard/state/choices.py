"""What a visitor has set with the controls. None stands for "not chosen yet"."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from fdrcore.literals import NormalizeChoice

TaskName = Literal[
    "groups", "markers", "within", "several", "course", "interaction", "measurement", "survival"
]
Question = Literal["marginal", "joint"]
GENE_LISTS = ("include", "exclude", "control_genes")
_LISTS = ("case", "reference", "covariates", "categorical", "numeric", "feature_types")


@dataclass(slots=True)
class Restriction:
    labels: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Draft:
    """The analysis being set up. A field with the name of one of `Settings` sets that."""

    task: TaskName | None = None
    response: str | None = None
    case: list[str] | None = None
    reference: list[str] = field(default_factory=list)
    by: str | None = None
    interaction: str | None = None
    event: str | None = None
    question: Question = "marginal"
    joint: Literal["conditional", "programmes"] = "programmes"
    family: str = "auto"
    regime: str = "auto"
    method: str = "auto"

    replicate: str | Literal[False] | None = None
    donor: str | None = None
    covariates: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    numeric: list[str] = field(default_factory=list)
    clustered: bool | None = None
    subset: list[str] = field(default_factory=list)  # The columns; `restrictions` has their labels.
    restrictions: dict[str, Restriction] = field(default_factory=dict)

    layer: str | None = None
    normalize: NormalizeChoice = "auto"
    log_base: float | None = None
    drop_missing: bool = False
    feature_types: list[str] = field(default_factory=list)
    top_genes: int | None = None
    min_detected: float | None = None
    exclude_mitochondrial: bool = False
    exclude_ribosomal: bool = False
    include: str = ""  # The gene lists are as they were typed.
    exclude: str = ""
    control_genes: str = ""

    n_splits: int = 50
    seed: int = 0
    hidden_factors: int | None = None
    penalty: str | float = "auto"
    precision: str = "auto"
    exposure: str | None = None
    size: float | None = None
    programme_correlation: float | None = None
    gene_sets: str | None = None

    @classmethod
    def of(cls, suggested: Mapping[str, Any]) -> "Draft":
        """From an example's settings."""

        def listed(value: Any) -> list[str]:
            return [value] if isinstance(value, str) else list(value)

        given = dict(suggested)
        given |= {name: listed(given[name]) for name in _LISTS if name in given}
        given |= {name: "\n".join(listed(given[name])) for name in GENE_LISTS if name in given}
        if given.get("question", "marginal") != "marginal":
            given.update(question="joint", joint=given["question"])
        kept = {name: Restriction(listed(it)) for name, it in given.pop("subset", {}).items()}
        return cls(**given, subset=list(kept), restrictions=kept)


@dataclass(slots=True)
class View:
    """How a result is shown. None of it needs a refit."""

    q: float = 0.1
    f: str = "product"
    formula: str = "sqrt(u*v)"
    valid_formula: str = "product"  # The last one that was.
    offset: int = 1
    min_fold_change: float = 1.0

    group: str | None = None  # Of a batch. Results shows them all until one is opened.
    listing: str | None = None
    search: str = ""
    plot: str | None = None
    split: int | None = None
    programme: str | None = None
    enriched_list: str | None = None
    gene: str | None = None
    other_run: str | None = None
    compared: list[str] | None = None
    rival: str | None = None


@dataclass(slots=True)
class CheckChoices:
    shuffle_runs: int = 20
    planted_runs: int = 10
    planted_genes: int | None = None
    planted_strength: float = 0.4


@dataclass(slots=True)
class SimulationChoices:
    preset: str = "linear_high_small"
    n: int | None = None
    p: int | None = None
    n_signals: int | None = None
    strength: float | None = None
    correlation: float | None = None
    methods: list[str] | None = None
    sweep: str = "q"
    runs: int = 10


def reset(choices: Any, *names: str) -> None:
    """Put these fields back to their defaults."""
    fresh = type(choices)() if names else None
    for name in names:
        setattr(choices, name, getattr(fresh, name))
