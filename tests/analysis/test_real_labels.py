import warnings

import pytest

import fdrcore
from benchmarks.study.contrasts import contrasts, default_and_stated
from fdrcore import Settings, analyze
from fdrcore.cli import main
from tests.experiments import design_of

INTERFERON = {"ISG15", "ISG20", "IFI6", "IFIT1", "IFIT2", "IFIT3", "MX1", "LY6E"}


def test_interferon_differs_by_donor_and_is_a_few_genes_and_one_programme_in_b_cells(shared_data):
    adata = fdrcore.read(shared_data / "real" / "kang_b_8donors.h5ad")
    by_donor = analyze(adata, Settings("condition", question="marginal", replicate="donor"))
    assert set(by_donor.select().names) >= INTERFERON
    table = analyze(adata, Settings("condition", question="programmes", n_splits=12)).select().table
    genes = table[table["feature"].isin(INTERFERON)]
    in_a_set = genes[genes["programme"] != genes["feature"]]
    assert genes["selected"].sum() == 8 and in_a_set["programme"].nunique() == 1


def test_sorted_cells_give_their_known_markers(shared_data):
    adata = fdrcore.read(shared_data / "real" / "zheng_sorted.h5ad")
    for case, marker in (("B cell", "CD79A"), ("NK cell", "GNLY"), ("CD14+", "S100A8")):
        settings = Settings("subpop", case=case, question="marginal", clustered=True, n_splits=20)
        assert marker in analyze(adata, settings).select().names[:20]


@pytest.mark.parametrize(
    ("name", "column"), [("zheng_sorted", "subpop"), ("kang_control_only", "cell_type")]
)
def test_real_populations_are_distinct(shared_data, name, column):
    adata = fdrcore.read(shared_data / "real" / f"{name}.h5ad")
    for case in adata.obs[column].unique():
        assert (
            design_of(adata, Settings(column, case=case, clustered=True)).experiment.withheld
            is None
        )


def bulk(folder, file="counts.tsv.gz"):
    with warnings.catch_warnings(action="ignore"):
        return fdrcore.read(folder / file, folder / "samples.csv")


def test_sex_is_the_y_genes_and_those_that_escape_x_inactivation(shared_data):
    adata = bulk(shared_data / "real" / "pickrell")
    names = analyze(adata, Settings("sex", question="marginal", n_splits=2)).select().names
    assert {"RPS4Y1", "EIF1AY", "PNPLA4", "HDHD1"} <= set(names) and len(names) < 30


# limma 3.54's voomWithQualityWeights finds 2,412 in pasilla, where one sample is noisy.
@pytest.mark.parametrize(("name", "of_peer"), [("airway", 6526), ("pasilla", 2412)])
def test_real_treatments_keep_about_as_many_genes_as_a_peer(shared_data, name, of_peer):
    settings = dict(contrasts())[name]
    assert (
        0.9
        < len(analyze(bulk(shared_data / "real" / name), settings).select().names) / of_peer
        < 1.2
    )


def test_hidden_factors_leave_the_response_to_flu(shared_data):
    settings = Settings(
        "time", question="marginal", case="Day8", reference="Day4", covariates="sex"
    )
    result, stated = default_and_stated("flu", settings)
    assert len(result.names) >= 4500 and len(stated & set(result.names)) >= 0.8 * len(stated)


def test_pasilla_gets_its_library_type_unasked_even_without_a_sample(shared_data):
    adata = bulk(shared_data / "real" / "pasilla")
    settings = Settings("condition", question="marginal")
    result = analyze(adata[adata.obs_names != "treated2"], settings).select()
    assert result.analysis.formula == "~ library_type + condition" and len(result.names) > 1000


def test_a_drug_that_moves_most_genes_is_not_taken_for_a_hidden_factor(shared_data):
    adata = fdrcore.read(shared_data / "real" / "glioblastoma_panobinostat.h5ad")
    settings = Settings("condition", question="marginal", replicate="patient_id", n_splits=2)
    assert len(analyze(adata, settings).select().names) > 60


def test_twice_the_spike_in_gives_the_spiked_proteins(shared_data):
    adata = bulk(shared_data / "real" / "ups1", "proteinGroups.txt.gz")
    settings = Settings("condition", question="marginal", case="5000amol", reference="2500amol")
    headers = adata.var["Fasta headers"][analyze(adata, settings).select().names]
    spiked = headers.str.contains("generic_ups")
    assert spiked.sum() >= 27 and (~spiked).sum() <= 6  # limma finds 29 and 6.


@pytest.mark.parametrize(
    ("case", "flags", "least"),
    [
        ("lanes-as-samples", "", 51),
        ("mouse-ids-repeat", "", 51),
        ("run-number-covariate", "--covariate seq_round", 51),
        ("outlier-in-small-group", "", 51),
        ("binary-peaks", "", 33),
        ("partly-paired", "--replicate donor", 51),
        ("pair-number-covariate", "--covariate pair", 51),
        ("cell-type-covariate", "--replicate donor --covariate cell_type", 48),
        ("off-in-controls", "", 51),
        ("uneven-lanes", "--replicate library", 51),
        ("paired-against-rest", "--replicate donor --case treated", 51),
        ("global-shift", "--control-genes ERCC-*", 340),
        ("missing-intensities", "", 51),
    ],
)
def test_the_command_answers_each_shared_experiment(shared_data, tmp_path, case, flags, least):
    folder, out = shared_data / "experiments" / case, tmp_path / "genes.txt"
    files = [str(folder / "values.tsv.gz"), "--obs", str(folder / "samples.csv"), "--out", str(out)]
    assert (
        main(["select", *files, "--response=condition", "--question=marginal", *flags.split()]) == 0
    )
    true = [
        int(name[1:]) < (400 if case == "global-shift" else 60) for name in out.read_text().split()
    ]
    assert sum(true) >= least and sum(true) > 0.78 * len(true)  # Three standard errors of one draw.
