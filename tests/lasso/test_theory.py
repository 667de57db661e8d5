"""The paper's theorems, as far as a simulation can see them."""

import numpy as np
import pytest
from checks import kkt_violations

import onebit
from benchmarks.reference import error


@pytest.mark.parametrize(("sigma", "flip"), [(0, 0), (0.5, 0.1), (1, 0.9)])
def test_least_squares_estimates_c_times_x(sigma, flip):
    drawn = onebit.simulate(200_000, 5, 5, nu=0.4, sigma=sigma, flip=flip, rng=0)
    covariance = 0.4 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    size = np.sqrt(drawn.x @ covariance @ drawn.x)  # The theory has x' Sigma x = 1.
    c = (1 - 2 * flip) * np.sqrt(2 / (np.pi * (1 + (sigma / size) ** 2)))
    coef = onebit.least_squares(drawn.Psi, drawn.y).coef
    np.testing.assert_allclose(coef, c * drawn.x / size, atol=0.008)


def mean_error(decoder, m, n, s):
    problems = (onebit.simulate(m, n, s, sigma=0.1, flip=0.02, rng=seed) for seed in range(20))
    return np.mean([error(decoder(drawn.Psi, drawn.y), drawn.x) for drawn in problems])


def test_least_squares_error_follows_root_n_over_m():
    sizes = [(500, 10), (8000, 10), (2000, 40), (8000, 40)]
    ratios = [mean_error(onebit.least_squares, m, n, n) / np.sqrt(n / m) for m, n in sizes]
    # The constant is sqrt(1 / c^2 - 1), from the variance that the linear fit leaves.
    c = 0.96 * np.sqrt(2 / (np.pi * 1.01))
    np.testing.assert_allclose(ratios, np.sqrt(1 / c**2 - 1), rtol=0.2)


def test_lasso_error_follows_root_s_log_n_over_m():
    def lasso_error(m, n, s, seed):
        drawn = onebit.simulate(m, n, s, sigma=0.1, flip=0.02, rng=seed)
        coef = onebit.pdas(drawn.Psi, drawn.y, np.sqrt(np.log(n) / m)).coef
        return np.linalg.norm(coef / (0.96 * np.sqrt(2 / (np.pi * 1.01))) - drawn.x)

    sizes = [(500, 200, 3), (8000, 200, 3), (4000, 200, 24), (1000, 3000, 3)]
    errors = np.array([np.mean([lasso_error(*size, seed) for seed in range(8)]) for size in sizes])
    ratios = errors / [np.sqrt(s * np.log(n) / m) for m, n, s in sizes]
    assert errors.max() > 3 * errors.min()
    assert ratios.max() < 1.25 * ratios.min()


@pytest.mark.parametrize("seed", range(5))
def test_one_step_suffices_from_a_close_start(seed):
    drawn = onebit.simulate(300, 600, 5, nu=0.3, sigma=0.1, rng=seed)
    exact = onebit.pdas(drawn.Psi, drawn.y, 0.08).coef
    start = exact + 1e-6 * np.random.default_rng(seed).standard_normal(600)
    assert kkt_violations(drawn.Psi, drawn.y, 0.08, start) > 1
    stepped = onebit.pdas(drawn.Psi, drawn.y, 0.08, x0=start, max_iter=1)
    assert kkt_violations(drawn.Psi, drawn.y, 0.08, stepped.coef) < 1e-12
