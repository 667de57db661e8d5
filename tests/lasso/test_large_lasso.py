"""The lasso without stored columns, against its optimality conditions and the dense solver."""

import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.sparse
from checks import kkt_violations, worst_kkt
from defects import DEFECTS
from numpy.testing import assert_allclose, assert_array_equal
from operators import Helpful, Products
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import onebit
from benchmarks import problems
from benchmarks.problems import noisy_bits, signs, sparse_signal
from onebit._algorithms.lasso.matrix_free import costs

KINDS = pytest.mark.parametrize("kind", [Products, Helpful, scipy.sparse.csc_array])


def drawn(m, n, s, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    Psi = problems.complex_normal(rng, m, n) if dtype is complex else rng.standard_normal((m, n))
    values = Psi @ sparse_signal(rng, n, s, dtype)
    return Psi, noisy_bits(rng, values, 0.1, 0.02), values


def largest_lambda(Psi, y):
    return np.abs(Psi.T @ y).max() / len(y)


def violation(Psi, y, lam, x):
    """As `kkt_violations`, for a matrix that is too large to be dense."""
    d = Psi.T @ (y - Psi @ x) / len(y)
    return np.where(x == 0, np.abs(d) - lam, np.abs(d - lam * np.sign(x))).max() / lam


def traced(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("size", "name", "wavelet"), [(256, "camera", "haar"), (128, "aero", "db4")]
)
def test_thousands_of_nonzeros_take_few_products(size, name, wavelet):
    pytest.importorskip("pywt")
    Psi, y, _ = problems.photograph(size, 0.5, 0, name, wavelet)
    lam = 0.015 * largest_lambda(Psi, y)
    result = onebit.pdas(Psi, y, lam)
    assert Psi.products <= 400
    assert len(result.support) > 3000
    assert violation(Psi, y, lam, result.coef) < 1e-9

    Psi.products = 0
    assert_allclose(onebit.pdas(Psi, y, lam, x0=result.coef).coef, result.coef, atol=1e-10)
    assert Psi.products < 20


def test_photograph_is_decoded_in_less_than_its_columns():
    pytest.importorskip("pywt")
    Psi, y, x = problems.photograph(256, 4, 0)
    result, peak = traced(lambda: onebit.pdasc(Psi, y))
    assert Psi.products < result.path.support_sizes[-1]
    assert peak < 600e6 < y.nbytes * result.path.support_sizes[-1] / 2
    assert violation(Psi, y, result.lam, result.coef) < 1e-9
    assert np.linalg.norm(result.x - x) < 0.23


def test_burst_of_entries_before_a_plateau_stays_on_stored_columns():
    rng, m, n, s = np.random.default_rng(0), 20_000, 1 << 15, 40
    rows, calls = rng.choice(n, m, replace=False), []

    def forward(x):
        calls.append("forward")
        return np.sqrt(n) * dct(x, norm="ortho")[rows]

    def adjoint(r):
        calls.append("adjoint")
        return np.sqrt(n) * idct(np.bincount(rows, r, n), norm="ortho")

    x = sparse_signal(rng, n, s)
    result = onebit.pdasc(LinearOperator((m, n), forward, adjoint, dtype=float), signs(forward(x)))
    assert_array_equal(result.support, np.flatnonzero(x))
    # One product for each column, and at most one for each point.
    assert len(calls) < result.path.support_sizes[-1] + len(result.path.lambdas)


def test_sparse_matrix_with_thousands_of_nonzeros():
    rng, m, n = np.random.default_rng(0), 20_000, 50_000
    entries = rng.standard_normal(10 * n), (rng.integers(0, m, 10 * n), np.arange(10 * n) // 10)
    Psi = scipy.sparse.csc_array(entries, (m, n))
    y = signs(Psi @ rng.standard_normal(n))
    path, peak = traced(lambda: onebit.lasso_path(Psi, y))
    assert path.support_sizes[-1] > m / np.log(n)
    assert peak < 128e6 < y.nbytes * path.support_sizes[-1] / 2  # The documented limit on columns.
    for lam, x in zip(path.lambdas, path.coefs.toarray(), strict=True):
        assert violation(Psi, y, lam, x) < 1e-9


@pytest.mark.usefixtures("no_room")
@KINDS
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"select": "ebic", "intercept": True},
        {"select": "vote", "refit": False, "rho": 0.8},
        {"standardize": True, "intercept": True, "thresholds": np.cos(np.arange(300))},
    ],
)
def test_pdasc_gives_the_dense_answer(kind, dtype, options):
    Psi, _, values = drawn(300, 120, 6, dtype)
    Psi *= np.geomspace(0.5, 2, 120)
    y = signs(values + 0.2 - options.get("thresholds", 0))
    found, expected = onebit.pdasc(kind(Psi), y, **options), onebit.pdasc(Psi, y, **options)
    assert found.lam == pytest.approx(expected.lam)
    assert_allclose(found.path.coefs.toarray(), expected.path.coefs.toarray(), atol=1e-9)
    assert_allclose(found.x, expected.x, atol=1e-9)
    assert found.intercept == pytest.approx(expected.intercept)
    assert found.norm == pytest.approx(expected.norm)


