"""Several data sets as one, with the file as a label."""

import hashlib
import re
from collections.abc import Sequence
from itertools import combinations

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.dataset import Report
from fdrcore.io.features import gene_ids, make_unique, symbols
from fdrcore.io.names import are_numbered
from fdrcore.matrix import VALUE_KINDS, ValueKind
from fdrcore.matrix.blocks import sample_block
from fdrcore.matrix.layers import get_matrix, matrix_names
from fdrcore.matrix.value_kinds import value_kind
from fdrcore.text import counted, listed

FILE_LABEL = "file"
_FEWEST_SHARED = 20
_PROGRAM_SUFFIX = re.compile(
    r"([._-]?ReadsPerGene\.out|[._-](genes?|isoforms|quants?|abundance|(feature|read|raw)?counts?"
    r"|htseq|rsem|salmon|kallisto|star))+$",
    re.IGNORECASE,
)


def stack(parts: Sequence[AnnData], labels: Sequence[str], report: Report) -> AnnData:
    _refuse_mixed_values(parts, labels)
    _point_out_copies(parts, labels, report)
    first_var = parts[0].var.copy()
    keys = _gene_keys(parts)
    shared = keys[0][np.logical_and.reduce([keys[0].isin(each) for each in keys])]
    if shared.empty:
        raise InputError(
            f"The files have no genes in common: {labels[0]!r} has {listed(keys[0], 3)} and "
            f"{labels[-1]!r} has {listed(keys[-1], 3)}. If one holds labels, give it as the "
            f"metadata table{via('obs')}. Otherwise check the orientation{via('orientation')}."
        )
    if lost := list(dict.fromkeys(name for each in keys for name in each[~each.isin(shared)])):
        report.warn(
            f"Left out {counted(len(lost), 'gene')} that not every file has: {listed(lost)}. "
            "Filling in zeros would make them differ between the files."
        )
    _name_cells_apart(parts, labels, report)
    matrices = {name for part in parts for name in matrix_names(part)}
    obs = pd.concat([part.obs for part in parts])
    for part, key in zip(parts, keys, strict=True):
        part.var = pd.DataFrame(index=key)
        part.obs = part.obs[[]]
        if part.raw is not None:
            part.raw.var.index = make_unique(part.raw.var.index)
    adata = anndata.concat([part[:, shared] for part in parts], join="inner")
    adata.obs = obs
    adata.var = first_var[keys[0].isin(shared)]
    if FILE_LABEL in obs:
        adata.obs = obs.rename(columns={FILE_LABEL: f"{FILE_LABEL}_original"})
        report.warn(f"The files' own label {FILE_LABEL!r} was renamed '{FILE_LABEL}_original'.")
    sizes = [part.n_obs for part in parts]
    adata.obs[FILE_LABEL] = pd.Categorical(np.repeat(labels, sizes), categories=labels)
    if partial := sorted(matrices - set(matrix_names(adata))):
        report.warn(f"Left out the matrices {listed(partial)}, which not every file has.")
    report.note(f"Stacked {len(parts)} files, labelled in {FILE_LABEL!r} as {listed(labels)}.")
    return adata


def without_repeated_cells(
    parts: Sequence[AnnData], labels: list[str], report: Report
) -> list[int]:
    """The parts to keep, so that no cell is read twice, whatever the files are called."""
    totals = [_totals(part) for part in parts]
    kept = sorted(range(len(parts)), key=lambda at: parts[at].n_obs)
    for small, large in combinations(tuple(kept), 2):
        if {small, large} <= {*kept} and _are_same_cells(totals[small], totals[large]):
            is_shared = totals[large].index.isin(totals[small].index)
            # Empty droplets add nothing to the cells that were called. Other cells do.
            adds_cells = totals[large][~is_shared].median() > totals[large][is_shared].median() / 2
            lost, other = (small, large) if adds_cells else (large, small)
            kept.remove(lost)
            report.warn(
                f"Left out {labels[lost]!r}, which holds the same cells as {labels[other]!r}. "
                "Open it by itself to read it."
            )
    return sorted(kept)


