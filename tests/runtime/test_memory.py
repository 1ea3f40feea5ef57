import subprocess
import sys

import pytest

from fdrcore.runtime import memory

MB = 10**6


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def lay_out(membership, files):
        for name, text in {"own": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    return lay_out


def test_version_2_finds_the_jobs_limit_above_the_task(groups):
    groups(
        "0::/slurm/job_7/step_0/task_0",
        {
            "slurm/memory.max": 900 * MB,
            "slurm/memory.current": 100 * MB,
            "slurm/memory.stat": "anon 1",
            "slurm/job_7/memory.max": 100 * MB,
            "slurm/job_7/memory.current": 90 * MB,
            "slurm/job_7/memory.stat": f"active_file {10 * MB}\ninactive_file {20 * MB}",
            "slurm/job_7/step_0/task_0/memory.max": "max",
        },
    )
    assert memory.available_memory() == 40 * MB


@pytest.mark.parametrize("place", ["memory/slurm/job_7", "memory"])  # A container sees the root.
def test_version_1(groups, place):
    groups(
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        {
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
            f"{place}/memory.limit_in_bytes": 100 * MB,
            f"{place}/memory.usage_in_bytes": 70 * MB,
            f"{place}/memory.stat": f"inactive_file 1\ntotal_inactive_file {20 * MB}",
        },
    )
    assert memory.available_memory() == 50 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_ulimit(flag):
    code = "from fdrcore.runtime.memory import available_memory as free; print(free())"
    command = ["sh", "-c", f'ulimit {flag} 400000; "$0" -c "$1"', sys.executable, code]
    assert 100 * MB < int(subprocess.check_output(command)) < 400_000 * 1024
