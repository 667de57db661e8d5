"""The library leaves the rest of a program alone."""

import os

import pytest
from systems import needs_linux

# A sanitizer reserves terabytes of address space and holds freed memory back.
needs_plain_malloc = pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="under a sanitizer")


def test_silent_and_changes_no_global_state(run_python):
    pytest.importorskip("threadpoolctl")
    code = """
        import os, pickle, random, signal, threading, warnings
        import numpy as np, scipy.sparse.linalg, scipy.special, threadpoolctl
        def state():
            return pickle.dumps([
                repr(warnings.filters), np.random.get_state(), random.getstate(), np.geterr(),
                np.get_printoptions(), [p["num_threads"] for p in threadpoolctl.threadpool_info()],
                dict(os.environ), repr(signal.getsignal(signal.SIGINT)), threading.active_count(),
            ])
        np.seterr(all="raise")
        before = state()
        os.dup2(1, 2)
        import onebit
        drawn = onebit.simulate(400, 200, 3, sigma=0.1, rng=0)
        for solver in (onebit.pdasc, onebit.decode, onebit.lasso_path):
            solver(drawn.Psi, drawn.y, threads=1)
        onebit.least_squares(scipy.sparse.linalg.aslinearoperator(drawn.Psi), drawn.y)
        assert state() == before
    """
    assert run_python(code) == ""


def test_optional_packages_are_neither_loaded_nor_needed(run_python, tmp_path):
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3".ljust(600))
    code = """
        import sys, onebit, onebit._cli
        optional = ["dask", "h5py", "matplotlib", "pywt", "sklearn", "tqdm"]
        assert not set(optional) & set(sys.modules)
        sys.modules.update(dict.fromkeys(optional))
        sys.stderr = sys.stdout
        for name in ("plot", "sklearn"):
            try:
                getattr(onebit, name)
            except ImportError as error:
                print(error)
        assert onebit._cli.main(["reproduce"]) == onebit._cli.main(["decode", "new.mat"]) == 1
        assert onebit._cli.main(["demo"]) == 0
    """
    lines = run_python(code).splitlines()
    for line, extra in zip(lines[:4], ["plot", "sklearn", "reproduce", "hdf5"], strict=True):
        assert f"onebit[{extra}]" in line


@needs_linux("/proc")
@needs_plain_malloc
def test_memory_is_flat_over_ten_thousand_calls(run_python):
    code = """
        import contextlib, gc, mmap, sys, numpy as np, onebit
        drawn = onebit.simulate(60, 20, 2, sigma=0.1, rng=0)
        Psi, y, broken = drawn.Psi, drawn.y, np.where(drawn.Psi > 2, np.nan, drawn.Psi)
        calls = [
            lambda: onebit.pdasc(Psi, y, max_grid=8),
            lambda: onebit.pdas(Psi.copy("F"), y, 0.1),
            lambda: onebit.pdasc(broken, y),
            lambda: onebit.decode(Psi, y[1:]),
            lambda: onebit.lasso_path(Psi, y, callback=lambda progress: 1 / 0),
        ] * 10 + [lambda: onebit.decode(Psi, y)]
        def usage(count):
            for number in range(count):
                with contextlib.suppress(ValueError, ZeroDivisionError):
                    calls[number % len(calls)]()
            gc.collect()
            pages = int(open("/proc/self/statm").read().split()[1])
            return np.array([mmap.PAGESIZE * pages, sys.getallocatedblocks(), sys.getrefcount(Psi)])
        before = usage(1000)
        print(*usage(10_000) - before)
    """
    resident, objects, references = map(int, run_python(code).split())
    assert resident < 1_000_000
    assert objects < 1000
    assert references == 0


@needs_linux("/proc and a limit on address space")
@needs_plain_malloc
def test_workspace_that_cannot_fit(run_python):
    code = """
        import mmap, resource, numpy as np, onebit
        from onebit._kernels import native
        Psi, y = np.eye(6000, dtype=np.float32), np.cos(np.arange(6000))
        def attempt():
            try:
                onebit.lasso_path(Psi, y, max_support=6000)
            except MemoryError as error:
                print(error)
        real, native.machine_memory = native.machine_memory, lambda: 16e6
        attempt()
        native.machine_memory = real
        used = mmap.PAGESIZE * int(open("/proc/self/statm").read().split()[0])
        resource.setrlimit(resource.RLIMIT_AS, (used + 100_000_000, resource.RLIM_INFINITY))
        attempt()
        drawn = onebit.simulate(200, 300, 2, rng=0)
        print(onebit.pdasc(drawn.Psi, drawn.y).converged)
    """
    too_large, over_the_cap, afterwards = run_python(code).splitlines()
    assert "lower max_support" in too_large
    assert "lower max_support" in over_the_cap
    assert afterwards == "True"
