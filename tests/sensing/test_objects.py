"""Objects from PyLops, h5py, zarr, xarray, Dask and pandas, and the cures that messages offer."""

import pickle
import re
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator

import onebit
from benchmarks.problems import signs, sparse_signal


def matrix_of(operator):
    return np.array([operator.matvec(unit) for unit in np.eye(operator.shape[1])]).T


@pytest.fixture
def pylops():
    return pytest.importorskip("pylops")


@pytest.mark.parametrize("kind", ["transform", "filter"])
def test_operator_that_is_linear_over_the_reals(pylops, kind):
    rng, F = np.random.default_rng(0), pylops.signalprocessing.FFT(512, real=True)
    phases = pylops.Diagonal(np.exp(2j * np.pi * rng.random(257)), dtype=complex)
    Psi = F if kind == "transform" else F.H @ phases @ F
    matrix, x = matrix_of(Psi), sparse_signal(rng, 512, 3)
    y = signs(matrix @ x + 0.01 * rng.standard_normal(len(matrix)))
    stacked = np.r_[matrix.real, matrix.imag] if kind == "transform" else matrix
    bits = np.r_[y.real, y.imag] if kind == "transform" else y
    lam = 0.5 * np.abs(bits @ stacked).max() / len(bits)
    found = onebit.pdas(Psi, y, lam, x0=x).coef
    assert_allclose(found, onebit.pdas(stacked, bits, lam).coef, atol=1e-8)
    prepared = pickle.loads(pickle.dumps(onebit.prepare(Psi)))
    assert prepared.shape == Psi.shape
    for decoder in (onebit.pdasc, onebit.decode):
        result = decoder(prepared, y)
        assert result.x.dtype == float
        assert_allclose(result.x, decoder(stacked, bits).x, atol=2e-3)
        assert set(np.argsort(np.abs(result.x))[-3:]) == set(np.flatnonzero(x))


class RealSignal:
    clinear, dtype = False, np.dtype(complex)

    def __init__(self, matrix, scale=1):
        self.shape, self.matvec = matrix.shape, lambda x: matrix @ x.real
        self.rmatvec = lambda r: scale * (r @ matrix.conj()).real


def test_real_signal_with_complex_bits_and_offsets():
    rng = np.random.default_rng(1)
    matrix, x = rng.standard_normal((1500, 80)).view(complex), sparse_signal(rng, 40, 3)
    noise, levels = rng.standard_normal((2, 3000)).view(complex)
    y = signs(matrix @ x + 0.4 - 0.3j + 0.1 * noise - levels)
    result = onebit.decode(RealSignal(matrix), y, intercept=True, thresholds=levels)
    assert_allclose(result.norm * result.x, x, atol=0.05)
    assert abs(result.intercept - (0.4 - 0.3j)) < 0.05
    assert result.flip_probability.shape == (1500, 2)
    with pytest.raises(ValueError, match="not the adjoint"):
        onebit.decode(RealSignal(matrix, 2), y)
    with pytest.raises(ValueError, match="y is real"):
        onebit.decode(RealSignal(matrix), y.real)
    unmarked = LinearOperator(matrix.shape, RealSignal(matrix).matvec, RealSignal(matrix).rmatvec)
    with pytest.raises(ValueError, match=r"set Psi\.clinear = False"):
        onebit.decode(unmarked, y)
    unmarked.clinear = False
    assert_allclose(onebit.pdasc(unmarked, y).x, onebit.pdasc(RealSignal(matrix), y).x)


def test_marked_operator_that_takes_a_complex_x(pylops):
    rng = np.random.default_rng(2)
    matrix, x = rng.standard_normal((300, 40)).view(complex), sparse_signal(rng, 20, 2, complex)
    Psi, y = pylops.MatrixMult(matrix, dtype=complex), signs(matrix.conj() @ x)
    conjugate = pylops.Conj(300) @ Psi @ pylops.Conj(20)
    assert_allclose(onebit.pdasc(conjugate, y).x, onebit.pdasc(matrix.conj(), y).x, atol=1e-8)
    with pytest.warns(onebit.OneBitWarning, match="x is taken to be real"):
        onebit.pdasc(pylops.Real(300) @ Psi, signs((matrix @ x.real).real))


