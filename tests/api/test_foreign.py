"""Arrays and operators of other libraries. The large libraries are tried only where installed."""

import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import onebit
from benchmarks.problems import signs, sparse_signal

DRAWN = onebit.simulate(240, 64, 3, sigma=0.1, rng=0)
PSI, Y = (4 * DRAWN.Psi).round() / 4, DRAWN.y  # Exact in bfloat16.
EXPECTED = onebit.pdasc(PSI, Y).x


def assert_decodes(Psi, y=Y, expected=EXPECTED):
    assert_allclose(onebit.pdasc(Psi, y).x, expected, atol=1e-5)


def advised(error, **names):
    return eval(re.search(r"pass its matrix, (.*)", str(error.value))[1], {"np": np} | names)


class OnlyDLPack:
    def __init__(self, array):
        self.array = array

    def __dlpack__(self, **options):
        return self.array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


class OnAGpu:
    def __array__(self, *_, **__):
        raise TypeError("no implicit conversion")

    def __dlpack__(self, **_):
        raise BufferError("unsupported device")


def test_dlpack():
    assert_decodes(OnlyDLPack(PSI), OnlyDLPack(Y))
    with pytest.raises(TypeError, match=r"^Psi is a OnAGpu.*unsupported device.*asnumpy\(Psi\)"):
        onebit.pdasc(OnAGpu(), Y)


class Tensor:
    """What matters of a tensor that needs gradients and is bfloat16."""

    def __init__(self, values, dtype="torch.bfloat16", requires_grad=True):
        self.values, self.dtype, self.requires_grad = values, dtype, requires_grad

    def detach(self):
        return Tensor(self.values, self.dtype, False)

    def float(self):
        return Tensor(self.values, "torch.float32", self.requires_grad)

    def numpy(self):
        assert (self.dtype, self.requires_grad) == ("torch.float32", False)
        return self.values


def test_stand_in_for_a_tensor():
    assert_decodes(Tensor(PSI), Tensor(Y))
    assert_decodes([Tensor(row) for row in PSI])
    options = {"thresholds": np.cos(np.arange(240)) / 9, "weights": 1 + np.arange(240) % 2}
    with_tensors = {name: Tensor(value) for name, value in options.items()}
    y = PSI @ DRAWN.x > 9 * options["thresholds"]
    assert_array_equal(onebit.pdasc(PSI, y, **with_tensors).x, onebit.pdasc(PSI, y, **options).x)


def test_narrow_types_of_jax():
    types = pytest.importorskip("ml_dtypes")
    assert_decodes(PSI.astype(types.bfloat16), Y.astype(types.float8_e5m2))


@pytest.mark.parametrize("declared", [np.float16, float])
def test_operator_in_half_precision(declared):
    half = PSI.astype(np.float16)
    assert_decodes(aslinearoperator(half))  # Its products are in double precision.
    Psi = LinearOperator(
        PSI.shape, lambda x: half @ np.float16(x), lambda r: np.float16(r) @ half, dtype=declared
    )
    with pytest.raises(TypeError, match="half precision") as error:
        onebit.pdasc(Psi, Y)
    assert_decodes(advised(error, Psi=Psi))


class Linop:
    """What matters of SigPy's operators."""

    def __init__(self, matrix, ishape, oshape):
        self.matrix, self.ishape, self.oshape = matrix, ishape, oshape

    def __call__(self, x):
        assert list(x.shape) == self.ishape
        return (self.matrix @ x.ravel()).reshape(self.oshape)

    @property
    def H(self):
        return Linop(self.matrix.conj().T, self.oshape, self.ishape)


@pytest.mark.parametrize("matrix", [PSI, PSI + 0j, PSI + 1j * PSI[::-1]])
def test_stand_in_for_sigpy(matrix):
    dense = matrix if matrix.imag.any() else matrix.real
    Psi, y = Linop(matrix, [8, 8], [3, 80]), signs(dense @ DRAWN.x)
    stored = pickle.dumps(onebit.prepare(Psi))
    assert b"Adapter" not in stored
    assert_decodes(pickle.loads(stored), y.reshape(3, 80), onebit.pdasc(dense, y).x)


