"""Save an analysis to one file, and reopen it. docs/saved-format.md describes the format."""

import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from os import PathLike
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from fdrcore.analysis import QUESTIONS, Analysis, BatchResult, Result, Source
from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment import Experiment, Settings
from fdrcore.experiment.donors import scope_of_merged_donors
from fdrcore.export import saved_schema as schema
from fdrcore.export.archive import MANIFEST, Reader, Writer
from fdrcore.export.saved_checks import check_marginal_parts, check_parts, require
from fdrcore.export.saved_schema import VERSION
from fdrcore.findings import Finding, Remarks
from fdrcore.glm.results import Fit
from fdrcore.io.options import ReadOptions
from fdrcore.joint.gene_sets import names_of
from fdrcore.marginal.least_change import Changes
from fdrcore.marginal.plan import MarginalPlan, mirrors_hold_among_cells
from fdrcore.marginal.results import MarginalFit
from fdrcore.selection.decide import Claim
from fdrcore.selection.nesting import Nesting
from fdrcore.selection.self_check import LookAlikes
from fdrcore.text import counted
from fdrcore.values.scale import Scale

FORMAT, BATCH_FORMAT = "fdrcore-analysis", "fdrcore-batch"

# Beyond this many expression values, only a sample of the cells is kept, for plots.
MAX_SAVED_VALUES = 25_000_000
_RUN_AGAIN = "Run the analysis again before you publish it."

_MALFORMED = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError),
    *(RuntimeError, EOFError, zipfile.BadZipFile, zlib.error, SyntaxError, TokenError),
)


def saved_analysis(result: Result) -> bytes:
    writer = Writer()
    described = _describe(result, writer, "", MAX_SAVED_VALUES)
    return writer.finish(format=FORMAT, version=VERSION, **described)


