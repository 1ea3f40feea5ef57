"""Spot donor columns, and say what a result can and cannot claim about donors."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment.labels import (
    as_labels,
    column_of,
    holds_numbers,
    is_constant_within,
    is_plain,
    words,
)
from fdrcore.experiment.model import Experiment
from fdrcore.experiment.model_matrix import least_cells
from fdrcore.experiment.settings import NEEDS, Settings
from fdrcore.findings import Remarks, via
from fdrcore.selection import LEAST_TO_SPLIT
from fdrcore.text import counted

# From the surest sign of a biological replicate to the weakest.
_DONOR_WORDS = (
    r"donors?|patients?|subjects?|individuals?|ind|indiv|participants?|mouse|mice|animals?",
    r"replicates?|rep|samples?|specimen|orig ident",
    r"batch|library|file|run|plate|flowcell",
)
# "donor_sex" and "sample_type" describe a donor and do not name one.
_ATTRIBUTE_WORDS = re.compile(
    r"\b(age|sex|gender|type|status|group|condition|disease|ethnicity|tissue|source|method|size"
    r"|bmi|weight|living|protocol|genotype|strain|treatment|dose|stage|grade|subtype|class|organ|region|time\w*"
    r"|minutes?|hours?|days?|weeks?)\b"
)


def donor_columns(obs: pd.DataFrame, response: str | None = None) -> list[str]:
    """The columns that seem to name donors or samples, the likeliest first."""
    return [name for name in _candidates(obs) if name != response and obs[name].nunique() >= 2]


def describes_a_sample(name: str) -> bool:
    return bool(_ATTRIBUTE_WORDS.search(words(name)))


def names_samples(name: str) -> bool:
    return any(_is_named(name, pattern) for pattern in _DONOR_WORDS)


def names_individuals(name: str) -> bool:
    return _is_named(name, _DONOR_WORDS[0])


def _is_named(name: str, pattern: str) -> bool:
    return bool(re.search(rf"\b({pattern})(id)?\b", words(name))) and not describes_a_sample(name)


def donor_column_of(obs: pd.DataFrame, y: np.ndarray, settings: Settings) -> str | None:
    others = obs.drop(columns=[settings.interaction], errors="ignore")
    return settings.replicate or settings.donor or _spot(others, y)


def has_enough_donors(experiment: Experiment, settings: Settings) -> bool:
    """Whether the donors of these cells had better be the replicates.

    Where each donor is in one group, cells would give a false list, so two a side are enough.
    """
    codes = experiment.donor_codes
    if experiment.row_noun != "cell" or codes.max() < 1:
        return False

    def a_side(groups: np.ndarray) -> int:
        cells = pd.crosstab(groups[codes >= 0], codes[codes >= 0]).to_numpy()
        return int((cells >= least_cells(cells)).sum(axis=1).min())

    y, strata = experiment.y, experiment.stratum
    if is_constant_within(y, codes):
        return a_side(y) >= 2 if experiment.has_groups else a_side(0 * y) >= 4
    if strata is not None and is_constant_within(strata, codes):
        return a_side(strata) >= 2
    return a_side(experiment.sides * experiment.has_groups) >= settings.needs.least_donors


def choose_donors(
    obs: pd.DataFrame,
    asked: Experiment,
    settings: Settings,
    scope_of_replicates: Callable[[Experiment, Remarks], str],
    remarks: Remarks,
    *,
    was_searched: bool = False,
) -> tuple[str | None, pd.Categorical | None, str]:
    """The donor column of the chosen cells, its labels, and a sentence on the result's scope.

    Where the sheet `was_searched`, the values have shown what a mere name would suggest.
    """
    y, row_noun = asked.y, asked.row_noun
    name = donor_column_of(obs, y, settings)
    if name is None:
        return None, None, _SCOPE_WITHOUT_DONORS if row_noun == "cell" else _SCOPE_OF_SAMPLES
    donors = as_labels(column_of(obs, name))
    if not (n_donors := len(donors.categories)):
        raise InputError(f"The donor column '{name}' is empty in the chosen cells. Choose another.")
    by_donor = replace(asked, donor_column=name, donors=donors, by_donor=True)
    if settings.replicate:
        return name, donors, scope_of_replicates(by_donor, remarks)
    single_samples = _has_single_samples(by_donor)
    if name == settings.response and not single_samples:
        return (
            None,
            None,
            f"This result is about these cells: the groups are themselves the samples of '{name}'.",
        )
    if was_searched and not (single_samples or settings.donor):
        return name, donors, _SCOPE_OF_SAMPLES
    if single_samples:
        remarks.warn(
            f"Each condition is a single sample of '{name}'. Any other difference between the "
            "samples, such as the donor or the day of preparation, is selected as if the "
            "condition had caused it. Only more samples can tell these apart.",
            "donors",
            because=f"each condition is a single sample of '{name}'",
        )
    elif confounding := _describe_confounding(by_donor, name in settings.covariates):
        because = "genes that merely differ between donors can be selected"
        remarks.warn(confounding, "donors", column=name, because=because)
    scope = "This result is about these cells, not about donors in general: "
    if single_samples or n_donors < 2:
        return name, donors, scope + "each condition comes from a single sample."
    if row_noun != "cell":
        return name, donors, _SCOPE_OF_SAMPLES
    scope += f"cells of the {counted(n_donors, 'donor')} in '{name}' were split as if independent. "
    if by_donor.units_a_side < (needed := settings.needs.least_donors):
        return name, donors, f"{scope}A wider claim takes {needed} donors a side."
    scope += f"For a claim about donors, give '{name}' as the replicate column."
    return name, donors, scope


def _describe_confounding(experiment: Experiment, is_adjusted: bool) -> str | None:
    """How the donors go with what is tested, if they do, and the remedy."""
    name, codes, stratum = experiment.donor_column, experiment.donor_codes, experiment.stratum
    remedy = f"Give '{name}' as the replicate column{via('replicate', name)}"
    if is_constant_within(experiment.y, codes):
        return (
            f"'{experiment.response}' is confounded with '{name}': all cells of a donor have the "
            "same response. Cells of one donor are not replicates, so genes that merely differ "
            f"between donors will be selected. {remedy}."
        )
    if stratum is not None and _differ_in(stratum, True, codes):
        return (
            f"'{experiment.interaction}' goes with '{name}', so genes whose response merely "
            f"differs between donors can be selected. {remedy}."
        )
    if not is_adjusted and _differ_in(experiment.y, bool(experiment.groups), codes):
        return (
            f"'{experiment.response}' is partly confounded with '{name}': donors differ widely in "
            "their response, so genes that merely differ between donors may be selected. "
            f"{remedy} or as a covariate."
        )
    return None


def _has_single_samples(experiment: Experiment) -> bool:
    """Whether each condition is one donor."""
    y, codes = experiment.y, experiment.donor_codes
    counts = {codes.max() + 1, len(np.unique(y)), len(experiment.groups) or 2}
    return len(counts) == 1 and is_constant_within(y, codes)


def _require_several_donors(experiment: Experiment) -> None:
    if experiment.donor_codes.max() < 1 or _has_single_samples(experiment):
        raise InputError(
            f"Each condition is a single sample of '{experiment.donor_column}', so whole donors "
            "cannot be split into halves. Run without the replicate column; the result is then "
            "about these cells only."
        )


def scope_of_merged_donors(experiment: Experiment, _: Remarks) -> str:
    """The result's scope where each donor's rows are merged into samples."""
    if len(np.unique(experiment.y)) != 2 and not experiment.factorial:  # Groups can be ranked.
        _require_several_donors(experiment)
    name, needed = str(experiment.donor_column), NEEDS["marginal"].least_donors
    noun = "donors" if experiment.row_noun == "cell" or names_individuals(name) else "replicates"
    if (side := experiment.units_a_side) >= needed:
        return f"This result is about {noun} in general: those in '{name}' were the units."
    return (
        f"This result is about the {experiment.donor_codes.max() + 1} {noun} in '{name}' only. "
        f"They were the units, but with {side} a side they can agree by chance; a wider claim "
        f"takes at least {needed} a side."
    )


def scope_of_split_donors(experiment: Experiment, remarks: Remarks) -> str:
    """The result's scope where each half of a split gets whole donors."""
    _require_several_donors(experiment)
    name, codes, y = experiment.donor_column, experiment.donor_codes, experiment.y
    count = codes.max() + 1
    if len(np.unique(y)) == 2:
        side = min(len(np.unique(codes[y == level])) for level in np.unique(y))
    else:
        side = count // 2 if is_constant_within(y, codes) else count
    if side >= LEAST_TO_SPLIT:
        return (
            f"This result is about donors in general: each half of a split held whole donors "
            f"({count} in '{name}'), so a gene had to show its effect in separate donors."
        )
    remarks.note(
        f"Splitting only {count} donors leaves little power, so a short or empty list is likely. "
        "The per-donor columns of the table show each gene's evidence."
    )
    return (
        f"This result is about the {count} donors in '{name}' only. Each half of a split held "
        f"whole donors, but with {side} a side they can agree by chance; a wider claim takes at "
        f"least {LEAST_TO_SPLIT} a side."
    )


