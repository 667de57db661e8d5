import dataclasses
import tracemalloc

import numpy as np
import pytest
from checks import kkt_violations, standard_error, worst_kkt
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln

import onebit
from benchmarks.problems import ecg_coefficients, noisy_bits, unit
from benchmarks.reference import error, is_exact
from onebit._sensing.dense import Dense

# m, n, s, nu, sigma, flip; then the error and the exact-support rate that the paper prints.
TABLE_1 = [
    ((500, 1000, 5, 0.1, 0.1, 0.01), 0.0677, 1.00),
    ((500, 1000, 5, 0.3, 0.3, 0.05), 0.0940, 0.99),
    ((500, 1000, 5, 0.1, 0.5, 0.10), 0.221, 0.71),
    ((800, 2000, 10, 0.1, 0.1, 0.01), 0.0866, 1.00),
    ((800, 2000, 10, 0.3, 0.2, 0.03), 0.104, 0.98),
    ((800, 2000, 10, 0.5, 0.3, 0.05), 0.151, 0.78),
]


@pytest.mark.parametrize(
    ("setting", "printed_error", "printed_rate"),
    [TABLE_1[0], *(pytest.param(*row, marks=pytest.mark.slow) for row in TABLE_1[1:])],
)
def test_table_1(setting, printed_error, printed_rate):
    m, n, s, nu, sigma, flip = setting
    errors, exact, auto_errors, count = [], [], [], 100
    for seed in range(count):
        drawn = onebit.simulate(m, n, s, nu=nu, sigma=sigma, flip=flip, rng=seed)
        voted = onebit.pdasc(drawn.Psi, drawn.y, select="vote")
        errors.append(error(voted, drawn.x))
        exact.append(is_exact(voted, drawn.x))
        auto_errors.append(error(onebit.pdasc(drawn.Psi, drawn.y), drawn.x))
    # Three standard errors of the difference between two means of 100 problems.
    widening = 3 * np.sqrt(1 + count / 100)
    assert abs(np.mean(errors) - printed_error) < widening * standard_error(errors)
    rate = (100 * printed_rate + sum(exact)) / (100 + count)
    assert abs(np.mean(exact) - printed_rate) <= widening * np.sqrt(rate * (1 - rate) / count)
    assert np.mean(auto_errors) <= np.mean(errors) + standard_error(errors)


def test_ecg():
    pytest.importorskip("pywt")
    x, rng, errors = ecg_coefficients(), np.random.default_rng(0), []
    for _ in range(8):
        Psi = rng.standard_normal((4096, 1024))
        errors.append(error(onebit.pdasc(Psi, noisy_bits(rng, Psi @ x, 0.1, 0.02)), x))
    assert np.mean(errors) <= 0.26


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("seed", range(12))
def test_selection_rules_recomputed_from_the_whole_path(seed):
    m, n = 400, 700
    drawn = onebit.simulate(m, n, 8, sigma=0.2, flip=0.03, amplitudes="gaussian", rng=seed)
    path = onebit.lasso_path(drawn.Psi, drawn.y)
    supports = [np.flatnonzero(row) for row in path.coefs.toarray()[:-1]]
    k = np.array([len(support) for support in supports])
    rss = np.array(
        [np.linalg.lstsq(drawn.Psi[:, at], drawn.y, rcond=None)[1][0] for at in supports]
    )
    subsets = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    ebic = m * np.log(rss / m) + k * np.log(m) + 2 * subsets
    vote, best = np.argmax(k == np.bincount(k).argmax()), ebic.argmin()
    auto = best if ebic[vote] > ebic[best] + 6 else vote
    for rule, index in [("vote", vote), ("ebic", best), ("auto", auto)]:
        result = onebit.pdasc(drawn.Psi, drawn.y, select=rule)
        assert_array_equal(result.support, supports[index])
        assert result.lam == pytest.approx(path.lambdas[index])


@pytest.mark.usefixtures("route")
def test_result(problem):
    Psi, y = problem.Psi, problem.y
    result = onebit.pdasc(Psi, y)
    assert result.converged
    assert np.asarray(result) is result.x
    assert kkt_violations(Psi, y, result.lam, result.coef) < 1e-9
    assert worst_kkt(Psi, y, result.path) < 1e-9
    refit = np.linalg.lstsq(Psi[:, result.support], y, rcond=None)[0]
    assert_allclose(result.x[result.support], unit(refit))
    assert_allclose(onebit.pdasc(Psi, y, refit=False).x, unit(result.coef))
    assert len(repr(result)) < 100
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.lam = 1.0


@pytest.mark.usefixtures("route")
def test_standardize_is_the_lasso_on_unit_columns(problem):
    Psi = problem.Psi * 10 ** np.random.default_rng(0).uniform(-3, 3, 500)
    sizes = np.sqrt((Psi**2).mean(axis=0))
    result, expected = (
        onebit.pdasc(Psi, problem.y, standardize=True),
        onebit.pdasc(Psi / sizes, problem.y),
    )
    assert is_exact(result, problem.x)
    assert_allclose(result.coef * sizes, expected.coef, atol=1e-12)
    assert_allclose(result.x, unit(expected.x / sizes), atol=1e-12)


@pytest.mark.parametrize(
    "encode",
    [
        lambda y: y > 0,
        lambda y: (y > 0).astype(np.uint8),
        lambda y: 3 * y + 10,
        lambda y: np.where(np.arange(len(y)) % 2, np.minimum(y, 0), y),
        lambda y: y[:, None],
        lambda y: y[None],
        list,
    ],
)
def test_encodings_of_bits(problem, encode):
    expected = onebit.pdasc(problem.Psi, problem.y).x
    assert_array_equal(onebit.pdasc(problem.Psi, encode(problem.y)).x, expected)


@pytest.mark.usefixtures("route")
def test_bits_without_a_signal_warn(problem):
    with pytest.warns(onebit.NoSignalWarning) as caught:
        onebit.pdasc(problem.Psi, np.random.default_rng(1).choice([-1, 1], 300))
    assert caught[0].filename == __file__
    with pytest.warns(onebit.NoSignalWarning):
        onebit.pdasc(problem.Psi, np.ones(300))
    with pytest.warns(onebit.NoSignalWarning):
        assert not onebit.pdasc(np.zeros((300, 5)), problem.y).x.any()


@pytest.fixture(scope="module")
def large():
    return onebit.simulate(2500, 10000, 25, sigma=0.2, flip=0.03, rng=0)


@pytest.mark.parametrize(
    ("solver", "most"), [(onebit.pdasc, 2), (onebit.lasso_path, 5), (onebit.decode, 5)]
)
def test_psi_is_seldom_swept(large, monkeypatch, solver, most):
    sweeps, sweep = [], Dense.sweep
    monkeypatch.setattr(Dense, "sweep", lambda *arguments: sweeps.append(1) or sweep(*arguments))
    solver(large.Psi, large.y)
    assert 1 <= len(sweeps) <= most


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_psi_is_not_copied(large, dtype, order):
    Psi = np.asarray(large.Psi, dtype, order=order)
    tracemalloc.start()
    result = onebit.pdasc(Psi, large.y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert is_exact(result, large.x)
    assert peak < 0.15 * Psi.nbytes
