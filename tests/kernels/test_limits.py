"""Limits on threads and memory that are set from outside."""

import math
import os

import pytest

from onebit._kernels import cgroups, threads
from onebit._kernels.memory import require_memory

GIB = 1 << 30
TREES = {  # The process's groups, and the files under the mount point.
    "container": ("0::/", {"cpu.max": "150000 100000", "memory.max": GIB}),
    "own group": (
        "0::/jobs/7",
        {"cpu.max": "max 100000", "jobs/7/cpu.max": "75000 50000", "jobs/7/memory.max": GIB},
    ),
    "parent group": (
        "0::/jobs/7",
        {"jobs/cpu.max": "150000 100000", "jobs/7/cpu.max": "400000 100000"}
        | {"jobs/memory.max": GIB, "jobs/7/memory.max": "max"},
    ),
    "version 1": (
        "4:memory:/jobs/7\n2:cpu,cpuacct:/docker/unmounted\n1:name=systemd:/\n0::/",
        {"cpu/cpu.cfs_quota_us": 150000, "cpu/cpu.cfs_period_us": 100000}
        | {
            "memory/memory.limit_in_bytes": 2**63 - 4096,
            "memory/jobs/7/memory.limit_in_bytes": GIB,
        },
    ),
}


@pytest.fixture
def mount(tmp_path, monkeypatch):
    def make(membership, files):
        for name, content in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(threads, "_cpu_quota", cgroups.cpu_quota)
    monkeypatch.setattr(threads, "_threadpoolctl_limit", lambda: math.inf)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    return make


@pytest.mark.parametrize("tree", TREES)
def test_cgroup_limits(mount, tree):
    mount(*TREES[tree])
    with threads.limited_to(8):
        assert threads.thread_count() == 2
    require_memory(GIB)
    with pytest.raises(MemoryError, match=r"there are 1\.0"):
        require_memory(GIB + 1)


def test_no_cgroup_limits(mount):
    assert threads.thread_count() == 64
    mount("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000})
    assert threads.thread_count() == 64
    assert cgroups.memory_limit() == math.inf


def test_threadpoolctl(run_python):
    pytest.importorskip("threadpoolctl")
    code = """
        import onebit
        from onebit._kernels.threads import thread_count
        before = thread_count()
        from threadpoolctl import threadpool_limits
        drawn, seen = onebit.simulate(50, 20, 2, rng=0), set()
        with threadpool_limits(1):
            onebit.pdasc(drawn.Psi, drawn.y, threads=2, callback=lambda _: seen.add(thread_count()))
        assert seen == {1}
        with threadpool_limits(before):
            assert thread_count() == before
    """
    run_python(code)


def test_threadpoolctl_with_a_blas_that_it_cannot_see(run_python):
    pytest.importorskip("threadpoolctl")
    code = """
        import threadpoolctl, onebit
        from onebit._kernels import threads
        threadpoolctl._ALL_CONTROLLERS.clear()  # As under Accelerate.
        threads.show_to_threadpoolctl()
        before = threads.thread_count()
        with threadpoolctl.threadpool_limits(1, user_api="blas"):
            assert threads.thread_count() == 1
        assert threads.thread_count() == before
        assert [pool["internal_api"] for pool in threadpoolctl.threadpool_info()][0] == "onebit"
    """
    run_python(code)
