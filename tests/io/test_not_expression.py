"""What stands in a table beside its samples and genes stays out of the matrix."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

from fdrcore import InputError
from fdrcore.io.features import is_gene_expression
from tests.io.helpers import (
    CONDITION,
    SAMPLES,
    assert_holds,
    bulk,
    counts,
    noted,
    opened,
    sample_sheet,
    warned,
)

FRAME = bulk()
RNG = np.random.default_rng(1)
LENGTHS = RNG.integers(300, 9000, 60)
FRACTIONS = RNG.random(60).round(3)


@pytest.fixture
def reread(tmp_path):
    def write_and_open(table, obs=None, **options):
        table.to_csv(tmp_path / "table.csv")
        return opened(tmp_path / "table.csv", obs, **options)

    return write_and_open


@pytest.mark.parametrize(
    "name", ["N_noFeature", "__ambiguous", "X__no_feature", "not_aligned", "UNMAPPED", "REV__Q1"]
)
@pytest.mark.parametrize("transposed", [False, True])
def test_summary_rows_are_left_out(reread, name, transposed):
    table = FRAME.assign(**{name: 90_000 + np.arange(12) ** 2})
    dataset = reread(table.T if transposed else table)
    assert_holds(dataset, FRAME)
    assert f"1 summary row: '{name}'" in warned(dataset)


def test_summary_rows_of_a_container_are_no_genes_either(tmp_path):
    AnnData(FRAME.assign(N_unmapped=5000).astype(float)).write_h5ad(tmp_path / "a.h5ad")
    assert_holds(opened(tmp_path / "a.h5ad"), FRAME)
    on_disk = opened(tmp_path / "a.h5ad", backed=True).adata
    assert is_gene_expression(on_disk.var).tolist() == [True] * 60 + [False]


@pytest.mark.parametrize("with_sheet", [False, True])
@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("log2FoldChange", FRACTIONS - 0.5),
        ("KO_vs_WT.padj", FRACTIONS),
        ("mean_ctrl", FRAME.mean().round()),
        ("entrez_id", LENGTHS),
        ("txStart", LENGTHS * 1000),
        ("exons", LENGTHS // 30),  # Only its name is odd.
        ("hg38", LENGTHS * 10_000),  # Only its scale is.
        ("q30", FRACTIONS),
    ],
)
def test_other_columns_are_not_samples(reread, name, values, first, with_sheet):
    table = FRAME.T
    table.insert(0 if first else 12, name, values)
    dataset = reread(table, sample_sheet() if with_sheet else None)
    assert_holds(dataset, FRAME)
    assert repr(name) in " ".join(dataset.report.notes + dataset.report.warnings)


def test_the_sheet_or_a_correction_makes_an_odd_column_a_sample(reread):
    names = [*SAMPLES[:-1], "Mean"]
    frame = FRAME.set_axis(names)
    assert reread(frame.T).adata.n_obs == 11
    assert_holds(reread(frame.T, sample_sheet(names)), frame)
    assert_holds(reread(frame.T, gene_columns=["Mean"]), frame)


def test_the_sheet_sets_aside_a_series_that_it_does_not_know(reread):
    table = FRAME.T.assign(pool_1=FRAME.iloc[0], pool_2=FRAME.iloc[1])
    assert reread(table).adata.n_obs == 14
    assert_holds(reread(table, sample_sheet()), FRAME)


@pytest.mark.parametrize(
    "names",
    [
        [f"ctrl_{at}" for at in range(10)] + ["treated", "tumour"],
        [f"{group}{at}" for group in ("WT", "KO", "Het") for at in "ABCD"],
        [
            "liver",
            "brain",
            "heart",
            "lung",
            "skin",
            "gut",
            "blood",
            "bone",
            "fat",
            "eye",
            "spleen",
            "testis",
        ],
        [*SAMPLES[:-1], "S12_redo"],
        [f"{cell}_{at}" for cell in ("CD4", "CD8") for at in range(6)],
    ],
)
def test_samples_of_any_naming_and_a_failed_library_stay(reread, names):
    frame = FRAME.set_axis(names)
    frame.iloc[5] //= 100
    assert_holds(reread(frame.T), frame)


@pytest.mark.parametrize("spelling", ["{}_{}", "{1} {0}"])
def test_one_measure_is_read_of_several(reread, spelling):
    measures = {"FPKM": FRAME / 7, "count": FRAME}
    parts = [
        each.T.rename(columns=lambda s, m=m: spelling.format(s, m)) for m, each in measures.items()
    ]
    assert_holds(reread(pd.concat(parts, axis=1), sample_sheet()), FRAME)
    np.testing.assert_allclose(reread(pd.concat(parts, axis=1), assay="FPKM").adata.X, FRAME / 7)


def test_the_sheet_finds_samples_that_are_named_by_their_files(reread):
    table = FRAME.T.rename(columns="/data/run1/{}_sorted.bam".format).assign(reads_x=LENGTHS)
    dataset = reread(table, sample_sheet()[::-1])
    assert list(dataset.adata.obs["condition"]) == CONDITION
    np.testing.assert_array_equal(dataset.adata.X, FRAME)


@pytest.mark.parametrize("name", ["OS_days", "AgeAtOnset", "pack years", "creatinine", "OS.time"])
def test_clinical_columns_are_labels(reread, name):
    table = FRAME.copy()
    table.insert(0, name, LENGTHS[:12])
    dataset = reread(table)
    assert_holds(dataset, FRAME)
    assert list(dataset.adata.obs[name]) == list(LENGTHS[:12])


def test_reporter_genes_at_the_edge_stay_genes(reread):
    frame = FRAME.assign(tdTomato=LENGTHS[:12], eGFP=LENGTHS[12:24])
    assert_holds(reread(frame), frame)


@pytest.mark.parametrize("name", ["Cell_Index", "droplet"])
def test_numeric_ids_name_the_cells_and_join_the_labels(reread, name):
    ids = pd.Index(LENGTHS[:12].astype(str), name=name)
    labels = pd.DataFrame({name: ids, "condition": CONDITION})[::-1]
    dataset = reread(FRAME.set_axis(ids), labels, obs_key=name)
    assert_holds(dataset, FRAME.set_axis(ids))
    assert list(dataset.adata.obs["condition"]) == CONDITION


def test_a_named_key_never_joins_by_position(tmp_path):
    FRAME.to_csv(tmp_path / "table.csv", index=False)
    with pytest.raises(InputError, match="No cell of the data"):
        opened(tmp_path / "table.csv", sample_sheet(), obs_key="sample")


@pytest.mark.parametrize("prefix", ["MOUSE_", "tumor|", "GRCh38___", "cell_"])
def test_a_prefix_on_the_genes_does_not_turn_the_table(reread, prefix):
    frame = counts().set_axis([f"Droplet{at}" for at in range(12)]).add_prefix(prefix)
    for table in (frame, frame.T):
        dataset = reread(table)
        assert_holds(dataset, frame)
        assert dataset.report.orientation_is_certain


def long_table(**names):
    table = np.log2(FRAME / 200).stack().rename_axis([names["cell"], names["gene"]])
    return table.rename(names["value"]).reset_index().assign(LOD=0.3, Index=FRACTIONS[0])


def test_a_long_table_of_intensities_leaves_absent_pairs_missing(tmp_path):
    long_table(cell="SampleID", gene="Assay", value="NPX")[:-1].to_csv(
        tmp_path / "a.csv", index=False
    )
    expected = np.log2(FRAME / 200)
    expected.iloc[-1, -1] = np.nan
    assert_holds(opened(tmp_path / "a.csv"), expected)


def test_a_long_table_with_unknown_names_is_refused_with_the_remedy(tmp_path):
    long_table(cell="Tube", gene="Marker", value="Signal").to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=r"long table.*'Tube' and 'Marker'.*'sample', 'gene'"):
        opened(tmp_path / "a.csv")
    long_table(cell="sample", gene="gene", value="value").to_csv(tmp_path / "a.csv", index=False)
    assert_holds(opened(tmp_path / "a.csv"), np.log2(FRAME / 200))


def test_directives_under_a_sheets_header_are_no_samples(tmp_path, reread):
    rows = "".join(f"{name}\t{6 + at / 8}\n" for at, name in enumerate(SAMPLES))
    (tmp_path / "sheet.tsv").write_text(f"sample-id\tph\n#q2:types\tnumeric\n{rows}")
    dataset = reread(FRAME.T, tmp_path / "sheet.tsv")
    assert list(dataset.adata.obs["ph"]) == [6 + at / 8 for at in range(12)]
    assert dataset.report.warnings == []


INTENSITIES = FRAME * 1234.567
TALLIES = RNG.integers(1, 30, 60)


def test_maxquants_reporter_intensities(reread):
    table = pd.DataFrame({"Number of proteins": 1, "Unique peptides": TALLIES}, FRAME.columns)
    for measure, values in (("corrected ", FRAME), ("", FRAME + 9), ("count ", FRAME % 7)):
        table[[f"Reporter intensity {measure}{at}" for at in range(1, 7)]] = values[:6].T
    table = table.assign(**{"Intensity": LENGTHS, "MS/MS count": TALLIES, "Reverse": ""})
    assert_holds(reread(table), FRAME[:6].set_axis(list("123456")))
    names = [f"Reporter intensity {at}" for at in range(1, 7)]
    assert_holds(reread(table, sample_sheet(names)), (FRAME + 9)[:6].set_axis(names))


@pytest.mark.parametrize(
    "measures",
    [
        ["{} Intensity", "{} Unique Intensity", "{} Spectral Count", "{} Total Spectral Count"],
        ["{}.PG.Quantity", "{}.PG.NrOfStrippedSequencesIdentified"],
    ],
)
def test_measures_that_have_no_known_name(reread, measures):
    parts = [(FRAME % 9 if at else INTENSITIES).rename(it.format) for at, it in enumerate(measures)]
    np.testing.assert_allclose(reread(pd.concat(parts).T).adata.X, INTENSITIES)


@pytest.mark.parametrize(
    "measures",
    [
        {"{}.AVG_Signal": 1, "{}.Detection Pval": 1e-6, "{}.BEAD_STDERR": 0.3, "{}.Avg_NBEADS": 1},
        {"AVG_Signal-{}": 1, "BEAD_STDEV-{}": 0.3, "Detection-{}": 1e-6},
        {"Ratio H/L {}": 2, "Ratio H/L normalized {}": 1, "Intensity {}": 9, "Intensity H {}": 4},
        {"{} Peak height": 0.5, "{} Peak area": 1},
        {"{}_wobble": 0.03, "{}_glow": 1, "{}_chance": 1e-6},  # Only the values tell.
    ],
)
def test_what_arrays_and_spectrometers_write_beside_each_sample(reread, measures):
    frame = INTENSITIES.set_axis([f"{group}_{at}" for group in ("wt", "ko") for at in range(6)])
    parts = [(frame * times).rename(name.format) for name, times in measures.items()]
    np.testing.assert_allclose(reread(pd.concat(parts).T).adata.X, INTENSITIES)


def test_a_measures_totals_and_ratios_are_no_samples(reread):
    parts = [INTENSITIES.rename(f"Abundance{label} {{}}".format) for label in ("", " L", " H")]
    table = pd.concat(parts).T.assign(**dict.fromkeys(["Abundance L", "Abundance H"], LENGTHS))
    table[ratio := "Abundance Ratio: (KO) / (WT)"] = FRACTIONS
    dataset = reread(table)
    assert list(dataset.adata.obs_names) == SAMPLES and repr(ratio) in warned(dataset)
    assert reread(table, gene_columns=[ratio]).adata.n_obs == 13


@pytest.mark.parametrize(
    ("groups", "rows", "sheet"),
    [
        ({"tum": 1, "norm": 1, "blank": 0.02}, ["P1", "P2", "P3", "P4"], False),
        ({"serum": 1, "blank": 0.02}, list("123456"), False),
        ({"serum": 1, "saliva": 0.02}, SAMPLES[:6], True),
    ],
)
def test_groups_on_another_scale_are_not_measures(reread, groups, rows, sheet):
    names = [f"{group}_{row}" for group in groups for row in rows]
    frame = INTENSITIES.mul(np.repeat(list(groups.values()), len(rows)), axis=0).set_axis(names)
    assert list(reread(frame.T, sample_sheet(names) if sheet else None).adata.obs_names) == names


@pytest.mark.parametrize("names", [SAMPLES[:6], [f"run_{each}" for each in "ABCDEF"]])
@pytest.mark.parametrize("ratios", [False, True])
def test_tmt_integrators_reference_is_no_sample(reread, names, ratios):
    logs = np.log2(INTENSITIES[:6].set_axis(names))
    about = {"NumberPSM": TALLIES, "MaxPepProb": 1 - FRACTIONS / 100}
    table = pd.DataFrame(about | {"ReferenceIntensity": logs.median()}, FRAME.columns)
    assert list(reread(table.join((logs - ratios * logs.mean()).T)).adata.obs_names) == names


@pytest.mark.parametrize("columns", [["N.Sequences", "N.Proteotypic.Sequences"], ["hit", "hit.u"]])
@pytest.mark.parametrize("samples", [2, 6])
def test_tallies_are_not_samples_beside_lettered_runs(reread, columns, samples):
    frame = INTENSITIES[:samples].set_axis([f"run_{each}.raw" for each in "ABCDEF"[:samples]])
    table = pd.DataFrame(dict.fromkeys(columns, TALLIES), FRAME.columns).join(frame.T)
    assert list(reread(table).adata.obs_names) == list(frame.index)


def test_a_sample_on_another_scale_stays_with_a_warning(reread):
    frame = INTENSITIES.copy()
    frame.iloc[5] /= 5000
    dataset = reread(frame.T)
    assert dataset.adata.n_obs == 12 and "unlike the others in scale: 'S06'" in warned(dataset)


@pytest.mark.parametrize("word", ["Filtered", "n.d.", "<LOD"])
def test_a_word_that_recurs_among_numbers_is_a_missing_value(reread, word):
    absent = np.eye(12, 60, 3, dtype=bool)
    absent[4, :40] = True
    dataset = reread(FRAME.astype(object).mask(absent, word).T)
    assert_holds(dataset, FRAME.mask(absent))
    assert "missing" in warned(dataset)


@pytest.mark.parametrize(
    ("name", "level", "stay", "said"),
    [
        ("SystemControl{}", 1, False, "Left out 3 control probes"),
        ("Negative{}", 1, False, "Left out 3 control probes"),
        ("NegControlProbe_0000{}", 1, False, "Left out 3 control probes"),
        ("Blank-{}", 1, False, "Left out 3 control probes"),
        ("NonTargetingControl_{}", 300, True, "may be control probes"),
        ("Nothing{}", 1, True, "may be control probes"),
        ("ERCC-0000{}", 1, True, ""),
    ],
)
def test_control_probes_are_known_by_name_and_value(reread, name, level, stay, said):
    table = FRAME.assign(**{name.format(at): RNG.poisson(level, 12) for at in range(3)})
    dataset = reread(table)
    assert_holds(dataset, table if stay else FRAME)
    assert said in noted(dataset) + warned(dataset)


def test_a_total_is_known_by_its_values(reread):
    dataset = reread(FRAME.assign(Gesamt=FRAME.sum(axis=1)).T)
    assert_holds(dataset, FRAME)
    assert "1 total: 'Gesamt'" in warned(dataset)


@pytest.mark.parametrize("mark", ["|", ";"])
def test_one_rank_is_read_of_nested_taxa(reread, mark):
    lineages = [["k__B", f"g__G{at // 3}", f"s__S{at}", f"t__T{at}"] for at in range(60)]
    shares = 100 * FRAME.T / FRAME.sum(axis=1)
    ranks = [
        shares.groupby([mark.join(each[:depth]) for each in lineages]).sum()
        for depth in range(1, 5)
    ]
    table = pd.concat(ranks).rename_axis("clade_name")
    dataset = reread(table, sample_sheet())
    assert list(dataset.adata.var_names) == list(ranks[2].index)
    np.testing.assert_allclose(dataset.adata.X.sum(axis=1), 100)
    assert "keep one level" in warned(reread(np.log2(table), sample_sheet()))
    assert "at 4 ranks" in warned(
        reread(table.rename(lambda it: it.split("__")[-1]), sample_sheet())
    )


def test_a_pathways_strata_are_left_out(reread):
    table = FRAME.assign(UNINTEGRATED=9000)
    strata = [(table // 3).add_suffix(each) for each in ("|g__A.s__B", "|unclassified")]
    assert_holds(reread(pd.concat([table, *strata], axis=1).T), FRAME)