@pytest.mark.usefixtures("no_room")
@KINDS
def test_batch(kind):
    Psi, y, _ = drawn(200, 300, 4)
    Y = np.c_[y, -y, signs(Psi[:, :3].sum(axis=1))]
    assert_allclose(onebit.pdasc(kind(Psi), Y).x, onebit.pdasc(Psi, Y).x, atol=1e-9)


@pytest.mark.usefixtures("no_room")
@KINDS
@pytest.mark.parametrize("max_iter", [1, 2])
def test_limited_steps_are_the_papers(kind, max_iter):
    Psi, y, _ = drawn(200, 300, 4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", onebit.ConvergenceWarning)
        found, expected = (
            onebit.lasso_path(matrix, y, max_iter=max_iter, rho=0.9) for matrix in (kind(Psi), Psi)
        )
    assert_allclose(found.coefs.toarray(), expected.coefs.toarray(), atol=1e-9)
    assert_allclose(found.kkt, expected.kkt, atol=1e-8)
    assert found.converged == expected.converged


@pytest.mark.usefixtures("no_room")
def test_limited_steps_on_singular_faces_warn():
    Psi, y, _ = drawn(30, 300, 4)
    with pytest.warns(onebit.ConvergenceWarning):
        path = onebit.lasso_path(Products(Psi), y, lambdas=np.geomspace(1e-2, 1e-3, 40), max_iter=3)
    assert_allclose(path.kkt, kkt_violations(Psi, y, path.lambdas, path.coefs.toarray()), rtol=1e-6)


@pytest.mark.usefixtures("no_room")
@KINDS
@pytest.mark.parametrize("size", [0, 1e-3, 1, 1e8])
@pytest.mark.parametrize("max_iter", [None, 200])
def test_any_warm_start_reaches_the_optimum(kind, size, max_iter):
    Psi, y, _ = drawn(200, 300, 4)
    x0 = size * np.random.default_rng(1).standard_normal(300)
    result = onebit.pdas(kind(Psi), y, 0.03, x0=x0, max_iter=max_iter)
    assert kkt_violations(Psi, y, 0.03, result.coef) < 1e-9


@pytest.mark.usefixtures("no_room")
@pytest.mark.parametrize("kind", [Products, scipy.sparse.csc_array])
@pytest.mark.parametrize("defect", sorted(DEFECTS))
def test_degenerate_columns_with_supports_up_to_m(kind, defect):
    Psi, y, _ = drawn(40, 100, 3)
    Psi = DEFECTS[defect](np.random.default_rng(1), Psi)
    path = onebit.lasso_path(kind(Psi), y, rho=0.3, max_grid=5, max_support=1000)
    assert worst_kkt(Psi, y, path) < 1e-8


@pytest.mark.usefixtures("no_room")
def test_large_common_mean_does_not_stall_the_descent():
    Psi, y, _ = drawn(400, 1200, 60)
    operator = Products(Psi + 10)
    result = onebit.pdas(operator, y, 0.02)
    assert kkt_violations(operator.matrix, y, 0.02, result.coef) < 1e-9
    assert operator.count < 1500


@pytest.mark.parametrize("defect", sorted(DEFECTS))
@pytest.mark.parametrize("max_iter", [None, 100])
def test_stored_columns_take_over_when_gradients_are_slow(monkeypatch, defect, max_iter):
    monkeypatch.setattr(
        costs.Costs, "favours_gradients", lambda self, *_: not self.have_gradients_failed
    )
    Psi, y, _ = drawn(60, 150, 3)
    Psi = DEFECTS[defect](np.random.default_rng(1), Psi)
    operator = Products(Psi)
    path = onebit.lasso_path(operator, y, rho=0.5, max_grid=10, max_support=999, max_iter=max_iter)
    assert worst_kkt(Psi, y, path) < 1e-7
    assert operator.count < 2000


@pytest.mark.usefixtures("no_room")
def test_gradients_that_stall_warn(monkeypatch):
    monkeypatch.setattr(costs, "MOST_PRODUCTS", 200)
    Psi, y, _ = drawn(60, 150, 3)
    Psi = Psi.cumsum(axis=1)
    with pytest.warns(onebit.ConvergenceWarning, match="conjugate gradients"):
        path = onebit.lasso_path(Products(Psi), y, lambdas=[1e-3, 1e-4])
    assert not path.converged
    assert_allclose(path.kkt, kkt_violations(Psi, y, path.lambdas, path.coefs.toarray()), rtol=1e-6)


@pytest.mark.usefixtures("no_room")
def test_lambda_below_rounding_error_warns():
    Psi, y, _ = drawn(40, 20, 3)
    with pytest.warns(onebit.ConvergenceWarning, match="rounding"):
        result = onebit.pdas(Products(Psi), y, 1e-20)
    assert_allclose(result.coef, np.linalg.lstsq(Psi, y, rcond=None)[0], atol=1e-10)


@pytest.mark.usefixtures("no_room")
@KINDS
def test_only_the_first_longest_of_parallel_columns_is_used(kind):
    Psi, y, _ = drawn(200, 100, 4)
    found = onebit.pdasc(kind(np.c_[Psi / 2, 0 * Psi, Psi, -Psi]), y)
    assert_array_equal(found.support, 200 + onebit.pdasc(Psi, y).support)


@pytest.mark.usefixtures("no_room")
@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_scale_of_psi_does_not_matter(factor):
    Psi, y, _ = drawn(200, 300, 4)
    assert_allclose(onebit.pdasc(Products(factor * Psi), y).x, onebit.pdasc(Psi, y).x, atol=1e-9)


@pytest.mark.usefixtures("no_room")
def test_single_precision_operator():
    class Single(Products):
        def matvec(self, x):
            return super().matvec(x.astype(np.float32))

        def rmatvec(self, r):
            return super().rmatvec(r.astype(np.float32))

    Psi, y, _ = drawn(200, 300, 4)
    Psi = Psi.astype(np.float32)
    assert worst_kkt(Psi, y, onebit.lasso_path(Single(Psi), y)) < 1e-4


@pytest.mark.usefixtures("no_room")
def test_callback_sees_every_point_and_can_stop():
    Psi, y, _ = drawn(200, 300, 4)
    seen = []
    path = onebit.lasso_path(Products(Psi), y, callback=seen.append)
    assert [(p.lam, p.support_size) for p in seen] == list(
        zip(path.lambdas, path.support_sizes, strict=True)
    )
    stopped = onebit.lasso_path(Products(Psi), y, callback=lambda p: p.step == len(seen) - 2)
    assert (stopped.stop_reason, len(stopped.lambdas)) == ("callback", len(seen) - 2)


@pytest.mark.usefixtures("no_room")
def test_interrupt_passes_through_the_compiled_iteration():
    class Interrupted(Products):
        def matvec(self, x):
            if self.count > 40:
                raise KeyboardInterrupt
            return super().matvec(x)

    Psi, y, _ = drawn(200, 300, 4)
    with pytest.raises(KeyboardInterrupt):
        onebit.pdas(Interrupted(Psi), y, 0.01)


@pytest.mark.usefixtures("no_room")
def test_thread_count_does_not_change_the_answer():
    Psi, y, _ = drawn(400, 300, 8)
    first, second = (
        onebit.pdasc(scipy.sparse.csc_array(Psi), y, intercept=True, threads=count).x
        for count in (1, 2)
    )
    assert_array_equal(first, second)
