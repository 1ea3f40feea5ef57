"""What the names in a table say about its rows and columns."""

import re
from collections.abc import Sequence

from fdrcore.io.features import ENSEMBL_ID, ID_COLUMNS, SYMBOL_COLUMNS, are_ids, plain_name

_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")


def _whole(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns))


# These match whole names after `plain_name`. None ends in a free digit: ID2 and S100 are genes.
GENE_AXIS = _whole(
    r"(gene|feature|probe|probeset|transcript|protein|ensembl|entrez)s?(id|name|symbol)?s?",
    r"(hgnc|mgi|hugo)?symbols?|(ensembl|entrez|ncbi)gene(id)?|idref|targetid",
)
CELL_AXIS = _whole(
    r"(cell|sample|barcode|cellbarcode|spot|subject|patient|specimen|obs)s?(id|name|index)?s?"
)
ANY_AXIS = _whole(r"|ids?|index|names?|rows?|rownames?|rowid|unnamed0|x")
ANALYTE_AXIS = _whole(r"assay|analyte|olinkid|uniprot(id)?|proteingroups?|metabolite")
INTENSITY = _whole(r"npx|intensity|abundance|quantity|(pg)?maxlfq|pgquantity|concentration")
VALUE_COLUMN = _whole(
    r"(umi|read|raw)?counts?|values?|expr(ession)?|umis?|n|reads|[tc]pm|[fr]pkm", INTENSITY.pattern
)
TOTAL = _whole(r"(grand|row|column)?(totals?|sums?)")
CELL_LABEL = _whole(
    r"y|response|outcome|target|labels?|class|groups?|condition|status|phenotype|genotype",
    r"treatment|treated|stim(ulated|ulation)?|case|disease|diagnosis|survival|event|viability",
    r"(surv(ival)?|fu|followup|os|pfs|dfs|rfs|dss|efs|vital)(time|status|stat|event|days|months)?",
    r"cens(or(ed|ing)?)?|cnsr|dead|died|death|deceased|relapse",
    r"(dose|dosage|conc|concentration)([mnuµμ]?[mg]\w{0,2})?",
    r"(pseudo)?time(point)?(h|hrs?|hours|min|d|days)?|days?|hours?|weeks?",
    r"age(years)?|sex|gender|bmi|weight|stage|grade|rin|pmi|score",
    r"(batch|donor|patient|subject|sample|cell|mouse|animal|plate|well|lane|replicate|group"
    r"|cluster|run)(id|no|number)?|rep|id|index|celltype|origident",
    r"leiden|louvain|seuratclusters|\w+snnres\w+|(umap|tsne)[123]",
    r"(log1p)?(n|num|total)(genes?|counts?|features?|umis?|reads)\w*|total(rna|mrnas?|expression)",
    r"(pct|percent|frac|fraction)(mt|mito|ribo|rb|hb|counts|ercc)\w*|mito(ratio|frac|pct|percent)\w*",
    r"lib(rary)?size|sizefactors?|depth|(s|g2m|doublet|qc)score|qc(pass|fail|flag|status)\w*",
    TOTAL.pattern,
)
GENE_ANNOTATION = _whole(
    *SYMBOL_COLUMNS,
    *ID_COLUMNS,
    r"chr|chrom(osome)?|start|end|stop|strand|(gene|effective|transcript)?length|width|gc",
    r"description|(gene)?(bio)?type|featuretypes?|index|basemean|mean|average",
    TOTAL.pattern,
)
_HEADING = _whole(r"(v|x|column|gene)\d{1,3}|0|values?|(gene)?list|description", *SYMBOL_COLUMNS)
GENE_ID = _whole(r"(ncbi|entrez)(gene)?(id)?|tax(on)?id")
_GENE_STATISTIC = _whole(
    r"(gene|tx|chrom|cds|exon)?(start|end|length|len|size)(bp|pos|position)?|pos(ition)?|efflength",
    r"gc(content|percent)",
    GENE_ID.pattern,
    r"fc|lfc(se)?|stat|aveexpr|logcpm|median|sd|stdev|variance|dispersion|score|rank",
)
_STATISTIC_WORD = re.compile(
    r"(?<![a-z])(log2?[\W_]?(fc|ratio|fold[\W_]?change)|fold[\W_]?change|[pq][\W_]?val(ue)?|padj"
    r"|p[\W_]adj(ust(ed)?)?|fdr|(base)?mean|avg(?![\W_](signal|beta))|average"
    r"|stderr|stdev|vs)(?![a-z])",
    re.IGNORECASE,
)
_EVIDENCE_WORD = re.compile(
    r"^# ?[a-z]|(?<![a-z])(m/z|number[\W_]of|peptides|psms|sequences|spectra|coverage|kda"
    r"|probability|retention|ratio)(?![a-z])|psm$|pep[\W_]?prob",
    re.IGNORECASE,
)
# A word of a longer name, as in OS_days or AgeAtDiagnosis.
_CLINICAL_WORD = _whole(
    r"age|days|months|years?|time|date|os|pfs|dfs|rfs|dss|pfi|survival|followup",
    r"diagnosis|death|relapse|recurrence|stage|grade|status|score|purity",
    r"bmi|weight|height|dose|sex|gender",
)

