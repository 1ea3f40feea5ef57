"""How the app was started, and so which files on the server its visitors may open."""

import ipaddress
import os
from pathlib import Path

from fdrcore import InputError

MAX_UPLOAD_MB = 2000
PLOTLY_FILE = "plotly.min.js"  # The one that comes with the plotly package.


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_local() -> bool:
    """Whether only this machine can reach the app. An unknown address counts as reachable."""
    return is_loopback(os.environ.get("FDRCORE_APP_HOST", "")) and not public_name()


def public_name() -> str:
    """The host name under which a proxy offers the app, if one does."""
    return os.environ.get("FDRCORE_APP_PUBLIC_NAME", "")


def start_file() -> Path | None:
    return _path_from("FDRCORE_APP_FILE")


def data_folder() -> Path | None:
    return _path_from("FDRCORE_APP_DATA_FOLDER")


def paths_allowed() -> bool:
    return is_local() or data_folder() is not None


def resolve_path(text: str) -> Path:
    """The existing file or folder that a visitor typed, if they may open it."""
    if not paths_allowed():
        raise InputError("This server does not open files by path. Upload the file instead.")
    typed = text.strip().strip("\"'")
    folder = data_folder()
    try:
        path = (folder / typed if folder else Path(typed).expanduser()).resolve()
        permitted = folder is None or _stays_inside(path, folder)
        exists = permitted and bool(typed) and path.exists()
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{typed!r} is not a path that can be opened.") from None
    if not permitted:
        raise InputError(f"{typed} leads outside the data folder. Give a path inside it.")
    if not exists:
        raise InputError(f"There is no file or folder at {typed!r}. Check the path.")
    return path


def _stays_inside(path: Path, folder: Path) -> bool:
    """A folder is read member by member, so its links must stay inside too."""
    return path.is_relative_to(folder) and all(
        member.resolve().is_relative_to(folder) for member in path.rglob("*") if member.is_symlink()
    )


def _path_from(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(value).resolve() if value else None
