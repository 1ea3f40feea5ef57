"""From the chosen rows' annotations to an Experiment, for each gene's model or a joint one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment.covariates import describe_confounding, read_covariates
from fdrcore.experiment.donors import (
    choose_donors,
    donor_column_of,
    scope_of_merged_donors,
    scope_of_split_donors,
)
from fdrcore.experiment.feasibility import require_conditions
from fdrcore.experiment.labels import as_labels, column_of, is_clustered, is_constant_within
from fdrcore.experiment.model import MOST_PATTERNS, Experiment
from fdrcore.experiment.response import Response, read_exposure, require_enough_cells
from fdrcore.experiment.settings import Settings
from fdrcore.experiment.units import Structure, find_structure
from fdrcore.findings import Remarks, via
from fdrcore.glm import METHODS
from fdrcore.glm.inputs import fixed_columns
from fdrcore.literals import RowNoun
from fdrcore.matrix.profiles import Residuals
from fdrcore.runtime.arrays import indicators
from fdrcore.text import call_rows

_NO_REPLICATES = (
    "a group has no replicate, so nothing tells the condition from chance differences between "
    "samples; the genes are only ranked"
)


class Rows(NamedTuple):
    """The rows that take part, with the annotations and the response of the whole file."""

    obs: pd.DataFrame
    response: Response
    chosen: np.ndarray
    noun: RowNoun
    profiles: np.ndarray | None  # Of all rows of a table of samples, to judge the sheet by.


def read_for_each_gene(rows: Rows, settings: Settings, remarks: Remarks) -> Experiment:
    obs, asked = _comparison(rows, settings, ranks_markers=not settings.interaction)
    if rows.profiles is not None:
        found = _alike_rows(
            rows, asked, settings, read_covariates(obs, settings, asked, Remarks())[0]
        )
        settings = _adjust_for_batches(obs, found, settings, remarks)
        obs, settings = _take_as_replicates(obs, asked, found, settings, remarks, least_a_side=1)
    if asked.finds_markers and settings.replicate is None:
        settings = _adjust_for_donors(obs, asked, settings, remarks)
    (covariates, determining), withheld = read_covariates(obs, settings, asked, remarks), None
    for name in (each for each in determining if each != settings.replicate):
        consequence = "no analysis can tell the two apart. The genes are ranked by both together"
        remarks.warn(describe_confounding(name, asked.response, consequence), "confounding")
        withheld = (
            f"'{name}' cannot be told apart from '{asked.response}', so the genes are only ranked"
        )
    was_searched = rows.profiles is not None
    column, donors, scope = choose_donors(
        obs, asked, settings, scope_of_merged_donors, remarks, was_searched=was_searched
    )
    units = donors.codes if donors is not None and settings.replicate else rows.chosen
    if asked.has_two_groups and any(np.ptp(units[asked.y == side]) == 0 for side in (0, 1)):
        withheld, scope = _NO_REPLICATES, "This result is about these cells only."
    return _whole(asked, obs, settings, covariates, (column, donors, scope), withheld)


def read_for_joint_model(rows: Rows, settings: Settings, remarks: Remarks) -> Experiment:
    obs, asked = _comparison(rows, settings, ranks_markers=False)

    def covariates(remarks: Remarks) -> pd.DataFrame | None:
        table, determining = read_covariates(obs, settings, asked, remarks)
        if determining:
            consequence = "adjusting for it leaves nothing for genes to explain"
            raise InputError(describe_confounding(determining[0], asked.response, consequence))
        return table

    if rows.profiles is not None and not settings.replicate:
        found = _alike_rows(rows, asked, settings, covariates(Remarks()))
        least = 2 if METHODS[settings.method].by_replicate else np.inf  # One for each half.
        obs, settings = _take_as_replicates(
            obs, asked, found, settings, remarks, least_a_side=least
        )
    table = covariates(remarks)
    donors = choose_donors(obs, asked, settings, scope_of_split_donors, remarks)
    return _whole(asked, obs, settings, table, donors, None)


def _whole(
    asked: Experiment,
    obs: pd.DataFrame,
    settings: Settings,
    covariates: pd.DataFrame | None,
    donors: tuple[str | None, pd.Categorical | None, str],
    withheld: str | None,
) -> Experiment:
    return replace(
        asked,
        covariates=covariates,
        exposure=read_exposure(obs, settings),
        donor_column=donors[0],
        donors=donors[1],
        by_donor=bool(settings.replicate),
        scope=call_rows(donors[2], asked.row_noun),
        withheld=withheld,
    )


def _comparison(
    rows: Rows, settings: Settings, *, ranks_markers: bool
) -> tuple[pd.DataFrame, Experiment]:
    """The chosen rows' annotations, and the experiment without covariates or donors."""
    response, chosen = rows.response, rows.chosen
    require_enough_cells(response, chosen, settings)
    groups, is_course = response.groups or ((), False)
    is_one_among_others = response.case_label is not None and (
        response.against_rest or is_clustered(settings)
    )
    asked = Experiment(
        event=settings.event,
        response=settings.response,
        case_label=response.case_label,
        reference_label=response.reference_label,
        row_noun=rows.noun,
        groups=groups,
        is_course=is_course,
        interaction=settings.interaction,
        strata=response.strata.labels if response.strata else (),
        finds_markers=ranks_markers and is_one_among_others and rows.noun == "cell",
        y=response.values[chosen],
        stratum=None if response.stratum is None else response.stratum[chosen],
    )
    if asked.factorial:
        require_conditions(asked, asked.factorial, 1)
    if response.events is not None:
        asked = asked.with_survival(asked.y, response.events[chosen])
    return rows.obs.iloc[chosen], asked


