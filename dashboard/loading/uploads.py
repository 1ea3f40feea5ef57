"""Uploaded files, kept in the visitor's private folder so that they can be read again."""

import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from streamlit.runtime.uploaded_file_manager import UploadedFile

from dashboard.state import Visitor
from fdrcore import InputError

_PREFIX = "upload-"


def save(
    visitor: Visitor, files: Sequence[UploadedFile], prefix: str = _PREFIX
) -> tuple[Path, ...]:
    names = [safe_name(file.name) for file in files]
    if len({name.lower() for name in names}) < len(names):
        raise InputError(
            "Two of the files have the same name. Start each name with its sample "
            "(ctrl_matrix.mtx.gz), or upload one zip with a folder for each sample."
        )
    try:
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=visitor.scratch))
        for name, file in zip(names, files, strict=True):
            (folder / name).write_bytes(file.getvalue())
    except OSError as error:
        raise InputError(f"The upload could not be stored ({error.strerror}). Try again.") from None
    return tuple(folder / name for name in names)


def safe_name(name: str) -> str:
    """The browser supplies the name, so it must not be able to choose the folder."""
    last = re.split(r"[/\\]", name)[-1]
    return re.sub(r'[\x00-\x1f<>:"|?*]', "_", last)[-150:].strip(". ") or "upload"


def discard_others(visitor: Visitor, keep: Sequence[Path | None]) -> None:
    needed = {path.parent for path in keep if path}
    for folder in set(visitor.scratch.glob(f"{_PREFIX}*")) - needed:
        shutil.rmtree(folder, ignore_errors=True)
