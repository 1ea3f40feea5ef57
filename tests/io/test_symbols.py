import gzip
import os

import pandas as pd
import pytest

import fdrcore
from fdrcore.cli import main
from fdrcore.examples import GENE_SETS, SYMBOLS
from fdrcore.io import read_gene_sets, read_symbols
from fdrcore.io.features import display_names
from tests.examples.geo import serve_geo
from tests.experiments import experiment

IDS = [f"ENSG{at:011}" for at in range(60)]
PAIRS = [(name, f"SYM{at}") for at, name in enumerate(IDS[:50])]
GTF = "#!genome-build x\n" + "".join(
    f'1\tx\t{kind}\t1\t9\t.\t+\t.\tgene_id "{name}.3"; gene_name "{symbol}"; gene_biotype "a";\n'
    for name, symbol in PAIRS
    for kind in ("gene", "exon")
)
TABLES = {
    "features.tsv.gz": gzip.compress(
        "".join(f"{a}\t{b}\tGene Expression\n" for a, b in PAIRS).encode()
    ),
    "genes.gtf": GTF.encode(),
    "symbol_first.csv": (
        '\ufeff"symbol","id"\r\n' + "".join(f'"{b}","{a}"\r\n' for a, b in PAIRS)
    ).encode(),
    "excel_unicode.txt": "".join(f"{a}\t{b}\r\n" for a, b in PAIRS).encode("utf-16"),
    "semicolons.csv": "".join(f"{a};{b}\n" for a, b in PAIRS).encode(),
}


@pytest.fixture
def data(tmp_path):
    adata = experiment()
    adata.var_names = [f"{name}.12" for name in IDS]
    adata.write_h5ad(tmp_path / "x.h5ad")
    return tmp_path / "x.h5ad"


@pytest.mark.parametrize("name", TABLES)
def test_ids_become_symbols_and_the_others_stay(data, name):
    (table := data.with_name(name)).write_bytes(TABLES[name])
    names = display_names(fdrcore.read(data, symbols=table).var)
    assert (names[0], names[49], names[50]) == ("SYM0", "SYM49", f"{IDS[50]}.12")


def test_the_command_lists_symbols_with_their_ids_and_its_script_says_how(data, monkeypatch):
    monkeypatch.chdir(data.parent)
    data.with_name("genes.gtf").write_text(GTF)
    words = "select x.h5ad --symbols genes.gtf --response condition --question marginal"
    assert main([*words.split(), "--out", "a.csv", "--out", "a.py"]) == 0
    table = pd.read_csv("a.csv").set_index("feature")
    assert table.loc["SYM0", "selected"] and table.loc["SYM0", "gene_id"] == f"{IDS[0]}.12"
    assert "symbols='genes.gtf'" in data.with_name("a.py").read_text()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no gene symbols"),
        (b"ENSMUSG00000000001\tGnai3", "Check the species"),
        (gzip.compress(GTF.encode(), mtime=0)[:99], "damaged"),
    ],
)
def test_an_unusable_table_is_named(data, content, message):
    data.with_name("t.tsv").write_bytes(content)
    with pytest.raises(fdrcore.InputError, match=f"t.tsv: .*{message}"):
        fdrcore.read(data, symbols=data.with_name("t.tsv"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_gene_sets_are_read_in_any_unicode_encoding(tmp_path, encoding):
    (path := tmp_path / "sets.gmt").write_bytes("IFN-γ\tnone\tSTAT1\tIRF1\r\n".encode(encoding))
    assert read_gene_sets(path) == {"IFN-γ": ["STAT1", "IRF1"]}


def test_a_public_table_is_downloaded_once_and_kept_only_if_it_reads(tmp_path, monkeypatch):
    with serve_geo(monkeypatch, tmp_path, gzip.compress(GTF.encode())) as asked:
        monkeypatch.setenv("FDRCORE_RESOURCE_MIRROR", os.environ["FDRCORE_GEO_MIRROR"])
        paths = {SYMBOLS[0].fetch(read_symbols) for _ in range(2)}
        with pytest.raises(fdrcore.InputError, match="download failed"):
            GENE_SETS[0].fetch(read_gene_sets)
    assert set(tmp_path.iterdir()) == paths and len(asked) == 2
