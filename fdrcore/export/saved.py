"""Save an analysis to one file, and reopen it. docs/saved-format.md describes the format."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from os import PathLike
from tokenize import TokenError
from types import NoneType
from typing import IO, Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from fdrcore.analysis import Analysis, BatchResult, Result, Source
from fdrcore.errors import InputError
from fdrcore.experiment import Experiment, Settings
from fdrcore.experiment.donors import scope_of_units
from fdrcore.export.archive import MANIFEST, Reader, Writer
from fdrcore.findings import Finding
from fdrcore.glm import FAMILIES, METHODS
from fdrcore.glm.methods.gene_tests import GENE_TESTS
from fdrcore.glm.results import Fit
from fdrcore.io.options import ReadOptions
from fdrcore.marginal.fitting import mirrors_hold_among_cells
from fdrcore.prepare import Design
from fdrcore.questions import QUESTIONS
from fdrcore.selection.evidence import TESTED
from fdrcore.selection.least_change import Changes
from fdrcore.selection.nesting import REST, SINGLE, Nesting
from fdrcore.selection.self_check import LookAlikes
from fdrcore.text import counted
from fdrcore.values.scale import Scale

FORMAT, BATCH_FORMAT = "fdrcore-analysis", "fdrcore-batch"
VERSION = 3

# Beyond this many expression values, only a sample of the cells is kept, for plots.
MAX_SAVED_VALUES = 25_000_000

# A claim's words belong to the question, and the donors are a column of the cells.
_NOT_STORED = ("claim", "experiment", "scale", "donors")
_FROM_NESTING = ("programmes", "programme_names", "first_cut")  # Where the fit has nested sets.
_SCALE_KEYS = {"kind": "scale"}
_PARTS_OF_FIT: dict[str, tuple[str, type]] = {
    "self_check": ("look_alikes", LookAlikes),
    "changes": ("changes", Changes),
    "nesting": ("nesting", Nesting),
}

_MALFORMED = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError),
    *(RuntimeError, EOFError, zipfile.BadZipFile, zlib.error, SyntaxError, TokenError),
)


def saved_analysis(result: Result) -> bytes:
    file = io.BytesIO()
    writer = Writer(file)
    writer.finish(
        {"format": FORMAT, "version": VERSION, **_describe(result, writer, "", MAX_SAVED_VALUES)}
    )
    return file.getvalue()


def saved_batch(batch: BatchResult) -> bytes:
    file = io.BytesIO()
    writer = Writer(file)
    matrices = {id(each.analysis.design.X) for each in batch.results.values()}
    parts = [
        [label, _describe(result, writer, f"{at}/", MAX_SAVED_VALUES // len(matrices))]
        for at, (label, result) in enumerate(batch.results.items())
    ]
    skipped = [[label, writer.encode((why,), "")] for label, why in batch.skipped.items()]
    writer.finish(
        {
            "format": BATCH_FORMAT,
            "version": VERSION,
            "by": batch.by,
            "parts": parts,
            "skipped": skipped,
        }
    )
    return file.getvalue()


def _describe(result: Result, writer: Writer, folder: str, most_values: int) -> dict[str, Any]:
    analysis, source = result.analysis, result.analysis.source
    selection = {"q": result.q, "f": result.f_text, "offset": result.offset, "names": result.names}
    per_cell = max(
        analysis.design.X.size // len(analysis.design.experiment.y), 1
    )  # Those that are stored.
    design = analysis.design.sample(max(100, most_values // per_cell))
    fit = replace(analysis.fit, look_alikes=None, changes=None, nesting=None)
    # The experiment and the scale lie flat in the design, where version 1 had their fields.
    scale = {_SCALE_KEYS.get(name, name): value for name, value in _fields(design.scale).items()}
    flat = _fields(design) | _fields(design.experiment) | scale
    if analysis.fit.nesting:
        flat = {name: value for name, value in flat.items() if name not in _FROM_NESTING}
    groups = {"fit": _fields(fit), "design": flat}
    groups |= {key: _fields(getattr(analysis.fit, it[0])) for key, it in _PARTS_OF_FIT.items()}
    parts = {
        part: {name: writer.encode(value, f"{folder}{part}/{name}") for name, value in held.items()}
        for part, held in groups.items()
        if held
    }
    return {
        "software": dict(analysis.versions),
        "source": source and asdict(source) | {"warnings": writer.encode(source.warnings, "")},
        "settings": asdict(analysis.settings),
        "selection": selection,
        **parts,
    }


def _fields(value: Any) -> dict[str, Any]:
    names = [field.name for field in fields(value) if field.init] if value else []
    return {name: getattr(value, name) for name in names if name not in _NOT_STORED}


def load(path: str | PathLike[str] | IO[bytes]) -> Any:
    """Reopen a saved analysis at the q, f and offset it was saved with.

    `result.analysis.select(...)` then works as before, with no refit and without the data file.
    A saved batch gives what `Batch.select` does.
    """
    name = f"'{path}'" if isinstance(path, str | PathLike) else "This file"
    try:
        with zipfile.ZipFile(path) as archive:
            reader = Reader(archive)
            manifest = reader.manifest() if MANIFEST in archive.namelist() else None
            if not isinstance(manifest, dict) or manifest.get("format") not in (
                FORMAT,
                BATCH_FORMAT,
            ):
                raise _Refusal("is not a saved fdrcore analysis. Open it as data instead.")
            if manifest["version"] > VERSION:
                raise _Refusal(
                    f"was saved by a newer fdrcore (format {manifest['version']}; this one reads "
                    f"up to {VERSION}). Upgrade fdrcore to open it."
                )
            return (_restore if manifest["format"] == FORMAT else _restore_batch)(manifest, reader)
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
    _require(bool(results), "the parts")
    return BatchResult(results, skipped, None if by is None else str(by))


def _restore(manifest: dict[str, Any], reader: Reader) -> Result:
    fit_values = _decode(Fit, manifest["fit"], reader)
    for name in ("feature_names", "status"):
        fit_values[name] = fit_values[name].astype(str)
    for key, (name, kind) in _PARTS_OF_FIT.items():
        if key in manifest:
            fit_values[name] = kind(**_decode(kind, manifest[key], reader))
    if manifest["version"] == 1:
        fit_values["trusts_minority"] = True
    settings = Settings(**manifest["settings"])
    design = _design(manifest["design"], settings, reader)
    fit = Fit(**fit_values, claim=QUESTIONS[settings.question].claim(design.experiment, settings))
    _check_nesting(fit, design)
    design = design.with_units_of(fit)
    _check_consistency(fit, design)
    source = None
    if stored := manifest["source"]:
        source = Source(**stored | {"warnings": reader.decode(stored.get("warnings", []))})
        ReadOptions(**source.options)  # Their names go into generated code.
    versions = {str(name): str(number) for name, number in manifest["software"].items()}
    analysis = Analysis(settings, design, fit, source, versions)
    selection = manifest["selection"]
    result = analysis.select(selection["q"], str(selection["f"]), selection["offset"])
    _require(len(result.table) == len(design.names), "the gene table")
    changes = _changes(result, selection["names"], manifest["version"])
    new = [text for text in changes if text not in design.warnings]
    design = replace(design, warnings=(*design.warnings, *new))
    return replace(result, analysis=replace(analysis, design=design))


def _design(stored: dict[str, Any], settings: Settings, reader: Reader) -> Design:
    own, described, scale = (_decode(kind, stored, reader) for kind in (Design, Experiment, Scale))
    donors = own["cells"]["donor"].array if "donor" in own["cells"] else None
    described.setdefault("by_donor", bool(settings.replicate))
    if "least_detected" not in own:  # Versions 1 and 2 did not look at the groups' sizes.
        cells = min(settings.needs.least_detecting, -(-own["n_cells"] // 3))
        own["least_detected"] = max(settings.min_detected, cells / own["n_cells"])
    experiment = Experiment(**described, donors=donors)
    # Version 2 took two donors to stand for donors in general.
    has_all = len(own["cells"]) == own["n_cells"] and not experiment.withheld
    if experiment.by_donor and has_all and not settings.needs.joint:
        experiment = replace(experiment, scope=scope_of_units(experiment))
    return Design(**own, experiment=experiment, scale=Scale(**scale))


def _changes(result: Result, saved_names: list[str], version: int) -> Iterator[str]:
    """Where this version would not give the saved list."""
    if set(result.names) != set(saved_names):
        yield (
            f"The file was saved with a list of {len(saved_names)} genes. From the same fit and "
            f"q, this version of fdrcore selects a different list, of {len(result.names)}."
        )
    fit, experiment = result.analysis.fit, result.analysis.design.experiment
    among_samples = experiment.by_donor or experiment.row_noun == "sample"
    if version < 3 and among_samples and fit.gene_test and result.names:
        yield (
            "This analysis keeps the list that it was saved with. That version did not look for "
            "repeats, wild samples or hidden factors, so more of it can be false than promised. "
            "Run the analysis again before you publish it."
        )
    n, case = result.analysis.design.n_cells, result.analysis.design.n_case
    is_lopsided = case and not mirrors_hold_among_cells(np.array([case, n - case]))
    if version < 3 and is_lopsided and not among_samples and fit.gene_test and result.names:
        yield (
            "This analysis keeps the list that it was saved with. For so small a group beside many "
            "cells, that version let far more false genes through than promised. Run the analysis "
            "again before you publish it."
        )
    today = replace(fit, trusts_minority=False)
    names = today.select(result.q, result.f, result.offset).names
    if set(names) != set(result.selection.names):
        yield (
            f"This analysis keeps the rule that it was saved with, which gives "
            f"{counted(len(result.names), 'gene')} at q = {result.q:g}. Today's rule does not "
            f"trust a list that most splits leave empty, and would give a different list, of "
            f"{len(names)}. Run the analysis again before you publish it."
        )


def _decode(kind: type, stored: dict[str, Any], reader: Reader) -> dict[str, Any]:
    """The stored fields of a dataclass, each checked against its annotation."""
    values = {}
    for name, annotation in get_type_hints(kind).items():
        if name not in _NOT_STORED and (key := _SCALE_KEYS.get(name, name)) in stored:
            values[name] = reader.decode(stored[key])
            _require(_is_instance(values[name], annotation), f"the type of {name}")
    return values


def _is_instance(value: Any, annotation: Any) -> bool:
    if get_origin(annotation) is Literal:
        return value in get_args(annotation)
    if NoneType in get_args(annotation):
        return any(_is_instance(value, option) for option in get_args(annotation))
    if annotation is Any:
        return True
    kind = get_origin(annotation) or annotation
    # In some NumPy versions NDArray is an alias that does not resolve to a class.
    return isinstance(value, kind) if isinstance(kind, type) else isinstance(value, np.ndarray)


def _check_nesting(fit: Fit, design: Design) -> None:
    if (nesting := fit.nesting) is None:
        _require(design.first_cut is None, "the nested sets")
        return
    p, genes = len(fit.feature_names), len(design.genes)
    _require(
        (nesting.members.format, nesting.members.shape) == ("csr", (p, genes))
        and nesting.kinds.shape == (p,)
        and bool(np.all(nesting.kinds[:genes] == SINGLE) and nesting.kinds.max() <= REST),
        "the nested sets",
    )


def _check_consistency(fit: Fit, design: Design) -> None:
    n, genes, sets = len(design.cells), len(design.genes), design.programmes
    names = design.names if sets is None else design.programme_names
    p = len(names)
    _require(sets is None or (sets.format, sets.shape) == ("csr", (p, genes)), "the programmes")
    _require(fit.gene_test is None or fit.gene_test in GENE_TESTS, "the test")
    for values in (fit.margins, fit.scores) if fit.gene_test else ():
        _require(values is not None and values.shape == (p,), "the intervals")
    _require(fit.method in METHODS and fit.family in FAMILIES, "the method")
    _require(tuple(fit.feature_names) == names, "the gene names")
    _require(fit.status.shape == fit.effects.shape == (p,), "the number of genes")
    _require(fit.scores is None or fit.scores.shape == (p,), "the scores")
    _require(
        fit.statistics is None or (fit.statistics.shape[1:] == (2, p) and len(fit.statistics) > 0),
        "the statistics",
    )
    for values in (fit.statistics, fit.scores, fit.effects, design.experiment.y):
        _require(values is None or not np.isnan(values).any(), "a missing number")
    if (check := fit.look_alikes) is not None:
        splits, draws = len(check.draws), len(check.truth)
        _require(
            check.statistics.shape == (splits, 2, p)
            and (check.truth.shape, check.truth.dtype) == ((draws, p), bool)
            and check.draws.shape == (splits,)
            and 0 <= check.draws.min() <= check.draws.max() < draws
            and check.draws.dtype.kind == "i"
            and bool(np.isfinite(check.statistics).all())
            and (check.scores is None or check.scores.shape == (draws, p))
            and (check.by_programme is None or check.by_programme.shape == (draws,)),
            "the self-check",
        )
    if (changes := fit.changes) is not None:
        count = 0 if fit.statistics is None else len(fit.statistics)
        shapes = {"errors": (p,), "scores": (p,), "statistics": (count, 2, p)}
        for name, wanted in (shapes | {"halves": (count, 2, 2, p)}).items():
            array = getattr(changes, name)
            is_sound = array is None or (array.shape == wanted and not np.isnan(array).any())
            _require(is_sound and bool(fit.gene_test), "the fold changes")
        _require((changes.halves is None) == (not count), "the fold changes")
    _require(design.X.shape == (n, genes) and design.X.dtype.kind == "f", "the expression values")
    per_cell = (
        getattr(design.experiment, name)
        for name in ("covariates", "exposure", "stratum", "islands", "survival")
    )
    for rows in (design.cells, *per_cell):
        _require(rows is None or len(rows) == n <= design.n_cells, "the number of cells")
    times = design.experiment.survival
    _require((times is None) == (design.experiment.event is None), "the survival times")
    _require(times is None or (times.shape[1:] == (2,) and np.isfinite(times).all()), "the times")
    _require(design.sample_means.shape == (len(design.samples), genes), "the donors' means")
    tested = design.screen["feature"][design.screen["status"] == TESTED]
    _require(tuple(tested) == design.names, "the gene screen")
    experiment = design.experiment
    grouped, means = experiment.has_groups, {"mean_case", "mean_reference"}
    if factorial := experiment.factorial:
        means = {f"mean_{part}" for part in experiment.column_parts(experiment.levels)}
        shape = factorial.n_strata, factorial.n_effects, p
        effects, leading = fit.effect_table, fit.leading
        _require(effects is not None and effects.shape == shape, "the effects")
        _require(leading is not None and leading.shape == (p,), "the leading effects")
    _require(fit.marker_scores is None or fit.marker_scores.shape == (p,), "the markers' ranks")
    for table, columns in (
        (design.screen, {"var_name", "detected", "variance", "variance_rank"}),
        (design.samples, {"donor", "group", "cells"}),
        (design.cells, {"row", "total", *["group"] * grouped}),
        (design.cells, {"donor"} if design.experiment.donor_column else set()),
        (design.cells, {"depth", "unit"} if design.thinned or design.has_counts else set()),
        (design.genes, means if grouped else {"correlation"}),
    ):
        _require(columns <= set(table), "a table's columns")


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} did not check out")
