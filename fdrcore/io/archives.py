"""Unpacking compressed files and archives into a scratch folder, within limits."""

import errno
import lzma
import shutil
import stat
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO

from fdrcore.errors import InputError
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.formats import COMPRESSIONS, Format


class Scratch:
    """A private folder, made on first use and removed when this object goes."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._root: Path | None = None
        # Summed over nested archives, so that nesting cannot multiply the limit.
        self._packed = self._unpacked = self._files = 0

    def holds(self, path: Path) -> bool:
        return self._root is not None and path.is_relative_to(self._root)

    def remove(self) -> None:
        if self._root is not None:
            shutil.rmtree(self._root, ignore_errors=True)

    def keep_for(self, users: list[object]) -> None:
        """Keep the folder for as long as any of these objects lives, and no longer."""
        for user in users:
            weakref.finalize(user, lambda _: None, self)
        if not users:
            self.remove()

    def unpack(self, path: Path, kind: Format) -> Path:
        """The file that a compressed file holds, or the folder that an archive does."""
        if self._root is None:
            self._root = Path(tempfile.mkdtemp(prefix="fdrcore-"))
            weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
        if not self.holds(path):
            self._packed += path.stat().st_size
        target = Path(tempfile.mkdtemp(dir=self._root)) / _inner_name(path)
        with _explained(), path.open("rb") as file:
            unpack = {Format.ZIP: self._unzip, Format.TAR: self._untar}.get(kind, self._decompress)
            unpack(file, target, path.stat().st_size)
        return target

    def _decompress(self, file: IO[bytes], target: Path, size: int) -> None:
        start = file.read(8)
        file.seek(0)
        module = next(name for magic, name in COMPRESSIONS.items() if start.startswith(magic))
        with import_module(module).open(file) as stream:
            self._copy(stream, target, file, size)

    def _unzip(self, file: IO[bytes], target: Path, size: int) -> None:
        target.mkdir()
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            self._check(sum(member.file_size for member in members), len(members))
            for member in members:
                if member.flag_bits & 1:
                    raise InputError("The archive has a password. Unpack it yourself first.")
                if stat.S_ISLNK(member.external_attr >> 16):
                    self._skip_link()
                elif not member.is_dir():
                    with archive.open(member) as stream:
                        self._copy(stream, _inside(target, member.filename), file, size)

    def _untar(self, file: IO[bytes], target: Path, size: int) -> None:
        target.mkdir()
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for member in archive:
                self._check(member.size, 1)
                if member.isfile() and (stream := archive.extractfile(member)):
                    self._copy(stream, _inside(target, member.name), file, size)
                elif not member.isdir():
                    self._skip_link()

    def _skip_link(self) -> None:
        self._files += 1
        self._context.report.warn("Links in the archive were left out: only real files are read.")

    def _check(self, more_bytes: int, more_files: int) -> None:
        limits.check_unpacked(self._unpacked + more_bytes, self._packed)
        if self._files + more_files > limits.MAX_FILES:
            raise InputError(
                f"The archive holds more than the limit of {limits.MAX_FILES:,} files. "
                "Unpack it yourself and open the part that you need."
            )

    def _copy(self, stream: IO[bytes], target: Path, packed: IO[bytes], size: int) -> None:
        self._files += 1
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as output:
            while chunk := stream.read(1 << 22):
                self._check(len(chunk), 0)
                self._unpacked += output.write(chunk)
                self._context.advance(packed.tell(), size)


def _inner_name(path: Path) -> str:
    is_packed = path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz")
    return path.stem if is_packed and path.stem.strip(".") else path.name


def _inside(folder: Path, member: str) -> Path:
    name = PurePosixPath(member.replace("\\", "/"))
    if name.is_absolute() or ".." in name.parts or not name.parts or name.parts[0][1:2] == ":":
        raise InputError(
            f"The archive's member {member!r} points outside the archive, so it was not unpacked. "
            "Ask for a new copy from a source that you trust."
        )
    # On Windows, a colon inside a name would select a drive or a hidden stream.
    return folder.joinpath(*(part.replace(":", "_") for part in name.parts))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        raise InputError("The archive uses a rare compression. Unpack it yourself first.") from None
    except (
        EOFError,
        OSError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        tarfile.TarError,
    ) as error:
        if getattr(error, "errno", None) == errno.ENOSPC:
            raise InputError(
                "There is no room to unpack it. Free disk space, or set TMPDIR to a larger disk."
            ) from None
        raise InputError(
            f"The compressed file is cut short (truncated) or damaged: {error}. "
            "Copy or download it again."
        ) from None
