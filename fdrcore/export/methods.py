"""The methods paragraph for a paper, and its references."""

import re
from pathlib import PurePath

from fdrcore.analysis import Result
from fdrcore.glm import METHODS
from fdrcore.text import call_rows
from fdrcore.values.depth import TYPICAL_GENE, UNCHANGED_GENES
from fdrcore.values.screen import (
    EXCLUDED,
    LOW,
    MISSING,
    MITOCHONDRIAL,
    RIBOSOMAL,
    STEADY,
    describe_detection,
)

_FOCUSED_BH = (
    "Katsevich E, Sabatti C, Bogomolov M (2023). Filtering the rejection set while preserving "
    "false discovery rate control. Journal of the American Statistical Association. "
    "doi:10.1080/01621459.2021.1920958."
)
_FORMULAS = {"product": "uv", "min": "2 min(u, v)", "sum": "u + v"}
# MSigDB names its files so: h.all.v2024.1.Hs.symbols.gmt.
_MSIGDB_FILE = re.compile(r"(m?h|[cm]\d)\.[\w.]+\.v(\d[\d.]*\d(?:\.Hs|\.Mm)?)\.(symbols|entrez)")
_MSIGDB = (
    "Liberzon A, Subramanian A, Pinchback R, Thorvaldsdóttir H, Tamayo P, Mesirov JP (2011). "
    "Molecular signatures database (MSigDB) 3.0. Bioinformatics 27(12), 1739-1740."
)
_HALLMARKS = (
    "Liberzon A, Birger C, Thorvaldsdóttir H, Ghandi M, Mesirov JP, Tamayo P (2015). The Molecular "
    "Signatures Database (MSigDB) hallmark gene set collection. Cell Systems 1(6), 417-425."
)
_MOUSE_SETS = (
    "Castanza AS, Recla JM, Eby D, Thorvaldsdóttir H, Bult CJ, Mesirov JP (2023). Extending "
    "support for mouse data in the Molecular Signatures Database (MSigDB). Nature Methods 20(11), "
    "1619-1620."
)


def methods_paragraph(result: Result, enrichment_sets: str | None = None) -> str:
    """The paragraph, a blank line, then one reference per line."""
    text, references = methods(result, enrichment_sets)
    return "\n".join([text, "", *references])


def methods(result: Result, enrichment_sets: str | None = None) -> tuple[str, list[str]]:
    """The paragraph and its references. `enrichment_sets` names a file of gene sets."""
    sentences, references = [_analysis(result)], set(result.selection.applied.references)
    if result.analysis.fit.nesting:
        references.add(_FOCUSED_BH)
    settings = result.analysis.settings
    tested_sets = None if "gene_sets" in settings.needs.ignored else settings.gene_sets
    tested = "The gene sets that we tested were those of"
    enriched = "Enrichment among the tested genes was described by hypergeometric tests of"
    for path, use in ((tested_sets, tested), (enrichment_sets, enriched)):
        if path:
            source, cited = _credit(PurePath(path).name)
            sentences.append(f"{use} {source}.")
            references.update(cited)
    return " ".join(sentences), sorted(references)


def _credit(file: str) -> tuple[str, list[str]]:
    """What to call a file of gene sets, and the papers to cite for it."""
    if not (found := _MSIGDB_FILE.match(file)):
        return file, []
    collection, release, _ = found.groups()
    cited = [_HALLMARKS if collection.endswith("h") else _MSIGDB]
    cited += [_MOUSE_SETS] * release.endswith("Mm")
    return f"{file}, from the Molecular Signatures Database (MSigDB {release})", cited


def _analysis(result: Result) -> str:
    analysis = result.analysis
    model = f"{analysis.model} As a formula, the model was {analysis.formula}."
    made = [
        f"The labels '{each.column}' are {each.origin}."
        for each in (analysis.source.labels if analysis.source else ())
    ]
    first, *data = _data(result)
    general = call_rows(" ".join(data), analysis.design.experiment.row_noun)
    return " ".join([first, *made, general, model, *_selection(result)])


