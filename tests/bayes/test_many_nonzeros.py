"""`decode` where too many entries matter for a working set."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import onebit
from benchmarks import problems
from benchmarks.problems import complex_normal, gaussian_signal, noisy_bits, signs, unit
from benchmarks.reference import error, gamp


@pytest.mark.parametrize(("size", "bits"), [(64, 0.5), (64, 4), (128, 1)])
def test_photographs(size, bits):
    pytest.importorskip("pywt")
    errors = []
    for seed, scene in enumerate([("camera", "db2"), ("ascent", "haar"), ("aero", "coif1")]):
        Psi, y, x = problems.photograph(size, bits, seed, *scene)
        result = onebit.decode(Psi, y)
        assert Psi.products <= 150
        assert np.mean(result.x[result.support] * x[result.support] > 0) > 0.9
        errors.append([error(result, x), error(gamp(Psi, y), x)])
    ours, theirs = np.mean(errors, axis=0)
    assert ours <= 1.02 * theirs


@pytest.mark.parametrize("size", [(2000, 1000, 150), (1500, 3000, 200), (4000, 600, 600)])
def test_gaussian_matrices(size):
    errors = []
    for seed in range(3):
        Psi, y, x = problems.gaussian(*size, seed)
        result = onebit.decode(Psi, y)
        errors.append([error(result, x), error(gamp(Psi, y), x)])
        assert_honest(result, x)
        assert result.flip_rate == pytest.approx(0.02, abs=0.015)
    ours, theirs = np.mean(errors, axis=0)
    assert ours <= 1.02 * theirs


def assert_honest(result, x):
    support = result.support
    assert len(support) > 20
    assert np.mean(x[support] == 0) < 0.07
    assert np.mean(np.abs(result.x - x)[support] <= 1.96 * result.stderr) > 0.8


M, N, S = 3000, 1500, 200
MATRICES = {
    "masks": lambda rng: rng.random((M, N)) < 0.5,
    "uncentred": lambda rng: rng.standard_normal((M, N)) + 3,
    "correlated": lambda rng: onebit.simulate(M, N, 1, nu=0.5, rng=rng).Psi,
    "unequal columns": lambda rng: rng.standard_normal((M, N)) * rng.uniform(0.5, 2, N),
    "unequal rows": lambda rng: rng.standard_normal((M, N)) * rng.lognormal(0, 0.7, (M, 1)),
    "sparse": lambda rng: rng.standard_normal((M, N)) * (rng.random((M, N)) < 0.03),
}


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    ("kind", "form"),
    [(kind, np.asarray) for kind in MATRICES]
    + [("unequal columns", aslinearoperator), ("sparse", scipy.sparse.csr_array)],
)
def test_ordinary_matrices_beat_the_lasso(kind, form, intercept):
    rng = np.random.default_rng(0)
    Psi, x = MATRICES[kind](rng), gaussian_signal(rng, N, S)
    x[x != 0] -= x.sum() / S  # Or an uncentred Psi would give bits of one sign.
    x, values = unit(x), Psi @ x
    y = noisy_bits(rng, values / values.std() + 0.4 * intercept, 0.1, 0.02)
    result = onebit.decode(form(Psi), y, intercept=intercept)
    path = onebit.lasso_path(Psi - Psi.mean(axis=0), y - y.mean(), max_support=600, rho=0.8)
    assert error(result, x) < 0.8 * min(error(unit(coef), x) for coef in path.coefs.toarray())
    assert_honest(result, x)


def test_complex_signal_with_thresholds_and_intercept():
    rng = np.random.default_rng(1)
    Psi, x = complex_normal(rng, 3000, 1000), np.zeros(1000, complex)
    x[rng.choice(1000, 150, replace=False)] = unit(complex_normal(rng, 150))
    dither, offset = 2 * complex_normal(rng, 3000), 0.5 - 1j
    y = signs(3 * Psi @ x + offset - dither + 0.3 * complex_normal(rng, 3000))
    result = onebit.decode(Psi, y, intercept=True, thresholds=dither)
    assert error(result, x) < 0.2
    assert result.norm == pytest.approx(3, rel=0.05)
    assert result.intercept == pytest.approx(offset, abs=0.1)
    assert_honest(result, x)


def test_many_nearly_parallel_columns_earn_a_warning():
    drawn = onebit.simulate(4000, 1200, 400, sigma=0.1, rng=0)
    with pytest.warns(onebit.ConvergenceWarning, match="nearly parallel"):
        result = onebit.decode(np.repeat(drawn.Psi, 2, axis=1), drawn.y)
    assert not result.converged
    assert error(unit(result.x.reshape(-1, 2).sum(axis=1)), drawn.x) < 0.5


@pytest.fixture(scope="module", params=[0, 0.5])
def large(request):
    return onebit.simulate(2500, 1200, 200, nu=request.param, sigma=0.1, flip=0.02, rng=2)


def test_threads_and_batches_change_nothing(large):
    alone = onebit.decode(large.Psi, large.y, threads=1)
    assert_array_equal(onebit.decode(large.Psi, large.y, threads=2).x, alone.x)
    assert_allclose(
        onebit.decode(large.Psi, np.c_[large.y, -large.y]).x.T, [alone.x, -alone.x], atol=1e-9
    )


def test_callback_stops_it(large):
    seen = []
    result = onebit.decode(large.Psi, large.y, callback=lambda p: seen.append(p) or p.step == 3)
    assert [progress.step for progress in seen] == [1, 2, 3]
    assert not result.converged
    assert result.x @ large.x > 0.3
