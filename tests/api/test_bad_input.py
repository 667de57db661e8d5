import re
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import onebit

DECODERS = {
    "pdasc": onebit.pdasc,
    "decode": onebit.decode,
    "least_squares": onebit.least_squares,
    "biht": partial(onebit.baselines.biht, s=2),
    "aop": partial(onebit.baselines.aop, s=2, flips=1),
    "pbaop": partial(onebit.baselines.pbaop, s=2, flips=1),
    "linear_projection": partial(onebit.baselines.linear_projection, s=2),
}
SOLVERS = DECODERS | {"lasso_path": onebit.lasso_path, "pdas": partial(onebit.pdas, lam=0.1)}


def spoilt(array, value):
    array = array.copy()
    array.flat[-3] = value
    return array


BAD_DATA = [
    (lambda Psi, y: (spoilt(Psi, np.nan), y), ValueError, "Psi contains NaN.*row 299, column 497"),
    (lambda Psi, y: (spoilt(Psi, -np.inf).T.copy().T, y), ValueError, "Psi contains NaN or inf"),
    (lambda Psi, y: (spoilt(Psi, np.inf).astype(np.float32), y), ValueError, "Psi contains NaN"),
    (lambda Psi, y: (scipy.sparse.csr_array(spoilt(Psi, np.nan)), y), ValueError, "Psi contains"),
    (lambda Psi, y: (Psi * 1e200, y), ValueError, "Psi is too large"),
    (lambda Psi, y: (Psi * 1e-200, y), ValueError, "Psi is too small"),
    (lambda Psi, y: (Psi, spoilt(y, np.nan)), ValueError, "y contains NaN"),
    (lambda Psi, y: (Psi.T, y), ValueError, "Psi looks transposed"),
    (lambda Psi, y: (Psi, np.array([y, y])), ValueError, "y looks transposed"),
    (lambda Psi, y: (Psi, y[1:]), ValueError, r"y has shape \(299,\)"),
    (lambda Psi, y: (Psi, 1.0), ValueError, "y has shape"),
    (lambda Psi, y: (Psi[0], y), ValueError, "2-dimensional"),
    (lambda Psi, y: (Psi[:, :0], y), ValueError, "Psi is empty"),
    (lambda Psi, y: (Psi, []), ValueError, "y is empty"),
    (lambda Psi, y: (None, y), TypeError, "Psi must be an array of numbers"),
    (lambda Psi, y: (Psi, y.astype(str)), TypeError, "y must be an array of numbers"),
    (lambda Psi, y: ([[1, 2], [3]], [1, -1]), ValueError, "Psi is ragged"),
    (lambda Psi, y: (np.ma.masked_greater(Psi, 3), y), ValueError, "Psi has masked"),
]


@pytest.mark.parametrize("solver", SOLVERS)
def test_bad_data(problem, solver):
    for spoil, kind, message in BAD_DATA:
        with pytest.raises(kind, match=message):
            SOLVERS[solver](*spoil(problem.Psi, problem.y))


@pytest.mark.parametrize("decoder", DECODERS)
def test_decoders_need_bits(problem, decoder):
    with pytest.raises(ValueError, match=r"y must be bits.*np\.sign"):
        DECODERS[decoder](problem.Psi, problem.Psi @ problem.x)
    with pytest.raises(ValueError, match="Psi is complex but y is real"):
        DECODERS[decoder](1j * problem.Psi, problem.y)


@pytest.mark.parametrize("decoder", [onebit.pdasc, onebit.decode, onebit.least_squares])
def test_nan_is_found_even_when_the_bits_are_constant(problem, decoder):
    with pytest.raises(ValueError, match="Psi contains NaN"):
        decoder(spoilt(problem.Psi, np.nan), np.ones(300), intercept=True)


@pytest.mark.parametrize(
    ("solver", "name", "values"),
    [
        ("pdasc", "select", ["best", None]),
        ("pdasc", "rho", [0, 1, np.nan, "0.9", 0.5j]),
        ("pdasc", "max_grid", [0, 2.5, None]),
        ("pdasc", "max_iter", [0, -1, True]),
        ("pdasc", "max_support", [0, "all"]),
        ("pdasc", "refit", ["no", None]),
        ("pdasc", "standardize", ["yes"]),
        ("pdasc", "threads", [0, -1, 1.5]),
        ("decode", "callback", [3]),
        ("decode", "intercept", [0.3]),
        ("decode", "thresholds", [np.ones(7), np.nan, True, 1j, np.ones((300, 2))]),
        ("lasso_path", "lambdas", [[], [0.1, 0], [-1], [np.inf], [[0.1, 0.2]], [1j]]),
        ("pdas", "lam", [0, -1, np.inf, None, 1e-320]),
        ("pdas", "x0", [np.ones(3), np.full(500, np.nan), np.full(500, 1j)]),
        ("biht", "s", [0, 501, 1.5]),
        ("aop", "flips", [-1, 301, 0.05]),
    ],
)
def test_bad_options_are_named(problem, solver, name, values):
    for value in values:
        with pytest.raises((TypeError, ValueError), match=rf"^{name}\b"):
            SOLVERS[solver](problem.Psi, problem.y, **{name: value})


@pytest.mark.parametrize(
    "bad",
    [
        {"m": 0},
        {"s": 11},
        {"nu": 1},
        {"sigma": -1},
        {"flip": 1.1},
        {"amplitudes": "x"},
        {"rng": -1},
    ],
)
def test_bad_simulation_options_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        onebit.simulate(**{"m": 5, "n": 10, "s": 2} | bad)


def following(advice, y):
    """Do what the error says."""
    return eval(re.search(r"pass (.*?);", str(advice.value))[1], {"np": np, "y": y})


@pytest.mark.parametrize("form", [np.asarray, np.int8, np.ndarray.tolist, np.float64])
def test_packed_bits_are_recognised(problem, form):
    bits = problem.y > 0
    for y in (bits, np.c_[bits, ~bits]):
        with pytest.raises(ValueError, match="y looks packed") as advice:
            onebit.pdasc(problem.Psi[:, :38], packed := form(np.packbits(y, axis=0)))
        assert_array_equal(following(advice, packed), y)
    with pytest.raises(ValueError, match="packs complex bits") as advice:
        onebit.decode(1j * problem.Psi[:150], packed := form(np.packbits(bits)))
    assert_array_equal(following(advice, packed), problem.y.view(complex))


@pytest.mark.parametrize("frequency", [0.003, 0.1234, 0.31])
@pytest.mark.parametrize("noise", [0.1, 2])
def test_packed_tones_are_told_from_samples(frequency, noise):
    wave = np.cos(2 * np.pi * frequency * np.arange(8000))
    wave += noise * np.random.default_rng(0).standard_normal(8000)
    with pytest.raises(ValueError, match="it looks packed") as advice:
        onebit.spectrum(packed := np.packbits(wave > 0))
    assert_array_equal(following(advice, packed), wave > 0)
    for samples in (np.int8(12 * wave), np.uint8(128 + 12 * wave), np.digitize(wave, [-1, 0, 1])):
        with pytest.raises(ValueError, match=r"\d; pass np\.sign"):
            onebit.spectrum(samples)
    with pytest.raises(TypeError, match=r"np\.unpackbits\(np\.frombuffer"):
        onebit.spectrum(packed.tobytes())
