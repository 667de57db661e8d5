"""Estimated sweeps keep their bounds, and the paths that rely on them stay exact."""

import threading
import tracemalloc

import numpy as np
import pytest
from checks import worst_kkt
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks.problems import complex_normal, signs, sparse_signal
from onebit._algorithms.lasso import small, workspaces
from onebit._kernels import native, products
from onebit._sensing import dense
from onebit._sensing.base import Estimates
from onebit._sensing.centred import Centred, orthonormal
from onebit._sensing.real_form import RealForm, RealSignal
from onebit._sensing.rows import Reweighted
from onebit._sensing.scaled import Scaled

M, N = 301, 1203


def with_outliers(rng):
    Psi = rng.standard_normal((M, N))
    Psi[rng.integers(0, M, 30), rng.integers(0, N, 30)] = 1e4
    Psi[:, 7], Psi[:, 8], Psi[:, 9], Psi[:, 10] = 0, 3, Psi[:, 11], np.eye(M)[-2]
    return Psi


MATRICES = {
    "gaussian": lambda rng: rng.standard_normal((M, N)),
    "fortran": lambda rng: rng.standard_normal((N, M)).T,
    "single": lambda rng: rng.standard_normal((M, N), np.float32),
    "heavy tails": lambda rng: rng.standard_cauchy((M, N)),
    "outliers": with_outliers,
    "scales": lambda rng: rng.standard_normal((M, N)) * 10 ** rng.uniform(-60, 60, N),
    "large mean": lambda rng: 1000 + rng.standard_normal((M, N)),
    "signs": lambda rng: rng.choice(np.array([-1, 1], np.int8), (M, N)),
    "words": lambda rng: rng.integers(-32768, 32768, (N, M), np.int16).T,
    "complex": lambda rng: complex_normal(rng, M, N),
    "complex fortran": lambda rng: complex_normal(rng, N, M).T,
    "complex single": lambda rng: complex_normal(rng, M, N).astype(np.complex64),
}


@pytest.fixture
def as_if_large(monkeypatch):
    """Treat small matrices as large ones, and list whether each estimate had errors."""
    monkeypatch.setattr(small, "MOST_ENTRIES", 0)
    monkeypatch.setattr(dense, "_LARGE", 0)
    monkeypatch.setattr(dense, "_VERY_LARGE", 0)
    monkeypatch.setattr(native, "is_wide", lambda: True)
    seen, estimate = [], dense.Dense.estimate

    def spy(self, vectors):
        self.columns_per_sweep = 24  # As few as a large matrix has, for its size.
        estimates = estimate(self, vectors)
        seen.append(estimates.errors is not None)
        return estimates

    monkeypatch.setattr(dense.Dense, "estimate", spy)
    return seen


def real_form(Psi):
    if not np.iscomplexobj(Psi):
        return Psi.astype(float)
    return np.kron(Psi.real, np.eye(2)) + np.kron(Psi.imag, [[0, -1], [1, 0]])


def measured(rng, Psi):
    x = sparse_signal(rng, N, 6, complex if np.iscomplexobj(Psi) else float)
    centred = Psi - Psi.mean(axis=0)
    return signs(centred @ (x / np.maximum(centred.std(axis=0), 1e-99)) + 0.1)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize(("given", "copied"), ["db", "dh", "fh"])
@pytest.mark.parametrize("combining", [False, True])
def test_rounding_matches_numpy(given, copied, combining):
    rng, most = np.random.default_rng(0), np.iinfo(copied).max
    for shape, count in [((1, 1), 1), ((19, 77), 2), ((77, 19), 9)]:
        matrix, axis = rng.standard_normal(shape).astype(given), int(not combining)
        vectors = rng.standard_normal((count, shape[axis]))
        gains = most * rng.random(shape[1 - axis])
        integers, (squares, errors) = np.zeros(shape, copied), np.zeros((2, len(gains)))
        sums = products.product(
            combining, vectors, matrix, None, squares, (integers, gains, errors)
        )
        scaled = matrix * np.expand_dims(gains, axis)
        assert_array_equal(sums, products.product(combining, vectors, matrix))
        assert_array_equal(integers, np.clip(np.rint(scaled), -most, most))
        assert_allclose(errors, ((scaled - integers) ** 2).sum(axis), rtol=1e-9)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("is_prepared", [False, True])
