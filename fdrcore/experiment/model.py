"""The experiment: all that the statistics know of the annotations."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fdrcore.experiment.factorial import Factorial
from fdrcore.experiment.labels import is_constant_within
from fdrcore.glm.families.cox import excess_events, signed_times
from fdrcore.glm.inputs import fixed_columns
from fdrcore.literals import RowNoun
from fdrcore.runtime.arrays import Array, natural_spline

_ROWS_FOR_CURVES, MOST_PATTERNS = 200, 64
MIN_SAMPLE_CELLS = 10
_MOST_PARTS = 600  # Each takes 128 bytes a gene.
_ROW_ARRAYS = "y", "survival", "exposure", "donors", "stratum", "islands"


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """What is compared, which rows make one independent unit, and what is adjusted for."""

    response: str
    case_label: str | None  # None for a numeric response, and where several groups are compared.
    reference_label: str | None
    donor_column: str | None = None
    by_donor: bool = False  # Whether donors are the independent units. If not, the rows are.
    scope: str = ""  # Whom the result is about, in a sentence.
    row_noun: RowNoun = "cell"
    withheld: str | None = None  # Why nothing may be selected, as a clause of the verdict.
    groups: tuple[str, ...] = ()  # Three or more, all compared; the reference first.
    is_course: bool = False  # Whether they follow each other, as times and doses do.
    interaction: str | None = None
    strata: tuple[str, ...] = ()  # The groups of that column, the reference first.
    finds_markers: bool = False  # Whether genes rank by how well they pick out the case.
    indistinct: tuple[tuple[str, ...], ...] = ()  # Sets of clusters not shown to be distinct.
    siblings: tuple[str, ...] = ()  # Those that the case is in a set with.

    event: str | None = None  # The column that makes the response a censored time.

    # One entry for each row.
    y: np.ndarray  # For a time: how much sooner than expected the event came.
    survival: np.ndarray | None = None  # Two columns: the time, and 1 for an event.
    covariates: pd.DataFrame | None = None
    exposure: np.ndarray | None = None
    donors: pd.Categorical | None = None
    stratum: np.ndarray | None = None
    islands: np.ndarray | None = None  # `y` with each such set merged. A gene must differ by both.

    @property
    def contrast(self) -> str:
        compared = f"survival ({self.response})" if self.event else self.response
        if self.case_label is not None:
            compared = f"{self.case_label} against {self.reference_label}"
        if self.interaction:
            return f"{compared}, by {self.interaction}"
        return f"any difference by {compared}" if self.groups else compared

    @property
    def described_response(self) -> str:
        if self.event:
            return f"the time to the event ({self.response}, with {self.event})"
        if self.groups:
            return f"{self.response} ({len(self.groups)} groups)"
        sides = f" ({self.case_label} against {self.reference_label})"
        return self.response + sides * self.has_groups

    @property
    def described_adjustments(self) -> str:
        """The covariates as a closing clause, which tells amounts from groups."""
        columns = () if self.covariates is None else self.covariates.items()
        terms = [str(name) + " (an amount)" * (it.dtype.kind in "iuf") for name, it in columns]
        return f", allowing for {' and '.join(terms)}" * bool(terms)

    @property
    def levels(self) -> tuple[str, ...]:
        """The response's groups, in the order of their codes in `y`; none for a number."""
        if self.case_label is None:
            return self.groups
        return str(self.reference_label), self.case_label

    @property
    def has_groups(self) -> bool:
        return bool(self.levels)

    @property
    def has_two_groups(self) -> bool:
        """Whether just a case and a reference are compared."""
        return self.has_groups and self.factorial is None

    @cached_property
    def factorial(self) -> Factorial | None:
        if not (self.groups or self.strata):
            return None
        stratum = np.zeros(len(self.y), int) if self.stratum is None else self.stratum
        return Factorial(self.y, stratum, len(self.levels), len(self.strata) or 1)

    @property
    def conditions(self) -> tuple[str, ...]:
        """The names of the factorial's conditions, or else of the two groups."""
        if not (self.strata and self.levels):
            return self.strata or self.levels
        return tuple(f"{level} in {stratum}" for stratum in self.strata for level in self.levels)

    def column_parts(self, levels: tuple[str, ...]) -> list[str]:
        """The endings of a table's column names: each of these levels, if any, in each stratum."""
        own = [[f"of_{level}"] for level in levels] or [[]]
        places = [[f"in_{stratum}"] for stratum in self.strata] or [[]]
        return ["_".join(level + place) for place in places for level in own]

    @property
    def row_labels(self) -> dict[str, Any]:
        """Each row's group and donor, as far as there are any."""
        found = {} if self.donors is None else {"donor": self.donors}
        if not self.has_groups:
            return found
        return {"group": pd.Categorical.from_codes(self.sides, self.conditions)} | found

    @property
    def donor_codes(self) -> Array:
        """Each row's donor; -1 for a row without one."""
        return np.full(len(self.y), -1) if self.donors is None else self.donors.codes.astype(int)

    @property
    def units(self) -> Array | None:
        """The codes of the rows that make one independent unit, unless each row is its own."""
        return self.donor_codes if self.by_donor else None

    @cached_property
    def patterns(self) -> Array | None:
        """Each row's combination of covariates; None if they are numbers, or too many."""
        if (table := self.covariates) is None:
            return np.zeros(len(self.y), int)
        if len(table.select_dtypes("number").columns):
            return None
        codes = table.groupby(list(table), observed=True).ngroup().to_numpy()
        return codes if codes.max() < MOST_PATTERNS else None

    @cached_property
    def sides(self) -> Array:
        """Each row's group. A number that varies within donors is cut at each one's mean."""
        y, donors = self.y, self.donor_codes
        if self.has_groups:
            return y.astype(int) if self.factorial is None else self.factorial.conditions
        first = np.zeros(len(y), int) if self.stratum is None else 2 * self.stratum
        if donors.max() < 0 or is_constant_within(y, donors):
            return first
        means = pd.Series(y).groupby([donors, first]).transform("mean").to_numpy()
        return first + (y > means + 1e-9 * np.ptp(y))

    @cached_property
    def has_doses(self) -> bool:
        """Whether a number varies within donors in steps, each of which makes a sample."""
        if self.has_groups or not self.by_donor or not np.any(self.sides % 2):
            return False
        sizes = pd.Series(self.y).groupby([self.donor_codes, self.sides, self.y]).size()
        are_samples = len(sizes) < _MOST_PARTS and sizes.median() >= MIN_SAMPLE_CELLS
        return self.row_noun == "sample" or are_samples

    @cached_property
    def steps(self) -> Array:
        """Codes that tell a donor's samples apart: the sides, or the doses within them."""
        if not self.has_doses:
            return self.sides
        return pd.Series(self.y).groupby([self.sides, self.y]).ngroup().to_numpy()

    def step_names(self, rows: Array) -> list[str]:
        if self.has_groups:
            return [self.conditions[side] for side in self.sides[rows]]
        places = [f" in {stratum}" for stratum in self.strata] or [""]
        return [
            (f"{value:g}" if self.has_doses else ("low", "high")[side % 2]) + places[side // 2]
            for value, side in zip(self.y[rows], self.sides[rows], strict=True)
        ]

    @cached_property
    def parts(self) -> Array:
        """Each row's donor, split by its doses, and by the groups that are adjusted for."""
        donors = self.donor_codes
        if self.has_doses:
            donors = pd.Series(donors).groupby([donors, self.y]).ngroup().to_numpy()
        if not self.by_donor or self.covariates is None:
            return donors
        labels = [
            it.cat.codes.to_numpy() for _, it in self.covariates.select_dtypes("category").items()
        ]
        codes = pd.Series(donors).groupby([donors, *labels]).ngroup().to_numpy()
        return codes if codes.max() < _MOST_PARTS else donors

    @property
    def smallest_group(self) -> int:
        """The rows of the smallest group; for a numeric response, a third of all rows."""
        return int(np.bincount(self.sides).min()) if self.has_groups else -(-len(self.y) // 3)

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """The `rows` and `donors` of each group; for a numeric response, of each stratum or all."""
        groups = self.sides if self.has_groups else self.stratum
        donors = pd.Series(self.donor_codes).where(self.donor_codes >= 0)
        grouped = donors.groupby(np.zeros(len(donors), int) if groups is None else groups)
        table = pd.DataFrame({"rows": grouped.size(), "donors": grouped.nunique()})
        return table.rename(dict(enumerate(self.conditions or ["all"])))

    @property
    def units_a_side(self) -> int:
        """The independent units of the smallest group."""
        least = int(self.sizes["donors" if self.by_donor else "rows"].min())
        return least if self.has_groups or self.is_paired else least // 2

    @property
    def has_donor_evidence(self) -> bool:
        """Whether the gene table is to show what each gene does among the donors."""
        return not (self.factorial or self.event) and self.sizes["donors"].sum() >= 3

    @property
    def passes_over_donors(self) -> bool:
        """Whether cells are the units although their donors are known."""
        return self.row_noun == "cell" and self.donor_column is not None and not self.by_donor

    @property
    def is_paired(self) -> bool:
        if not self.by_donor:
            return False
        return bool((pd.Series(self.sides).groupby(self.donor_codes).nunique() > 1).sum() >= 2)

    @property
    def response_term(self) -> str:
        name = as_term(self.response)
        return f"Surv({name}, {as_term(self.event)})" if self.event else name

    @property
    def modelled_response(self) -> Array:
        """`y` as its family takes it."""
        return self.y if self.survival is None else signed_times(*self.survival.T)

    def with_survival(self, times: Array, events: Array) -> "Experiment":
        y = excess_events(signed_times(times, events), np.zeros(len(times)))
        return replace(self, y=y, survival=np.column_stack([times, events]).astype(float))

    def formula(self, hidden_factors: int = 0) -> str:
        """Each gene's model, as R writes it."""
        terms = [str(self.donor_column)] * self.is_paired
        terms += [] if self.covariates is None else list(self.covariates)
        terms += [f"SV{count + 1}" for count in range(hidden_factors)]
        if self.event:
            return f"{self.response_term} ~ {' + '.join([*map(as_term, terms), 'gene'])}"
        text = "~ " + " + ".join(map(as_term, dict.fromkeys([*terms, self.response])))
        return f"{text} * {as_term(self.interaction)}" if self.interaction else text

    def covariates_and(self, columns: dict[str, Any]) -> pd.DataFrame:
        """The table of covariates, with these columns added or replaced."""
        given = self.covariates
        return pd.DataFrame(columns) if given is None else given.assign(**columns)

    def fixed_columns(self, *, curved: bool = False) -> Array:
        """The intercept and the covariates; if `curved`, with splines of the numeric ones."""
        table = self.covariates
        if curved and table is not None and len(table) >= _ROWS_FOR_CURVES:
            numbers = table.select_dtypes("number").to_numpy(float).T
            curves = [pd.DataFrame(natural_spline(column, 3), table.index) for column in numbers]
            table = pd.concat([table, *curves], axis=1, ignore_index=True)
        return fixed_columns(table, len(self.y), rows_per_level=1)

    def take(self, rows: Array) -> "Experiment":
        arrays = {name: getattr(self, name) for name in _ROW_ARRAYS}
        taken = {name: each[rows] for name, each in arrays.items() if each is not None}
        covariates = None if self.covariates is None else self.covariates.iloc[rows]
        return replace(self, covariates=covariates, **taken)

    def of_islands(self) -> "Experiment":
        """The comparison that does not follow a cut through one population."""
        assert self.islands is not None
        names = map(str, range(int(self.islands.max()) + 1)) if self.groups else ()
        return replace(self, y=self.islands, groups=tuple(names), islands=None)


def as_term(name: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z][\w.]*", name)
    return name if is_plain else "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"