def cured(Psi, y):
    """Do what the error says, and solve."""
    with pytest.raises((ValueError, TypeError)) as caught:
        onebit.pdasc(Psi, y)
    (cure,) = re.findall(
        r"(?:pass|matrix|with) ((?:np|scipy|Psi)\..*?)(?:, or use|$)", str(caught.value)
    )
    value = eval(cure, {"np": np, "scipy": scipy, "Psi": Psi, "y": y})
    return onebit.pdasc(value, y) if "Psi" in cure else onebit.pdasc(Psi, value)


def test_bits_in_the_shape_of_the_operator(problem):
    Psi, y = LinearOperator((300, 500), problem.Psi.dot, problem.Psi.T.dot), problem.y
    Psi.dimsd, image = (15, 20), y.reshape(15, 20)
    expected = onebit.pdasc(Psi, y).x
    assert_array_equal(onebit.pdasc(onebit.prepare(Psi), image).x, expected)
    assert_allclose(onebit.pdasc(Psi, np.dstack([image, -image])).x, np.c_[expected, -expected])
    assert_array_equal(cured(Psi, image.T).x, expected)
    assert_allclose(cured(Psi, np.array([image, -image])).x, np.c_[expected, -expected])
    levels = np.cos(np.arange(300))
    y = signs(problem.Psi @ problem.x - levels)
    shaped = onebit.pdasc(Psi, y.reshape(15, 20), thresholds=levels.reshape(15, 20))
    assert shaped.norm == onebit.pdasc(Psi, y, thresholds=levels).norm
    with pytest.raises(ValueError, match=r"the shape \(15, 20\), or \(15, 20, k\)"):
        onebit.pdasc(Psi, y.reshape(10, 30))


def test_cures_work(problem):
    Psi, y = problem.Psi, problem.y
    expected, graded = onebit.pdasc(Psi, y).x, y * (1 + np.arange(300) % 2)
    for arguments in [
        (Psi.T, y),
        (Psi, y.reshape(15, 20)),
        (Psi, graded),
        (Psi, graded + 5),
        (Psi, graded - 5),
    ]:
        assert_allclose(cured(*arguments).x, expected, atol=1e-9)
    assert_allclose(cured(Psi, [list(y)] * 2).x[:, 1], expected, atol=1e-9)
    for form in (np.asarray, scipy.sparse.csr_array):
        assert_allclose(cured(form(Psi[:, :250] - 1j * Psi[:, 250:]), y).x, expected, atol=1e-9)


@pytest.fixture(scope="module")
def large():
    return onebit.simulate(1000, 6000, 4, sigma=0.1, rng=0)


def in_hdf5(Psi, folder, **storage):
    file = pytest.importorskip("h5py").File(folder / "Psi.h5", "w")
    return file.create_dataset("Psi", data=Psi, **storage)


def in_zarr(Psi, folder):
    stored = pytest.importorskip("zarr").open_array(
        str(folder / "Psi"), mode="w", shape=Psi.shape, chunks=(300, 700), dtype=Psi.dtype
    )
    stored[:] = Psi
    return stored


def in_xarray_of_dask(Psi, folder):
    chunked = pytest.importorskip("dask.array").from_array(in_hdf5(Psi, folder), (250, 1000))
    return pytest.importorskip("xarray").DataArray(chunked)


def in_xarray_of_a_file(Psi, folder):
    xarray, _ = pytest.importorskip("xarray"), pytest.importorskip("zarr")
    xarray.DataArray(Psi, name="Psi").to_zarr(folder / "Psi", consolidated=False)
    return xarray.open_zarr(folder / "Psi", chunks=None, consolidated=False)["Psi"]


def in_chunked_hdf5(Psi, folder):
    return in_hdf5(Psi, folder, chunks=(999, 70))


