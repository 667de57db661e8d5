import numpy as np
import pytest
from checks import standard_error
from scipy.optimize import minimize

import onebit
from benchmarks.problems import signs
from benchmarks.reference import error
from onebit import baselines


@pytest.mark.parametrize(
    ("nu", "sigma", "flip", "published"),
    [(0.1, 0.1, 0.01, [0.19, 0.08, 0.09, 0.41]), (0.3, 0.3, 0.05, [0.57, 0.18, 0.19, 0.41])],
)
@pytest.mark.slow
def test_errors_reach_those_of_the_authors_versions(nu, sigma, flip, published):
    errors = []
    for seed in range(20):
        drawn = onebit.simulate(500, 1000, 5, nu=nu, sigma=sigma, flip=flip, rng=seed)
        told, flips = (drawn.Psi, drawn.y, 5), round(500 * flip)
        results = [
            baselines.biht(*told),
            baselines.aop(*told, flips),
            baselines.pbaop(*told, flips),
            baselines.linear_projection(*told),
        ]
        errors.append([error(result, drawn.x) for result in results])
    for ours, theirs in zip(np.transpose(errors), published, strict=True):
        assert ours.mean() < theirs + 3 * standard_error(ours)


def test_biht_fits_clean_bits():
    drawn = onebit.simulate(400, 300, 4, rng=0)
    result = baselines.biht(drawn.Psi, drawn.y, 4)
    assert result.converged
    assert np.array_equal(signs(drawn.Psi @ result.x), drawn.y)


def test_linear_projection_matches_a_general_optimiser():
    drawn = onebit.simulate(60, 15, 3, sigma=0.5, rng=1)
    b = drawn.y @ drawn.Psi / 60
    limits = {"type": "ineq", "fun": lambda v: [np.sqrt(3) - v.sum(), 1 - v @ v]}
    best = minimize(
        lambda v: -np.abs(b) @ v, np.zeros(15), bounds=[(0, 1)] * 15, constraints=limits, tol=1e-12
    )
    found = baselines.linear_projection(drawn.Psi, drawn.y, 3).x
    np.testing.assert_allclose(found, np.sign(b) * best.x, atol=1e-5)
