import builtins
import os
import time
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import fdrcore
from fdrcore.analysis import fit_design, prepare
from fdrcore.matrix import expression
from fdrcore.runtime.parallel import cluster, run_tasks, worker_count
from fdrcore.simulate import PRESETS, Scenario, evaluate
from tests.experiments import QUICK, experiment
from tests.marginal.test_sums import MARGINAL, SHAPES, on_disk, with_amounts

X, Y, *_ = Scenario(n=600, p=200, strength=14).draw(0)


def test_results_come_in_order_and_blas_threads_are_restored():
    def wait(shared, item):
        time.sleep(0.01 * (5 - item))
        return shared * item

    fdrcore.fit(X, Y, n_splits=1)
    before = threadpool_info()
    assert list(run_tasks(wait, 2, range(5), n_jobs=3)) == [0, 2, 4, 6, 8]
    assert threadpool_info() == before


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "250000 100000"},
        {"cpu/cpu.cfs_quota_us": "250000", "cpu/cpu.cfs_period_us": "100000"},
    ],
)
def test_a_containers_quota_limits_the_threads(files, tmp_path, monkeypatch):
    def in_container(function):
        return lambda path, *rest, **options: function(
            str(path).replace("/sys/fs/cgroup", str(tmp_path)), *rest, **options
        )

    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert worker_count(-1) >= 1  # Its imports are done before files are redirected.
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os.path, "exists", in_container(os.path.exists))
    monkeypatch.setattr(builtins, "open", in_container(open))
    assert [worker_count(n_jobs) for n_jobs in (-1, -2, 8)] == [3, 2, 8]


@pytest.fixture
def scheduler():
    """Each test has its own, since a killed worker does not always come back."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        yield local.scheduler_address


def test_a_cluster_gives_the_local_results(scheduler):
    def simulate():
        return evaluate(PRESETS["logistic_small"], runs=3, n_splits=4)

    local, simulated = fdrcore.fit(X, Y, n_splits=6), simulate()
    with cluster(scheduler):
        assert os.getpid() not in run_tasks(lambda *_: __import__("os").getpid(), None, range(4))
        np.testing.assert_array_equal(fdrcore.fit(X, Y, n_splits=6).statistics, local.statistics)
        assert simulate().equals(simulated)


def test_shared_data_reaches_each_worker_once(scheduler):
    def identify(shared, item):
        shared.setdefault("copy", __import__("uuid").uuid4().hex)
        return shared["copy"]

    with cluster(scheduler):
        assert len(set(run_tasks(identify, {}, range(20)))) <= 2


@pytest.mark.parametrize("victims", [1, 2])
def test_killing_workers_part_way_changes_nothing(scheduler, victims):
    import distributed
    import psutil

    local, killed = fdrcore.fit(X, Y, n_splits=40), []
    with distributed.Client(scheduler) as client:
        client.wait_for_workers(2, timeout=60)
        workers = list(client.run(os.getpid).values())

        def kill(done, total):
            while done == 2 and len(killed) < victims:
                killed.append(workers.pop())
                psutil.Process(killed[-1]).kill()

        remote = fdrcore.fit(X, Y, n_splits=40, progress=kill)
    assert len(killed) == victims
    np.testing.assert_array_equal(remote.statistics, local.statistics)


def test_a_task_that_kills_its_workers_gets_a_message():
    distributed = pytest.importorskip("distributed")
    import dask

    def leave(shared, item):
        """To the scheduler, a worker whose connection breaks has died."""
        worker = distributed.get_worker()
        worker.loop.add_callback(worker.batched_stream.abort)
        time.sleep(0.5)

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.Client(
            n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        with pytest.raises(fdrcore.InputError, match="more memory") as refusal:
            list(run_tasks(leave, None, [0]))
    assert isinstance(refusal.value.__context__, distributed.KilledWorker)


def test_a_bad_scheduler_address_is_named():
    pytest.importorskip("distributed")
    with pytest.raises(fdrcore.InputError, match="No Dask scheduler"), cluster("nonsense://here"):
        pass


@pytest.mark.parametrize(
    ("name", "question", "victims"),
    [("a.h5ad", "marginal", 0), ("a.zarr", "marginal", 1), ("a.h5ad", "conditional", 1)],
)
def test_workers_read_the_file_themselves(
    scheduler, tmp_path, monkeypatch, name, question, victims
):
    import distributed
    import psutil

    monkeypatch.setattr(expression, "MOST_ENTRIES", 2000)
    adata, settings = on_disk(experiment(), tmp_path / name), replace(QUICK, question=question)
    local, killed = fdrcore.analyze(adata, settings), []
    take, read_here = type(adata.X).__getitem__, []
    monkeypatch.setattr(
        type(adata.X), "__getitem__", lambda *key: read_here.append(key) or take(*key)
    )
    with distributed.Client(scheduler) as client:
        client.wait_for_workers(2, timeout=60)
        workers = list(client.run(os.getpid).values())

        def kill(done, total):
            if len(killed) < victims:
                killed.append(workers.pop())
                psutil.Process(killed[-1]).kill()

        prepared = prepare(adata, settings, progress=kill)
    monkeypatch.undo()
    assert len(killed) == victims
    assert len(read_here) == 1  # The sample that shows the kind of values.
    remote = fit_design(prepared, settings)
    np.testing.assert_allclose(remote.fit.statistics, local.fit.statistics, atol=1e-9)
    assert remote.select().names == local.select().names != []


@pytest.mark.parametrize("options", [*SHAPES[2:], {"response": "kind", "case": None}])
def test_workers_sum_every_shape(scheduler, tmp_path, monkeypatch, options):
    monkeypatch.setattr(expression, "MOST_ENTRIES", 50_000)
    adata, settings = on_disk(with_amounts(), tmp_path / "a.h5ad"), replace(MARGINAL, **options)
    local = fdrcore.analyze(adata, settings)
    take, read_here = type(adata.X).__getitem__, []
    monkeypatch.setattr(
        type(adata.X), "__getitem__", lambda *key: read_here.append(take(*key)) or read_here[-1]
    )
    with cluster(scheduler):
        remote = fdrcore.analyze(adata, settings)
    assert sum(block.shape[0] for block in read_here) < adata.n_obs
    np.testing.assert_allclose(remote.fit.statistics, local.fit.statistics, atol=1e-9)


def test_a_file_that_the_workers_cannot_see_is_read_here(scheduler, tmp_path):
    adata, settings = (
        on_disk(experiment(), tmp_path / "a.h5ad"),
        replace(QUICK, question="marginal"),
    )
    expected = fdrcore.analyze(adata, settings).select().names
    (tmp_path / "a.h5ad").unlink()
    with cluster(scheduler):
        assert fdrcore.analyze(adata, settings).select().names == expected