@pytest.mark.parametrize("kind", MATRICES)
def test_bounds_hold_for_the_worst_vectors_through_every_wrapper(kind, is_prepared):
    rng = np.random.default_rng(1)
    Psi = MATRICES[kind](rng)
    base, width = dense.Dense(Psi), 1 + np.iscomplexobj(Psi)
    base.prepare() if is_prepared else base.estimate(np.ones((1, M), base.dtype))
    plain = RealForm(base) if width == 2 else base
    rows = (width * rng.integers(0, M, 200)[:, None] + np.arange(width)).ravel()
    weighted = Reweighted(plain, np.repeat(rng.uniform(0.1, 3, 200), width), rows)
    centred = Centred(plain, orthonormal(np.tile(np.eye(width), M)))
    other = RealSignal(base) if width == 2 else RealForm(base)
    for sensing in (plain, weighted, centred, Scaled(centred), other):
        m = sensing.shape[0]
        sensing.estimate(np.ones((1, m)))
        # The identity reveals the error of each column, and no vector is worse than that error.
        columns = np.r_[:12, rng.integers(12, N, 4)]
        exact = sensing.columns(columns).astype(float)
        worst = sensing.estimate(np.eye(m)).values.T[columns] - exact
        vectors = np.vstack([worst, exact, 1e-90 * rng.standard_normal(m), np.zeros(m)])
        values, errors = sensing.estimate(vectors)
        assert errors is not None or not is_prepared
        if errors is not None:
            bounds = np.linalg.norm(vectors, axis=1)[:, None] * errors[columns]
            assert (np.abs(values[:, columns] - vectors @ exact.T) <= bounds).all()


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("error", [0.003, 0.03, 0.3])
def test_estimates_that_hide_violators_do_not_mislead_the_path(monkeypatch, error):
    rng = np.random.default_rng(2)
    Psi, y = rng.standard_normal((83, 777)), rng.standard_normal(83)
    expected = onebit.lasso_path(Psi, y)
    # Each column errs as far as it may, against its own dual at the end of the path.
    residual = y - Psi @ expected.coefs.toarray()[-1]
    errors = error * np.linalg.norm(Psi, axis=0)
    wrong = Psi - np.outer(residual / np.linalg.norm(residual), errors * np.sign(residual @ Psi))

    def estimate(self, vectors):
        self.columns_per_sweep = 12
        self.correlate(vectors)
        return Estimates(vectors @ wrong, errors)

    monkeypatch.setattr(small, "MOST_ENTRIES", 0)
    monkeypatch.setattr(dense.Dense, "estimate", estimate)
    assert worst_kkt(Psi, y, onebit.lasso_path(Psi, y)) < 1e-9
    assert worst_kkt(Psi, y, onebit.lasso_path(wrong, y)) > 1e-3


@pytest.mark.parametrize("is_prepared", [False, True])
@pytest.mark.parametrize("kind", MATRICES)
def test_paths_are_exact(as_if_large, kind, is_prepared):
    rng = np.random.default_rng(3)
    Psi = MATRICES[kind](rng)
    y, real = measured(rng, Psi), real_form(Psi)
    path = onebit.lasso_path(onebit.prepare(Psi) if is_prepared else Psi, y)
    assert any(as_if_large) or not (is_prepared or kind in ("gaussian", "complex", "signs"))
    y, coefs = y.view(float), path.coefs.toarray().view(float)
    assert path.lambdas[0] == pytest.approx(0.95 * np.abs(y @ real).max() / len(y), rel=1e-13)
    duals = (y - coefs @ real.T) @ real / len(y) / path.lambdas[:, None]
    assert np.abs(duals[coefs == 0]).max() < 1 + 1e-9


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning", "ignore::onebit.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["outliers", "large mean", "signs", "complex"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": True, "standardize": True},
        {"weights": np.linspace(0, 2, M)},
        {"max_iter": 1},
    ],
)
def test_batches_and_options_give_the_answers_of_exact_sweeps(request, kind, options):
    rng = np.random.default_rng(4)
    Psi = MATRICES[kind](rng)
    Y = np.transpose([measured(rng, Psi) for _ in range(2)])
    expected = onebit.pdasc(Psi, Y, **options)
    request.getfixturevalue("as_if_large")
    for given in (Psi, onebit.prepare(Psi)):
        for found, wanted in zip(onebit.pdasc(given, Y, **options), expected, strict=True):
            assert_allclose(found.path.lambdas, wanted.path.lambdas, rtol=1e-9)
            assert_allclose(*(Psi @ r.coef for r in (found, wanted)), atol=1e-7)


