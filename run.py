#!/usr/bin/env python3
"""Set fdrcore up in a private environment, then open the app or run the tests.

python3 run.py [app] [FILE]     open the dashboard
python3 run.py test [ARGS]      run the tests
python3 run.py select ...       any other fdrcore command
python3 run.py setup            install the development tools; print the environment's Python
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / f".venv-{sys.version_info.major}.{sys.version_info.minor}"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS = ("app", "select", "inspect", "simulate", "test", "setup", "-h", "--help", "--version")


def install(extra: str) -> None:
    """Install the project, unless this pyproject.toml is installed already."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'app'}"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(
        f"Installing into {ENVIRONMENT.name}; the first time takes a few minutes.", file=sys.stderr
    )
    if not any(ENVIRONMENT.glob("installed-*")):
        try:
            venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError, SystemExit):
            sys.exit(
                f"Could not create {ENVIRONMENT}. Check that the folder is writable. On Debian or "
                "Ubuntu, first run: sudo apt install python3-venv"
            )
    target = f".[{extra}]" if extra else "."
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", target]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed: see above. Check the connection, and run this again.")
    stamp.write_text(digest)


def hand_over(*arguments: str) -> None:
    command = [str(PYTHON), "-m", *arguments]
    if os.name == "nt":  # Windows has no true exec.
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


def main(arguments: list) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036  (older Pythons run this script too)
        sys.exit(f"fdrcore needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if not arguments or arguments[0] not in COMMANDS:
        arguments = ["app", *arguments]
    if arguments[0] == "setup":
        install("dev")
        print(PYTHON)
    elif arguments[0] == "test":
        install("test")
        os.chdir(ROOT)
        hand_over("pytest", "--numprocesses=2", "--dist=loadfile", *arguments[1:])
    else:
        install("")
        hand_over("fdrcore", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
