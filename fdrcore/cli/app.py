"""Open the dashboard in a browser."""

import argparse
import os
import re
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from fdrcore.errors import InputError
from fdrcore.runtime.installation import APP_ROOT

DEFAULT_PORTS = range(8501, 8601)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="a data set or saved analysis to open")
    add("--port", type=int, metavar="N", help="default: the first free one from 8501")
    add("--no-browser", action="store_true", help="do not open a browser")
    add(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="the address to listen on (default: this machine only); there is no login",
    )
    add(
        "--data-folder",
        type=Path,
        metavar="FOLDER",
        help="the only folder whose files visitors may open by path",
    )
    add(
        "--public-url",
        metavar="URL",
        help="the address that visitors use, if a proxy stands in front of the app",
    )


def run(args: argparse.Namespace) -> None:
    if args.file and not args.file.exists():
        raise InputError(f"There is no file or folder at {args.file}. Check the path.")
    if args.data_folder and not args.data_folder.is_dir():
        raise InputError(f"--data-folder {args.data_folder} is not a folder. Check the path.")
    if args.port is not None and not 0 < args.port < 65536:
        raise InputError(f"--port must be between 1 and 65535, not {args.port}.")
    port = _free_port(args.host, [args.port] if args.port else DEFAULT_PORTS)
    os.environ.update(
        FDRCORE_APP_HOST=args.host,
        FDRCORE_APP_PUBLIC_NAME="" if args.public_url is None else _host_name(args.public_url),
        FDRCORE_APP_FILE=str(args.file.resolve()) if args.file else "",
        FDRCORE_APP_DATA_FOLDER=str(args.data_folder.resolve()) if args.data_folder else "",
    )
    sys.path.insert(0, str(APP_ROOT))
    import_module("dashboard.server").serve(args.host, port, open_browser=not args.no_browser)


def _host_name(url: str) -> str:
    with suppress(ValueError):
        name = urlsplit(url if "://" in url else f"//{url}").hostname or ""
        if re.fullmatch(r"[a-z0-9_.:-]+", name):
            return name
    raise InputError(f"--public-url needs an address like https://genes.example.org, not {url!r}.")


def _free_port(host: str, ports: Sequence[int]) -> int:
    if not host:
        raise InputError("--host needs an address, such as 127.0.0.1.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports:
        try:
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            reason = error.strerror
        else:
            return port
    raise InputError(
        f"Cannot listen on {host}, port {port}: {reason}. Try another --port or --host."
    )