def _data(result: Result) -> list[str]:
    design, settings = result.analysis.design, result.analysis.settings
    subset = "; ".join(f"{name} = {' or '.join(labels)}" for name, labels in settings.subset)
    sentences = [
        f"We analysed {design.n_cells:,} {design.experiment.row_noun}s"
        f"{f' ({subset})' if subset else ''} with "
        f"fdrcore {result.analysis.versions.get('fdrcore', '')}.",
        result.analysis.question.values(design),
    ]
    sentences += [it for it in design.warnings if getattr(it, "kind", "") == "sample"]
    if design.totals_from == TYPICAL_GENE:
        sentences.append("Each sample's total was estimated by the median of ratios over genes.")
    elif design.totals_from == UNCHANGED_GENES:
        sentences.append("For the fit, genes that clearly changed were left out of the totals.")
    if design.thinned and (design.cells["kept"] < 1).any():
        sentences.append(
            "Because sequencing depth differed with the response, counts were downsampled at "
            "random to equal depth and normalised again before fitting."
        )
    status = design.screen["status"].value_counts()
    left_out = [
        f"{status[reason]:,} {kind}"
        for reason, kind in ((MITOCHONDRIAL,) * 2, (RIBOSOMAL,) * 2, (EXCLUDED, "listed"))
        if reason in status
    ]
    if left_out:
        sentences.append(f"We excluded {' and '.join(left_out)} genes.")
    if MISSING in status:
        sentences.append(f"Features with missing values ({status[MISSING]:,}) were dropped.")
    steps = []
    if design.least_detected:
        least = describe_detection(design.least_detected, settings, design.n_cells)
        steps.append(f"the genes detected in {least}")
    if LOW in status:
        steps.append("those with ten counts for each sample of the smaller group, up to 100")
    if STEADY in status:
        steps.append(f"the {settings.top_genes:,} with the largest variance")
    if steps:
        sentences.append(f"Without reference to the response, we kept {', then '.join(steps)}.")
    if any(getattr(each, "kind", "") == "clusters" for each in result.analysis.notes):
        sentences.append(
            "As the groups came from clustering, we first tested on held-out cells for a gap "
            "between neighbouring clusters."
        )
    if settings.include:
        sentences.append(f"We also included {', '.join(settings.include)}.")
    return list(filter(None, sentences))


def _selection(result: Result) -> list[str]:
    fit, method = result.analysis.fit, result.selection.applied
    f = result.f if isinstance(result.f, str) else "a custom function"
    details = [f"{len(fit.mirror())} splits"] if method.rule.repeats else []
    details += [f"mirror statistics with f(u, v) = {_FORMULAS.get(f, f)}"] * method.rule.uses_f
    details += [f"offset {result.offset}"] * method.rule.uses_offset
    sentences = [
        f"{fit.mirrored_noun.capitalize()}s were selected at a target false discovery rate of "
        f"{result.q:g} by {method.procedure}.",
        f"We used {', '.join([*details, f'random seed {fit.seed}'])}.",
    ]
    is_nested = fit.method == "auto" and not fit.former_format
    if is_nested and method is METHODS["mds"]:
        sentences.append(
            "Those selected at a stricter level, or by a test of the averaged splits, were kept."
        )
    if fit.nesting:
        sentences.append(
            "Sets of the other genes were selected from the averaged splits by Focused BH "
            "(Katsevich et al. 2023), which reports only the finest sets that pass. A selected "
            "programme that held finer findings was tested again without them."
        )
    experiment = result.analysis.design.experiment
    if experiment.factorial and method.rule.uses_f:
        sentences.append("The product uv was the inner product of the halves' whitened effects.")
    if experiment.finds_markers:
        sentences.append("Genes were ranked by their area under the ROC curve and fold change.")
    check = result.selection.self_check
    if check:
        sentences.append(
            f"As a self-check, the procedure was repeated on {len(check.before.false)} responses "
            "simulated from models of the observed one, and the list was kept only as far as the "
            "false discovery rate on those stayed within the target."
        )
    if check and check.after and not fit.nesting:  # Nested sets have several checks.
        sentences.append(f"That took a stricter level, {check.level:.2g}.")
    elif method.rule.pools and method is not METHODS[fit.method] and not fit.nesting:
        sentences.append("The splits were averaged because too few splits selected any gene.")
    sentences += result.analysis.question.splitting(result.analysis.design, fit, method.rule)
    if not fit.by_replicate:
        rows = f"{experiment.row_noun}s".capitalize()
        sentences.append(f"{rows} were treated as independent observations.")
    return [*sentences, result.summary]
