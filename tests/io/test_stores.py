"""AnnData files and stores, loom, and files that are not what they seem."""

import gc
import gzip
import inspect
import json
import shutil
import tempfile

import anndata
import h5py
import numpy as np
import pytest
from scipy import sparse

from fdrcore import InputError
from fdrcore.io import describe
from fdrcore.matrix.blocks import is_on_disk, sample_rows
from fdrcore.matrix.layers import get_matrix
from fdrcore.runtime.arrays import dense
from tests.io.helpers import (
    CELLS,
    CONDITION,
    GENES,
    annotated,
    assert_holds,
    counts,
    opened,
    warned,
)

FRAME = counts()


@pytest.fixture
def h5ad(tmp_path):
    annotated(obsm={"X_umap": np.ones((12, 2))}, uns={"title": "x"}).write_h5ad(tmp_path / "a.h5ad")
    return tmp_path / "a.h5ad"


@pytest.mark.parametrize("name", ["a.h5ad", "wrong.csv", "wrong.h5", "bare", "a.h5ad.gz"])
def test_the_content_decides_and_not_the_extension(h5ad, name):
    content = h5ad.read_bytes()
    h5ad.with_name(name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    dataset = opened(h5ad.with_name(name))
    assert_holds(dataset, FRAME)
    assert list(dataset.adata.obs["condition"]) == CONDITION
    assert dataset.adata.obsm["X_umap"].shape == (12, 2)
    assert dataset.adata.uns["title"] == "x"


@pytest.mark.parametrize("packing", [None, "flat", "in a folder"])
def test_zarr_stores(tmp_path, packing):
    path = tmp_path / "store" / "a.zarr"
    annotated().write_zarr(path)
    if packing:
        path = shutil.make_archive(
            tmp_path / "a", "zip", path if packing == "flat" else path.parent
        )
    assert_holds(opened(path), FRAME)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_large_matrices_stay_on_disk(tmp_path, monkeypatch, store, suffix):
    adata = annotated(layers={"log": store(np.log1p(FRAME.to_numpy()))})
    adata.X = store(FRAME.to_numpy())
    adata.raw = adata
    getattr(adata, f"write_{suffix}")(path := tmp_path / f"a.{suffix}")
    in_memory = describe(opened(path))
    monkeypatch.setattr("fdrcore.io.limits.IN_MEMORY_BYTES", 100)
    dataset = opened(path)
    for name in ("X", "raw", "log"):
        assert is_on_disk(get_matrix(dataset.adata, name).values)
    np.testing.assert_array_equal(
        dense(sample_rows(get_matrix(dataset.adata, "raw").values), float), FRAME
    )
    found = describe(dataset)
    assert found["preview"] == in_memory["preview"]
    assert [each["values"] for each in found["matrices"].values()] == ["counts", "counts", "log"]
    assert not is_on_disk(opened(path, backed=False).adata.X)


def test_an_unpacked_store_lives_as_long_as_its_matrix(tmp_path, monkeypatch):
    annotated().write_zarr(tmp_path / "a.zarr")
    archive = shutil.make_archive(tmp_path / "a", "zip", tmp_path / "a.zarr")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    values = opened(archive, backed=True).adata.X
    gc.collect()
    np.testing.assert_array_equal(dense(values[:], float), FRAME)
    del values
    gc.collect()
    assert list(scratch.iterdir()) == []


def test_a_truncated_file(h5ad):
    h5ad.write_bytes(h5ad.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"a\.h5ad: The file is cut short"):
        opened(h5ad)


def test_without_x_a_layer_serves_and_without_any_matrix_nothing_does(tmp_path):
    adata = annotated(layers={"counts": FRAME.to_numpy()})
    adata.X = None
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert get_matrix(opened(tmp_path / "a.h5ad").adata).name == "counts"
    del adata.layers["counts"]
    adata.write_h5ad(tmp_path / "a.h5ad")
    with pytest.raises(InputError, match="no expression matrix"):
        opened(tmp_path / "a.h5ad")


def test_a_file_from_a_newer_anndata(h5ad):
    with h5py.File(h5ad, "r+") as file:
        file["uns/title"].attrs["encoding-type"] = "hologram"
    assert "'uns/title'" in warned(opened(h5ad))
    with h5py.File(h5ad, "r+") as file:
        file["obs/condition"].attrs["encoding-version"] = "9.0.0"
    with pytest.raises(InputError, match="a newer anndata wrote it"):
        opened(h5ad)


@pytest.mark.skipif(
    "compat" not in inspect.signature(anndata.AnnData.write_h5ad).parameters,
    reason="this anndata cannot write any string as a key",
)
@pytest.mark.parametrize("backed", [False, True])
def test_the_encoding_of_anndata_0_14(tmp_path, backed):
    adata = annotated(layers={"a/b": FRAME.to_numpy()}, uns={"CD4/CD8": 1})
    adata.write_h5ad(tmp_path / "a.h5ad", compat="0.14")
    read = opened(tmp_path / "a.h5ad", backed=backed).adata
    np.testing.assert_array_equal(read.layers["a/b"][:], FRAME)
    assert (is_on_disk(read.layers["a/b"]), dict(read.uns)) == (backed, {"CD4/CD8": 1})


def test_indices_outside_the_matrix(h5ad):
    with h5py.File(h5ad, "r+") as file:
        file["X/indices"][3] = 10**8
    with pytest.raises(InputError, match="damaged"):
        opened(h5ad)
    with pytest.raises(InputError, match="damaged"):
        describe(opened(h5ad, backed=True))


def test_absurd_declared_sizes(h5ad):
    with h5py.File(h5ad, "r+") as file:
        file.create_dataset("uns/huge", (10**7, 10**7), "f8", chunks=(10, 10))
    with pytest.raises(InputError, match="GB of memory"):
        opened(h5ad)
    with h5py.File(h5ad, "r+") as file:
        file["X"].attrs["shape"] = (10**12, 8)
    with pytest.raises(InputError, match="declares 1,000,000,000,000 cells"):
        opened(h5ad)


@pytest.mark.parametrize("how", ["link", "storage"])
def test_links_to_other_files_are_not_followed(h5ad, tmp_path, how):
    other = shutil.copy(h5ad, tmp_path / "other.h5ad")
    with h5py.File(h5ad, "r+") as file:
        del file["X"]
        if how == "link":
            file["X"] = h5py.ExternalLink(other, "X")
        else:
            file.create_dataset("X", (12, 8), "u1", external=[(other, 0, 96)])
    with pytest.raises(InputError, match="link to another file"):
        opened(h5ad)


def test_a_pickle_codec_is_refused(tmp_path):
    annotated().write_zarr(tmp_path / "a.zarr")
    (array := tmp_path / "a.zarr" / "uns" / "notes").mkdir()
    (array / ".zarray").write_text(json.dumps({"filters": [{"id": "pickle"}]}))
    with pytest.raises(InputError, match="pickle"):
        opened(tmp_path / "a.zarr")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><html>Not found</html>", "web page"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04 and no more", "cut short"),
        (bytes(range(256)), "unknown format"),
    ],
)
def test_other_things_with_a_data_extension(tmp_path, content, message):
    (tmp_path / "a.h5ad").write_bytes(content)
    with pytest.raises(InputError, match=message):
        opened(tmp_path / "a.h5ad")


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.h5ad: There is no such file"):
        opened(tmp_path / "nothing.h5ad")


