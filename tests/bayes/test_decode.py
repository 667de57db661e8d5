import warnings

import numpy as np
import pytest
import scipy.sparse
from checks import standard_error
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks.problems import ecg_coefficients, noisy_bits, signs, sparse_signal, unit
from benchmarks.reference import error, is_exact, oracle
from benchmarks.wrong_models import WRONG_MODELS

SETTINGS = [(0.1, 0.1, 0.01), (0.3, 0.3, 0.05), (0.1, 0.5, 0.10)]


def problems(count, nu, sigma, flip, amplitudes):
    for seed in range(count):
        yield onebit.simulate(
            500, 1000, 5, nu=nu, sigma=sigma, flip=flip, amplitudes=amplitudes, rng=seed
        )


@pytest.mark.parametrize(
    ("nu", "sigma", "flip"),
    [SETTINGS[0], *(pytest.param(*row, marks=pytest.mark.slow) for row in SETTINGS[1:])],
)
def test_as_good_as_the_oracle_and_calibrated(nu, sigma, flip):
    excess, exact, covered, flips, noises = [], [], [], [], []
    for drawn in problems(60, nu, sigma, flip, "equal"):
        result = onebit.decode(drawn.Psi, drawn.y)
        told = oracle(drawn.Psi, drawn.y, drawn.x, flip)
        excess.append(error(result, drawn.x) - 1.1 * error(told, drawn.x))
        exact.append(is_exact(result, drawn.x))
        covered.extend(np.abs(result.x - drawn.x)[result.support] <= 1.96 * result.stderr)
        flips.append(result.flip_rate)
        noises.append(result.noise)
    assert np.mean(excess) <= 2 * standard_error(excess)
    assert np.mean(exact) >= 0.95 - 2 * np.sqrt(0.95 * 0.05 / 60)
    assert abs(np.mean(covered) - 0.94) <= 0.04 + 2 * standard_error(covered)
    assert abs(np.mean(flips) - flip) <= 0.01 + 2 * standard_error(flips)
    assert np.mean(noises) == pytest.approx(sigma, rel=0.2)


@pytest.mark.parametrize(
    ("setting", "target"), list(zip(SETTINGS, [0.054, 0.120, 0.221], strict=True))
)
def test_gaussian_magnitudes(setting, target):
    errors = [error(onebit.decode(p.Psi, p.y), p.x) for p in problems(30, *setting, "gaussian")]
    assert np.mean(errors) <= target + 2 * standard_error(errors)


@pytest.mark.parametrize(
    ("m", "count", "target"),
    [(800, 8, 0.38), (4096, 3, 0.15), pytest.param(800, 100, 0.36, marks=pytest.mark.slow)],
)
def test_ecg(m, count, target):
    pytest.importorskip("pywt")
    x, rng, errors = ecg_coefficients(), np.random.default_rng(0), []
    for _ in range(count):
        Psi = rng.standard_normal((m, 1024))
        errors.append(error(onebit.decode(Psi, noisy_bits(rng, Psi @ x, 0.1, 0.02)), x))
    assert np.mean(errors) <= target + 2 * standard_error(errors)


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")
@pytest.mark.parametrize("fault", WRONG_MODELS)
@pytest.mark.slow
def test_no_worse_than_pdasc_when_the_model_is_wrong(fault):
    excess = []
    for seed in range(8):
        Psi, y, x = WRONG_MODELS[fault](np.random.default_rng(seed))
        excess.append(error(onebit.decode(Psi, y), x) - error(onebit.pdasc(Psi, y), x))
    assert np.mean(excess) <= 2 * standard_error(excess)


@pytest.mark.parametrize("n", [2, 10, 100])
def test_dense_signal_beats_least_squares(n):
    errors = []
    for seed in range(6):
        p = onebit.simulate(
            1000, n, n, nu=0.3, sigma=0.1, flip=0.02, amplitudes="gaussian", rng=seed
        )
        errors.append([error(f(p.Psi, p.y), p.x) for f in (onebit.decode, onebit.least_squares)])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 0.85 * theirs


@pytest.mark.parametrize(
    ("m", "n", "s"), [(500, 1000, 5), (5000, 300, 3), (300, 200, 1), (400, 1, 1)]
)
def test_separable_bits(m, n, s):
    drawn = onebit.simulate(m, n, s, rng=0)
    result = onebit.decode(drawn.Psi, drawn.y)
    assert result.converged
    assert is_exact(result, drawn.x)
    assert error(result, drawn.x) < 5 * s / m
    assert np.isfinite(result.stderr).all()
    assert result.flip_rate < 0.01
    assert result.noise < 0.05


@pytest.mark.parametrize(
    ("m", "n", "nu"), [(500, 1000, 0), (40, 500, 0), (200, 400, 0.95), (1000, 10, 0)]
)
def test_pure_noise(m, n, nu, recwarn):
    warnings.simplefilter("always")
    empty = 0
    for seed in range(50):
        drawn = onebit.simulate(m, n, 1, nu=nu, flip=0.5, rng=seed)
        recwarn.clear()
        result = onebit.decode(drawn.Psi, drawn.y)
        is_warned = any(w.category is onebit.NoSignalWarning for w in recwarn)
        empty += is_warned and result.support.size == 0 and not result.x.any()
    assert empty >= 45


def test_scale_of_each_column_does_not_matter(problem):
    scales = np.random.default_rng(0).choice([-1, 1], 500) * np.logspace(-6, 6, 500)
    plain, scaled = (
        onebit.decode(problem.Psi, problem.y),
        onebit.decode(problem.Psi * scales, problem.y),
    )
    assert_array_equal(scaled.support, plain.support)
    assert_allclose(unit(scaled.x * scales), plain.x, atol=1e-8)
    assert scaled.noise == pytest.approx(plain.noise)


def test_flip_probabilities_are_calibrated():
    rng = np.random.default_rng(1)
    Psi, x = rng.standard_normal((20_000, 50)), sparse_signal(rng, 50, 5)
    flipped = rng.random(20_000) < 0.1
    y = np.where(flipped, -1, 1) * signs(Psi @ x + 0.2 * rng.standard_normal(20_000))
    chances = onebit.decode(Psi, y).flip_probability
    for low, high in [(0, 0.05), (0.05, 0.3), (0.3, 0.9), (0.9, 1)]:
        among = (low <= chances) & (chances <= high)
        assert flipped[among].mean() == pytest.approx(chances[among].mean(), abs=0.06)


def test_most_bits_flipped_gives_minus_x(problem):
    assert_allclose(
        onebit.decode(problem.Psi, -problem.y).x, -onebit.decode(problem.Psi, problem.y).x
    )


@pytest.mark.parametrize(("m", "per_column", "s"), [(4000, 80, 5), (12_000, 60, 12)])
@pytest.mark.parametrize("seed", range(3))
def test_very_sparse_matrix_whose_entries_share_few_bits(m, per_column, s, seed):
    rng, n = np.random.default_rng(seed), 3000
    places = rng.integers(0, m, per_column * n), np.arange(per_column * n) // per_column
    Psi = scipy.sparse.csc_array((rng.standard_normal(per_column * n), places), (m, n))
    x = sparse_signal(rng, n, s)
    result = onebit.decode(Psi, signs(Psi @ x))
    assert set(np.flatnonzero(x)) <= set(result.support)
    assert error(result, x) < 0.25
