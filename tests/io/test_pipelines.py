"""One file a sample, and GEO's series matrices."""

import gzip

import numpy as np
import pandas as pd
import pytest

from fdrcore import InputError
from fdrcore.matrix.value_kinds import value_kind
from tests.io.helpers import CONDITION, SAMPLES, assert_holds, bulk, opened, sample_sheet

FRAME = bulk()
ESTIMATED = (FRAME * np.random.default_rng(2).uniform(0.9, 1.1, FRAME.shape)).round(2)
LENGTH = 1000 + 13 * np.arange(60)


def table(index, **columns):
    frame = pd.DataFrame(columns, index=FRAME.columns).rename_axis(index)
    return frame.to_csv(sep="\t", header=index is not None)


def star(name):
    reads = FRAME.loc[name]
    summary = "".join(f"N_{kind}\t900\t8000\t950\n" for kind in ("unmapped", "noFeature"))
    return {
        f"{name}ReadsPerGene.out.tab": summary
        + table(None, a=reads, b=reads // 9, c=reads - reads // 9),
        f"{name}SJ.out.tab": "chr1\t100\t200\t1\t1\t0\t5\t0\t30\n",
    }


def salmon(name):
    reads = ESTIMATED.loc[name]
    quant = table(
        "Name", Length=LENGTH, EffectiveLength=LENGTH - 99.5, TPM=reads / 3, NumReads=reads
    )
    return {f"{name}/quant.sf": quant, f"{name}/aux_info/ambig_info.tsv": "Unique\tAmbig\n1\t2\n"}


def kallisto(name):
    reads = ESTIMATED.loc[name]
    text = table(
        "target_id", length=LENGTH, eff_length=LENGTH - 99.5, est_counts=reads, tpm=reads / 3
    )
    return {f"{name}/abundance.tsv": text, f"{name}/abundance.h5": "\0\0"}


def rsem(name):
    reads = ESTIMATED.loc[name]
    columns = {"transcript_id(s)": "T1,T2", "length": LENGTH, "effective_length": LENGTH - 99.5}
    text = table("gene_id", **columns, expected_count=reads, TPM=reads / 3, FPKM=reads / 5)
    return {f"{name}.genes.results": text, f"{name}.isoforms.results": text}


def htseq(name):
    return {f"{name}.htseq.counts": table(None, a=FRAME.loc[name]) + "__no_feature\t90000\n"}


def feature_counts(name):
    place = {"Chr": "1;1", "Start": "5;90", "End": "20;99", "Strand": "+;+", "Length": LENGTH}
    text = table("Geneid", **place, **{f"star/{name}/Aligned.out.bam": FRAME.loc[name]})
    return {
        f"{name}_featureCounts.txt": '# Program:featureCounts v2.0.1; Command:"featureCounts"\n'
        + text,
        f"{name}_featureCounts.txt.summary": "Status\ta.bam\nAssigned\t5\n",
    }


def write_samples(folder, program):
    data = []
    for name in SAMPLES:
        for at, (place, text) in enumerate(program(name).items()):
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_text(text)
            data += [folder / place] * (at == 0)
    return data


@pytest.mark.parametrize("program", [star, salmon, kallisto, rsem, htseq, feature_counts])
def test_a_file_for_each_sample_gives_its_counts_under_its_name(tmp_path, program):
    files = write_samples(tmp_path, program)
    sample_sheet()[::-1].to_csv(tmp_path / "conditions.csv", index=False)
    for given in (tmp_path, files):
        dataset = opened(given, tmp_path / "conditions.csv")
        assert_holds(dataset, ESTIMATED if program in (salmon, kallisto, rsem) else FRAME)
        assert list(dataset.adata.obs["condition"]) == CONDITION
        assert value_kind(dataset.adata.X) == "counts"
        assert dataset.report.orientation_is_certain


def test_stars_strand_can_be_chosen(tmp_path):
    write_samples(tmp_path, star)
    assert_holds(opened(tmp_path, assay="reverse"), FRAME - FRAME // 9)
    with pytest.raises(InputError, match="'unstranded', 'forward', 'reverse'"):
        opened(tmp_path, assay="both")


ACCESSIONS = [f"GSM{7000 + at}" for at in range(12)]


def series_matrix(path, values):
    def line(tag, fields):
        return "\t".join([tag, *(f'"{each}"' for each in fields)]) + "\n"

    ages = [f"age: {30 + at}" for at in range(1, 12)]
    states = [f"disease state: {each}" for each in CONDITION]
    text = (
        line("!Series_summary", ['Cells, 5" apart'])
        + line("!Sample_title", SAMPLES)
        + line("!Sample_geo_accession", ACCESSIONS)
        + line("!Sample_organism_ch1", ["Homo sapiens"] * 12)
        # The first sample has no age.
        + line("!Sample_characteristics_ch1", [states[0], *ages])
        + line("!Sample_characteristics_ch1", ["", *states[1:]])
        + "!series_matrix_table_begin\n"
        + values.set_axis(ACCESSIONS).T.rename_axis("ID_REF").to_csv(sep="\t")
        + "!series_matrix_table_end\n"
    )
    path.write_bytes(gzip.compress(text.encode()))
    return path


def assert_labelled(dataset):
    obs = dataset.adata.obs
    assert list(obs["disease state"]) == CONDITION
    assert obs["age"].fillna(-1).tolist() == [-1, *range(31, 42)]
    assert "organism" not in obs


def test_a_series_matrix_gives_its_characteristics(tmp_path):
    dataset = opened(series_matrix(tmp_path / "GSE1_series_matrix.txt.gz", FRAME))
    assert_holds(dataset, FRAME.set_axis(ACCESSIONS))
    assert_labelled(dataset)


@pytest.mark.parametrize("names", [SAMPLES, [f"{each}_blood" for each in ACCESSIONS]])
def test_a_series_matrix_without_values_labels_the_counts(tmp_path, names):
    labels = series_matrix(tmp_path / "GSE1_series_matrix.txt.gz", FRAME[[]])
    with pytest.raises(InputError, match=r"labels and no values.*metadata"):
        opened(labels)
    FRAME.set_axis(names).T.to_csv(tmp_path / "counts.csv")
    assert_labelled(opened(tmp_path / "counts.csv", labels))
    assert_labelled(opened(tmp_path))
