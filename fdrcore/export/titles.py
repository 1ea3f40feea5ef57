"""Titles and file names that tell runs apart."""

import re
from pathlib import PurePath

from fdrcore.analysis import Analysis, Batch, BatchResult


def title(subject: Analysis | Batch | BatchResult) -> str:
    if isinstance(subject, Analysis):
        first, by, comparison = subject, None, subject.design.experiment.contrast
    else:
        parts = (
            subject.analyses.values()
            if isinstance(subject, Batch)
            else (each.analysis for each in subject.results.values())
        )
        first, by = next(iter(parts)), subject.by
        comparison = (
            f"{first.design.experiment.contrast} in each {by}"
            if by
            else f"markers of each group of {first.design.experiment.response}"
        )
    settings, source = first.settings, first.source
    data = source and (
        source.example or (source.paths and PurePath(source.paths[0]).name.split(".")[0])
    )
    subset = [" + ".join(labels) for column, labels in settings.subset if column != by]
    words = [
        data,
        *subset,
        comparison,
        first.question.noun,
        settings.replicate and f"by {settings.replicate}",
    ]
    return " · ".join(word for word in words if word)


def file_stem(subject: Analysis | Batch | BatchResult) -> str:
    parts = (re.sub(r"[^\w+]+", "_", part).strip("_")[:40] for part in title(subject).split(" · "))
    return "-".join(filter(None, parts))[-150:]