def test_loom(tmp_path):
    with h5py.File(tmp_path / "a.loom", "w") as file:
        file["matrix"], file["layers/spliced"] = FRAME.to_numpy().T, 2 * FRAME.to_numpy().T
        file["row_attrs/Gene"] = np.array(GENES, dtype="S")
        file["col_attrs/CellID"], file["col_attrs/condition"] = CELLS, CONDITION
        file["col_attrs/X_umap"] = np.ones((12, 2))
    dataset = opened(tmp_path / "a.loom")
    assert_holds(dataset, FRAME)
    assert list(dataset.adata.obs["condition"]) == CONDITION
    assert dataset.adata.layers["spliced"].sum() == 2 * FRAME.to_numpy().sum()
    assert "X_umap" in dataset.adata.obsm


def test_mudata(tmp_path):
    with h5py.File(tmp_path / "a.h5mu", "w") as file:
        anndata.io.write_elem(file, "mod", {"prot": annotated()[:, :2].copy(), "rna": annotated()})
        anndata.io.write_elem(file, "obs", annotated().obs[::-1].add_prefix("shared_"))
    dataset = opened(tmp_path / "a.h5mu")
    assert_holds(dataset, FRAME)
    assert list(dataset.adata.obs["shared_condition"]) == CONDITION
    assert opened(tmp_path / "a.h5mu", assay="prot").adata.n_vars == 2
