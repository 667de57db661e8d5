"""`onebit.operators` against SciPy's stored matrices, and the lasso on Gram tables."""

import pickle
import tracemalloc
from functools import reduce

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from checks import worst_kkt
from numpy.testing import assert_allclose, assert_array_equal
from operators import Products, Tabled

import onebit
from benchmarks.problems import complex_normal, signs
from onebit._kernels import native
from onebit._sensing.subsampled import Subsampled
from onebit.operators import Cosine, Fourier, Hadamard

MATRICES = {
    Cosine: lambda n: np.sqrt(n) * scipy.fft.dct(np.eye(n), norm="ortho", axis=0),
    Fourier: scipy.linalg.dft,
    Hadamard: lambda n: scipy.linalg.hadamard(n, float),
}
KINDS = pytest.mark.parametrize("kind", MATRICES)


def both(kind, shape, m, has_signs=True, seed=0):
    """An operator with row 0 among its rows, which are in no order, and its stored matrix."""
    rng, n = np.random.default_rng(seed), int(np.prod(shape))
    rows = rng.permutation(np.r_[0, 1 + rng.choice(n - 1, m - 1, replace=False)])
    flips = rng.choice([-1, 1], n) if has_signs else None
    whole = reduce(np.kron, map(MATRICES[kind], np.atleast_1d(shape).tolist()))
    return kind(shape, rows, flips), whole[rows] * (flips if has_signs else 1)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [(kind, shape) for kind in MATRICES for shape in (2, 128, (8, 16), (4, 1, 8), (2, 4, 4))]
    + [(kind, shape) for kind in (Cosine, Fourier) for shape in (97, (5, 6), (3, 2, 7))],
)
def test_operator_is_its_matrix(kind, shape):
    n, rng = int(np.prod(shape)), np.random.default_rng(1)
    Psi, stored = both(kind, shape, n // 2)
    Psi = pickle.loads(pickle.dumps(Psi))
    assert (type(Psi), Psi.shape, Psi.dtype) == (kind, stored.shape, stored.dtype)
    for X in (rng.integers(-9, 9, n), rng.random((n, 3)), complex_normal(rng, n, 2)):
        given = X.copy()
        assert_allclose(Psi @ X, stored @ X, atol=1e-11)
        assert_allclose(Psi.H @ X[: n // 2], stored.conj().T @ X[: n // 2], atol=1e-11)
        assert_allclose(Psi.T @ X[: n // 2], stored.T @ X[: n // 2], atol=1e-11)
        assert_array_equal(X, given)
    i, j = rng.permutation(n), rng.integers(0, n, 9)
    assert_allclose(Psi.gram(i, i), stored[:, i].conj().T @ stored[:, i], atol=1e-11)
    assert_allclose(Psi.gram(j, i), stored[:, j].conj().T @ stored[:, i], atol=1e-11)
    assert_allclose(Psi.columns(j), stored[:, j], atol=1e-12)
    assert_allclose(Psi.column_norms(), np.linalg.norm(stored, axis=0), atol=1e-12)
    off_diagonal = np.abs(Psi.gram(i, i) * (1 - np.eye(n))).max()
    assert off_diagonal <= Psi._sensing.table().coherence + 1e-11


@KINDS
def test_rows_may_be_all_or_a_mask(kind):
    whole, mask = kind((4, 8)) @ np.eye(32), np.random.default_rng(0).random((4, 8)) < 0.5
    assert_allclose(whole.conj().T @ whole, 32 * np.eye(32), atol=1e-12)
    assert_allclose(kind((4, 8), mask) @ np.eye(32), whole[mask.ravel()])


@KINDS
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((8, [1, 5, 1]), "rows has 1 more than once"),
        ((8, [1, 8]), "rows has 8, which is out of"),
        ((8, [-1]), "rows has -1, which is out of"),
        ((8, []), "rows is empty"),
        ((8, [1.0]), "rows must be a sequence of integers"),
        ((8, [[1, 2]]), "rows must be a sequence of integers"),
        ((8, [True]), "rows is a mask of shape"),
        ((8, None, [1, -1]), "signs has shape"),
        ((2, None, [1, 0]), "signs must all be"),
        ((0,), "shape must be at least 1"),
        ((8.0,), "shape must be an integer"),
        (((),), "shape is empty"),
    ],
)
def test_bad_arguments_are_named(kind, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kind(*arguments)


def test_hadamard_needs_powers_of_two():
    with pytest.raises(ValueError, match="powers of two"):
        Hadamard((4, 6))


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("power", range(15))
def test_hadamard_kernel(power):
    rows = np.random.default_rng(power).integers(-99, 99, (3, 1 << power)).astype(float)
    left, right = (scipy.linalg.hadamard(1 << k) for k in (power // 2, power - power // 2))
    expected = (left @ rows.reshape(3, len(left), -1) @ right).reshape(3, -1)
    native.hadamard(rows, 2)
    assert_array_equal(rows, expected)


@KINDS
@pytest.mark.parametrize("shape", [512, (16, 32)])
@pytest.mark.parametrize("has_signs", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"select": "vote"},
        {"intercept": True, "standardize": True},
        {"intercept": True, "thresholds": np.cos(np.arange(200) ** 2) / 2},
        {"weights": np.arange(200) % 3},
        {"weights": np.linspace(0.1, 2, 200), "intercept": True, "real": True},
        {"nonnegative": True, "standardize": True, "weights": np.linspace(0, 2, 200)},
    ],
)
def test_paths_are_those_of_the_stored_matrix(monkeypatch, kind, shape, has_signs, options):
    Psi, stored = both(kind, shape, 200, has_signs)
    rng, X = np.random.default_rng(2), np.zeros((512, 2))
    X[rng.choice(512, 4, replace=False)] = rng.uniform(0.3, 0.7, (4, 2))
    values = stored @ X + 0.2 * rng.standard_normal((200, 2))
    Y = signs(values - options.get("thresholds", np.zeros(200))[:, None])
    if not options.get("intercept"):
        monkeypatch.setattr(Subsampled, "fetch", None)
    for found, expected in zip(
        *(onebit.pdasc(A, Y, **options) for A in (Psi, stored)), strict=True
    ):
        assert_allclose(found.path.coefs.toarray(), expected.path.coefs.toarray(), atol=1e-9)
        assert_allclose(found.x, expected.x, atol=1e-9)
        assert found.intercept == pytest.approx(expected.intercept)
        assert found.norm == pytest.approx(expected.norm)


@pytest.mark.parametrize("sensing", ["cosine", "fourier", "hadamard"])
def test_a_large_path_takes_few_products_and_no_columns(monkeypatch, sensing):
    drawn = onebit.simulate(20_000, 1 << 16, 150, sigma=0.2, flip=0.03, sensing=sensing, rng=0)
    swept, correlate = [], Subsampled.correlate
    monkeypatch.setattr(Subsampled, "correlate", lambda s, v: swept.extend(v) or correlate(s, v))
    tracemalloc.start()
    result = onebit.pdasc(drawn.Psi, drawn.y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(result.support, np.flatnonzero(drawn.x))
    assert len(swept) < len(result.path.lambdas) / 2
    assert peak < 2 * drawn.y.nbytes * result.path.support_sizes[-1]
    coefs = result.path.coefs.toarray()
    duals = np.ascontiguousarray((drawn.Psi.H @ (drawn.y - (drawn.Psi @ coefs.T).T).T).T).view(
        float
    )
    limits = drawn.y.view(float).size * result.path.lambdas
    assert_allclose(np.abs(duals).max(axis=1), limits, rtol=1e-9)


@KINDS
def test_decode_spends_no_products_on_what_the_operator_knows(monkeypatch, kind):
    drawn = onebit.simulate(2000, 4096, 150, sigma=0.2, sensing=kind.__name__.lower(), rng=0)
    plain = Products(drawn.Psi)
    plain.rmatvec = lambda r: plain.__dict__.update(count=plain.count + 1) or drawn.Psi.H @ r
    expected, products = onebit.decode(plain, drawn.y), []
    for name in ("apply", "correlate"):
        method = getattr(Subsampled, name)
        monkeypatch.setattr(Subsampled, name, lambda s, v, f=method: products.extend(v) or f(s, v))
    found = onebit.decode(drawn.Psi, drawn.y)
    assert len(products) < plain.count - 10
    assert np.linalg.norm(found.x - drawn.x) < 1.05 * np.linalg.norm(expected.x - drawn.x)


def test_gram_is_checked_and_spares_the_columns():
    problem = onebit.simulate(1200, 1500, 60, sigma=0.1, rng=0)
    tabled, plain = Tabled(problem.Psi), Products(problem.Psi)
    found, expected = (onebit.lasso_path(A, problem.y) for A in (tabled, plain))
    assert_allclose(found.coefs.toarray(), expected.coefs.toarray(), atol=1e-10)
    assert tabled.count < plain.count
    for wrong, message in [
        (lambda i, j: Tabled.gram(tabled, i, j) / 1200, "gram does not agree"),
        (lambda i, j: Tabled.gram(tabled, j, i), "gram returned shape"),
    ]:
        plain.gram = wrong
        with pytest.raises(ValueError, match=message):
            onebit.pdasc(plain, problem.y)
    plain.gram = lambda x: x  # Some other meaning of the word.
    assert_allclose(onebit.lasso_path(plain, problem.y).coefs.toarray(), expected.coefs.toarray())


def test_a_subclass_is_taken_by_its_products():
    class Reversed(Cosine):
        gram = columns = column_norms = None

        def _matmat(self, X):
            return super()._matmat(X[::-1])

        def _rmatmat(self, X):
            return super()._rmatmat(X)[::-1]

    drawn = onebit.simulate(300, 500, 3, sensing="cosine", rng=0)
    found = onebit.pdasc(Reversed(500, drawn.Psi.rows, drawn.Psi.signs), drawn.y)
    assert_allclose(found.x[::-1], onebit.pdasc(drawn.Psi, drawn.y).x, atol=1e-10)


def test_a_prepared_operator_pickles():
    drawn = onebit.simulate(300, 512, 3, sensing="hadamard", rng=0)
    prepared = pickle.loads(pickle.dumps(onebit.prepare(drawn.Psi)))
    assert_array_equal(onebit.pdasc(prepared, drawn.y).x, onebit.pdasc(drawn.Psi, drawn.y).x)


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")
@KINDS
@pytest.mark.parametrize("n", [1, 2, 4, 16, 256])
def test_zero_equal_and_nearly_parallel_columns(kind, n):
    """A few rows, or the lowest ones alone, leave the columns dependent."""
    rng, n = np.random.default_rng(n), n + (kind is not Hadamard and n > 1)
    for m in sorted({1, 2, n // 4, n // 2, n} & {*range(1, n + 1)}):
        for rows in (np.arange(m), np.arange(n - m, n), rng.permutation(n)[:m]):
            Psi = kind(n, rows)
            stored, y = Psi @ np.eye(n), rng.standard_normal(m)
            if kind is Fourier:
                stored, y = np.r_[stored.real, stored.imag], complex_normal(rng, m)
            path = onebit.lasso_path(Psi, y, rho=0.7, max_grid=12, max_support=n, real=True)
            target = np.r_[y.real, y.imag] if kind is Fourier else y
            assert worst_kkt(stored, target, path) < 1e-9
