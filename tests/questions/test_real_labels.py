import pytest

import fdrcore
from fdrcore import Settings, analyze
from fdrcore.prepare import prepare

INTERFERON = {"ISG15", "ISG20", "IFI6", "IFIT1", "IFIT2", "IFIT3", "MX1", "LY6E"}


def test_interferon_differs_by_donor_and_is_one_programme_in_b_cells(shared_data):
    adata = fdrcore.read(shared_data / "real" / "kang_b_8donors.h5ad")
    by_donor = analyze(adata, Settings("condition", question="marginal", replicate="donor"))
    assert set(by_donor.select().names) >= INTERFERON
    table = analyze(adata, Settings("condition", question="programmes", n_splits=12)).select().table
    genes = table[table["feature"].isin(INTERFERON)]
    assert genes["selected"].sum() == 8 and genes["programme"].nunique() == 1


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
        assert prepare(adata, Settings(column, case=case, clustered=True)).withheld is None
