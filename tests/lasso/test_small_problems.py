"""The screen of small matrices, against that of large ones and the optimality conditions."""

import pickle
import threading
import weakref
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from checks import kkt_violations, worst_kkt
from numpy.testing import assert_allclose, assert_array_equal
from systems import needs_two_cores

import onebit
from benchmarks.problems import bits, complex_normal, signals, signs
from onebit._algorithms.lasso import small, solve, workspaces
from onebit._kernels import threads, workers

pytestmark = pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")


def drawn(count, m=90, n=260, kind="C"):
    rng = np.random.default_rng(m + count)
    Psi = complex_normal(rng, m, n) if kind == "complex" else rng.standard_normal((m, n))
    Psi[:, 1:] += 0.6 * Psi[:, :-1]
    Psi *= np.exp(0.3 * rng.standard_normal(n))
    X = signals(rng, n, 3, count) * rng.uniform(0.5, 2, (n, count))
    Y = signs(Psi @ X) if kind == "complex" else bits(rng, Psi @ X)
    kinds = {
        "F": Psi.copy("F"),
        "single": Psi.real.astype("f4"),
        "int8": (9 * Psi.real).astype("i1"),
    }
    return kinds.get(kind, Psi), Y


def assert_same_path(path, expected):
    assert (path.stop_reason, path.converged) == (expected.stop_reason, expected.converged)
    assert_array_equal(path.support_sizes, expected.support_sizes)
    assert_allclose(path.lambdas, expected.lambdas, rtol=1e-12)
    assert_allclose(path.coefs.toarray(), expected.coefs.toarray(), atol=1e-10)


def assert_same_result(result, expected):
    assert_same_path(result.path, expected.path)
    assert_array_equal(result.support, expected.support)
    assert_allclose(result.x, expected.x, atol=1e-10)
    assert_allclose(result.coef, expected.coef, atol=1e-10)
    assert result.lam == pytest.approx(expected.lam, rel=1e-12)


@pytest.mark.parametrize("kind", ["C", "F", "single", "int8", "complex"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"select": "vote", "refit": False},
        {"select": "ebic", "rho": 0.99},
        {"max_support": 2},
        {"max_grid": 5},
        {"standardize": True, "intercept": True},
        {"nonnegative": True},
        {"weights": np.linspace(0, 2, 90)},
    ],
)
def test_routes_agree(monkeypatch, kind, options):
    Psi, Y = drawn(8, kind=kind)
    with monkeypatch.context() as patch:
        patch.setattr(solve, "_job", None)
        together = onebit.pdasc(Psi, Y, **options)  # By the whole Gram matrix.
        alone = [onebit.pdasc(Psi, y, **options) for y in Y.T[:3]]
    monkeypatch.setattr(small, "MOST_ENTRIES", 0)
    for number, result in enumerate(alone):
        expected = onebit.pdasc(Psi, Y[:, number], **options)
        assert_same_result(result, expected)
        assert_same_result(together[number], expected)


@pytest.mark.parametrize("rho", [0.6, 0.95, 0.998])
@pytest.mark.parametrize(("m", "n", "nu"), [(30, 3400, 0), (150, 700, 0.95), (400, 300, 0.5)])
def test_points_between_knots_are_optimal(m, n, nu, rho):
    for seed in range(3):
        problem = onebit.simulate(m, n, 8, nu=nu, sigma=0.3, amplitudes="gaussian", rng=seed)
        Psi = problem.Psi * np.exp(seed * np.cos(np.arange(n)))
        points = int(np.log(0.02) / np.log(rho))
        path = onebit.lasso_path(Psi, problem.y, rho=rho, max_grid=points, max_support=m // 2)
        assert worst_kkt(Psi, problem.y, path) < 1e-9


@pytest.mark.parametrize("kind", ["C", "complex"])
@pytest.mark.parametrize("capacity", [2, 52])
def test_a_workspace_grows_with_its_path(monkeypatch, kind, capacity):
    Psi, Y = drawn(6, kind=kind)
    expected, steps = onebit.pdasc(Psi, Y, select="vote"), []
    monkeypatch.setattr(workspaces, "usual_capacity", lambda *_: capacity)
    monkeypatch.setattr(workspaces, "_idle", deque(maxlen=0))
    results = onebit.pdasc(Psi, Y, select="vote", callback=steps.append)
    for number, result in enumerate(results):
        assert_same_result(result, expected[number])
        assert [s.lam for s in steps if s.problem == number] == result.path.lambdas.tolist()
    assert_same_result(onebit.pdasc(Psi, Y[:, 0], select="vote", max_grid=199), expected[0])


def test_a_batch_on_several_threads_gets_the_same_numbers(monkeypatch):
    monkeypatch.setattr(threads, "_available", lambda: 4)
    monkeypatch.setattr(small, "_BLOCK", 0)  # Several blocks.
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(self) or start(self))
    Psi, Y = drawn(100)
    for most_gram_entries, options in [(1 << 20, {}), (0, {}), (0, {"standardize": True})]:
        monkeypatch.setattr(small, "MOST_GRAM_ENTRIES", most_gram_entries)
        expected = onebit.pdasc(Psi, Y, threads=1, **options)
        assert not started
        assert_array_equal(onebit.pdasc(Psi, Y, **options).x, expected.x)
        assert started
        assert not any(thread.is_alive() for thread in started)
        started.clear()


