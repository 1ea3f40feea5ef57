"""Choose the genes to test. Of the response it sees only the groups' sizes, so the FDR holds."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment import Experiment
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.io.features import display_names, feature_types, gene_ids, is_gene_expression
from fdrcore.selection.decide import TESTED
from fdrcore.text import counted, listed, suggestion

# Why a gene of the file is not tested.
RARE = "rarely detected"
LOW = "too few counts"
STEADY = "not variable enough"
EXCLUDED = "excluded"
MITOCHONDRIAL = "mitochondrial"
RIBOSOMAL = "ribosomal"
OTHER_TYPE = "another feature type"
MISSING = "has missing values"
ANNOTATION = "used as an annotation"

_VARIABLE_GENES = 500
_COUNTS_A_SAMPLE = 10  # In as many samples as the smaller group has, much as edgeR asks.
_SPIKE_IN = re.compile(r"ercc[-_. ]?\d{5}", re.IGNORECASE)  # ERCC1 is a gene.
_MITOCHONDRIAL = r"mt[-:._]"
# RPS6KA1 is a kinase, and MRPL3 belongs to the mitochondrial ribosome: neither matches.
_RIBOSOMAL = r"rp[sl]\d+(?:[axy]\d?|l\d?|al)?$|rplp\d$|rpsa$"


def catalogue(var: pd.DataFrame) -> pd.DataFrame:
    """One row per feature of the matrix: its display name, its key in `.var`, and any id."""
    table = pd.DataFrame(
        {"feature": list(display_names(var)), "var_name": list(map(str, var.index))}
    )
    if (ids := gene_ids(var)) is not None:
        table["gene_id"] = list(ids)
    return table


def is_mitochondrial(table: pd.DataFrame) -> np.ndarray:
    return table["feature"].str.match(_MITOCHONDRIAL, case=False).to_numpy(dtype=bool)


def find_genes(table: pd.DataFrame, names: Iterable[str]) -> dict[str, np.ndarray]:
    """The rows that each name means, by symbol or id. Capitals matter only to break ties."""
    keys = [table[key].astype(str) for key in ("feature", "var_name", "gene_id") if key in table]
    names = list(names)
    found = {name: np.empty(0, dtype=int) for name in names}
    for spell in (str, str.casefold):
        for key in keys:
            if unmatched := [name for name in names if not len(found[name])]:
                rows = key.groupby(key.map(spell)).indices
                found |= {name: rows.get(spell(name), found[name]) for name in unmatched}
    return found


def find_sets(table: pd.DataFrame, sets: Mapping[str, Sequence[str]]) -> dict[str, np.ndarray]:
    """The rows of each set's genes, in order and once each."""
    found = find_genes(table, {gene for genes in sets.values() for gene in genes})
    return {
        name: np.unique([row for gene in genes for row in found[gene]]).astype(int)
        for name, genes in sets.items()
    }


def exclusions(
    table: pd.DataFrame,
    var: pd.DataFrame,
    annotations: np.ndarray,
    settings: Settings,
    remarks: Remarks,
) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's status before any value is read, and the mask of the genes forced in."""
    status = np.full(len(table), TESTED, dtype=object)
    for wanted, pattern, reason in (
        (settings.exclude_mitochondrial, _MITOCHONDRIAL, MITOCHONDRIAL),
        (settings.exclude_ribosomal, _RIBOSOMAL, RIBOSOMAL),
    ):
        if wanted:
            matches = table["feature"].str.match(pattern, case=False).to_numpy(dtype=bool)
            status[matches] = reason
            if matches.any():
                remarks.note(f"Left out {counted(matches.sum(), f'{reason} gene')}.")
            else:
                remarks.warn(
                    f"No {reason} gene was recognised by its symbol. If the file has only ids, "
                    "list the genes to exclude.",
                    "screen",
                )
    excluded, unknown = _mask(table, settings.exclude)
    if unknown:
        remarks.warn(f"Not in the data, so not excluded: {listed(unknown)}.", "screen")
    status[excluded] = EXCLUDED
    forced, unknown = _mask(table, settings.include)
    if unknown:
        raise InputError(
            f"Cannot include {listed(unknown)}: not in this matrix."
            f"{suggestion(unknown[0], table['feature'])}"
        )
    if (clash := forced & (excluded | annotations)).any():
        raise InputError(
            f"{listed(table['feature'][clash])} cannot be included and also be excluded, the "
            "response or a covariate. Remove it from one of the lists."
        )
    kept = forced | _controls(table, settings, remarks)
    status[kept] = TESTED
    status[~_wanted_types(var, settings, remarks) & ~kept] = OTHER_TYPE
    status[annotations] = ANNOTATION
    return status, forced


