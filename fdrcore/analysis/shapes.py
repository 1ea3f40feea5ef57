"""The gene table's columns for several groups or an interaction: effects, peaks and shapes."""

import numpy as np

from fdrcore.experiment import Experiment
from fdrcore.glm.results import Fit
from fdrcore.prepare.design import Design
from fdrcore.runtime.arrays import Array

# The names that `effect_columns` and the groups' means get.
PER_GROUP = r"(mean|effect|log2_fold_change)_(of|in)_"


def effect_name(design: Design) -> str:
    return (
        "log2_fold_change"
        if design.scale.kind == "log" and design.experiment.has_groups
        else "effect"
    )


def effect_columns(design: Design) -> list[str]:
    """One for each row of the fit's table of effects."""
    experiment = design.experiment
    return [
        f"{effect_name(design)}_{part}" for part in experiment.column_parts(experiment.groups[1:])
    ]


def factorial_columns(fit: Fit, design: Design) -> dict[str, Array]:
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
    """A change counts from half of the largest."""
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


def factorial_help(design: Design) -> dict[str, str]:
    """What those columns mean, and what the effect then means."""
    experiment = design.experiment
    if not experiment.factorial:
        return {}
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
    return (
        meanings
        | dict.fromkeys(("effect", "log2_fold_change"), effect)
        | {
            "direction": "The sign of the effect.",
            "z": "The evidence of the test, as the z score with the same p-value.",
        }
    )
