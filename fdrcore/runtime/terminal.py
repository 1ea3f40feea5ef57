"""Surviving the terminal: its encoding, and its being closed."""

import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn


def escape_unprintable_output() -> None:
    """Redirected output on Windows is cp1252, which lacks the Greek letters of many names."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def tidy_exit() -> Iterator[None]:
    """Leave in good order on SIGTERM and SIGHUP, so that temporary copies of data are removed."""
    handlers: dict[int, Any] = {signal.SIGTERM: _exit}
    if hasattr(signal, "SIGHUP"):
        # The app's server takes over SIGTERM while it runs, and knows nothing of SIGHUP.
        handlers[signal.SIGHUP] = lambda *_: signal.raise_signal(signal.SIGTERM)
    may_handle = threading.current_thread() is threading.main_thread()
    # What is ignored, as under nohup, stays ignored.
    taken = [each for each in handlers if may_handle and signal.getsignal(each) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, handlers[number])
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _exit(number: int, _: object) -> NoReturn:
    sys.exit(128 + number)