def drop_missing(
    table: pd.DataFrame, status: np.ndarray, incomplete: np.ndarray, remarks: Remarks
) -> None:
    """Mark the `incomplete` features in `status`, so that they are not tested."""
    dropped = incomplete & (status == TESTED)
    status[dropped] = MISSING
    if not (status == TESTED).any():
        raise InputError(
            "Every feature has a missing value. Leave out the cells that lack the "
            f"most{via('subset')}, or fill the values in."
        )
    if dropped.any():
        remarks.note(
            f"Dropped {counted(int(dropped.sum()), 'feature')} with missing values: "
            f"{listed(table['feature'][dropped])}."
        )


def apply_screen(
    genes: pd.DataFrame,
    moments: tuple[np.ndarray, np.ndarray],
    counts: np.ndarray | None,
    experiment: Experiment,
    settings: Settings,
    remarks: Remarks,
) -> pd.DataFrame:
    """Keep the genes that are detected often enough, then the most variable of them.

    `genes` is the catalogue, with each one's `status` so far and whether it is `forced` in.
    """
    status, forced = genes["status"].to_numpy(object, copy=True), genes["forced"].to_numpy()
    table = genes.drop(columns=["status", "forced"])
    candidates = status == TESTED
    detected, variance = np.full((2, len(table)), np.nan)
    detected[candidates], variance[candidates] = moments
    least, n_cells = least_share(settings, experiment), len(experiment.y)
    common = seen = detected >= least - 1e-12
    if counts is not None:
        common = seen.copy()
        common[candidates] &= counts >= (enough := _least_count(experiment))
        common = common if common.sum() >= 2 else seen
    rank = pd.Series(np.where(common, variance, np.nan)).rank(ascending=False, method="first")
    status[candidates & ~common] = LOW
    status[candidates & ~seen] = RARE
    status[rank.to_numpy() > (settings.top_genes or np.inf)] = STEADY
    passed = status == TESTED
    status[(forced | control_mask(table, settings)) & candidates] = TESTED
    if (kept := int((status == TESTED).sum())) < 2:
        raise InputError(
            f"The screen leaves {kept} of {counted(len(table), 'feature')}, and a fit needs at "
            "least 2. Lower the share of cells in which a gene must be "
            f"detected{via('min_detected')} from {settings.min_detected:g}, test more "
            f"genes{via('top_genes')}, or exclude fewer."
        )
    note = f"Testing {kept:,} of {counted(int(candidates.sum()), 'feature')}"
    steps = []
    if (status == RARE).any():
        steps.append(
            f"{seen.sum():,} are detected in {describe_detection(least, settings, n_cells)}"
        )
    if (status == LOW).any():
        steps.append(f"{common.sum():,} have {enough:,} counts or more in all")
    if (status == STEADY).any():
        steps.append(f"the {settings.top_genes:,} most variable were kept")
    if added := int((forced & ~passed).sum()):
        steps.append(f"{added:,} more were included by name")
    if steps:
        note += f": {'; '.join(steps)}. This screen does not look at the response"
    remarks.note(note + ".")
    if forced.any():
        remarks.note(
            "Genes included by name are tested, not selected outright. Choose them from prior "
            "knowledge: choosing them by their difference in these cells voids the error rate."
        )
    return table.assign(detected=detected, variance=variance, variance_rank=rank, status=status)


