"""Fitting an analysis again, also one that keeps only a sample of its cells."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fdrcore.analysis.result import Analysis
from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment import Settings
from fdrcore.findings import Finding, Severity, via
from fdrcore.runtime.progress import Progress
from fdrcore.values import screen


def step_progress(progress: Progress | None, step: int, steps: int) -> Progress:
    """The progress of one of several refits, reported as a part of the whole."""

    def report(done: int, total: int) -> None:
        if progress:
            progress(100 * step + 100 * done // max(total, 1), 100 * steps)

    return report


def kept_cells(design: Design) -> str:
    """The cells that a design keeps, as in "5,000 of the 90,000 cells"; empty if it has all."""
    if design.has_all_cells:
        return ""
    return f"{len(design.cells):,} of the {design.n_cells:,} {design.experiment.row_noun}s"


@contextmanager
def refitting(analysis: Analysis) -> Iterator[Design]:
    """The design to fit again: the analysis's own, or its sample as a data set in its own right."""
    design = analysis.design
    if design.has_all_cells:
        yield design
        return
    try:
        yield _on_its_own(design, analysis.settings)
    except InputError as error:
        raise InputError(
            f"This analysis keeps only {kept_cells(design)}. Open the data file and run it from "
            f"there, or on part of the data{via('subset')}, because those alone could not be "
            f"fitted: {error.finding.template}"
        ) from error


def _on_its_own(design: Design, settings: Settings) -> Design:
    experiment = design.experiment
    warning = Finding(
        f"This list comes from only {kept_cells(design)}, to compare methods. It is not the "
        "result of the analysis. The notes, and what describes each gene on its own, such as its "
        f"means and per-donor evidence, are still of all {experiment.row_noun}s.",
        "sample",
        Severity.WARNING,
    )
    design = replace(
        design,
        n_cells=len(design.cells),
        n_case=None if design.n_case is None else int(experiment.y.sum()),
        warnings=(warning, *design.warnings),
    )
    return _screened(design, settings) if settings.needs.least_detecting else design


def _screened(design: Design, settings: Settings) -> Design:
    """The design screened again: a gene that passed among all cells can have one count here."""
    least = screen.least_share(settings, design.experiment)
    detected = np.asarray((design.X != 0).sum(axis=0)).ravel() / design.n_cells
    kept = (detected >= least - 1e-12) | screen.control_mask(design.genes, settings)
    if kept.sum() < 2:
        raise InputError("Fewer than two genes are detected often enough.")
    status = design.screen["status"].to_numpy(object, copy=True)
    status[np.flatnonzero(status == screen.TESTED)[~kept]] = screen.RARE
    return replace(
        design,
        X=design.X if kept.all() else design.X[:, kept],
        genes=design.genes[kept].reset_index(drop=True),
        screen=design.screen.assign(status=status),
        least_detected=least,
        sample_means=design.sample_means[:, kept],
    )
