from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fdrcore import InputError
from tests.io.helpers import assert_holds, opened, warned

FILES = Path(__file__).with_name("r_files")
FRAME = pd.DataFrame(
    np.arange(24).reshape(6, 4) % 5,
    [f"cell{at}" for at in range(1, 7)],
    ["CD3D", "ISG15", "LYZ", "ACTB"],
)


@pytest.mark.parametrize("name", ["sparse.rds", "dense.rds", "frame.rds", "workspace.RData"])
def test_plain_objects(name):
    assert_holds(opened(FILES / name), FRAME)


@pytest.mark.parametrize("name", ["seurat3.rds", "seurat5_split.rds", "experiment.rds"])
def test_objects_with_labels(name):
    dataset = opened(FILES / name)
    assert_holds(dataset, FRAME)
    obs = dataset.adata.obs
    assert obs.astype(object).where(obs.notna(), None).to_dict("list") == {
        "condition": ["stim", "ctrl", None, "ctrl", "stim", "ctrl"],
        "donor": ["Zoë", None, "b", "b", "None", "b"],
        "n": [1, 2, 3, 4, 5, None],
        "ok": [True, None] * 3,
    }


def test_assays():
    dataset = opened(FILES / "seurat3.rds")
    np.testing.assert_allclose(dataset.adata.layers["data"].toarray(), np.log1p(FRAME))
    assert "also holds 'ADT'" in warned(dataset)
    assert_holds(opened(FILES / "seurat3.rds", assay="ADT"), FRAME.iloc[:, :2])


def test_what_cannot_be_read_comes_with_the_r_line(tmp_path):
    with pytest.raises(InputError, match=r"class MatrixDir.*saveRDS\(as\(SeuratObject::LayerData"):
        opened(FILES / "seurat_on_disk.rds")
    (tmp_path / "a.rds").write_bytes((FILES / "dense.rds").read_bytes()[:100])
    with pytest.raises(InputError, match="cut short"):
        opened(tmp_path / "a.rds")


def test_counts_come_before_the_active_integrated_assay():
    dataset = opened(FILES / "seurat_integrated.rds")
    assert_holds(dataset, FRAME)
    assert dataset.report.assay == "Spatial"
    asked = opened(FILES / "seurat_integrated.rds", assay="integrated")
    assert "batch-corrected" in warned(asked)


def test_deferred_strings_keep_their_na_and_dates_stay_dates():
    obs = opened(FILES / "seurat_integrated.rds").adata.obs
    assert obs.astype(object).where(obs.notna(), None).filter(regex="^[cdt]").to_dict("list") == {
        "cluster": ["1", None, "100000", "1", None, "2"],
        "dose": ["0.5", None, "1", "1", "2", "2"],
        "day": ["2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02", "2024-03-03", None],
        "time": ["2024-07-01 00:30:00"] * 6,
    }


def test_the_lists_of_edger_and_tximport_give_their_counts():
    dataset = opened(FILES / "dgelist.rds")
    assert_holds(dataset, FRAME)
    assert list(dataset.adata.obs["group"]) == ["a", "b"] * 3
    assert list(dataset.adata.var["size"]) == [1, 2, 3, 4]
    assert_holds(opened(FILES / "tximport.rds"), FRAME)


def test_the_export_line_names_the_assay_and_joins_its_layers():
    with pytest.raises(InputError, match=r'x\[\["RNA"\]\].*JoinLayers\(a\).*LayerData\(a,'):
        opened(FILES / "seurat_on_disk.rds")