def test_sigpy():
    linop, rng = pytest.importorskip("sigpy").linop, np.random.default_rng(0)
    shape, phases = (16, 16), np.exp(2j * np.pi * rng.random((16, 16)))
    for Psi in (
        linop.FFT(shape) * linop.Multiply(shape, phases),
        linop.NUFFT(shape, rng.uniform(-8, 8, (300, 2))),
        linop.MatMul((256, 1), rng.standard_normal((300, 256))),
    ):
        x = sparse_signal(rng, 256, 3)
        found = onebit.decode(Psi, signs(Psi(x.reshape(Psi.ishape))))
        assert_array_equal(found.support, np.flatnonzero(x))


@pytest.mark.filterwarnings("ignore:.*(beta state|ComplexHalf|quantized|invariant)")
def test_tensors():
    torch = pytest.importorskip("torch")
    Psi, y = torch.tensor(PSI, requires_grad=True), torch.tensor(Y, requires_grad=True)
    for form in (Psi, Psi.bfloat16(), Psi.half(), Psi.to_sparse(), list(Psi)):
        assert_decodes(form, y.bfloat16())
    assert_decodes(onebit.prepare(Psi.to_sparse_csr()))
    assert_decodes(Psi.bfloat16().to_sparse(), y.to_sparse())
    matrix = PSI + 1j * PSI[::-1]
    bits = signs(matrix @ DRAWN.x)
    for form in (torch.tensor(matrix.conj()).conj(), torch.tensor(matrix).chalf()):
        assert_decodes(form, torch.tensor(bits), onebit.pdasc(matrix, bits).x)
    with pytest.raises(TypeError, match="meta device"):
        onebit.pdasc(Psi.to("meta"), y)


def test_operator_with_a_type_of_pytorch():
    torch = pytest.importorskip("torch")

    def operator(dtype, take=lambda tensor: tensor):
        A = torch.tensor(PSI, dtype=dtype, requires_grad=True)
        products = {"matvec": lambda x: A @ take(x), "rmatvec": lambda r: take(r) @ A}
        return SimpleNamespace(shape=A.shape, dtype=dtype, **products)

    assert_decodes(operator(torch.float32))
    assert_decodes(operator(torch.float64, torch.from_numpy))
    with pytest.raises(TypeError, match="half precision") as error:
        onebit.pdasc(Psi := operator(torch.bfloat16), Y)
    assert_decodes(advised(error, Psi=Psi, torch=torch))


@pytest.mark.filterwarnings("ignore:Complex modules")
def test_deepinv():
    torch, physics = pytest.importorskip("torch"), pytest.importorskip("deepinv").physics
    torch.manual_seed(0)
    x, size = sparse_signal(np.random.default_rng(0), 256, 3), (1, 16, 16)
    blur = physics.Blur(torch.randn(1, 1, 13, 13), padding="circular")
    with pytest.raises(ValueError, match=r"set Psi\.img_size ="):
        onebit.prepare(blur)
    blur.img_size = size
    for Psi in (
        physics.CompressedSensing(300, size),
        physics.CompressedSensing(300, size, dtype=torch.complex64),
        blur,
    ):
        image = Psi(torch.tensor(x, dtype=getattr(Psi, "dtype", torch.float32)).reshape(1, *size))
        y = signs(image.numpy() + 0.01 * np.random.default_rng(1).standard_normal(image.shape))
        assert_array_equal(onebit.decode(Psi, y).support, np.flatnonzero(x))
        assert onebit.pdasc(Psi, y).x.real @ x > 0.9
    with pytest.raises(TypeError, match="not linear"):
        onebit.prepare(physics.RandomPhaseRetrieval(20, size))
