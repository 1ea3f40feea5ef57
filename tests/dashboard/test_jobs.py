import threading

from dashboard import state
from dashboard.jobs import Job
from fdrcore import InputError


def finished(work):
    job = Job("Working", work)
    job.wait()
    return job


def until_cancelled(job):
    while True:
        job.progress(1, 2)
        threading.Event().wait(0.005)


def test_a_job_keeps_its_result():
    job = finished(lambda job: 42)
    assert (job.status, job.result) == ("done", 42)


def test_bad_input_keeps_its_message():
    def work(job):
        raise InputError("One class only.")

    job = finished(work)
    assert (job.status, job.error) == ("failed", "One class only.")


def test_a_bug_is_logged_and_not_shown(caplog):
    job = finished(lambda job: {}["private"])
    assert job.status == "failed"
    assert "private" not in job.error
    assert "private" in caplog.text


def test_cancel_ends_the_work_at_its_next_progress():
    stopped = threading.Event()

    def work(job):
        try:
            until_cancelled(job)
        finally:
            stopped.set()

    job = Job("Working", work)
    job.cancel()
    assert stopped.wait(30)
    assert job.status == "cancelled"


def test_work_that_finishes_after_cancel_is_dropped():
    release = threading.Event()
    job = Job("Working", lambda job: release.wait())
    job.cancel()
    release.set()
    job.wait()
    assert (job.status, job.result) == ("cancelled", None)


def test_a_new_job_cancels_the_one_of_its_name():
    visitor = state.Visitor()
    first = visitor.start("fit", "Fitting", until_cancelled)
    visitor.start("fit", "Fitting", lambda job: None)
    assert first.status == "cancelled"


def test_only_a_shared_server_forgets_idle_visitors_and_their_files(monkeypatch):
    idle, recent = state.find("idle"), state.find("recent")
    folder = idle.scratch
    idle.last_seen -= state.IDLE_SECONDS + 1
    monkeypatch.setenv("FDRCORE_APP_HOST", "127.0.0.1")
    state.forget_idle()
    assert folder.exists()
    monkeypatch.setenv("FDRCORE_APP_HOST", "0.0.0.0")
    state.forget_idle()
    assert not folder.exists()
    assert state.find("idle") is not idle
    assert state.find("recent") is recent
    state.forget_all()