_SCOPE_OF_SAMPLES = (
    "Each sample was taken as an independent replicate. If so, this result is about such samples "
    "in general."
)
_SCOPE_WITHOUT_DONORS = (
    "This result is about these cells, not about donors in general, unless every row is a "
    "separate donor: no donor column was given or found. If each condition is a single sample, "
    "any difference between those samples can be selected."
)


def _candidates(obs: pd.DataFrame) -> list[str]:
    tiers = {}
    for name in obs.columns:
        tier = _tier(obs[name]) if isinstance(obs[name], pd.Series) else None
        if tier is not None:
            tiers[name] = tier
    return sorted(tiers, key=tiers.__getitem__)


def _tier(column: pd.Series) -> int | None:
    name = words(column.name)
    if _ATTRIBUTE_WORDS.search(name):
        return None
    # Nearly every column fails by its name and its first label, and is read no further.
    present = pd.notna(column.array)
    first = words(column.array[present.argmax()]) if present.any() else ""
    if not re.search("|".join(_DONOR_WORDS), f"{name} {first}") or not is_plain(column):
        return None
    labels = column[present].unique()
    if not 1 <= len(labels) <= len(column) / 2:
        return None
    if holds_numbers(column) and (np.asarray(labels, dtype=float) % 1 != 0).any():
        return None
    for tier, pattern in enumerate(_DONOR_WORDS):
        numbered = (re.fullmatch(rf"({pattern}) (\d+|[a-z])", words(label)) for label in labels)
        if _is_named(name, pattern) or all(numbered):
            return tier
    return None


def _spot(obs: pd.DataFrame, y: np.ndarray) -> str | None:
    """The likeliest column that varies; failing that, one that shows there is a single donor."""
    candidates = _candidates(obs)
    varying = [name for name in candidates if obs[name].nunique() >= 2]
    # A column that only restates the two groups says less than one with several donors in each.
    informative = [
        name
        for name in varying
        if obs[name].nunique() > 2 or not is_constant_within(y, as_labels(obs[name]).codes)
    ]
    single = [name for name in candidates if _tier(obs[name]) == 0]
    return next(iter(informative + varying + single), None)


def _differ_in(values: np.ndarray, are_groups: bool, donors: np.ndarray) -> bool:
    columns = (1.0 * (values == code) for code in np.unique(values)) if are_groups else [values]
    return any(_explained_share(column, donors) > 0.25 for column in columns)


def _explained_share(y: np.ndarray, codes: np.ndarray) -> float:
    """The share of the response's variance that lies between donors, beyond chance."""
    donors = pd.Series(y).groupby(codes)
    within = ((y - donors.transform("mean")) ** 2).sum() / max(len(y) - donors.ngroups, 1)
    return float(1 - within / y.var(ddof=1))
