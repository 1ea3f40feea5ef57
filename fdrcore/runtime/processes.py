"""Running one of our modules in a process of its own."""

import os
import subprocess
import sys


def start_module(name: str, *arguments: str, piped: bool = False) -> subprocess.Popen[bytes]:
    """Run a module that imports what this process would, and nothing from the working folder."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE if piped else subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
