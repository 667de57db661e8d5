"""Complex bits, thresholds, intercepts and batches."""

import numpy as np
import pytest
from checks import kkt_violations
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import onebit
from benchmarks.problems import noisy_bits, signs, sparse_signal, unit
from benchmarks.reference import error, is_exact
from onebit._sensing.dense import Dense

SPARSE_DECODERS = pytest.mark.parametrize("decoder", [onebit.pdasc, onebit.decode])


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


@pytest.fixture(scope="module")
def complex_problem():
    rng = np.random.default_rng(0)
    Psi, x = complex_normal(rng, 300, 400), sparse_signal(rng, 400, 5, complex)
    return Psi, signs(Psi @ x + 0.1 * complex_normal(rng, 300)), x


@pytest.mark.usefixtures("route")
def test_complex_path_solves_the_doubled_real_problem(complex_problem):
    Psi, y, _ = complex_problem
    path = onebit.lasso_path(Psi, y)
    doubled, coefs = np.block([[Psi.real, -Psi.imag], [Psi.imag, Psi.real]]), path.coefs.toarray()
    parts = np.c_[coefs.real, coefs.imag]
    assert kkt_violations(doubled, np.r_[y.real, y.imag], path.lambdas, parts).max() < 1e-9
    assert_array_equal(path.support_sizes, np.count_nonzero(coefs, axis=1))


@pytest.mark.usefixtures("route")
def test_complex_refit_is_per_entry(complex_problem):
    Psi, y, x = complex_problem
    result = onebit.pdasc(Psi, y)
    assert is_exact(result, x)
    assert_allclose(result.x[x != 0], unit(np.linalg.lstsq(Psi[:, x != 0], y, rcond=None)[0]))


@SPARSE_DECODERS
def test_complex_bits_at_any_scale(complex_problem, decoder):
    Psi, y, x = complex_problem
    result = decoder(Psi, y)
    assert is_exact(result, x)
    assert error(result, x) < 0.12
    for scaled in (y / np.sqrt(2), np.exp(1j * np.angle(y)), (y + 1 + 1j) / 2):
        assert_array_equal(decoder(Psi, scaled).x, result.x)


@SPARSE_DECODERS
def test_real_matrix_with_a_complex_signal(decoder):
    rng = np.random.default_rng(1)
    Psi, x = rng.standard_normal((600, 300)), sparse_signal(rng, 300, 4, complex)
    assert is_exact(decoder(Psi, signs(Psi @ x + 0.2 * complex_normal(rng, 600))), x)


@SPARSE_DECODERS
@pytest.mark.parametrize("length", [1e-3, 4.0])
def test_dither_reveals_the_length(decoder, length):
    rng, misses = np.random.default_rng(2), []
    for _ in range(15):
        Psi, x = rng.standard_normal((600, 1000)), sparse_signal(rng, 1000, 5)
        dither = rng.standard_normal(600)
        result = decoder(
            Psi, noisy_bits(rng, Psi @ x - dither, 0.1, 0.01), thresholds=length * dither
        )
        misses.append(abs(result.norm / length - 1))
        assert error(result, x) < 0.3
    assert np.quantile(misses, 0.75) < 0.1


@pytest.mark.parametrize("decoder", [onebit.pdasc, onebit.decode, onebit.least_squares])
def test_constant_threshold_and_unknown_offset(decoder):
    rng = np.random.default_rng(3)
    Psi, x = rng.standard_normal((4000, 20)), sparse_signal(rng, 20, 4)
    y = noisy_bits(rng, 2 * Psi @ x - 1.5, 0.2, 0.02)
    assert decoder(Psi, y, thresholds=1.5).norm == pytest.approx(2, rel=0.1)
    result = decoder(Psi, y, intercept=True)
    assert result.intercept == pytest.approx(-0.75, rel=0.1)
    assert result.norm is None
    with pytest.warns(onebit.NoSignalWarning, match="length"):
        assert np.isnan(decoder(Psi, y, intercept=True, thresholds=1.5).norm)


@SPARSE_DECODERS
def test_thresholds_that_played_no_part_give_no_length(problem, decoder):
    for sign in (1, -1):
        with pytest.warns(onebit.NoSignalWarning, match="length"):
            result = decoder(problem.Psi, problem.y, thresholds=sign * np.cos(np.arange(300)))
        assert np.isnan(result.norm)


