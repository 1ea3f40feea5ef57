"""Example files that are made or downloaded once, and kept in the user's cache folder."""

from __future__ import annotations

import os
import tempfile
import urllib.request
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from http.client import HTTPException
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, TypeVar

import platformdirs

from fdrcore.errors import InputError

if TYPE_CHECKING:
    from fdrcore.io import Dataset
    from fdrcore.runtime.progress import Progress

Content = TypeVar("Content")
GEO_SERIES = "https://ftp.ncbi.nlm.nih.gov/geo/series"
_TIMEOUT_SECONDS = 30
_LARGEST_DOWNLOAD = 2 * 10**9


def folder() -> Path:
    return Path(os.environ.get("FDRCORE_CACHE") or platformdirs.user_cache_dir("fdrcore"))


def downloaded(address: str) -> Path:
    return folder() / PurePosixPath(address).name


def scanpy_pbmc() -> Path:
    """scanpy's bundled PBMCs as a file, so that an exported script or command can name it."""
    path = folder() / f"pbmc68k_reduced_scanpy{version('scanpy')}.h5ad"
    if not path.exists():
        import scanpy

        with _placed_when_complete(path) as draft, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About the age of scanpy's own file.
            scanpy.datasets.pbmc68k_reduced().write_h5ad(draft)
    return path


def fetch(address: str, progress: Progress | None) -> Dataset:
    """A file of GEO's, from the cache if it is there. Only a file that reads well is kept."""
    from fdrcore.io import load

    path = downloaded(address)
    if path.exists():
        try:
            return load(path, progress=progress)
        except InputError as error:
            remedy = f"To download it afresh, delete {path}."
            raise InputError(f"{error.finding.template} {remedy}") from None
    url = f"{os.environ.get('FDRCORE_GEO_MIRROR', GEO_SERIES).rstrip('/')}/{address}"
    return replace(download(url, path, partial(load, progress=progress), progress), paths=(path,))


def download(
    url: str, path: Path, read: Callable[[Path], Content], progress: Progress | None
) -> Content:
    with _placed_when_complete(path) as draft:
        try:
            _download(url, draft, progress)
            return read(draft)
        except (OSError, EOFError, HTTPException, InputError) as error:
            raise InputError(
                f"The download failed ({getattr(error, 'reason', error)}). Try again later, or get "
                f"{url} with a browser, and open your copy like any other file."
            ) from None


def _download(url: str, target: Path, progress: Progress | None) -> None:
    with (
        urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response,
        target.open("wb") as file,
    ):
        declared = response.headers.get("Content-Length", "")
        total, done = int(declared) if declared.isdecimal() else 0, 0
        while chunk := response.read(1 << 16):
            done += file.write(chunk)
            if max(done, total) > _LARGEST_DOWNLOAD:
                raise OSError("the server sent far more than this file's size")
            if progress is not None:
                progress(done, total)
    if done < total:
        raise OSError(f"the connection closed after {done:,} of {total:,} bytes")


@contextmanager
def _placed_when_complete(path: Path) -> Iterator[Path]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        drafts = tempfile.TemporaryDirectory(dir=path.parent)
    except OSError as error:
        raise InputError(
            f"The cache folder {path.parent} cannot be written ({error.strerror}). "
            "Set FDRCORE_CACHE to a folder that can."
        ) from None
    with drafts:
        draft = Path(drafts.name, path.name)
        yield draft
        draft.replace(path)