@pytest.mark.usefixtures("as_if_large")
def test_one_sided_paths_and_bits_without_any_correlation():
    rng = np.random.default_rng(5)
    Psi = np.repeat(rng.standard_normal((M // 2, N)), 2, axis=0)
    prepared, y = onebit.prepare(Psi), signs(Psi[:, :4].sum(axis=1))
    with pytest.warns(onebit.NoSignalWarning):
        assert onebit.lasso_path(prepared, np.tile([1, -1], M // 2)).stop_reason == "no_signal"
    path = onebit.lasso_path(prepared, y, nonnegative=True)
    duals = (y - path.coefs.toarray() @ Psi.T) @ Psi / len(y)
    assert (duals.max(axis=1) < (1 + 1e-9) * path.lambdas).all()


@pytest.mark.usefixtures("as_if_large")
def test_a_batch_is_the_same_on_any_threads_and_calls_back_on_one():
    rng = np.random.default_rng(6)
    Psi = rng.standard_normal((M, N))
    prepared, callers = onebit.prepare(Psi), set()
    Y = np.transpose([measured(rng, Psi) for _ in range(19)])
    alone = onebit.pdasc(prepared, Y, threads=1).x
    assert_array_equal(onebit.pdasc(prepared, Y).x, alone)
    onebit.pdasc(prepared, Y[:, :4], callback=lambda _: callers.add(threading.current_thread()))
    assert callers == {threading.current_thread()}


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("row", [0, M - 2])
def test_bad_entries_are_reported_while_copying(bad, row):
    Psi = np.random.default_rng(7).standard_normal((M, N))
    Psi[row, 75] = bad
    with pytest.raises(ValueError, match="column 75"):
        onebit.pdasc(Psi, Psi[:, 1] > 0)


def test_a_large_matrix_is_read_once_in_little_memory(monkeypatch):
    monkeypatch.setattr(workspaces, "_MOST_KEPT", 0)
    rng, sweeps, sweep = np.random.default_rng(8), [], dense.Dense.sweep
    Psi = rng.uniform(-1, 1, (2000, 17_000))
    y = signs(Psi[:, :12].sum(axis=1) + 0.3 * rng.standard_normal(2000))
    monkeypatch.setattr(dense.Dense, "sweep", lambda *given: sweeps.append(1) or sweep(*given))
    tracemalloc.start()
    result = onebit.pdasc(Psi, y)
    cold = tracemalloc.get_traced_memory()[1]
    assert not (sweeps and native.is_wide())
    prepared = onebit.prepare(Psi)
    kept = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cold < 0.2 * Psi.nbytes
    assert kept < 0.3 * Psi.nbytes
    sweeps.clear()
    assert_allclose(onebit.pdasc(prepared, y).x, result.x, atol=1e-12)
    assert not sweeps
    assert worst_kkt(Psi, y, result.path) < 1e-9


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("options", [{}, {"intercept": True, "standardize": True}])
def test_suspects_are_narrowed_down_on_a_copy_by_columns(monkeypatch, dtype, options):
    rng, widths, estimate = np.random.default_rng(4), [], dense.Dense.estimate_chosen
    Psi = complex_normal(rng, 200, 3000) if dtype is complex else rng.standard_normal((200, 3000))
    Y = signs(Psi @ np.transpose([sparse_signal(rng, 3000, 4, dtype) for _ in range(6)]))
    monkeypatch.setattr(
        dense.Dense,
        "estimate_chosen",
        lambda self, vectors, chosen: widths.append(chosen) or estimate(self, vectors, chosen),
    )
    paths = onebit.lasso_path(onebit.prepare(Psi), Y, **options)
    assert any(chosen is not None for chosen in widths)
    monkeypatch.setattr(small, "MOST_ENTRIES", 1 << 30)
    for path, expected in zip(paths, onebit.lasso_path(Psi, Y, **options), strict=True):
        assert_allclose(path.coefs.toarray(), expected.coefs.toarray(), atol=1e-10)
