"""From the annotations of the chosen rows to an Experiment."""

import numpy as np
import pandas as pd

from fdrcore.experiment.covariates import read_covariates
from fdrcore.experiment.donors import choose_donors
from fdrcore.experiment.model import Experiment
from fdrcore.experiment.response import Response, read_exposure, require_enough_cells
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks
from fdrcore.text import call_rows


def read_experiment(
    obs: pd.DataFrame,
    response: Response,
    rows: np.ndarray,
    settings: Settings,
    row_noun: str,
    remarks: Remarks,
) -> Experiment:
    require_enough_cells(response, rows, settings)
    obs, y = obs.iloc[rows], response.values[rows]
    covariates = read_covariates(obs, settings, y, remarks)
    donor_column, donors, scope = choose_donors(obs, y, settings, remarks)
    return Experiment(
        response=settings.response,
        case_label=response.case_label,
        reference_label=response.reference_label,
        donor_column=donor_column,
        by_donor=bool(settings.replicate),
        scope=call_rows(scope, row_noun),
        row_noun=row_noun,
        y=y,
        covariates=covariates,
        exposure=read_exposure(obs, settings),
        donors=donors,
    )
