"""Every kind of matrix gives the dense answer."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from operators import Helpful, Products
from scipy.sparse.linalg import LinearOperator

import onebit
from benchmarks.problems import noisy_bits, signs, sparse_signal

M, N = 240, 90


def mapped(Psi, folder):
    np.save(folder / "Psi.npy", Psi)
    return np.load(folder / "Psi.npy", mmap_mode="r")


def untidy_csr(Psi):
    """Each entry as two halves, in falling order of column, with 64-bit indices."""
    rows, columns = np.nonzero(Psi[:, ::-1])
    data, indices = np.repeat(Psi[:, ::-1][rows, columns] / 2, 2), np.repeat(N - 1 - columns, 2)
    matrix = scipy.sparse.csr_array(
        (data, indices, np.r_[0, 2 * (Psi != 0).sum(1).cumsum()]), (M, N)
    )
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def narrow(Psi):
    return Psi.astype(np.complex64 if np.iscomplexobj(Psi) else np.float32)


def foreign(Psi):
    return Psi.astype(">c16" if np.iscomplexobj(Psi) else np.int32)


KINDS = {
    "fortran": lambda Psi, _: np.asfortranarray(Psi),
    "single": lambda Psi, _: narrow(Psi),
    "single fortran": lambda Psi, _: np.asfortranarray(narrow(Psi)),
    "integers": lambda Psi, _: Psi if np.iscomplexobj(Psi) else Psi.astype(np.int8),
    "foreign type": lambda Psi, _: foreign(Psi),
    "strided": lambda Psi, _: np.repeat(Psi, 2, axis=1)[:, ::2],
    "reversed rows": lambda Psi, _: Psi[::-1].copy()[::-1],
    "reversed columns": lambda Psi, _: Psi[:, ::-1].copy()[:, ::-1],
    "lists": lambda Psi, _: Psi.tolist(),
    "mapped": mapped,
    "streamed": lambda Psi, folder: mapped(foreign(Psi), folder),
    "streamed fortran": lambda Psi, folder: mapped(np.asfortranarray(foreign(Psi)), folder),
    "untidy csr": lambda Psi, _: untidy_csr(Psi),
    "csc_matrix": lambda Psi, _: scipy.sparse.csc_matrix(narrow(Psi)),
    **{
        name: lambda Psi, _, name=name: scipy.sparse.coo_array(Psi).asformat(name)
        for name in ("coo", "csr", "csc", "bsr", "lil", "dok", "dia")
    },
    "scipy operator": lambda Psi, _: LinearOperator(
        Psi.shape, Psi.dot, Psi.conj().T.dot, dtype=Psi.dtype
    ),
    "pylops": lambda Psi, _: pytest.importorskip("pylops").MatrixMult(Psi, dtype=Psi.dtype),
    "products": lambda Psi, _: Products(Psi),
    "helpful operator": lambda Psi, _: Helpful(Psi),
    "dask": lambda Psi, _: pytest.importorskip("dask.array").from_array(Psi, chunks=(130, 50)),
    "prepared": lambda Psi, _: onebit.prepare(Psi),
    "pickled": lambda Psi, _: pickle.loads(pickle.dumps(onebit.prepare(untidy_csr(Psi)))),
}
WITHOUT_NORMS = ("scipy operator", "pylops", "products")


def answers(Psi, y, dithered, thresholds):
    """Everything that must not depend on how Psi is held."""
    offsets = {"thresholds": thresholds, "intercept": True}
    results = {
        "pdasc": onebit.pdasc(Psi, y),
        "standardized": onebit.pdasc(Psi, y, standardize=True),
        "batch": onebit.pdasc(Psi, np.c_[y, -y]),
        "pdas": onebit.pdas(Psi, y, 0.1),
        "least_squares": onebit.least_squares(Psi, y),
        "decode": onebit.decode(Psi, y),
        "baseline": onebit.baselines.linear_projection(Psi, y, 3),
    }
    found = {name: result.x for name, result in results.items()}
    for solver in (onebit.pdasc, onebit.decode):
        result = solver(Psi, dithered, **offsets)
        found[f"{solver.__name__} with offsets"] = np.r_[result.x, result.norm, result.intercept]
    path = onebit.lasso_path(Psi, y).coefs.toarray()
    return found | {"path": path, "support": results["decode"].support}


@pytest.fixture(scope="module", params=[float, complex])
def reference(request):
    rng, dtype = np.random.default_rng(0), request.param
    # Small integers, so that every type holds the same matrix.
    Psi = np.round(1.5 * rng.standard_normal((M, N * (1 + (dtype is complex))))).view(dtype)
    values = Psi @ sparse_signal(rng, N, 3, dtype)
    noise, thresholds = rng.standard_normal((2, M * (1 + (dtype is complex)))).view(dtype)
    data = signs(values + 0.3 * noise), signs(values + 0.3 * noise + 0.4 - thresholds), thresholds
    return Psi, data, answers(Psi, *data)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_conformance(reference, kind, tmp_path):
    Psi, data, expected = reference
    for name, found in answers(KINDS[kind](Psi, tmp_path), *data).items():
        # Without exact norms, decode may pick other negligible entries to carry along.
        is_estimated = kind in WITHOUT_NORMS and "decode" in name
        assert_allclose(found, expected[name], atol=2e-3 if is_estimated else 1e-7, err_msg=name)


def test_untidy_sparse_matrix_is_left_as_it_was(reference):
    matrix, before = untidy_csr(reference[0]), untidy_csr(reference[0])
    onebit.pdasc(matrix, reference[1][0])
    assert_array_equal(matrix.indices, before.indices)
    assert_array_equal(matrix.data, before.data)


def test_malformed_sparse_matrix_is_refused(problem):
    matrix = scipy.sparse.csr_array(problem.Psi)
    matrix.indices[5] = 10**6
    with pytest.raises(ValueError, match="malformed"):
        onebit.pdasc(matrix, problem.y)


def peak_memory(call):
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak


@pytest.mark.parametrize("seed", [1, 6, 8])
@pytest.mark.parametrize("decoder", [onebit.pdasc, onebit.decode])
def test_sparse_matrix_is_not_densified(decoder, seed):
    rng, m, n = np.random.default_rng(seed), 4000, 50_000
    entries = rng.standard_normal(40 * n), (rng.integers(0, m, 40 * n), np.arange(40 * n) // 40)
    x = sparse_signal(rng, n, 3)
    Psi = scipy.sparse.csc_array(entries, (m, n)) + scipy.sparse.csc_array(
        (rng.standard_normal(3 * m), (np.arange(3 * m) // 3, np.tile(np.flatnonzero(x), m))), (m, n)
    )
    y = signs(Psi @ x)
    result, peak = peak_memory(lambda: decoder(Psi, y))
    assert_array_equal(result.support, np.flatnonzero(x))
    assert peak < 0.05 * 8 * m * n


@pytest.mark.parametrize("dtype", ["i1", ">i2"])
def test_memory_map_is_not_loaded(tmp_path, dtype):
    rng = np.random.default_rng(2)
    Psi, x = rng.integers(-3, 4, (2000, 20_000), np.int8), sparse_signal(rng, 20_000, 5)
    y, stored = signs(Psi[:, x != 0] @ x[x != 0]), mapped(Psi.astype(dtype), tmp_path)
    result, peak = peak_memory(lambda: onebit.pdasc(stored, y))
    assert_array_equal(result.support, np.flatnonzero(x))
    assert peak < Psi.nbytes / 2


def test_operator_products_are_few_and_columns_are_cached():
    drawn = onebit.simulate(600, 3000, 5, sigma=0.1, flip=0.02, rng=3)
    operator = Products(drawn.Psi)
    prepared = onebit.prepare(operator)
    assert_array_equal(onebit.pdasc(prepared, drawn.y).support, np.flatnonzero(drawn.x))
    first, operator.count = operator.count, 0
    assert first < 100
    onebit.pdasc(prepared, drawn.y)
    assert operator.count < first - 10


@pytest.mark.parametrize("decoder", [onebit.decode, lambda *a: onebit.pdasc(*a, standardize=True)])
def test_operator_with_unequal_columns(decoder):
    rng = np.random.default_rng(4)
    Psi, x = rng.standard_normal((500, 700)), sparse_signal(rng, 700, 4)
    y, scales = noisy_bits(rng, Psi @ x, 0.1, 0.02), 10 ** rng.uniform(-2, 2, 700)
    assert_allclose(decoder(Products(Psi * scales), y).x, decoder(Psi * scales, y).x, atol=1e-3)


def test_faulty_operators(problem):
    Psi, y = problem.Psi, problem.y
    faults = [
        (LinearOperator(Psi.shape, Psi.dot), TypeError, "without an adjoint"),
        (LinearOperator(Psi.shape, Psi.dot, lambda r: r @ Psi / 2), ValueError, "not the adjoint"),
        (LinearOperator(Psi.shape, Psi.dot, lambda r: r @ Psi * np.nan), ValueError, "NaN"),
        (LinearOperator(Psi.shape, (1j * Psi).dot, Psi.T.dot, dtype=float), TypeError, "complex"),
    ]
    for operator, kind, message in faults:
        with pytest.raises(kind, match=message):
            onebit.pdasc(operator, y)
    unconjugated = LinearOperator(Psi.shape, (1j * Psi).dot, (1j * Psi).T.dot, dtype=complex)
    with pytest.raises(ValueError, match="conjugate"):
        onebit.pdasc(unconjugated, y + 1j * y)


def test_pylops_operator_without_an_adjoint(problem):
    operator = pytest.importorskip("pylops").FunctionOperator(problem.Psi.dot, 300, 500)
    with pytest.raises(TypeError, match="without an adjoint"):
        onebit.pdasc(operator, problem.y)


@pytest.mark.parametrize("solver", [onebit.pdasc, onebit.decode, onebit.lasso_path])
def test_an_operator_whose_transpose_raises(problem, solver):
    pylops = pytest.importorskip("pylops")
    wide = pylops.FunctionOperator(problem.Psi.dot, problem.Psi.T.dot, 300, 500)
    found = solver(wide.apply_columns(np.arange(450)), problem.y)
    expected = solver(Products(problem.Psi[:, :450]), problem.y)
    name = "lambdas" if solver is onebit.lasso_path else "x"
    assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-9)