def _adjust_for_donors(
    obs: pd.DataFrame, asked: Experiment, settings: Settings, remarks: Remarks
) -> Settings:
    """The settings with the donors among the covariates, so that markers are found within donors.

    Otherwise a donor with many cells of a type would lend that type the donor's own genes.
    """
    name = donor_column_of(obs, asked.y, settings)
    if name is None or name == settings.response or name in settings.covariates:
        return settings
    donors = as_labels(column_of(obs, name))
    if donors.isna().any() or is_constant_within(asked.y, donors.codes):
        return settings
    within = _adjusted_for(name, settings)
    if not 1 < len(donors.categories) <= min(MOST_PATTERNS, len(obs) // 4):
        return settings
    before, after = (
        replace(asked, covariates=read_covariates(obs, each, asked, Remarks())[0]).patterns
        for each in (settings, within)
    )
    if before is not None and after is None:  # Too many combinations for the model of sums.
        return settings
    remarks.note(
        f"Markers are tested within each '{name}'. To compare all cells at once, "
        f"say so{via('replicate', False)}."
    )
    return within


def _adjusted_for(name: str, settings: Settings, *, as_amount: bool = False) -> Settings:
    return replace(
        settings,
        covariates=(*settings.covariates, name),
        categorical=(*settings.categorical, *[name] * (not as_amount)),
        numeric=[each for each in settings.numeric if each != name],
    )


def _conditions(obs: pd.DataFrame, asked: Experiment) -> pd.Categorical:
    labels = as_labels(column_of(obs, asked.response))
    if asked.stratum is None:
        return labels
    strata = np.array(asked.strata, object)[asked.stratum]
    return as_labels(pd.Series(np.array(labels, object) + " in " + strata))


def _alike_rows(
    rows: Rows, asked: Experiment, settings: Settings, covariates: pd.DataFrame | None
) -> Structure:
    """The units and batches that the sheet's other columns show: see `units.py`."""
    assert rows.profiles is not None
    obs, y = rows.obs.iloc[rows.chosen], asked.y
    labels, effects = _conditions(obs, asked), y[:, None]
    if asked.has_groups:
        effects = indicators(labels.codes)
    elif asked.factorial:
        effects = np.column_stack([asked.factorial.main_effects, asked.factorial.tested])
    known, tested = fixed_columns(covariates, len(y), 1), effects / np.abs(effects).max(axis=0)
    in_use = [settings.response, settings.interaction, settings.exposure, settings.event]
    others = obs.drop(columns=[*in_use, settings.replicate, *settings.numeric], errors="ignore")
    adjusted = set(() if covariates is None else covariates)
    units = as_labels(column_of(obs, settings.replicate)).codes + 1 if settings.replicate else None
    left = Residuals(rows.profiles[rows.chosen], known, tested)
    return find_structure(others, labels.codes.astype(int), left, adjusted, units)


def _adjust_for_batches(
    obs: pd.DataFrame, structure: Structure, settings: Settings, remarks: Remarks
) -> Settings:
    """The settings with the columns that are safe to adjust for among the covariates."""
    if settings.replicate is False:
        return settings
    much = "explains much of how the samples vary"
    otherwise = f"To leave the sheet's other columns alone, say so{via('replicate', False)}."
    for name, is_amount in structure.covariates:
        if not as_labels(obs[name]).isna().any():
            remarks.note(f"'{name}' {much}, so it is adjusted for. {otherwise}")
            settings = _adjusted_for(name, settings, as_amount=is_amount)
    for name in structure.following:
        remarks.warn(
            f"'{name}' {much}, and also follows '{settings.response}'. Genes that merely follow it "
            f"can be selected. Adjust for it{via('covariates', name)}, unless it is itself a "
            f"result of '{settings.response}'. {otherwise}",
            "confounding",
            adjust_for=name,
            because=f"'{name}' follows '{settings.response}' and is not adjusted for",
        )
    return settings


def _take_as_replicates(
    obs: pd.DataFrame,
    asked: Experiment,
    structure: Structure,
    settings: Settings,
    remarks: Remarks,
    *,
    least_a_side: float,
) -> tuple[pd.DataFrame, Settings]:
    """The annotations and settings that a user who knew of the units found would have given.

    With fewer than `least_a_side` units in a group, the rows stay apart, under a warning.
    """
    (name, ids_repeat, *_), labels, y = structure, _conditions(obs, asked), asked.y
    if name is None:
        return obs, settings
    units = pd.Series(as_labels(obs[name]).astype(object), obs.index)
    units = units.where(units.notna(), obs.index.astype(str))
    units = units + " (" + labels.astype(str) + ")" if ids_repeat else units
    sizes = units.groupby([y] if asked.stratum is None else [y, asked.stratum]).nunique()
    has_repeats = sizes.sum() < len(y)
    also = f" and '{settings.response}'" * ids_repeat
    alike = f"Samples that share their '{name}'{also} are far more alike than others"
    if settings.replicate is not False and (sizes.min() if asked.has_groups else 2) >= least_a_side:
        how = "they make one replicate" if has_repeats else "each is compared with its partner"
        otherwise = f"If every row is independent, say so{via('replicate', False)}."
        if has_repeats and sizes.sum() > units.nunique() and name not in settings.covariates:
            otherwise = f"If it is a time or a genotype, adjust for it{via('covariates', name)}."
        (remarks.warn if has_repeats else remarks.note)(
            f"{alike}, so {how}: there are {units.nunique():,} independent units. {otherwise}",
            "units",
            column=name,
        )
        rest = [each for each in settings.covariates if each != name]
        return obs.assign(**{name: units}), replace(settings, replicate=name, covariates=rest)
    if has_repeats:  # Overlooking mere pairs only costs power.
        remarks.warn(
            f"{alike}, yet each counts as a replicate. Genes that merely differ between them will "
            f"be selected. Give '{name}' as the replicate column{via('replicate', name)}.",
            "units",
            column=name,
            because=f"samples that share their '{name}' are not independent",
        )
    return obs, settings