def saved_batch(batch: BatchResult) -> bytes:
    writer = Writer()
    matrices = {id(each.analysis.design.X) for each in batch.results.values()}
    parts = [
        [label, _describe(result, writer, f"{at}/", MAX_SAVED_VALUES // len(matrices))]
        for at, (label, result) in enumerate(batch.results.items())
    ]
    skipped = [[label, writer.encode((why,), "")] for label, why in batch.skipped.items()]
    return writer.finish(
        format=BATCH_FORMAT, version=VERSION, by=batch.by, parts=parts, skipped=skipped
    )


def _describe(result: Result, writer: Writer, folder: str, most_values: int) -> dict[str, Any]:
    analysis, fit, source = result.analysis, result.analysis.fit, result.analysis.source
    selection = {"q": result.q, "f": result.f_text, "offset": result.offset, "names": result.names}
    stored_a_cell = max(analysis.design.X.size // len(analysis.design.cells), 1)
    design = analysis.design.sample(max(100, most_values // stored_a_cell))
    values: list[tuple[schema.Schema, Any]] = [
        (schema.FIT, fit),
        (schema.SELF_CHECK, fit.look_alikes),
        (schema.NESTING, fit.nesting),
        (schema.DESIGN, design),
        (schema.EXPERIMENT, design.experiment),
        (schema.SCALE, design.scale),
    ]
    if isinstance(fit, MarginalFit):
        values += [
            (schema.MARGINAL_FIT, fit),
            (schema.PLAN, fit.plan),
            (schema.CHANGES, fit.changes),
        ]
    parts: dict[str, schema.Part] = {}
    for kind, value in values:
        for key, each in kind.stored(value).items() if value else ():
            parts.setdefault(kind.part, {})[key] = writer.encode(each, f"{folder}{kind.part}/{key}")
    return {
        "software": dict(analysis.versions),
        "source": source and asdict(source) | {"warnings": writer.encode(source.warnings, "")},
        "settings": asdict(analysis.settings),
        "selection": selection,
        **parts,
    }


def load(path: str | PathLike[str] | IO[bytes]) -> Any:
    """Reopen a saved analysis at the q, f and offset it was saved with.

    `result.analysis.select(...)` then works as before, with no refit and without the data file.
    A saved batch gives what `Batch.select` does.
    """
    name = f"'{path}'" if isinstance(path, str | PathLike) else "This file"
    try:
        with zipfile.ZipFile(path) as archive:
            reader = Reader(archive)
            manifest = reader.manifest() if MANIFEST in archive.namelist() else {}
            kind = manifest.get("format") if isinstance(manifest, dict) else None
            if kind not in (FORMAT, BATCH_FORMAT):
                raise _Refusal("is not a saved fdrcore analysis. Open it as data instead.")
            if manifest["version"] > VERSION:
                raise _Refusal(
                    f"was saved by a newer fdrcore (format {manifest['version']}; this one reads "
                    f"up to {VERSION}). Upgrade fdrcore to open it."
                )
            return (_restore if kind == FORMAT else _restore_batch)(manifest, reader)
    except _Refusal as refusal:
        raise InputError(f"{name} {refusal}") from None
    except OSError as error:
        raise InputError(f"{name} cannot be opened: {error.strerror or error}.") from None
    except _MALFORMED as error:
        raise InputError(
            f"{name} is damaged, or is not a saved fdrcore analysis ({error}). Copy it again, or "
            "run the analysis again."
        ) from error


class _Refusal(Exception):
    """A sound file that is not for this version to read."""


def _restore_batch(manifest: dict[str, Any], reader: Reader) -> BatchResult:
    version, by = {"version": manifest["version"]}, manifest["by"]
    results = {str(label): _restore(part | version, reader) for label, part in manifest["parts"]}
    skipped = {str(label): Finding(reader.decode(why)[0]) for label, why in manifest["skipped"]}
    require(bool(results), "the parts")
    return BatchResult(results, skipped, None if by is None else str(by))


def _restore(manifest: dict[str, Any], reader: Reader) -> Result:
    settings, version = Settings(**manifest["settings"]), manifest["version"]
    parts = schema.decoded(manifest, reader.decode, settings)
    is_outdated = version < 3 and "plan" in parts  # Marginal, before it was calibrated on samples.
    design = _design(parts, is_outdated=is_outdated)
    fit = _fit(parts, design, QUESTIONS[settings.question].claim(design.experiment, settings))
    source = None
    if stored := manifest["source"]:
        source = Source(**stored | {"warnings": reader.decode(stored.get("warnings", []))})
        ReadOptions(**source.options)  # Their names go into generated code.
    versions = {str(name): str(number) for name, number in manifest["software"].items()}
    analysis = Analysis(settings, design, fit, source, versions)
    selection = manifest["selection"]
    result = analysis.select(selection["q"], str(selection["f"]), selection["offset"])
    require(len(result.table) == len(design.names), "the gene table")
    new = [*_other_list(result, selection["names"])]
    if fit.former_format and not any(_RUN_AGAIN in text for text in design.warnings):
        new += [f"{why} {_RUN_AGAIN}" for why in _why_run_again(result, is_outdated=is_outdated)]
    design = replace(design, warnings=tuple(dict.fromkeys([*design.warnings, *new])))
    return replace(result, analysis=replace(analysis, design=design))


def _design(parts: dict[str, schema.Part], *, is_outdated: bool) -> Design:
    own, described = schema.DESIGN.arguments(parts), schema.EXPERIMENT.arguments(parts)
    donors = own["cells"]["donor"].array if "donor" in own["cells"] else None
    experiment = Experiment(**described, donors=donors)
    has_all = len(own["cells"]) == own["n_cells"] and not experiment.withheld
    if is_outdated and experiment.by_donor and has_all:
        # Those versions took two donors to stand for donors in general.
        experiment = replace(experiment, scope=scope_of_merged_donors(experiment, Remarks()))
    if "nesting" in parts and own["programmes"] is None:  # Version 3 left them out.
        members = Nesting(**schema.NESTING.arguments(parts)).first_members()
        names = names_of(members, list(own["genes"]["feature"]))
        own.update(programmes=members, programme_names=names)
    return Design(**own, experiment=experiment, scale=Scale(**schema.SCALE.arguments(parts)))


def _fit(parts: dict[str, schema.Part], design: Design, claim: Claim) -> Fit:
    def optional(kind: Callable[..., Any], stored: schema.Schema) -> Any:
        return kind(**stored.arguments(parts)) if stored.part in parts else None

    own = schema.FIT.arguments(parts)
    own |= {name: own[name].astype(str) for name in ("feature_names", "status")}
    own |= {"look_alikes": optional(LookAlikes, schema.SELF_CHECK), "claim": claim}
    if (plan := optional(MarginalPlan, schema.PLAN)) is None:
        fit = Fit(**own, nesting=optional(Nesting, schema.NESTING))
    else:
        own |= schema.MARGINAL_FIT.arguments(parts)
        fit = MarginalFit(**own, plan=plan, changes=optional(Changes, schema.CHANGES))
        check_marginal_parts(fit, design)
    check_parts(fit, design)
    return fit


def _other_list(result: Result, saved_names: list[str]) -> Iterator[str]:
    """A warning, if this version does not give the saved list."""
    if set(result.names) != set(saved_names):
        yield (
            f"The file was saved with a list of {len(saved_names)} genes. From the same fit and "
            f"q, this version of fdrcore selects a different list, of {len(result.names)}."
        )


def _why_run_again(result: Result, *, is_outdated: bool) -> Iterator[str]:
    """The chief reason, if any, not to publish the list of an earlier format's rule."""
    fit, design = result.analysis.fit, result.analysis.design
    experiment, n, case = design.experiment, design.n_cells, design.n_case
    is_outdated = is_outdated and bool(result.names)
    today = replace(fit, former_format=0).select(result.q, result.f, result.offset).names
    if is_outdated and (experiment.by_donor or experiment.row_noun == "sample"):
        yield (
            "This analysis keeps the list that it was saved with. That version did not look for "
            "repeats, wild samples or hidden factors, so more of it can be false than promised."
        )
    elif is_outdated and case and not mirrors_hold_among_cells(np.array([case, n - case])):
        yield (
            "This analysis keeps the list that it was saved with. For so small a group beside many "
            "cells, that version let far more false genes through than promised."
        )
    elif set(today) != set(result.selection.names):
        yield (
            f"This analysis keeps the rule that it was saved with, which gives "
            f"{counted(len(result.names), 'gene')} at q = {result.q:g}. Today's rule keeps the "
            f"error rate better, and would give a different list, of {len(today)}."
        )
