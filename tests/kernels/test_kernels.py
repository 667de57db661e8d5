import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.problems import complex_normal
from onebit._kernels import products, whitening
from onebit._kernels.cholesky import Factor
from onebit._kernels.threads import limited_to
from onebit._kernels.vectors import unit_length

SHAPES = [(1, 1), (1, 37), (37, 1), (7, 9), (33, 65), (101, 1031), (1031, 101), (9, 8300)]


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", SHAPES)
def test_products_match_numpy(dtype, shape):
    rng = np.random.default_rng(0)
    # A view that is neither aligned nor contiguous as a whole.
    matrix = rng.standard_normal((shape[0], shape[1] + 3)).astype(dtype)[:, 1:-2]
    exact = matrix.astype(float)
    for count in [*range(1, 10), 13, 25, 50]:
        for product, operand in [(products.dots, exact.T), (products.combine, exact)]:
            vectors, squares = rng.standard_normal((count, len(operand))), np.zeros(len(operand.T))
            assert_allclose(product(vectors, matrix), vectors @ operand, atol=1e-11)
            assert_allclose(product(vectors, matrix, None, squares), vectors @ operand, atol=1e-11)
            assert_allclose(squares, (operand**2).sum(axis=0), rtol=1e-12)


@pytest.mark.usefixtures("variant")
def test_products_of_chosen_rows():
    rng = np.random.default_rng(1)
    matrix, chosen = rng.standard_normal((60, 77)), rng.integers(0, 60, 23)
    vectors, weights = rng.standard_normal((7, 77)), rng.standard_normal((7, 23))
    assert_allclose(products.dots(vectors, matrix, chosen), vectors @ matrix[chosen].T, atol=1e-12)
    assert_allclose(products.combine(weights, matrix, chosen), weights @ matrix[chosen], atol=1e-12)
    assert not products.combine(weights[:, :0], matrix, chosen[:0]).any()


@pytest.mark.usefixtures("variant")
def test_threads_do_not_change_a_single_bit():
    rng = np.random.default_rng(2)
    matrix, vectors = rng.standard_normal((1501, 1501)), rng.standard_normal((5, 1501))
    for product, operand in [(products.dots, matrix.T), (products.combine, matrix)]:
        with limited_to(1):
            alone = product(vectors, matrix)
        assert_array_equal(product(vectors, matrix), alone)
        assert_allclose(alone, vectors @ operand, atol=1e-10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(1, 1), (17, 5), (1003, 300)])
def test_gather(dtype, shape):
    rng = np.random.default_rng(3)
    matrix, columns = rng.standard_normal(shape).astype(dtype), rng.integers(0, shape[1], 131)
    out = products.aligned_rows(131, shape[0], dtype)
    products.gather_columns(matrix, columns, out)
    assert_array_equal(out, matrix[:, columns].T)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("known", [0, 1, 50, 110])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("length", [1, 203, 1543])
def test_gram_is_completed(known, dtype, length):
    rng = np.random.default_rng(4)
    rows = rng.standard_normal((111, length)).astype(dtype)
    for weights in (None, rng.random(length)):
        expected = 0.5 * (rows * (np.ones(1) if weights is None else weights)) @ rows.T
        gram = np.full((115, 115), np.nan)
        gram[:known, :known] = expected[:known, :known]
        products.fill_gram(gram, rows, known, weights, 0.5)
        assert_allclose(gram[:111, :111], expected, atol=1e-10)
        assert np.isnan(gram[111:]).all()
        assert np.isnan(gram[:, 111:]).all()


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("known", [0, 2, 108])
def test_gram_of_paired_rows(dtype, known):
    rng = np.random.default_rng(4)
    columns = complex_normal(rng, 107, 700).astype(dtype)
    rows = np.stack([columns, 1j * columns], axis=1).reshape(214, -1).view(columns.real.dtype)
    expected, gram = 0.5 * rows.astype(float) @ rows.T, np.full((214, 214), np.nan)
    gram[:known, :known] = expected[:known, :known]
    products.fill_gram(gram, rows, known, None, 0.5, is_paired=True)
    assert_allclose(gram, expected, atol=1e-10)


def test_a_gram_of_several_slices_does_not_depend_on_the_threads():
    rows, (alone, shared) = np.random.default_rng(4).random((1001, 2100)), np.empty((2, 1001, 1001))
    with limited_to(1):
        products.fill_gram(alone, rows)
    products.fill_gram(shared, rows)
    assert_array_equal(alone, shared)
    assert_allclose(alone, rows @ rows.T, rtol=1e-12)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("shape", [(1, 1), (13, 5), (37, 300), (150, 1031)])
def test_whitening_matches_a_triangular_solve(shape):
    rng = np.random.default_rng(7)
    rows, diagonal = rng.standard_normal(shape), 1 + rng.random(shape[0])
    matrix = whitening.workspace(len(rows))
    products.fill_gram(matrix, rows)
    root = whitening.whitener(matrix, diagonal, 2)
    inverse = np.linalg.inv(np.linalg.cholesky(rows @ rows.T + np.diag(diagonal)))
    for keeps in (False, True):
        whitened, own, carried = whitening.whiten(root, rows, 2, keeps)
        assert_allclose(own, (inverse**2).sum(axis=0))
        assert_allclose(carried, ((inverse @ rows) ** 2).sum(axis=0))
    assert_allclose(whitened, inverse @ rows, atol=1e-12)


def test_factor_solves_and_skips_dependent_columns():
    rng = np.random.default_rng(5)
    A = rng.standard_normal((200, 130))
    A[:, 30], A[:, 31], A[:, 77] = A[:, 3], 0, A[:, 5] - 2 * A[:, 60]
    gram, factor = A.T @ A, Factor()
    factor.attach(gram, 130, 130, 1)
    factor.extend(np.arange(50))
    factor.extend(np.arange(50, 130))
    members = factor.members
    assert sorted(set(range(130)) - set(members)) == [30, 31, 77]
    block, right_side = gram[np.ix_(members, members)], rng.standard_normal(127)
    assert_allclose(block @ factor.solve(right_side), right_side, atol=1e-10)


@pytest.mark.parametrize("dtype", ["i8", "u8", "i4", "c8", ">f8"])
def test_kernels_refuse_other_types_of_the_same_size(dtype):
    with pytest.raises(ValueError, match="type"):
        unit_length(np.ones(6, dtype))
    with pytest.raises(ValueError, match="floats or small integers"):
        products.dots(np.ones((1, 3)), np.ones((2, 3), dtype))
