"""The gene table's columns from each gene's own model: intervals, effects, peaks and shapes."""

from typing import Any

import numpy as np

from fdrcore.design import Design
from fdrcore.experiment import Experiment
from fdrcore.marginal.results import MarginalFit
from fdrcore.runtime.arrays import Array

# The names that `effect_columns` and the groups' means get.
PER_GROUP = r"(mean|effect|log2_fold_change)_(of|in)_"


def effect_name(design: Design) -> str:
    is_ratio = design.scale.kind == "log" and design.experiment.has_groups
    return "log2_fold_change" if is_ratio else "effect"


def effect_title(design: Design) -> str:
    experiment, name = design.experiment, "Change"
    if effect_name(design) == "log2_fold_change":
        name = "log2 fold change"
    if experiment.interaction:
        return f"Difference in {name.lower()}"
    if experiment.groups:
        return f"Largest {name.lower()} from {experiment.groups[0]}"
    return name + f" per unit of {experiment.response}" * (not experiment.has_groups)


def effect_columns(design: Design) -> list[str]:
    """The names of the columns for several effects, in the order of the fit's table of them."""
    experiment = design.experiment
    return [
        f"{effect_name(design)}_{part}" for part in experiment.column_parts(experiment.groups[1:])
    ]


def own_columns(fit: MarginalFit, design: Design, so_far: dict[str, Any]) -> dict[str, Any]:
    """The columns to add to those `so_far`, or to put in their place."""
    experiment, name, ends = design.experiment, effect_name(design), {"": fit.effects}
    if not experiment.groups and len(experiment.strata) <= 2:  # The largest has no plain interval.
        ends |= {"_low": fit.effects - fit.margins, "_high": fit.effects + fit.margins}
    columns = {"effect": fit.effects} | {name + end: values for end, values in ends.items()}
    if design.scale.zero_is_missing:  # No change was measured, which is not a change of 0.
        unknown = fit.margins == 0
        if fit.effect_table is not None:
            unknown |= np.isnan(fit.effect_table).all(axis=(0, 1))
        columns = {each: np.where(unknown, np.nan, values) for each, values in columns.items()}
        if "pct_case" in so_far:
            seen = [unknown & (so_far[f"pct_{side}"] == 0) for side in ("reference", "case")]
            columns["direction"] = np.select(seen, ["up", "down"], so_far["direction"])
    return _factorial_columns(fit, design) | columns


def _factorial_columns(fit: MarginalFit, design: Design) -> dict[str, Array]:
    table, leading, experiment = fit.effect_table, fit.leading, design.experiment
    if table is None or leading is None:
        return {}
    columns = dict(zip(effect_columns(design), table.reshape(-1, len(leading)), strict=True))
    # Where values are missing, the test is of the groups that have some.
    means = design.genes.filter(regex="^mean_").to_numpy().T
    absent = np.isnan(means if experiment.has_groups else table[:, 0])
    names = np.array(experiment.conditions, object)
    if experiment.interaction:
        shapes = _in_strata(np.nan_to_num(table), leading, fit.effects, experiment)
    else:
        levels = np.vstack([np.zeros(len(leading)), table[0]])
        shapes = (
            _along(levels, leading + 1, names) if experiment.is_course else _among(levels, names)
        )
        heights = np.nan_to_num(np.where(absent[0], means, levels), nan=-np.inf)
        columns["peak"] = np.where(fit.tested, names[heights.argmax(axis=0)], "")
    shapes = np.where(absent.any(axis=0), "not seen in " + names[absent.argmax(axis=0)], shapes)
    return columns | {"shape": np.where(fit.tested, shapes, "")}


def _way(changes: Array) -> Array:
    return np.where(changes < 0, "down", "up").astype(object)


def _along(levels: Array, leading: Array, names: Array) -> Array:
    """Each gene's shape along a course. A change counts from half of the largest."""
    largest = levels[leading, np.arange(len(leading))]
    shares = levels / np.where(largest == 0, 1, largest)
    ending = np.where(shares[-1] <= -0.5, _way(-largest), "back")
    passing = _way(largest) + " at " + names[leading] + ", then " + ending
    lasting = _way(largest) + " from " + names[np.argmax(shares >= 0.5, axis=0)]
    return np.where(shares[-1] < 0.5, passing, lasting)


def _among(levels: Array, names: Array) -> Array:
    apart = levels - np.nanmedian(levels, axis=0)
    place = np.nanargmax(np.abs(apart), axis=0)
    is_low = apart[place, np.arange(len(place))] < 0
    return np.where(is_low, "lowest in ", "highest in ").astype(object) + names[place]


def _in_strata(table: Array, leading: Array, apart: Array, experiment: Experiment) -> Array:
    (stratum, level), genes = np.divmod(leading, table.shape[1]), np.arange(len(leading))
    if len(table) == 2:
        stratum = np.abs(table[:, level, genes]).argmax(axis=0)
        apart = np.where(stratum == 1, apart, -apart)
    own = table[stratum, level, genes]
    way = np.where(own * apart >= 0, _way(own) + " more", _way(own) + " less")
    way = np.where(np.abs(own) < np.abs(apart) / 2, _way(-apart) + " less", way)
    named = np.array([f"{group}: " for group in experiment.groups[1:]] or [""], object)
    return named[level] + way + " in " + np.array(experiment.strata, object)[stratum]


def column_help(design: Design) -> dict[str, str]:
    """What the effect means, and what the columns for several effects do."""
    experiment = design.experiment
    if not experiment.factorial:
        return {
            "effect": "The gene's own change, from the reference to the case or per unit of the "
            "response, with the covariates held fixed. It is in log2 for counts and log values, "
            "and a log2 odds ratio for fractions and for values of 0 and 1."
        }
    unit = "log2 fold change" if effect_name(design) != "effect" else "change"
    whats = [f"from '{experiment.levels[0]}' to '{level}'" for level in experiment.levels[1:]]
    places = [f" in '{stratum}'" for stratum in experiment.strata] or [""]
    texts = (
        f"The {unit} {what}{place}, with the covariates held fixed."
        for place in places
        for what in whats or [f"per unit of '{experiment.response}'"]
    )
    meanings = dict(zip(effect_columns(design), texts, strict=True))
    for part, name in zip(
        experiment.column_parts(experiment.levels), experiment.conditions, strict=True
    ):
        meanings[f"mean_{part}"] = f"The mean of the analysed values in '{name}'."
    if not experiment.strata:
        effect = f"The largest clear {unit} from '{experiment.groups[0]}' to another group."
    elif len(experiment.strata) == 2:
        effect = f"The {unit} in '{experiment.strata[1]}' less that in '{experiment.strata[0]}'."
    else:
        effect = f"The {unit} where it stands out most, less that in the other groups together."
    if experiment.groups or len(experiment.strata) > 2:
        effect += " The test is of all the differences at once, and not of this one alone."
    return meanings | {
        "effect": effect,
        "log2_fold_change": effect,
        "direction": "The sign of the effect.",
        "z": "The evidence of the test, as the z score with the same p-value.",
    }
