"""From the annotations of the chosen rows to an Experiment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdrcore.experiment.covariates import read_covariates
from fdrcore.experiment.donors import choose_donors
from fdrcore.experiment.labels import as_labels, column_of
from fdrcore.experiment.model import Experiment
from fdrcore.experiment.response import Response, read_exposure, require_enough_cells
from fdrcore.experiment.settings import Settings
from fdrcore.experiment.units import find_structure
from fdrcore.findings import Remarks, via
from fdrcore.glm import METHODS
from fdrcore.glm.inputs import fixed_columns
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
    obs, y = obs.iloc[rows], response.values[rows]
    if likeness is not None and not settings.replicate:
        obs, settings = _with_structure(
            obs, response, y, settings, likeness[np.ix_(rows, rows)], remarks
        )
    covariates, withheld = read_covariates(obs, settings, y, remarks)
    donor_column, donors, scope = choose_donors(obs, y, settings, row_noun, remarks)
    if response.case_label is not None and not settings.needs.joint:
        units = donors.codes if donors is not None and settings.replicate else rows
        if any(np.ptp(units[y == side]) == 0 for side in (0, 1)):
            withheld, scope = _NO_REPLICATES, "This result is about these cells only."
    return Experiment(
        response=settings.response,
        case_label=response.case_label,
        reference_label=response.reference_label,
        donor_column=donor_column,
        by_donor=bool(settings.replicate),
        scope=call_rows(scope, row_noun),
        row_noun=row_noun,
        withheld=withheld,
        y=y,
        covariates=covariates,
        exposure=read_exposure(obs, settings),
        donors=donors,
    )


def _with_structure(
    obs: pd.DataFrame,
    response: Response,
    y: np.ndarray,
    settings: Settings,
    likeness: np.ndarray,
    remarks: Remarks,
) -> tuple[pd.DataFrame, Settings]:
    """The annotations and settings that a user who knew of the alike rows would have given."""
    labels, joint = as_labels(column_of(obs, settings.response)), settings.needs.joint
    covariates = read_covariates(obs, settings, y, Remarks())[0]
    effects = (
        y[:, None]
        if response.case_label is None
        else labels.codes[:, None] == np.unique(labels.codes)
    )
    known = np.column_stack([fixed_columns(covariates, len(y), 1), effects / np.abs(effects).max()])
    others = obs.drop(
        columns=[settings.response, settings.exposure, *settings.numeric], errors="ignore"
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
                settings = replace(
                    settings,
                    covariates=(*settings.covariates, batch),
                    categorical=(*settings.categorical, batch),
                )
    if name is None:
        return obs, settings
    units = pd.Series(as_labels(obs[name]).astype(object), obs.index)
    units = units.where(units.notna(), obs.index.astype(str))
    units = units + " (" + labels.astype(str) + ")" if ids_repeat else units
    sizes = units.groupby(y).nunique()
    has_repeats = sizes.sum() < len(y)
    also = f" and '{settings.response}'" * ids_repeat
    alike = f"Samples that share their '{name}'{also} are far more alike than others"
    can_split = METHODS[settings.method].by_replicate and (
        response.case_label is None or sizes.min() >= 2
    )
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