def test_noise_level_ignores_what_the_intercept_absorbs(problem):
    plain, shifted = (onebit.decode(problem.Psi + c, problem.y, intercept=True) for c in (0, 100))
    assert shifted.noise == pytest.approx(plain.noise)


def test_quadrants_on_the_axes_are_refused(complex_problem):
    with pytest.raises(ValueError, match="on the axes"):
        onebit.pdasc(complex_problem[0], complex_problem[1] * (1 + 1j) / 2)


def test_each_problem_of_a_batch_has_its_own_encoding(problem):
    first, second = onebit.pdasc(problem.Psi, np.c_[problem.y, problem.y > 0])
    assert_array_equal(first.x, second.x)


@SPARSE_DECODERS
def test_zero_one_masks(decoder):
    rng = np.random.default_rng(4)
    masks, x = rng.random((800, 500)) < 0.5, np.abs(sparse_signal(rng, 500, 6))
    level = x.sum() / 2
    result = decoder(masks, noisy_bits(rng, masks @ x - level, 0.1, 0.01), intercept=True)
    assert is_exact(result, x)
    assert result.intercept == pytest.approx(-level, rel=0.1)


@pytest.mark.usefixtures("route")
def test_intercept_is_the_lasso_on_centred_data(problem):
    Psi = problem.Psi + 1000
    result = onebit.pdasc(Psi, problem.y, intercept=True)
    centred = Psi - Psi.mean(axis=0), problem.y - problem.y.mean()
    assert kkt_violations(*centred, result.path.lambdas, result.path.coefs.toarray()).max() < 1e-9


@SPARSE_DECODERS
def test_complex_operator_with_thresholds_and_intercept(decoder):
    rng = np.random.default_rng(5)
    Psi, x = complex_normal(rng, 900, 400), sparse_signal(rng, 400, 4, complex)
    dither, offset = 3 * complex_normal(rng, 900), 1 - 0.5j
    y = signs(3 * Psi @ x + offset - dither + 0.2 * complex_normal(rng, 900))
    result = decoder(aslinearoperator(Psi), y, thresholds=dither, intercept=True)
    assert is_exact(result, x)
    assert result.norm == pytest.approx(3, rel=0.1)
    assert result.intercept == pytest.approx(offset, abs=0.2)


@pytest.fixture(scope="module")
def batch():
    rng = np.random.default_rng(6)
    Psi = rng.standard_normal((400, 300))
    X = np.transpose([sparse_signal(rng, 300, 1 + k % 6) for k in range(21)])
    return Psi, X, signs(Psi @ X + 0.2 * rng.standard_normal((400, 21)))


@pytest.mark.parametrize(
    "solver",
    [
        onebit.pdasc,
        onebit.decode,
        onebit.least_squares,
        lambda Psi, y: onebit.pdas(Psi, y, 0.1),
        lambda Psi, y: onebit.baselines.biht(Psi, y, 3),
    ],
)
def test_batch_matches_single_calls(batch, solver):
    Psi, _, Y = batch
    results = solver(Psi, Y)
    assert (len(results), results.x.shape, len(results[2:5])) == (21, (300, 21), 3)
    assert_array_equal(np.asarray(results), results.x)
    for result, y in zip(results, Y.T, strict=True):
        assert_allclose(result.x, solver(Psi, y).x, atol=1e-9)


@pytest.mark.usefixtures("route")
def test_batch_shares_its_sweeps(batch, monkeypatch):
    sweeps, sweep = [], Dense.sweep
    monkeypatch.setattr(Dense, "sweep", lambda *arguments: sweeps.append(1) or sweep(*arguments))
    onebit.pdasc(batch[0], batch[2])
    assert len(sweeps) < 21 / 2


def test_batch_with_its_own_thresholds_for_each_problem(batch):
    Psi, X, _ = batch
    thresholds = np.random.default_rng(7).standard_normal((400, 3))
    Y = signs(Psi @ X[:, :3] - thresholds)
    for result, y, levels in zip(
        onebit.pdasc(Psi, Y, thresholds=thresholds), Y.T, thresholds.T, strict=True
    ):
        assert result.norm == onebit.pdasc(Psi, y, thresholds=levels).norm