# What a column can measure of a sample, the fittest for testing first. A space is any punctuation.
MEASURES = (
    r"(?:max )?lfq intensity|reporter intensity corrected|ratio h l normali[sz]ed|avg beta",
    r"(?:reporter )?intensity|abundances?|(?:pg )?quantity|avg signal|peak area",
    r"(?:(?:raw|read|umi|expected|est) )?counts?|num reads|unstranded",
    r"forward|reverse|stranded (?:first|second)",
    r"norm(?:ali[sz]ed)?(?: counts?)?|[tc]pm(?: unstranded)?",
    r"[fr]pkm(?: uq)?(?: unstranded)?|ibaq",
    r"(?:unique )?peptides|coverage|iso pct|(?:(?:unique|total) )?spectral counts?",
)
_MEASURE_PATTERNS = [re.compile(each.replace(" ", "")) for each in MEASURES]

STAR_SUMMARIES = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
# Reads that belong to no gene, as counters list them among the genes; decoys and contaminants.
NOT_A_GENE = re.compile(
    rf"{'|'.join(STAR_SUMMARIES).replace('_', '[-_.]')}|X?__\w+|Unassigned[-_]\w+|\*"
    r"|[-_X]*(no[-_]feature|ambiguous|too[-_]low[-_]aQual|not[-_]aligned|alignment[-_]not[-_]unique)"
    r"|(READS_)?UNMAPPED|(UNINTEGRATED|UNGROUPED)(\|.+)?|(REV|CON)__.+"
)

_SURE_GENE = re.compile(
    rf"^({ENSEMBL_ID}|AT[1-5CM]G\d{{5}}|Y[A-P][LR]\d{{3}}[WC]|ILMN_\d|[NX][MR]_\d)|_at$|Rik$"
    r"|^(gene|feature|probe|protein|var)[\W_]?\w*\d|^(g|z?otu|asv)[\W_]?\d+$"
    r"|^(MT-|HLA-|RP[LS]\d|RP\d+-|ZNF\d|SLC\d|LINC\d|TMEM\d|FAM\d|CD\d|IL\d|IFI|ISG\d|C\d+orf"
    r"|Gm\d{3}|S100A|CX?CL\d|KRT\d|COL\d+A|ABC[A-G]\d|NDUF|HSP|EIF\d|ATP\d)"
    r"|^(ACTB|GAPDH|B2M|MALAT1|TP53|MYC|EGFR|BRCA[12]|LYZ|NKG7|GNLY|MS4A1|XIST|A1BG|A2M|MX1)$",
    re.IGNORECASE,
)
_SURE_CELL = re.compile(
    r"(?-i:[ACGT]{10})|^(GSM|[SED]RR|TCGA-|GTEX-)\w"
    r"|(?<![a-z])(cell|sample|patient|donor|subject|mouse|spot|well|obs|rep|ctrl|control|treated"
    r"|untreated|stim|wt|ko|tumou?r|normal|dmso)(?![a-z])|^s[\W_]?\d{1,3}$",
    re.IGNORECASE,
)
_REPORTER = re.compile(r"[gyrcb]fp|tomato|cherry|venus|luc|cre$|lacz|puro|neo$", re.IGNORECASE)
_SYMBOL = re.compile(r"[A-Z][A-Za-z0-9]{1,9}([-.][A-Za-z0-9]{1,4})?")


