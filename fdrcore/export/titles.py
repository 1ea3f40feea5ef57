"""Titles and file names that tell runs apart."""

import re
from pathlib import PurePath

from fdrcore.analysis import Analysis, Batch, BatchResult


def title(subject: Analysis | Batch | BatchResult) -> str:
    if isinstance(subject, Analysis):
        first, by = subject, None
    elif isinstance(subject, Batch):
        first, by = next(iter(subject.analyses.values())), subject.by
    else:
        first, by = next(iter(subject.results.values())).analysis, subject.by
    settings, source, comparison = first.settings, first.source, first.design.experiment.contrast
    if by:
        comparison += f" in each {by}"
    elif not isinstance(subject, Analysis):
        comparison = f"markers of each group of {first.design.experiment.response}"
    data = source and (
        source.example or (source.paths and PurePath(source.paths[0]).name.split(".")[0])
    )
    subset = [" + ".join(labels) for column, labels in settings.subset if column != by]
    units = settings.replicate and f"by {settings.replicate}"
    words = data, *subset, comparison, first.question.noun, units
    return " · ".join(word for word in words if word)


def file_stem(subject: Analysis | Batch | BatchResult) -> str:
    parts = (re.sub(r"[^\w+]+", "_", part).strip("_")[:40] for part in title(subject).split(" · "))
    return "-".join(filter(None, parts))[-150:]
