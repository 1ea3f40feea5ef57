"""Slow work in a background thread, with progress and Cancel. Makes no Streamlit calls."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, Literal

from dashboard.startup import import_library
from fdrcore import InputError

FIT = "fit"  # The name of the job that runs an analysis.
Status = Literal["running", "done", "failed", "cancelled"]


class Cancelled(Exception):
    """Raised inside the work, at its next report of progress, after Cancel."""


class Job:
    """Starts `work(job)` at once. Pages read `status`, `fraction`, `preview` and `result`."""

    def __init__(self, label: str, work: Callable[["Job"], Any], inputs: object = None) -> None:
        self.label = label
        self.inputs = inputs  # What the result depends on.
        self.fraction = 0.0
        self.preview: Any = None
        self.result: Any = None
        self.error = ""
        self.status: Status = "running"
        self._lock = threading.Lock()
        self._started = time.monotonic()
        self._steady_since: float | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), name="job", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self.status == "running"

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float | None:
        """Only of a step whose progress is steady, once it is under way."""
        if self._steady_since is None or not 0.1 <= self.fraction < 1:
            return None
        return (time.monotonic() - self._steady_since) * (1 / self.fraction - 1)

    def begin(self, label: str, *, steady: bool = False) -> None:
        self.progress(0, 1)
        self.label, self._steady_since = label, time.monotonic() if steady else None

    def progress(self, done: float, total: float | None) -> None:
        if self.status == "cancelled":
            raise Cancelled
        self.fraction = min(done / total, 1.0) if total else 0.0

    def cancel(self) -> None:
        """Takes effect on the page at once; the thread ends at its next report of progress."""
        self._finish("cancelled")

    def wait(self, timeout: float | None = None) -> None:
        self._thread.join(timeout)

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            import_library()
            self._finish("done", result=work(self))
        except Cancelled:
            pass
        except InputError as error:
            self._finish("failed", error=error.finding)
        except MemoryError:
            self._finish("failed", error="The machine ran out of memory. Use fewer genes or cells.")
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", self.label)
            self._finish(
                "failed",
                error=f"fdrcore met an unexpected {type(error).__name__}. Your data and settings "
                "are kept; the details are in the terminal that runs the app.",
            )
        self.preview = None

    def _finish(self, status: Status, *, result: Any = None, error: str = "") -> None:
        with self._lock:
            if self.running:
                self.result, self.error, self.status = result, error, status
