"""What the names in a table say about its rows and columns."""

import re
from collections.abc import Sequence

from fdrcore.io.features import ENSEMBL_ID, ID_COLUMNS, SYMBOL_COLUMNS, plain_name


def _whole(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns))


# These match whole names after `plain_name`. None ends in a free digit: ID2 and S100 are genes.
GENE_AXIS = _whole(
    r"(gene|feature|probe|probeset|transcript|protein|ensembl|entrez)s?(id|name|symbol)?s?",
    r"(hgnc|mgi|hugo)?symbols?|(ensembl|entrez|ncbi)gene(id)?|idref|targetid",
)
CELL_AXIS = _whole(
    r"(cell|sample|barcode|cellbarcode|spot|subject|patient|specimen|obs)s?(id|name)?s?"
)
ANY_AXIS = _whole(r"|ids?|index|names?|rows?|rownames?|rowid|unnamed0|x")
VALUE_COLUMN = _whole(r"(umi|read|raw)?counts?|values?|expr(ession)?|umis?|n|reads|[tc]pm|[fr]pkm")
TOTAL = _whole(r"(grand|row|column)?(totals?|sums?)")
CELL_LABEL = _whole(
    r"y|response|outcome|target|labels?|class|groups?|condition|status|phenotype|genotype",
    r"treatment|treated|stim(ulated|ulation)?|case|disease|diagnosis|survival|event|viability",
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

_SURE_GENE = re.compile(
    rf"^({ENSEMBL_ID}|AT[1-5CM]G\d{{5}}|Y[A-P][LR]\d{{3}}[WC]|ILMN_\d|[NX][MR]_\d)|_at$|Rik$"
    r"|^(gene|feature|probe|protein|var)[\W_]?\w*\d|^g[\W_]?\d+$"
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
_SYMBOL = re.compile(r"[A-Z][A-Za-z0-9]{1,9}([-.][A-Za-z0-9]{1,4})?")


def is_a(kind: re.Pattern[str], name: str) -> bool:
    return kind.fullmatch(plain_name(name)) is not None


def is_numeric_label(name: str, *, at_edge: bool) -> bool:
    """Deep inside a table a short name is more likely a gene: the fly has y, run and Stim."""
    is_id = at_edge and re.search(r"[_ .](id|ID|Id)$|[a-z]{2}I[Dd]$", name) is not None
    return is_id or ((at_edge or len(name) > 4) and is_a(CELL_LABEL, name))


def names_an_axis(name: str) -> bool:
    return any(is_a(kind, name) for kind in (GENE_AXIS, CELL_AXIS, ANY_AXIS))


def gene_evidence(names: Sequence[str]) -> int:
    """Positive if the names look like genes, negative if like cells; 2 or more is convincing."""
    names = names[:: max(1, len(names) // 500)]
    if not names:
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