def is_a(kind: re.Pattern[str], name: str) -> bool:
    return kind.fullmatch(plain_name(name)) is not None


def measure_rank(name: str) -> int | None:
    return next((at for at, each in enumerate(_MEASURE_PATTERNS) if is_a(each, name)), None)


def ends_in_a_measure(name: str) -> bool:
    last = _WORD_BREAK.split(name)[-1]
    return is_a(INTENSITY, last) or last.lower() in ("count", "counts")


def is_id(name: str) -> bool:
    return re.search(r"[_ .](?i:id|index|idx)$|[a-z]{2}I([Dd]|ndex)$", name) is not None


def is_numeric_label(name: str, *, at_edge: bool) -> bool:
    """Whether this names a label. Away from the edge, y, run and Stim are likelier fly genes."""
    if at_edge:
        parts = [part.lower() for part in _WORD_BREAK.split(name)]
        if is_id(name) or (len(parts) > 1 and any(map(_CLINICAL_WORD.fullmatch, parts))):
            return True
    return (at_edge or len(name) > 4) and is_a(CELL_LABEL, name)


def describes_a_gene(name: str) -> bool:
    """Whether a numeric column beside the samples holds an id, a coordinate or a statistic."""
    known = is_a(GENE_ANNOTATION, name) or is_a(_GENE_STATISTIC, name)
    return known or is_id(name) or _STATISTIC_WORD.search(name) is not None


def is_evidence(name: str) -> bool:
    """Whether a column is named like those that tell how a protein or a metabolite was found."""
    return _EVIDENCE_WORD.search(name) is not None and not is_numbered(name)


def stem(name: str) -> str:
    """What the names of a series share: "ctrl" of ctrl_1 and ctrl_2."""
    if re.search("[ACGT]{10}", name):
        return "barcode"
    return re.split(r"[\W\d_]", name.lower(), maxsplit=1)[0]


def is_numbered(name: str) -> bool:
    return re.search(r"\d|[ACGT]{10}", re.sub(r"(?i)log(2|10)", "", name)) is not None


def is_plain_word(name: str, *, among_capitals: bool) -> bool:
    """Whether a name is words, like tumour_size, and so no gene symbol or id."""
    if any(each.search(name) for each in (_SURE_GENE, _REPORTER)) or re.search(r"\d", name):
        return False
    return bool(re.search("[a-z]{3}", name)) and (among_capitals or not _SYMBOL.fullmatch(name))


def names_an_axis(name: str) -> bool:
    return any(is_a(kind, name) for kind in (GENE_AXIS, CELL_AXIS, ANY_AXIS))


def is_heading(name: str) -> bool:
    """Whether this is what people, R or pandas call a column of genes."""
    return names_an_axis(name) or is_a(_HEADING, name)


def gene_evidence(names: Sequence[str]) -> int:
    """Positive if the names look like genes, negative if like cells; 2 or more is convincing."""
    names = names[:: max(1, len(names) // 500)]
    if not names:
        return 0
    prefixes, rests = zip(
        *(re.split(r"[_:| ]+|$", name, maxsplit=1) for name in names), strict=True
    )
    if len(set(prefixes)) <= min(3, len(names) / 4) and all(rests):
        # MOUSE_CD3E is a gene, and CD4_rep1 a sample. A prefix counts only as in cell_1 or gene_1.
        if evidence := gene_evidence(rests):
            return evidence
        generic = all(is_a(GENE_AXIS, each) or _SURE_CELL.search(each) for each in set(prefixes))
        if not (generic and all(map(is_numbered, rests))) and not are_ids(names):
            return 0
    genes = sum(bool(_SURE_GENE.search(name)) for name in names) / len(names)
    cells = sum(bool(_SURE_CELL.search(name)) for name in names) / len(names)
    if max(genes, cells) >= 0.5 and genes != cells:
        return 3 if genes > cells else -3
    symbols = [name for name in names if _SYMBOL.fullmatch(name)]
    # Samples share a few stems (A1, A2, B1); genes have many.
    stems = {re.split(r"[^A-Za-z]", name)[0] for name in symbols}
    if len(symbols) < 0.7 * len(names) or len(stems) < max(3, 0.3 * len(names)):
        return 0
    return 2 if genes > 0 or len(stems) >= 20 else 1