def _totals(part: AnnData) -> pd.Series:
    totals = pd.Series(np.ravel(get_matrix(part).values.sum(axis=1)), part.obs_names, float)
    return totals[~totals.index.duplicated()]


def _are_same_cells(few: pd.Series, many: pd.Series) -> bool:
    """Whether two parts hold the same cells. Samples may share barcodes, but not their depths."""
    places = many.index.get_indexer(few.index)
    ours, theirs = few.to_numpy()[places >= 0], many.to_numpy()[places[places >= 0]]
    if len(ours) < max(_FEWEST_SHARED, len(few) / 2) or not ours.std() > 0.01 * abs(ours.mean()):
        return False
    # Two lanes of the same bulk samples are alike in depth too.
    are_droplets = re.search("[ACGT]{10}", few.index[0]) is not None
    return np.corrcoef(ours, theirs)[0, 1] > 0.95 if are_droplets else np.array_equal(ours, theirs)


def _refuse_mixed_values(parts: Sequence[AnnData], labels: Sequence[str]) -> None:
    kinds = {
        _kind(part): label for part, label in zip(parts, labels, strict=True) if part.X is not None
    }
    if len(kinds) > 1:
        found = " and ".join(
            f"{label!r} holds {VALUE_KINDS[kind]}" for kind, label in kinds.items()
        )
        raise InputError(
            f"The files cannot be stacked: {found}. Every gene would differ between them. "
            "Give files with the same kind of values."
        )


def _kind(part: AnnData) -> ValueKind:
    """One sample alone does not show whether its fractions are estimated counts."""
    kind = value_kind(part.X)
    return kind if part.n_obs > 1 or kind in ("counts", "scaled") else "normalized"


def _point_out_copies(parts: Sequence[AnnData], labels: Sequence[str], report: Report) -> None:
    seen: dict[tuple[tuple[int, int], bytes], str] = {}
    for part, label in zip(parts, labels, strict=True):
        if part.X is not None:
            digest = hashlib.sha256(sample_block(part.X).tobytes()).digest()
            if (first := seen.setdefault((part.shape, digest), label)) != label:
                report.warn(f"{first!r} and {label!r} seem to be copies of the same data.")


def _gene_keys(parts: Sequence[AnnData]) -> list[pd.Index]:
    """Ids where every file has them, since symbols repeat and change between releases."""
    ids = [gene_ids(part.var) for part in parts]
    if len(unique := [each for each in ids if each is not None and each.is_unique]) == len(parts):
        return unique
    choices = [
        [make_unique(part.var_names.astype(str)) for part in parts],
        [make_unique(symbols(part.var)) for part in parts],
    ]
    return max(choices, key=lambda keys: len(set.intersection(*map(set, keys))))


def _name_cells_apart(parts: Sequence[AnnData], labels: Sequence[str], report: Report) -> None:
    if all(part.n_obs == 1 for part in parts) and _name_no_sample([p.obs_names[0] for p in parts]):
        shorter = [_PROGRAM_SUFFIX.sub("", label) or label for label in labels]
        names = shorter if len(set(shorter)) == len(parts) else labels
        for part, name in zip(parts, names, strict=True):
            part.obs_names = [name]
        return
    distinct = [set(part.obs_names) for part in parts]
    if len(set.union(*distinct)) == sum(map(len, distinct)):
        return
    for part, label in zip(parts, labels, strict=True):
        is_one_sample = part.n_obs == 1 and are_numbered(part.obs_names)
        part.obs_names = (
            [label] if is_one_sample else [f"{label}_{name}" for name in part.obs_names]
        )
    report.note(
        f"The files share cell names, so each now starts with its file: {parts[0].obs_names[0]!r}."
    )


def _name_no_sample(names: list[str]) -> bool:
    """Whether the files' single columns are unnamed, all alike, or named by an alignment."""
    return (
        len(set(names)) == 1
        or are_numbered(pd.Index(names))
        or all(name.endswith((".bam", ".sam", ".cram")) for name in names)
    )
