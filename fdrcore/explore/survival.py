"""Kaplan-Meier curves of the patients with more and with less of a gene."""

import numpy as np
import pandas as pd

from fdrcore.analysis.result import Analysis


def kaplan_meier(analysis: Analysis, values: pd.Series) -> pd.DataFrame:
    """`values` is by row name. They are cut at the median, which is not tuned to the outcome.

    One row for each patient, by half and in order of time, with the share still `surviving` then.
    """
    from statsmodels.duration.survfunc import SurvfuncRight

    design = analysis.design.sample()
    rows = pd.DataFrame(design.experiment.survival, design.cells.index, ["time", "event"])
    rows["value"] = values
    if (units := design.experiment.units) is not None:
        rows = rows.groupby(units).agg({"time": "first", "event": "first", "value": "mean"})
    rows = rows.dropna().sort_values("time", kind="stable")
    parts = []
    for half, own in rows.groupby(np.where(rows["value"] > rows["value"].median(), "high", "low")):
        steps, shares = np.empty(0), np.empty(0)
        if own["event"].any():
            with np.errstate(all="ignore"):  # Of its standard errors, where the curve reaches zero.
                curve = SurvfuncRight(own["time"], own["event"])
            steps, shares = curve.surv_times, curve.surv_prob
        surviving = np.r_[1.0, shares][np.searchsorted(steps, own["time"], side="right")]
        parts.append(own.assign(half=half, surviving=surviving))
    return pd.concat(parts)
