"""Files that other tools wrote, against the shapes and sums of their own readers."""

import numpy as np
import pandas as pd
import pytest

from fdrcore import InputError
from fdrcore.io import describe
from fdrcore.runtime.arrays import dense
from tests.io.helpers import opened


def test_every_format_has_its_shape_and_sum(shared_data):
    expected = pd.read_csv(shared_data / "formats" / "expected.csv")
    assert len(expected) > 30
    for file, cells, features, total in expected[["file", "cells", "features", "sum"]].to_numpy():
        if np.isnan(total):
            with pytest.raises(InputError, match="no expression matrix"):
                opened(shared_data / "formats" / file)
            continue
        dataset = opened(shared_data / "formats" / file)
        values = dense(dataset.adata.X, float)
        assert values.shape == (cells, features), file
        assert values[np.isfinite(values)].sum() == pytest.approx(total, abs=1e-3), file
        assert describe(dataset)["cells"] == cells


@pytest.mark.parametrize(
    ("file", "shape", "kind", "label"),
    [
        ("riboflavin.csv", (71, 4088), "log", "y"),
        ("mait_cytokine_log2tpm.h5ad", (96, 16302), "log", "condition"),
        ("kang_harmony.h5ad", (2000, 9015), "counts", "condition"),
    ],
)
def test_real_data(shared_data, file, shape, kind, label):
    found = describe(opened(shared_data / "real" / file))
    assert (found["cells"], found["features"], found["values"]) == (*shape, kind)
    assert label in found["obs"]


def test_a_table_from_r_with_its_metadata_equals_the_h5ad(shared_data):
    folder = shared_data / "formats" / "derived"
    table = opened(
        folder / "kang300_R_write.table_default.txt", folder / "kang300_metadata.csv"
    ).adata
    h5ad = opened(folder / "kang300_csc_lzf.h5ad").adata
    np.testing.assert_array_equal(table.X, h5ad.X.toarray())
    assert table.obs.astype(str).to_dict() == h5ad.obs.astype(str).to_dict()
