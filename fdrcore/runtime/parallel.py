"""Run independent tasks on this machine's cores or on a Dask cluster, with the same results."""

import itertools
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.runtime.progress import Progress

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_THREAD = 2
_thread = threading.local()


def worker_count(n_jobs: int) -> int:
    """The number of threads: -1 means every core, -2 all but one, and so on."""
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count  # It heeds the affinity mask and a container's quota.

    return max(1, cpu_count() + 1 + n_jobs)


def run_tasks(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    here: bool = False,
) -> Generator[Result, None, None]:
    """Yield ``function(shared, item)`` in order. Tasks started by a task run in its thread.

    With ``here`` they stay on this machine, even if there is a cluster.
    """
    items = list(items)
    nested = getattr(_thread, "in_task", False)
    client = None if here else active_client()
    workers = 1 if nested else min(worker_count(n_jobs), len(items))
    results: Generator[Result, None, None]
    if client is not None:
        results = _on_cluster(client, function, shared, items)
    elif workers > 1:
        results = _on_threads(workers, function, shared, items)
    else:
        results = (_run(function, shared, item) for item in items)
    try:
        if progress:
            progress(0, len(items))
        for done, result in enumerate(results, start=1):
            if progress:
                progress(done, len(items))
            yield result
    finally:
        results.close()


def active_client() -> Any | None:
    if "distributed" not in sys.modules or getattr(_thread, "in_task", False):
        return None
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send the tasks started inside this block to a Dask scheduler, if one is named."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a cluster needs Dask. In the fdrcore folder, run: pip install '.[cluster]'"
        ) from None
    try:
        # As the default, a client that failed to connect would catch all later work.
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address that `dask scheduler` "
            f"printed, or leave it out{via('scheduler')} to run on this machine."
        ) from error
    with client, client.as_current():
        yield


class _SingleThreadedBlas:
    """Holds BLAS to one thread while any fit runs, since its rounding depends on the count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _blas_controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run(function: Callable[[Shared, Item], Result], shared: Shared, item: Item) -> Result:
    outer = getattr(_thread, "in_task", False)
    _thread.in_task = True
    try:
        with single_threaded_blas:
            return function(shared, item)
    finally:
        _thread.in_task = outer


def _on_threads(
    workers: int, function: Callable[[Shared, Item], Result], shared: Shared, items: list[Item]
) -> Generator[Result, None, None]:
    pool = ThreadPoolExecutor(workers, thread_name_prefix="fdrcore")
    try:
        with single_threaded_blas:
            pending = deque(pool.submit(_run, function, shared, item) for item in items)
            while pending:
                yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class _Parcel:
    """Keeps Dask from looking inside a value, which it would take apart as a task graph."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run_parcels(function: Callable[[Any, Any], Result], shared: _Parcel, item: _Parcel) -> Result:
    return _run(function, shared.value, item.value)


def _on_cluster(
    client: Any, function: Callable[[Shared, Item], Result], shared: Shared, items: list[Item]
) -> Generator[Result, None, None]:
    from distributed import KilledWorker

    done = 0
    for attempt in itertools.count(1):
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(
                "The Dask cluster has no workers. Start one with `dask worker ADDRESS`."
            ) from None
        data = client.scatter(_Parcel(shared), broadcast=True, hash=False)
        name = f"fdrcore-{uuid.uuid4().hex}"
        waiting, futures = deque(enumerate(items[done:])), deque[Any]()
        ahead = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
        try:
            # A few at a time, so that no worker piles up results that wait for their turn.
            while waiting or futures:
                while waiting and len(futures) < ahead:
                    i, item = waiting.popleft()
                    task = _run_parcels, function, data, _Parcel(item)
                    futures.append(client.submit(*task, key=(name, i), priority=-i))
                yield futures[0].result()
                futures.popleft()
                done += 1
            return
        except (CancelledError, KilledWorker) as error:
            # Data that died with its workers is sent again. A killing task was retried by Dask.
            if attempt == 3 or isinstance(error, KilledWorker):
                raise InputError(
                    "The Dask workers keep dying. Give them more memory, or use fewer cells."
                ) from None
        finally:
            client.cancel([*futures, data])
