"""AnnData in HDF5 or zarr, of any age, in memory or left on disk."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import anndata
import anndata.experimental
import h5py
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.text import listed, size_text

_EXTRAS = ("obsm", "varm", "obsp", "varp", "uns")
_SPARSE = ("csr_matrix", "csc_matrix")


def read_h5ad(path: Path, context: Context) -> AnnData:
    with h5py.File(path, "r") as file:
        if isinstance(file["obs"], h5py.Dataset):
            # Before anndata 0.7, tables were record arrays with their categories elsewhere.
            limits.check_memory(stored_size(file))
            return anndata.read_h5ad(path)
        if not _stays_on_disk(file, context):
            return _read_group(file, context, on_disk=False)
    # The matrices keep the file open for as long as they live.
    return _read_group(h5py.File(path, "r"), context, on_disk=True)


def read_h5mu(path: Path, context: Context) -> AnnData:
    with h5py.File(path, "r") as file:
        names = list(file["mod"])
        default = next((name for name in names if name.lower() in ("rna", "gex")), names[0])
        adata = _read_group(
            file["mod"][context.choose_assay(names, default)], context, on_disk=False
        )
        limits.check_memory(stored_size(file["obs"]))
        shared = anndata.io.read_elem(file["obs"])
    if shared.index.is_unique:
        for name in shared.columns.difference(adata.obs.columns, sort=False):
            if name.split(":")[0] not in names:
                adata.obs[name] = shared[name].reindex(adata.obs_names).array
    return adata


def read_zarr(path: Path, context: Context) -> AnnData:
    import zarr

    _refuse_pickles(path)
    group = zarr.open_group(path, mode="r", use_consolidated=False)
    if "obs" not in group or "var" not in group:
        raise InputError("This zarr store is not an AnnData. Open the store that has obs and var.")
    if not hasattr(group["obs"], "keys"):
        limits.check_memory(stored_size(group))
        return anndata.read_zarr(group)
    return _read_group(group, context, on_disk=_stays_on_disk(group, context))


def stored_size(element: Any) -> int:
    """The bytes that an array or group of arrays declares, whatever it takes on disk."""
    if hasattr(element, "keys"):
        return sum(stored_size(element[key]) for key in element)
    # Strings cost a Python object each.
    item_size = 60 if element.dtype.kind in "OT" else element.dtype.itemsize
    return math.prod(element.shape or ()) * item_size


def _is_matrix(element: Any) -> bool:
    if hasattr(element, "keys"):
        return element.attrs.get("encoding-type") in _SPARSE or "h5sparse_format" in element.attrs
    return element.dtype.kind in "biuf" and len(element.shape or ()) == 2


def _matrices(group: Any) -> list[Any]:
    keys = ["X", "raw/X", *(f"layers/{name}" for name in group.get("layers", ()))]
    return [group[key] for key in keys if key in group and _is_matrix(group[key])]


def _stays_on_disk(group: Any, context: Context) -> bool:
    if context.options.backed is not None:
        return context.options.backed
    return sum(map(stored_size, _matrices(group))) > limits.IN_MEMORY_BYTES


def _read_group(group: Any, context: Context, *, on_disk: bool) -> AnnData:
    for matrix in _matrices(group):
        shape = matrix.attrs.get("shape", matrix.attrs.get("h5sparse_shape"))
        limits.check_shape(*map(int, matrix.shape if shape is None else shape))
    matrix_size = sum(map(stored_size, _matrices(group)))
    limits.check_memory(stored_size(group) - on_disk * matrix_size)

    parts = {}
    keys = [key for key in ("obs", "var", "X", "raw/X", "raw/var", "layers") if key in group]
    for done, key in enumerate(keys):
        context.advance(done, len(keys))
        parts[key] = _element(key, group[key], on_disk=on_disk and key in ("X", "raw/X", "layers"))
    raw = None
    if parts.get("raw/X") is not None:
        raw = {"X": parts["raw/X"], "var": parts["raw/var"]}
        if raw["X"].shape != (len(parts["obs"]), len(raw["var"])):
            raise InputError("Its raw matrix does not fit its cells and genes. Save it again.")
    adata = AnnData(
        parts.get("X"), obs=parts["obs"], var=parts["var"], layers=parts.get("layers"), raw=raw
    )
    _add_extras(adata, group, context)
    if on_disk:
        context.report.note(
            f"The matrices ({size_text(matrix_size)}) stay on disk and are read in pieces. "
            "What is shown of their values comes from a sample."
        )
    return adata


def _element(key: str, element: Any, *, on_disk: bool) -> Any:
    def read(read_stored: Callable[[Any], Any], elem_name: str, elem: Any, *, iospec: Any) -> Any:
        if on_disk and iospec.encoding_type in _SPARSE:
            return anndata.io.sparse_dataset(elem)
        stays = on_disk and not hasattr(elem, "keys") and _is_matrix(elem)
        return elem if stays else read_stored(elem)

    try:
        return anndata.experimental.read_dispatched(element, read)
    except Exception as error:
        if type(error).__name__ != "IORegistryError":  # anndata does not export the class.
            raise
        raise InputError(
            f"Its {key} is stored in a way that this version of anndata does not know, so a newer "
            "anndata wrote it. Upgrade with 'pip install --upgrade anndata', which may need a "
            "newer Python."
        ) from None


def _add_extras(adata: AnnData, group: Any, context: Context) -> None:
    """Embeddings, graphs and notes. One that cannot be read is no reason to refuse the data."""
    slots = [slot for slot in _EXTRAS if slot in group and hasattr(group[slot], "keys")]
    unreadable = [name for slot in slots for name in _add_slot(adata, slot, group[slot])]
    if unreadable:
        context.report.warn(
            f"Left out {listed(unreadable)}: damaged, or written by a newer anndata. "
            "The expression values and the labels are complete."
        )


def _add_slot(adata: AnnData, slot: str, stored: Any) -> Iterator[str]:
    """Yields what could not be added."""
    with suppress(Exception):
        setattr(adata, slot, anndata.io.read_elem(stored))
        return
    if stored.attrs.get("encoding-version", "0.1.0") != "0.1.0":
        yield slot  # Later encodings do not store an entry under its own name.
        return
    for name in stored:
        try:
            getattr(adata, slot)[name] = anndata.io.read_elem(stored[name])
        except Exception:
            yield f"{slot}/{name}"


def _refuse_pickles(store: Path) -> None:
    """A zarr array can name pickle as its codec, and reading it would then run the file's code."""
    for name in (".zarray", "zarr.json"):
        for path in store.rglob(name):
            spec = json.loads(path.read_bytes())
            codecs = json.dumps([spec.get(key) for key in ("filters", "compressor", "codecs")])
            if "pickle" in codecs.lower():
                raise InputError(
                    f"Its array {path.parent.name!r} is a Python pickle, which is unsafe to open. "
                    "Save the data again with anndata's write_zarr or write_h5ad."
                )
