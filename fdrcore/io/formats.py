"""Recognising a file's format by its content, whatever its name."""

import zipfile
from enum import Enum
from pathlib import Path

import h5py

from fdrcore.errors import InputError
from fdrcore.io.tables.text import marked_encoding


class Format(Enum):
    H5AD = "an AnnData file (.h5ad)"
    H5MU = "a MuData file (.h5mu)"
    ZARR = "an AnnData zarr store"
    TENX_H5 = "a 10x Cell Ranger file (.h5)"
    MATRIX_MARKET = "a 10x matrix (.mtx)"
    LOOM = "a loom file"
    R = "an R object"
    TEXT = "a text table"
    WORKBOOK = "a workbook"
    COMPRESSED = "a compressed file"
    ZIP = "a zip archive"
    TAR = "a tar archive"
    FOLDER = "a folder"


COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_R_STARTS = (b"X\n\x00", b"RDX2\n", b"RDX3\n", b"A\n2\n", b"A\n3\n", b"RDA2\n", b"RDA3\n")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OTHER_THINGS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"Rar!": "a RAR archive (unpack it first)",
    b"7z\xbc\xaf": "a 7z archive (unpack it first)",
    b"\x28\xb5\x2f\xfd": "compressed with zstd (unpack it first)",
    b"PAR1": "a Parquet file",
    b"\x80\x04": "a Python pickle, which is unsafe to open",
    b"\x80\x05": "a Python pickle, which is unsafe to open",
    b"<!doctype html": "a web page, which a failed download often leaves",
    b"<html": "a web page, which a failed download often leaves",
    b"<?xml": "an XML document",
    b"version https://git-lfs": "a Git LFS pointer (fetch the real file with 'git lfs pull')",
}
SUPPORTED = ".h5ad, zarr, 10x (.h5 or matrix folder), loom, .rds, CSV, TSV, text and Excel"


def identify(path: Path) -> Format:
    if path.is_dir():
        is_store = any((path / name).is_file() for name in ("zarr.json", ".zgroup"))
        return Format.ZARR if is_store else Format.FOLDER
    if not path.is_file():
        raise InputError("This is not a regular file. Save the data to a file and open that.")
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise InputError("The file is empty. Choose another, or copy this one again.")
    # mudata and MATLAB put a block of their own before the signature.
    if any(start.startswith(b"\x89HDF\r\n", at) for at in (0, 512, 1024, 2048)):
        return _identify_hdf5(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _identify_zip(path)
    if start.startswith(tuple(COMPRESSIONS)):
        return Format.COMPRESSED
    if start[257:262] == b"ustar":
        return Format.TAR
    if start.startswith(_R_STARTS):
        return Format.R
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return Format.WORKBOOK
    if start[:14].lower() == b"%%matrixmarket":
        return Format.MATRIX_MARKET
    for signature, thing in _OTHER_THINGS.items():
        if start.lstrip().lower().startswith(signature.lower()):
            raise InputError(f"This is {thing}. fdrcore reads {SUPPORTED}.")
    if b"\x00" in start and not marked_encoding(start):
        raise InputError(
            f"It holds NUL characters, so it is damaged text or an unknown format. "
            f"fdrcore reads {SUPPORTED}."
        )
    return Format.TEXT


def _identify_zip(path: Path) -> Format:
    try:
        with zipfile.ZipFile(path) as archive:
            return Format.WORKBOOK if _WORKBOOK_PARTS & set(archive.namelist()) else Format.ZIP
    except zipfile.BadZipFile:
        raise InputError("The file is cut short or damaged. Copy or download it again.") from None


def _identify_hdf5(path: Path) -> Format:
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        if "unable to lock" in str(error):
            raise InputError("Another program is writing the file. Close it there first.") from None
        cause = "cut short (truncated)" if "truncated" in str(error) else "damaged"
        raise InputError(f"The file is {cause}. Copy or download it again.") from None
    with file:
        _refuse_outside_links(file)
        if "mod" in file:
            return Format.H5MU
        if "obs" in file and "var" in file:
            return Format.H5AD
        if "row_attrs" in file and "matrix" in file:
            return Format.LOOM
        if any(isinstance(item, h5py.Group) and "barcodes" in item for item in file.values()):
            return Format.TENX_H5
        if "assays" in file:
            raise InputError(
                "This is an .h5Seurat file. In R, save it as .rds and open that: "
                'saveRDS(SeuratDisk::LoadH5Seurat("data.h5Seurat"), "data.rds")'
            )
        raise InputError(
            f"This HDF5 file holds {', '.join(list(file)[:8]) or 'nothing'}, and no expression "
            f"matrix in a known layout. fdrcore reads {SUPPORTED}."
        )


def _refuse_outside_links(file: h5py.File) -> None:
    """HDF5 can pull in other files, and so reach beyond the folder that a server offers."""

    def outside(name: str, link: object) -> str | None:
        item = file.get(name) if isinstance(link, h5py.HardLink) else None
        stored_outside = isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
        return name if stored_outside or isinstance(link, h5py.ExternalLink) else None

    if name := file.visititems_links(outside):
        raise InputError(
            f"Part of the file ({name}) is a link to another file, which is not followed. "
            "Save the data as one self-contained file."
        )
