"""Columns that a visitor makes: clusters, lassoed sets, new names, and samples left out.

Each goes into the data set's source, so that a script or a saved analysis has it too.
"""

from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from dashboard import draft, runs, tasks
from dashboard.state import Draft, Run, Visitor, reset
from fdrcore import InputError
from fdrcore.analysis import MadeLabels
from fdrcore.experiment import as_labels, column_of, is_clustered
from fdrcore.text import listed

_RENAMED = " (named)"


def add(visitor: Visitor, column: str, origin: str, labels: pd.Categorical) -> str:
    """Gives the column's name, which is another if the file has that one."""
    dataset = draft.dataset(visitor)
    while column in dataset.adata.obs and column not in dataset.made_columns:
        column = f"new {column}"
    # The rest of a run would be of other labels than its script.
    job, made = runs.running(visitor), visitor.pending.source.labels if visitor.pending else ()
    if job and column in (each.column for each in made):
        job.cancel()
    dataset.adata.obs = dataset.adata.obs.assign(**{column: labels})
    kept = [each for each in dataset.source.labels if each.column != column]
    source = replace(dataset.source, labels=[*kept, MadeLabels.of(column, origin, labels)])
    visitor.dataset = replace(dataset, source=source)
    if visitor.draft.response in (None, column):  # Its groups may have other names now.
        reset(visitor.draft, *tasks.DEPENDENT, "task")
    return column


def rename(visitor: Visitor, run: Run, names: Mapping[str, str]) -> Draft:
    """The run's draft with these groups renamed. Groups that get one name become one."""
    assert run.draft is not None and run.inputs is not None
    dataset, column = draft.dataset(visitor), run.inputs.settings.response
    old = as_labels(column_of(dataset.adata.obs, column))
    new = pd.Categorical(pd.Series(old, dtype=object).map(lambda name: names.get(name, name)))
    if len(new.categories) < 2:
        raise InputError("That would leave one group, with nothing to compare it with. Keep two.")
    origins = {each.column: each.origin for each in dataset.source.labels}
    origin = origins.get(column, f"the groups of '{column}'")
    if not column.endswith(_RENAMED):
        column, origin = column + _RENAMED, f"{origin}, then renamed or merged"
    chosen = deepcopy(run.draft)
    chosen.response = add(visitor, column, origin, new)
    chosen.clustered = is_clustered(run.inputs.settings)
    if visitor.cell_map and visitor.cell_map.data is dataset.key:
        visitor.cell_map.colour = "label", chosen.response
    return chosen


def leave_out(visitor: Visitor, samples: Collection[str]) -> None:
    """From now on, analyse all samples but these."""
    dataset = draft.dataset(visitor)
    names = dataset.adata.obs_names.astype(str)
    out, kept = tuple(names[names.isin(samples)]), None
    if out:
        label = "without " + listed(out, 3).replace("'", "")
        labels = pd.Categorical.from_codes(np.where(names.isin(out), 1, 0), [label, "left out"])
        kept = add(visitor, "selection", f"all samples but {listed(out, len(out))}", labels), label
    elif dataset.kept:
        dataset.adata.obs = dataset.adata.obs.drop(columns=dataset.kept[0])
    visitor.dataset = replace(draft.dataset(visitor), left_out=out, kept=kept)
