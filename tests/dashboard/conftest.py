import sys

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


@pytest.fixture(autouse=True)
def _restore_main_module(monkeypatch):
    """Streamlit leaves its script as __main__, and processes spawned later would run it."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
