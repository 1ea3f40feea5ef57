"""Small data sets of known content, and ways to write and check them."""

import gzip

import numpy as np
import pandas as pd
import scipy.io
from anndata import AnnData
from scipy import sparse

from fdrcore.io import ReadOptions, load
from fdrcore.runtime.arrays import dense

GENES = ["CD3D", "ISG15", "MT-CO1", "ACTB", "LYZ", "IFI6", "NKG7", "MS4A1"]
IDS = [f"ENSG{at:011}" for at in range(len(GENES))]
CELLS = [f"AAACCTGAGC{a}{b}-1" for a in "ACG" for b in "ACGT"]
CONDITION = ["ctrl"] * 6 + ["stim"] * 6


def counts(seed=0):
    """Cells by genes."""
    values = np.random.default_rng(seed).poisson(3, (len(CELLS), len(GENES)))
    return pd.DataFrame(values, pd.Index(CELLS, dtype=object), pd.Index(GENES, dtype=object))


def annotated(**more):
    frame = counts()
    obs = pd.DataFrame({"condition": pd.Categorical(CONDITION)}, index=frame.index)
    var = pd.DataFrame(index=frame.columns)
    return AnnData(sparse.csr_matrix(frame.to_numpy(np.float32)), obs=obs, var=var, **more)


def opened(path, obs=None, **options):
    return load(path, obs, ReadOptions(**options))


def from_text(folder, text, name="table.csv", **options):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return opened(path, **options)


def assert_holds(dataset, frame):
    adata = dataset.adata
    assert list(adata.obs_names) == list(frame.index)
    assert list(adata.var_names) == list(frame.columns)
    np.testing.assert_array_equal(dense(adata.X, float), frame.to_numpy(float))


def warned(dataset):
    return " ".join(dataset.report.warnings)


def noted(dataset):
    return " ".join(dataset.report.notes)


def write_tenx(folder, frame, *, prefix="", features="features", columns=3, zipped=False):
    folder.mkdir(parents=True, exist_ok=True)
    paths = [
        folder / f"{prefix}{name}" for name in ("matrix.mtx", f"{features}.tsv", "barcodes.tsv")
    ]
    scipy.io.mmwrite(paths[0], sparse.coo_matrix(frame.to_numpy().T))
    lines = [
        [gene] if columns == 1 else [IDS[GENES.index(gene)], gene, "Gene Expression"][:columns]
        for gene in frame.columns
    ]
    paths[1].write_text("".join("\t".join(line) + "\n" for line in lines))
    paths[2].write_text("".join(f"{cell}\n" for cell in frame.index))
    if zipped:
        for at, path in enumerate(paths):
            paths[at] = path.with_name(path.name + ".gz")
            paths[at].write_bytes(gzip.compress(path.read_bytes()))
            path.unlink()
    return paths


SAMPLES = [f"S{at:02}" for at in range(1, 13)]


def bulk(seed=0, genes=60):
    """Samples by genes, with unequal depths."""
    rng = np.random.default_rng(seed)
    means = np.outer(rng.uniform(0.6, 1.6, len(SAMPLES)), rng.lognormal(5, 1, genes))
    names = [f"ENSG{100000 + 7 * at:011}" for at in range(genes)]
    return pd.DataFrame(rng.negative_binomial(20, 20 / (20 + means)), SAMPLES, names)


def sample_sheet(names=SAMPLES):
    return pd.DataFrame({"sample": names, "condition": CONDITION[: len(names)]})
