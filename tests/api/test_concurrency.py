"""Threads, processes and interrupts."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from systems import needs_linux, needs_two_cores

import onebit


@pytest.fixture(scope="module")
def large():
    return onebit.simulate(2000, 4000, 20, sigma=0.2, flip=0.03, rng=0)


@pytest.mark.parametrize("share", [np.asarray, onebit.prepare])
def test_eight_threads_get_the_single_threaded_answers(large, share):
    Psi, narrow = share(large.Psi), share(large.Psi[:, :300])
    calls = [
        lambda y: onebit.pdasc(Psi, y).x,
        lambda y: onebit.decode(Psi, y, intercept=True).x,
        lambda y: onebit.lasso_path(Psi, y).coefs.toarray(),
        lambda y: onebit.least_squares(narrow, y).x,
    ]
    work = [
        (call, np.where(np.arange(2000) % 50 == k, -large.y, large.y))
        for k in range(4)
        for call in calls
    ]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda job: job[0](job[1]), work))
    for found, (call, y) in zip(together, work, strict=True):
        assert_array_equal(found, call(y))


@pytest.mark.parametrize("decoder", [onebit.pdasc, onebit.decode])
def test_thread_count_does_not_change_the_answer(large, decoder):
    results = [decoder(large.Psi, large.y, threads=count).x for count in (1, 2, 64)]
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


def test_the_solver_releases_the_gil(run_python):
    # With forced switches off, the counter moves only while the solver has let go.
    code = """
        import sys, threading, time, numpy as np, onebit
        from onebit._kernels.pivoting import Factored
        from onebit._pdas import Solver
        drawn = onebit.simulate(900, 600, 50, sigma=0.3, rng=0)
        system, ticks = Factored(900, 1.0, False), []
        system.attach(drawn.Psi.T @ drawn.Psi / 900, drawn.y @ drawn.Psi / 900, 1)
        lambdas, start = np.geomspace(0.1, 1e-4, 500), np.empty(0)
        def count():
            while True:
                ticks.append(time.sleep(0.001))
        sys.setswitchinterval(1000)
        threading.Thread(target=count, daemon=True).start()
        Solver(system, 1).follow(lambdas, start, 600)
        print(len(ticks))
    """
    assert int(run_python(code)) > 10


@needs_two_cores
@needs_linux("fine CPU clocks, and for OpenBLAS")
@pytest.mark.parametrize(
    ("threads", "variable", "is_parallel"), [(None, "2", True), (1, "2", False), (None, "1", False)]
)
def test_own_threads_are_bounded_and_blas_stays_asleep(run_python, threads, variable, is_parallel):
    code = f"""
        import time, onebit
        drawn = onebit.simulate(2000, 6000, 20, sigma=0.2, flip=0.03, rng=0)
        time.sleep(1)  # BLAS threads spin for a while after they start.
        everyone, alone = time.process_time(), time.thread_time()
        onebit.decode(drawn.Psi, drawn.y, threads={threads})
        onebit.lasso_path(drawn.Psi, drawn.y, threads={threads})
        print((time.process_time() - everyone) / (time.thread_time() - alone))
    """
    cpu_ratio = float(run_python(code, OMP_NUM_THREADS=variable, OPENBLAS_NUM_THREADS="2"))
    assert (cpu_ratio > 1.01) == is_parallel


@needs_linux("a fork that system libraries survive")
def test_fork_and_joblib_after_decoding(run_python):
    pytest.importorskip("joblib")
    run_python("""
        import multiprocessing, joblib, onebit
        from onebit._kernels.threads import thread_count
        drawn = onebit.simulate(1500, 3000, 10, sigma=0.2, rng=0)
        prepared = onebit.prepare(drawn.Psi)
        expected = onebit.decode(prepared, drawn.y).x
        with multiprocessing.get_context("fork").Pool(2) as pool:
            results = pool.starmap(onebit.decode, [(prepared, drawn.y)] * 2)
        parallel = joblib.Parallel(-1)
        results += parallel(joblib.delayed(onebit.decode)(prepared, drawn.y) for _ in range(2))
        assert all((result.x == expected).all() for result in results)
        assert parallel(joblib.delayed(thread_count)() for _ in range(2)) == [1, 1]
    """)


@needs_linux("the CPU clock of another thread")
@pytest.mark.parametrize(
    "call",
    [
        "onebit.pdas(Psi, y, 1e-5)",
        "onebit.lasso_path(Psi, y, rho=0.999, max_grid=10**5, max_support=3000)",
        "onebit.pdas(scipy.sparse.csc_array(Psi * (Psi > 2.5)), y, 1e-4)",
        "onebit.decode(Psi[:, :1500], Psi[:, :1500].sum(axis=1) > 0)",
        "onebit.decode(Psi[:, :1000].cumsum(axis=1), y)",
        "onebit.least_squares(Psi[:, :2999], y)",
        "onebit.simulate(30_000, 20_000, 1)",
    ],
)
def test_interrupt(run_python, call):
    # The delay is CPU time of the solving thread, so a busy machine cannot fail the test.
    code = f"""
        import os, signal, threading, time, scipy.sparse, onebit
        signal.signal(signal.SIGINT, signal.default_int_handler)
        drawn = onebit.simulate(3000, 4000, 100, sigma=0.5, rng=0)
        Psi, y, clock = drawn.Psi, drawn.y, time.pthread_getcpuclockid(threading.get_ident())
        def interrupt():
            global sent
            sent = time.clock_gettime(clock)
            os.kill(os.getpid(), signal.SIGINT)
        threading.Timer(1.5, interrupt).start()
        try:
            while True:
                {call}
        except KeyboardInterrupt:
            print(time.clock_gettime(clock) - sent)
    """
    assert float(run_python(code)) < 1


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("solver", [onebit.lasso_path, onebit.pdasc, onebit.decode])
def test_callback(problem, solver):
    seen = []
    solver(problem.Psi, problem.y, callback=seen.append)
    assert [progress.step for progress in seen] == list(range(1, len(seen) + 1))
    assert seen[0].lam == pytest.approx(0.95 * np.abs(problem.y @ problem.Psi).max() / 300, rel=0.1)
    assert seen[-1].stage == ("refine" if solver is onebit.decode else "path")

    for last in (3, len(seen) - 1):
        steps = []

        def stop(progress, steps=steps, last=last):
            steps.append(progress)
            return progress.step == last

        stopped = solver(problem.Psi, problem.y, callback=stop)
        assert len(steps) == last
        assert (
            stopped.stop_reason == "callback"
            if solver is onebit.lasso_path
            else not stopped.converged
        )

    with pytest.raises(ZeroDivisionError):
        solver(problem.Psi, problem.y, callback=lambda progress: 1 / 0)


def test_dask_cluster_survives_the_loss_of_a_worker(tmp_path):
    distributed, array = pytest.importorskip("distributed"), pytest.importorskip("dask.array")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options)
    with cluster, distributed.Client(cluster) as client:
        Psi = array.random.default_rng(0).standard_normal((600, 2000), chunks=(300, 500)).persist()
        local = Psi.compute()
        y = local[:, [5, 700, 1999]].sum(axis=1) + 0.3 * local[:, 0] > 0
        expected, killed = onebit.decode(local, y), []
        assert_allclose(onebit.decode(Psi, y).x, expected.x, atol=1e-8)

        def lose_a_worker(progress):
            if not killed:
                holder = next(address for address, keys in client.has_what().items() if keys)
                killed.append(client.run(os.getpid)[holder])
                os.kill(killed[0], 9)

        assert_allclose(onebit.decode(Psi, y, callback=lose_a_worker).x, expected.x, atol=1e-8)
        assert killed[0] not in client.run(os.getpid).values()
