"""The verdict: what a selection means, in the one sentence that every front end shows."""

import math
from dataclasses import dataclass
from typing import ClassVar

from fdrcore.findings import Finding, via
from fdrcore.glm.methods.base import Method
from fdrcore.runtime.arrays import Array
from fdrcore.selection.decide import Decision, Evidence
from fdrcore.selection.splits import ALL_ROWS
from fdrcore.text import counted

_HARD_DATA = "where genes are strongly correlated or the groups barely overlap"


@dataclass(frozen=True, eq=False)
class Verdict:
    """The words for one selection."""

    fit: Evidence
    decision: Decision
    method: Method  # The one whose rule applied.
    q: float
    offset: int
    effects: Array  # Of the selected features.

    _on_donors: ClassVar[tuple[str, ...]] = (
        "Splitting by donor is strict when donors are few. See each gene's per-donor evidence, or "
        "add donors.",
    )

    @property
    def size(self) -> int:
        return len(self.effects)

    def summary(self, doubt: str | None = None, where: str = "") -> str:
        """The sentence. `doubt` and `where` limit its promise, for reasons outside the fit."""
        count, check, nested = self.size, self.decision.self_check, self.fit.nesting is not None
        tested = int(self.fit.tested[self.fit.mirrored].sum())
        level = f"{100 * self.q:.3g}%"
        noun, verbs, rest, _, ways = self.fit.claim
        none = f"None of the {tested:,} {self.fit.mirrored_noun}s tested"
        none += ", alone or in a set," * nested
        if self.fit.withheld:
            return f"{none} is selected, because {self.fit.withheld}."
        if not count and check and check.proposed:
            return (
                f"{none} is selected: {check.proposed:,} stood out, but in a self-check on "
                f"simulated responses like this one {check.before.fdr:.0%} of such a list was "
                f"false, so these data cannot single {self.fit.mirrored_noun}s out within {level}."
            )
        if not count:
            return f"{none} stands out clearly enough to keep false discoveries within {level}."
        found = self._nested(tested) if nested else f"{count:,} of {tested:,} {noun}s"
        opening = f"{found} {verbs[count > 1]} {rest}{where}"
        if ways:
            up, down = (self.effects > 0).sum(), (self.effects < 0).sum()
            opening += f" ({up:,} {ways[0]}, {down:,} {ways[1]})"
        if doubt := self.doubt() or doubt:
            return (
                f"{opening}; the aim of at most {level} false is not guaranteed, because {doubt}."
            )
        expected = self.q * count
        share = f"about {expected:.0f}" if expected >= 1 else "fewer than one"
        promise = f"{opening}; on average at most {level} of such a list ({share} here) is false"
        if check and count < check.proposed and not nested:
            promise += (
                ", now that a self-check on simulated responses has shortened it from "
                f"{counted(check.proposed, noun)}"
            )
        has_sets = self._singles < count if nested else noun == "programme"
        whole = " A programme counts once: at least one of its genes matters, not all of them."
        return f"{promise}.{whole * has_sets}"

    @property
    def _singles(self) -> int:
        assert self.decision.mask is not None
        return int(self.decision.mask[self.fit.mirrored].sum())

    def _nested(self, tested: int) -> str:
        parts = (self._singles, "single gene"), (self.size - self._singles, "programme")
        return f"Among {tested:,} genes, " + " and ".join(counted(*it) for it in parts if it[0])

    def basis(self) -> str:
        """The fine print: what the promise rests on."""
        name = self.method.label
        checked = " A self-check on simulated responses was part of the run."
        checked *= self.decision.self_check is not None
        if self.fit.nesting:
            return (
                f"Single genes come from: {name}. Programmes come from the averaged splits. Their "
                f"error rate together rests on simulation and not on a theorem.{checked}"
            )
        if self._rests_on_simulation:
            return (
                f"The list comes from: {name}. For this use, its error rate rests on simulation "
                f"and not on a theorem.{checked}"
            )
        return f"The list comes from: {name}.{checked}"

    @property
    def _rests_on_simulation(self) -> bool:
        return self.method.rule.pools or self.decision.stand_in == ALL_ROWS

    def doubt(self) -> str | None:
        """Why the error rate may not hold, as a clause."""
        if self.offset == 0 and self.method.rule.uses_offset:
            return "with offset 0 far more of a short list can be false"
        if self.method.doubt:
            return self.method.doubt
        if self.method.rule.votes and (cutoffs := self.decision.split_cutoffs) is not None:
            selecting = int((cutoffs < math.inf).sum())
            if 2 * selecting < len(cutoffs):
                return (
                    f"only {selecting} of {len(cutoffs)} splits selected any "
                    f"{self.fit.claim.noun}, so this list is tentative"
                )
        return self._doubt_of_model()

    def _doubt_of_model(self) -> str | None:
        if self.fit.precision in ("weighted", "inverse"):
            return f"precision '{self.fit.precision}' lets more through {_HARD_DATA}"
        if self.decision.self_check is None:
            return f"this list has had no self-check, and more can be false {_HARD_DATA}"
        return None

    def advice(self) -> tuple[str, ...]:
        if self.size or self.fit.withheld:
            return ()
        if (check := self.decision.self_check) and check.proposed:
            return (
                "Genes that move together can stand in for each other here, so the ranking shows "
                "leads, not findings.",
                "Use more cells, or compare groups that are more alike: only cells that could "
                "belong to either side show what one gene adds to the others.",
                *self.fit.claim.advice[1:],
            )
        advice: list[str] = []
        if self.offset and self.method.rule.uses_offset:
            needed = math.ceil(1 / self.q - 1e-9)
            advice.append(
                f"At this q, this method reports either no {self.fit.claim.noun} or about {needed} "
                "or more."
            )
            if not self.fit.by_replicate or self.fit.replicate_df:
                advice.append(
                    Finding(
                        f"The automatic method{via('method', 'auto')} can report a shorter list."
                    )
                )
        advice += self._on_donors * self.fit.by_replicate
        if self.q < 0.2:
            advice.append("For leads to follow up, try q = 0.2, and report the q that you used.")
        return (*advice, *self.fit.claim.advice)