def test_an_error_on_one_thread_ends_the_others(monkeypatch):
    monkeypatch.setattr(threads, "_available", lambda: 2)
    both_busy = threading.Barrier(2)

    class Worker(threading.Event):
        def do(self, task):
            both_busy.wait(60)
            if task == 0:
                raise KeyError(task)
            assert self.wait(60)
            raise InterruptedError

        abandon = threading.Event.set

    before = threading.active_count()
    with pytest.raises(KeyError):
        workers.share_out(Worker, range(9), 2)
    assert threading.active_count() == before


@needs_two_cores
def test_ctrl_c_ends_every_thread_of_a_batch(run_python):
    code = """
        import signal, threading, time, numpy as np, onebit
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rng = np.random.default_rng(0)
        Psi, Y = rng.standard_normal((700, 1000)), rng.standard_normal((700, 40))
        def interrupt():
            global sent
            while threading.active_count() < 3:
                time.sleep(0.01)
            sent = time.process_time()
            signal.raise_signal(signal.SIGINT)
        threading.Thread(target=interrupt, daemon=True).start()
        try:
            onebit.lasso_path(Psi, Y, rho=0.997, max_grid=4000, max_support=700)
        except KeyboardInterrupt:
            print(time.process_time() - sent)
        assert onebit.lasso_path(Psi, Y[:, 0], rho=0.997, max_grid=5, max_support=700).converged
    """
    assert float(run_python(code, OMP_NUM_THREADS="2")) < 1


def test_calls_share_nothing_through_their_workspace():
    Psi, Y = drawn(24)
    expected = [onebit.pdasc(Psi, y) for y in Y.T]
    with ThreadPoolExecutor(6) as pool:
        for result, before in zip(
            pool.map(lambda y: onebit.pdasc(Psi, y), Y.T), expected, strict=True
        ):
            assert_array_equal(result.path.coefs.toarray(), before.path.coefs.toarray())
    nested = onebit.pdasc(Psi, Y[:, 0], callback=lambda _: onebit.pdasc(Psi, Y[:, 1]))
    assert_same_result(nested, expected[0])
    matrix = weakref.ref(Psi)
    Psi = None
    assert matrix() is None


def test_coefs_are_an_ordinary_sparse_array():
    Psi, Y = drawn(1)
    first, coefs = (onebit.lasso_path(Psi, Y[:, 0]).coefs for _ in range(2))
    expected = scipy.sparse.csr_array(first.toarray())
    first.data[:] = first.indptr[:] = 0
    coefs.check_format(full_check=True)
    for name in ("data", "indices", "indptr"):
        assert_array_equal(getattr(coefs, name), getattr(expected, name))
    assert (pickle.loads(pickle.dumps(coefs)) != expected).nnz == 0
    assert_allclose((coefs[[3, 1]] @ coefs.T).toarray(), (expected[[3, 1]] @ expected.T).toarray())


def test_a_batch_with_huge_means_keeps_its_digits():
    Psi, Y = drawn(12)
    shifted = Psi + 1e6
    centred = shifted - shifted.mean(axis=0)
    for y, path in zip(Y.T, onebit.lasso_path(shifted, Y, intercept=True), strict=True):
        assert (
            kkt_violations(centred, y - y.mean(), path.lambdas, path.coefs.toarray()).max() < 1e-9
        )


def test_a_call_leaves_y_alone_and_warns_at_the_caller():
    rng = np.random.default_rng(0)
    Psi, y = rng.standard_normal((200, 100)), rng.integers(0, 2, 200).astype(float)
    with pytest.warns(onebit.NoSignalWarning) as caught:
        result = onebit.pdasc(Psi, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert set(y) == {0, 1}
    assert_same_result(result, onebit.pdasc(Psi.tolist(), y.tolist()))
