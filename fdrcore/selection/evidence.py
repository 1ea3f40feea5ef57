"""What a method leaves behind: all that a rule needs to select features."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.selection.least_change import Changes
from fdrcore.selection.nesting import Nesting
from fdrcore.selection.self_check import LookAlikes

Value = TypeVar("Value")

TESTED, REDUNDANT = "tested", "redundant"
OVERTAKEN = "overlaps a finer or a larger finding"
RISKS = "higher risk", "lower risk"


class Claim(NamedTuple):
    """What it means to be on the list, in the verdict's words."""

    noun: str
    verbs: tuple[str, str]  # For one, and for several.
    rest: str
    advice: tuple[str, ...] = ()  # For an empty list: why that may be, then what else to ask.
    ways: tuple[str, ...] = (
        "up",
        "down",
    )  # Of a positive and a negative effect, if that has a meaning.


OWN_INFORMATION = Claim(
    "gene",
    ("helps", "help"),
    "to predict the response, given all the other genes",
    (
        "Genes that move together hide each other, even when each one clearly follows the "
        "response. Use more cells, or test fewer genes.",
    ),
)


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """The fields of `Fit`, which describes them."""

    feature_names: Array
    status: Array
    effects: Array
    statistics: Array | None
    scores: Array | None
    family: str
    regime: str
    method: str
    n_samples: int
    seed: int
    lost_splits: int = 0
    by_replicate: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # The rest is internal.
    precision: str | None = None  # Where the debiased lasso was used.
    look_alikes: LookAlikes | None = None  # For the self-check.
    nesting: Nesting | None = None  # If the features are genes, and then sets of them.
    replicate_df: int = 0  # For the pooled test of replicates. Formats 1 and 2 had none.
    trusts_minority: bool = False  # As saved format 1 did: MDS, however few splits select.
    gene_test: str | None = None  # For one GLM per feature: the test behind `scores`.
    mirrors_decide: bool = True  # If not, `auto` takes that test, and the mirrors are evidence.
    hidden_factors: int = 0
    margins: Array | None = None  # Of the effects' 95% intervals.
    changes: Changes | None = None  # Where the effects are log2 fold changes between two groups.
    # Of several effects: strata by effects by features, and the place of the one that leads.
    effect_table: Array | None = None
    leading: Array | None = None
    marker_scores: Array | None = None  # They rank the features; negative for those that go down.
    withheld: str | None = None  # Why nothing may be selected, as a clause of the verdict.
    claim: Claim = OWN_INFORMATION

    @cached_property
    def tested(self) -> Array:
        return np.asarray(self.status) == TESTED

    def kept(self, name: str, key: object, work: Callable[[], Value]) -> Value:
        """Internal: the last value of `work`, while `key` stays equal. It spares a move of q."""
        if self.statistics is not None:  # They are public, and may have been changed in place.
            key = key, np.einsum("shg->g", self.statistics).tobytes()
        last = self._kept.get(name)
        if last is None or last[0] != key:
            last = self._kept[name] = key, work()
        return last[1]

    @cached_property
    def _kept(self) -> dict[str, tuple[object, Any]]:
        return {}

    @property
    def mirrored(self) -> slice:
        """The features whose mirrors set the cutoffs: all but nested sets, which repeat them."""
        return slice(self.nesting.n_singles if self.nesting else None)

    @property
    def mirrored_noun(self) -> str:
        return "gene" if self.nesting else self.claim.noun
