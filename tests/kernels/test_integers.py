"""Matrices of small integers are read where they lie."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks.problems import noisy_bits, sparse_signal
from onebit._kernels import native, products
from onebit._sensing.dense import Dense

TYPES = pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.bool_])
SHAPES = [(1, 1), (1, 37), (37, 1), (17, 64), (35, 131), (131, 35), (3, 8300)]


def full_range(rng, shape, dtype):
    """Entries from any bytes at all, even for booleans, and their values."""
    matrix = rng.integers(0, 256, (shape[0], shape[1] * np.dtype(dtype).itemsize), np.uint8)
    if dtype is np.bool_:
        matrix[rng.random(shape) < 0.5] = 0
        return matrix.view(bool), (matrix != 0).astype(np.int64)
    return matrix.view(dtype), matrix.view(dtype).astype(np.int64)


@pytest.mark.usefixtures("variant")
@TYPES
def test_products_are_exact(dtype):
    rng = np.random.default_rng(0)
    for rows, columns in SHAPES:
        matrix, exact = (part[:, 1:-2] for part in full_range(rng, (rows, columns + 3), dtype))
        for count in [*range(1, 9), 13]:
            for combining, operand in [(False, exact.T), (True, exact)]:
                words = rng.integers(-32767, 32768, (count, len(operand)), np.int16)
                expected, squares = words @ operand, np.zeros(len(operand.T))
                assert_array_equal(products.product(combining, words, matrix), expected)
                found = products.product(combining, words, matrix, None, squares)
                assert_array_equal(found, expected)
                assert_array_equal(squares, (operand**2).sum(axis=0))
                squares = np.zeros(len(operand.T), np.int32)
                found = products.integer_product(combining, words, matrix, squares)
                assert_array_equal(squares, (operand**2).sum(axis=0).astype(np.int32))
                assert_array_equal(found, expected.astype(np.int32))  # Both wrap around.


@TYPES
@pytest.mark.parametrize("order", "CF")
def test_every_product_and_column(dtype, order):
    rng = np.random.default_rng(1)
    matrix, exact = full_range(rng, (53, 71), dtype)
    matrix = matrix if order == "C" else matrix.T
    exact = exact if order == "C" else exact.T
    sensing, (m, n) = Dense(matrix), matrix.shape
    assert sensing.matrix is matrix
    vectors, signals = rng.integers(-9, 9, (3, m)), rng.integers(-9, 9, (3, n))
    assert_array_equal(sensing.correlate(vectors), vectors @ exact)
    assert_array_equal(sensing.norms, np.sqrt((exact**2).sum(axis=0)))
    assert_array_equal(sensing.apply(signals), signals @ exact.T)
    assert_array_equal(sensing.columns(np.array([5, 0, n - 1])), exact.T[[5, 0, -1]])
    assert_array_equal(sensing.weighted_squares(vectors[0]), vectors[0] @ exact**2)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("dtype", "extreme"), [("i1", -128), ("u1", 255), ("i2", -32768)])
@pytest.mark.parametrize("m", [4096, 600_000])
def test_no_sum_overflows(order, dtype, extreme, m):
    n = (1 << 22) // m + 1
    sensing = Dense(np.full((m, n), extreme, dtype, order))
    vectors = np.stack([np.ones(m), -np.ones(m), np.eye(1, m)[0]])
    expected = extreme * vectors.sum(axis=1, keepdims=True) * np.ones(n)
    assert_array_equal(sensing.correlate(vectors), expected)
    assert_allclose(sensing.norms, abs(extreme) * np.sqrt(m), rtol=1e-15)
    values, errors = sensing.estimate(vectors)
    bounds = 0 if errors is None else np.linalg.norm(vectors, axis=1)[:, None] * errors
    assert (np.abs(values - expected) <= bounds).all()


@pytest.mark.parametrize("combining", [False, True])
def test_products_that_take_several_slices(combining):
    rng = np.random.default_rng(2)
    matrix = rng.integers(-9, 9, (3000, 3000), np.int8)
    words = rng.integers(-99, 99, (128, 3000), np.int16)
    expected = words[-2:] @ (matrix if combining else matrix.T).astype(float)
    assert_array_equal(products.integer_product(combining, words, matrix)[-2:], expected)


def test_other_types_are_refused_by_the_kernels():
    with pytest.raises(ValueError, match="small integers"):
        native.product(True, np.ones((1, 2)), np.ones((2, 2), np.uint16), None, None, 1)


@pytest.mark.parametrize(("dtype", "order"), [("i1", "C"), ("?", "F"), ("u1", "C"), ("i2", "F")])
def test_decoding_needs_no_copy_and_gives_the_answer_of_floats(dtype, order):
    rng, m, n = np.random.default_rng(3), 800, 20_000
    Psi, x = (
        np.asarray(rng.integers(0, 2, (m, n), np.uint8), dtype, order),
        sparse_signal(rng, n, 4),
    )
    y = noisy_bits(rng, (2.0 * Psi[:, x != 0] - 1) @ x[x != 0], 0.1, 0.02)
    tracemalloc.start()
    result = onebit.pdasc(Psi, y, intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * m * n  # Half of a copy in single precision.
    assert_array_equal(result.support, np.flatnonzero(x))
    expected = onebit.pdasc(Psi.astype(np.float32), y, intercept=True)
    assert_allclose(result.path.coefs.toarray(), expected.path.coefs.toarray(), atol=1e-10)
