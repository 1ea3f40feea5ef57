import sys
import threading

import pytest
from streamlit.testing.v1 import AppTest

from dashboard import state
from fdrcore.runtime.installation import APP_ROOT


@pytest.fixture
def app(monkeypatch):
    """The app on loopback, not yet run."""
    monkeypatch.setenv("FDRCORE_APP_HOST", "127.0.0.1")
    yield AppTest.from_file(APP_ROOT / "dashboard" / "app.py", default_timeout=120)
    state.forget_all()
    # A map that is still being made would silence the warnings that later tests expect.
    for thread in threading.enumerate():
        if thread.name == "job":
            thread.join(120)


@pytest.fixture(autouse=True)
def _restore_main_module(monkeypatch):
    """Streamlit leaves its script as __main__, and processes spawned later would run it."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
