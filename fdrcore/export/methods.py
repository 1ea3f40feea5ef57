"""The methods paragraph for a paper, and its references."""

from fdrcore.analysis import Result
from fdrcore.analysis.composition import TYPICAL_GENE, UNCHANGED_GENES
from fdrcore.analysis.screen import EXCLUDED, MITOCHONDRIAL, RIBOSOMAL, STEADY

_JASA = "Journal of the American Statistical Association"
_SCALE_FREE = "Dai et al. 2023a"
_SPLITTING = "Dai et al. 2023b"
_BH = "Benjamini and Hochberg 1995"

_REFERENCES = {
    _BH: "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B.",
    "Candès et al. 2018": "Candès E, Fan Y, Janson L, Lv J (2018). Panning for gold: 'model-X' "
    "knockoffs for high dimensional controlled variable selection. Journal of the Royal "
    "Statistical Society B.",
    _SCALE_FREE: "Dai C, Lin B, Xing X, Liu JS (2023a). A scale-free approach for false discovery "
    f"rate control in generalized linear models. {_JASA}. doi:10.1080/01621459.2023.2165930.",
    _SPLITTING: "Dai C, Lin B, Xing X, Liu JS (2023b). False discovery rate control via data "
    f"splitting. {_JASA}.",
    "Javanmard and Javadi 2019": "Javanmard A, Javadi H (2019). False discovery rate control via "
    "debiased lasso. Electronic Journal of Statistics.",
    "Ma et al. 2021": "Ma R, Cai TT, Li H (2021). Global and simultaneous hypothesis testing for "
    f"high-dimensional logistic regression models. {_JASA}.",
    "Sur and Candès 2019": "Sur P, Candès EJ (2019). A modern maximum-likelihood theory for "
    "high-dimensional logistic regression. Proceedings of the National Academy of Sciences.",
    "Xing et al. 2023": "Xing X, Zhao Z, Liu JS (2023). Controlling false discovery rate using "
    f"Gaussian mirrors. {_JASA}. doi:10.1080/01621459.2021.1923510.",
}
_RULES = {
    "ds": f"a single data split ({_SCALE_FREE}; {_SPLITTING})",
    "mds": f"multiple data splitting ({_SCALE_FREE}; {_SPLITTING})",
    "gm": f"the Gaussian mirror method (Xing et al. 2023; {_SCALE_FREE})",
    "lasso_ols": "multiple data splitting with the lasso on one half and least squares on the "
    f"other ({_SPLITTING})",
    "pooled": f"averaging the estimates from repeated data splits ({_SCALE_FREE}) into one "
    f"z-score per feature and applying the Benjamini-Hochberg procedure ({_BH}), an addition of "
    "fdrcore that is supported by simulation and not by a theorem",
    "bh": f"the Benjamini-Hochberg procedure ({_BH}) on classical p-values",
    "abh": f"the Benjamini-Hochberg procedure ({_BH}) on p-values adjusted for the number of "
    "features (Sur and Candès 2019)",
    "bh_debiased": f"the Benjamini-Hochberg procedure ({_BH}) on debiased-lasso p-values "
    "(Javanmard and Javadi 2019)",
    "bh_ma": "large-scale multiple testing for logistic regression (Ma et al. 2021)",
    "knockoff": "model-X knockoffs (Candès et al. 2018)",
}
_MODELS = {
    "binomial": "logistic",
    "gaussian": "linear",
    "poisson": "Poisson",
    "negative_binomial": "negative binomial",
}
_FORMULAS = {"product": "uv", "min": "2 min(u, v)", "sum": "u + v"}


def methods_paragraph(result: Result) -> str:
    """The paragraph, a blank line, then one reference per line."""
    text = methods_text(result)
    return "\n".join([text, "", *references(text)])


def references(text: str) -> list[str]:
    return [reference for key, reference in _REFERENCES.items() if key in text]


def methods_text(result: Result) -> str:
    return " ".join([*_data(result), *_model(result), *_selection(result)])


def _data(result: Result) -> list[str]:
    design, settings = result.analysis.design, result.analysis.settings
    subset = "; ".join(f"{name} = {' or '.join(labels)}" for name, labels in settings.subset)
    sentences = [
        f"We analysed {design.n_cells:,} cells{f' ({subset})' if subset else ''} with fdrcore "
        f"{result.analysis.versions.get('fdrcore', '')}.",
        {
            "counts": "Counts were scaled to 10,000 per cell and transformed as log(1 + x).",
            "log": "Values were transformed as log(1 + x).",
        }.get(design.normalization, "Values were used as provided."),
    ]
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
    steps = []
    if settings.min_detected:
        steps.append(f"the genes detected in at least {100 * settings.min_detected:g}% of cells")
    if STEADY in status:
        steps.append(f"the {settings.top_genes:,} with the largest variance")
    if steps:
        sentences.append(f"Without reference to the response, we kept {', then '.join(steps)}.")
    if settings.include:
        sentences.append(f"We also included {', '.join(settings.include)}.")
    return sentences


def _model(result: Result) -> list[str]:
    design, settings, fit = result.analysis.design, result.analysis.settings, result.analysis.fit
    response = design.response + (f" ({design.contrast})" if design.case_label else "")
    model = (
        f"We modelled {response} by {_MODELS[fit.family]} regression on {fit.tested.sum():,} "
        "standardised genes jointly"
    )
    if design.covariates is not None:
        model += f", adjusting for {', '.join(design.covariates.columns)}"
    if settings.exposure:
        model += f", with {settings.exposure} as the exposure"
    if result.selection.rule not in ("knockoff", "lasso_ols"):
        model += ", using " + (
            "the debiased lasso as tuned in fdrcore"
            if fit.regime == "high"
            else "maximum likelihood"
        )
        if fit.regime == "high" and settings.penalty == "cv":
            model += " with a cross-validated penalty"
        elif fit.regime == "high" and settings.penalty != "auto":
            model += f" at {settings.penalty:g} times the default penalty"
    return [model + "."]


def _selection(result: Result) -> list[str]:
    fit, rule = result.analysis.fit, result.selection.rule
    details = []
    if fit.statistics is not None:
        if rule not in ("ds", "gm"):
            details.append(f"{len(fit.statistics)} splits")
        if rule != "pooled":
            f = result.f if isinstance(result.f, str) else "a custom function"
            details.append(f"mirror statistics with f(u, v) = {_FORMULAS.get(f, f)}")
    if rule == "knockoff" or (fit.statistics is not None and rule != "pooled"):
        details.append(f"offset {result.offset}")
    sentences = [
        f"Genes were selected at a target false discovery rate of {result.q:g} by {_RULES[rule]}.",
        f"We used {', '.join([*details, f'random seed {fit.seed}'])}.",
    ]
    check = result.selection.self_check
    if check:
        sentences.append(
            f"As a self-check, the procedure was repeated on {len(check.before.false)} responses "
            "simulated from models of the observed one, and the list was kept only as far as the "
            "false discovery rate on those stayed within the target."
        )
    if check and check.after:
        sentences.append(f"That took a stricter level, {check.level:.2g}.")
    elif fit.method == "auto" and rule == "pooled":
        sentences.append("The pooled test was used because too few splits selected any gene.")
    if fit.by_replicate:
        replicate = result.analysis.settings.replicate
        sentences.append(f"All cells of one {replicate} were kept in the same half of each split.")
    else:
        sentences.append("Cells were treated as independent observations.")
    return [*sentences, result.summary]
