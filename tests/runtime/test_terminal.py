import os
import signal
import subprocess
import sys

import pytest

from tests.io.helpers import CONDITION, counts

CHILD = """
import signal, sys, tempfile
from fdrcore.runtime.terminal import tidy_exit
signal.signal(signal.SIGHUP, getattr(signal, sys.argv[2]))
with tidy_exit(), tempfile.TemporaryDirectory(dir=sys.argv[1]):
    signal.raise_signal(signal.SIGHUP)
"""


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="no SIGHUP here")
@pytest.mark.parametrize(("before", "status"), [("SIG_DFL", 143), ("SIG_IGN", 0)])
def test_a_hangup_unwinds_unless_under_nohup(tmp_path, before, status):
    assert subprocess.run([sys.executable, "-c", CHILD, tmp_path, before]).returncode == status
    assert list(tmp_path.iterdir()) == []


def test_output_in_a_narrow_encoding_escapes_what_it_lacks(tmp_path):
    counts().assign(type=[f"γδ naïve {each}" for each in CONDITION]).to_csv(tmp_path / "a.csv")
    command = [sys.executable, "-m", "fdrcore", "inspect", tmp_path / "a.csv"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "\\u03b3\\u03b4 naïve ctrl" in printed.decode("cp1252")