@pytest.mark.parametrize(
    "store", [in_hdf5, in_chunked_hdf5, in_zarr, in_xarray_of_dask, in_xarray_of_a_file]
)
def test_stored_arrays_are_streamed(large, store, tmp_path):
    stored, expected = store(large.Psi, tmp_path), onebit.pdasc(large.Psi, large.y).x
    onebit.prepare(stored)  # The libraries import much on first use.
    tracemalloc.start()
    result = onebit.pdasc(stored, large.y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(result.x, expected, atol=1e-9)
    assert peak < large.Psi.nbytes / 2


def test_prepared_dataset(large, tmp_path):
    Psi = large.Psi[:, :600].copy()
    stored = in_hdf5(Psi, tmp_path)
    y, prepared = Psi[:, 7] > 0, onebit.prepare(stored)
    assert_allclose(onebit.least_squares(prepared, y).x, onebit.least_squares(Psi, y).x, atol=1e-9)
    copy = pickle.loads(pickle.dumps(prepared))
    stored[900, 3] = np.nan
    with pytest.raises(ValueError, match="row 900, column 3"):
        onebit.pdasc(stored, y)
    stored.file.close()
    assert_array_equal(onebit.pdasc(copy, y).x, onebit.pdasc(Psi, y).x)
    with pytest.raises(ValueError, match="closed"):
        onebit.pdasc(prepared, y)


@pytest.mark.parametrize(
    ("kind", "convert"),
    [("masked", lambda chunk: np.ma.masked_equal(chunk, 0)), ("sparse", scipy.sparse.csr_matrix)],
)
def test_dask_chunks_that_belie_the_meta(problem, kind, convert):
    array, Psi = pytest.importorskip("dask.array"), problem.Psi * (problem.Psi > -1)
    lower = array.from_array(Psi[200:], 250).map_blocks(convert, meta=np.empty((0, 0)))
    chunked = array.concatenate([array.from_array(Psi[:200], 250), lower])
    with pytest.raises(TypeError, match=f"Psi has {kind} chunks"):
        onebit.pdas(chunked, problem.y, 0.1, x0=problem.x)
    assert_allclose(cured(chunked, problem.y).x, onebit.pdasc(Psi, problem.y).x, atol=1e-9)


def test_other_surprises_in_dask_chunks(problem):
    array, meta = pytest.importorskip("dask.array"), np.empty((0, 0))
    turned = array.from_array(problem.Psi, 250).map_blocks(lambda chunk: 1j * chunk, meta=meta)
    with pytest.raises(TypeError, match="complex chunks"):
        onebit.pdasc(turned, problem.y)
    y = problem.y + 1j * problem.y
    assert_allclose(cured(turned, y).x, onebit.pdasc(1j * problem.Psi, y).x, atol=1e-9)
    with pytest.raises(ValueError, match="y has masked"):
        onebit.pdasc(problem.Psi, array.ma.masked_less(array.from_array(problem.y), 0))


def test_missing_values_are_named(problem):
    with pytest.raises(ValueError, match=r"y has a missing value, None \(row 299\)"):
        onebit.pdasc(problem.Psi, [*problem.y[1:], None])
    with pytest.raises(ValueError, match="Psi has masked"):
        onebit.pdasc(list(np.ma.masked_greater(problem.Psi, 3)), problem.y)
    pd = pytest.importorskip("pandas")
    frame, bits = (
        pd.DataFrame(problem.Psi.copy(), dtype="Float64"),
        pd.Series(problem.y > 0, dtype="boolean"),
    )
    assert_allclose(onebit.pdasc(frame, bits).x, onebit.pdasc(problem.Psi, problem.y).x, atol=1e-9)
    frame.iloc[3, 2] = bits.iloc[5] = pd.NA
    with pytest.raises(ValueError, match=r"Psi has a missing value, <NA> \(row 3, column 2\)"):
        onebit.pdasc(frame, problem.y)
    with pytest.raises(ValueError, match=r"y has a missing value, <NA> \(row 5\)"):
        onebit.pdasc(problem.Psi, bits)