def variable_genes(screened: pd.DataFrame) -> np.ndarray:
    """The most variable of the tested genes, by their places among those."""
    variances = screened["variance"][screened["status"] == TESTED].to_numpy()
    return np.sort(np.argsort(-variances, kind="stable")[:_VARIABLE_GENES])


def control_mask(table: pd.DataFrame, settings: Settings) -> np.ndarray:
    """Which genes are controls. A name that ends in * stands for all that begin so."""
    names = settings.control_genes if "control_genes" in settings.needs.options else ()
    mask, unknown = _mask(table, names)
    for name in unknown:
        matches = (
            table["feature"].str.casefold().str.startswith(name[:-1].casefold()).to_numpy(bool)
        )
        if not (name.endswith("*") and matches.any()):
            raise InputError(
                f"The control gene {name!r} is not in this matrix."
                f"{suggestion(name, table['feature'])} Correct it or leave it "
                f"out{via('control_genes')}."
            )
        mask |= matches
    return mask


def _controls(table: pd.DataFrame, settings: Settings, remarks: Remarks) -> np.ndarray:
    controls = control_mask(table, settings)
    if controls.any() or "control_genes" not in settings.needs.options:
        return controls
    if spikes := list(filter(_SPIKE_IN.match, table["feature"].tolist())):
        remarks.note(
            f"{counted(len(spikes), 'row')} named like ERCC spike-ins are treated as genes. If "
            "most genes may move one way, and the spike-ins were added in step with cell number, "
            f"let them set what 'no change' means{via('control_genes', spikes[0][:5] + '*')}."
        )
    return controls


def least_share(settings: Settings, experiment: Experiment) -> float:
    """The share of rows that must have a gene. One that only the smaller group has passes."""
    n = len(experiment.y)
    cells = min(settings.needs.least_detecting, -(-n // 3), experiment.smallest_group)
    if experiment.row_noun != "cell" and cells == experiment.smallest_group > 2:
        cells = math.ceil(0.7 * cells)  # Even there, a sample may lack it.
    return max(settings.min_detected, cells / n)


def _least_count(experiment: Experiment) -> int:
    units = len(np.unique(experiment.units)) if experiment.units is not None else len(experiment.y)
    rows_a_unit = 1 if experiment.is_paired else len(experiment.y) / units
    return _COUNTS_A_SAMPLE * int(np.clip(experiment.smallest_group / rows_a_unit, 1, 10))


def describe_detection(least: float, settings: Settings, n_cells: int) -> str:
    if least > settings.min_detected:
        return f"at least {counted(round(least * n_cells), 'cell')}"
    return f"at least {100 * least:g}% of cells"


def warn_if_standardised(screened: pd.DataFrame, remarks: Remarks) -> None:
    if (screened["status"] == STEADY).any() and 0.7 < screened["variance"].median() < 1.3:
        remarks.warn(
            "The values seem scaled to variance 1, so 'most variable' picks genes almost at "
            "random. Choose a matrix of counts or log values, or test all "
            f"genes{via('top_genes', 0)}.",
            "screen",
        )


def _mask(table: pd.DataFrame, names: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    mask = np.zeros(len(table), dtype=bool)
    if not names:
        return mask, []
    found = find_genes(table, names)
    for rows in found.values():
        mask[rows] = True
    return mask, [name for name, rows in found.items() if not len(rows)]


def _wanted_types(var: pd.DataFrame, settings: Settings, remarks: Remarks) -> np.ndarray:
    types = feature_types(var)
    known = [] if types is None else sorted(set(types.dropna()))
    if unknown := [name for name in settings.feature_types if name not in known]:
        raise InputError(
            f"No feature has the type {listed(unknown)}. "
            + (f"The types are {listed(known)}." if known else "This file gives no types.")
        )
    if types is None:
        return np.ones(len(var), dtype=bool)
    if settings.feature_types:
        wanted = types.isin(settings.feature_types).to_numpy()
    else:
        wanted = is_gene_expression(var)
    if not wanted.all():
        remarks.note(
            f"Left out {counted(int((~wanted).sum()), 'feature')} of other types: "
            f"{listed(sorted(set(types[~wanted].dropna())))}."
        )
    return wanted
