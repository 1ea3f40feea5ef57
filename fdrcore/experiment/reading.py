"""From the annotations of the chosen rows to an Experiment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdrcore.experiment.covariates import read_covariates
from fdrcore.experiment.donors import choose_donors, donor_column_of
from fdrcore.experiment.feasibility import require_conditions
from fdrcore.experiment.labels import as_labels, column_of, is_clustered, is_constant_within
from fdrcore.experiment.model import MOST_PATTERNS, Experiment
from fdrcore.experiment.response import Response, read_exposure, require_enough_cells
from fdrcore.experiment.settings import Settings
from fdrcore.experiment.units import find_structure
from fdrcore.findings import Remarks, via
from fdrcore.glm import METHODS
from fdrcore.glm.inputs import fixed_columns
from fdrcore.runtime.arrays import indicators
from fdrcore.text import call_rows

_NO_REPLICATES = (
    "a group has no replicate, so nothing tells the condition from chance differences between "
    "samples; the genes are only ranked"
)


def read_experiment(
    obs: pd.DataFrame,
    response: Response,
    rows: np.ndarray,
    settings: Settings,
    row_noun: str,
    likeness: np.ndarray | None,
    remarks: Remarks,
) -> Experiment:
    """`likeness` is that of all rows of a table of samples: see `units.py`."""
    require_enough_cells(response, rows, settings)
    obs, asked = obs.iloc[rows], _as_asked(response, rows, settings, row_noun)
    if asked.factorial:
        require_conditions(asked, asked.factorial, 1)
    if likeness is not None and not settings.replicate:
        obs, settings = _with_structure(obs, asked, settings, likeness[np.ix_(rows, rows)], remarks)
    if asked.finds_markers and settings.replicate is None:
        settings = _within_donors(obs, asked, settings, remarks)
    covariates, withheld = read_covariates(obs, settings, asked, remarks)
    donor_column, donors, scope = choose_donors(obs, asked, settings, remarks)
    if asked.has_two_groups and not settings.needs.joint:
        units = donors.codes if donors is not None and settings.replicate else rows
        if any(np.ptp(units[asked.y == side]) == 0 for side in (0, 1)):
            withheld, scope = _NO_REPLICATES, "This result is about these cells only."
    return replace(
        asked,
        donor_column=donor_column,
        by_donor=bool(settings.replicate),
        scope=call_rows(scope, row_noun),
        withheld=withheld,
        covariates=covariates,
        exposure=read_exposure(obs, settings),
        donors=donors,
    )


def _as_asked(
    response: Response, rows: np.ndarray, settings: Settings, row_noun: str
) -> Experiment:
    """What is compared, before the covariates and the donors are read."""
    groups, is_course = response.groups or ((), False)
    is_one_among_others = response.case_label is not None and (
        response.against_rest or is_clustered(settings)
    )
    asked = Experiment(
        event=settings.event,
        response=settings.response,
        case_label=response.case_label,
        reference_label=response.reference_label,
        donor_column=None,
        by_donor=False,
        scope="",
        row_noun=row_noun,
        groups=groups,
        is_course=is_course,
        interaction=settings.interaction,
        strata=response.strata.labels if response.strata else (),
        finds_markers=is_one_among_others
        and row_noun == "cell"
        and not (settings.needs.joint or settings.interaction),
        y=response.values[rows],
        covariates=None,
        exposure=None,
        donors=None,
        stratum=None if response.stratum is None else response.stratum[rows],
    )
    return asked if response.events is None else asked.with_survival(asked.y, response.events[rows])


def _within_donors(
    obs: pd.DataFrame, asked: Experiment, settings: Settings, remarks: Remarks
) -> Settings:
    """Otherwise a donor with many cells of a type would lend it the donor's own genes."""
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


def _adjusted_for(name: str, settings: Settings) -> Settings:
    return replace(
        settings,
        covariates=(*settings.covariates, name),
        categorical=(*settings.categorical, name),
        numeric=[each for each in settings.numeric if each != name],
    )


def _with_structure(
    obs: pd.DataFrame, asked: Experiment, settings: Settings, likeness: np.ndarray, remarks: Remarks
) -> tuple[pd.DataFrame, Settings]:
    """The annotations and settings that a user who knew of the alike rows would have given."""
    labels, joint, y = as_labels(column_of(obs, settings.response)), settings.needs.joint, asked.y
    if asked.stratum is not None:
        strata = np.array(asked.strata, object)[asked.stratum]
        labels = as_labels(pd.Series(np.array(labels, object) + " in " + strata))
    covariates = read_covariates(obs, settings, asked, Remarks())[0]
    effects = y[:, None]
    if asked.has_groups:
        effects = indicators(labels.codes)
    elif asked.factorial:
        effects = np.column_stack([asked.factorial.main_effects, asked.factorial.tested])
    scaled = effects / np.abs(effects).max(axis=0)
    known = np.column_stack([fixed_columns(covariates, len(y), 1), scaled])
    others = obs.drop(
        columns=[
            settings.response,
            settings.interaction,
            settings.exposure,
            settings.event,
            *settings.numeric,
        ],
        errors="ignore",
    )
    adjusted = set(() if covariates is None else covariates)
    name, ids_repeat, batches = find_structure(
        others, labels.codes.astype(int), known, likeness, adjusted
    )
    if settings.replicate is not False and not joint:
        for batch in batches:
            if not as_labels(obs[batch]).isna().any():
                remarks.note(
                    f"Samples that share their '{batch}' are far more alike than others, so it is "
                    f"adjusted for. To leave the sheet's other columns alone, "
                    f"say so{via('replicate', False)}."
                )
                settings = _adjusted_for(batch, settings)
    if name is None:
        return obs, settings
    units = pd.Series(as_labels(obs[name]).astype(object), obs.index)
    units = units.where(units.notna(), obs.index.astype(str))
    units = units + " (" + labels.astype(str) + ")" if ids_repeat else units
    sizes = units.groupby([y] if asked.stratum is None else [y, asked.stratum]).nunique()
    has_repeats = sizes.sum() < len(y)
    also = f" and '{settings.response}'" * ids_repeat
    alike = f"Samples that share their '{name}'{also} are far more alike than others"
    can_split = METHODS[settings.method].by_replicate and (not asked.has_groups or sizes.min() >= 2)
    if settings.replicate is not False and (can_split or not joint):
        how = "they make one replicate" if has_repeats else "each is compared with its partner"
        remarks.note(
            f"{alike}, so {how}: there are {units.nunique():,} independent units. If every row is "
            f"independent, say so{via('replicate', False)}.",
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
