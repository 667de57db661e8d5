"""The compiled probit fit, against a general optimiser on the same posterior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import ndtr

from onebit._algorithms.bayes.channels import probit


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    ("m", "noise", "lost", "gained"),
    [(80, 0.3, 0.03, 0.03), (600, 0, 0, 0), (4000, 0.3, 0.25, 0.01)],
)
def test_fit_is_the_mode(m, noise, lost, gained, is_weighted):
    rng = np.random.default_rng(m)
    signal, weights = rng.standard_normal(m), rng.uniform(0.5, 1.5, m) if is_weighted else None
    y = np.sign(signal + 0.4 + noise * rng.standard_normal(m))
    y[rng.random(m) < np.where(y > 0, lost, gained)] *= -1
    counts = weights if is_weighted else np.ones(m)
    positive = (1 + counts @ y / (counts.sum() + 1)) / 2
    shares = np.array([1 - positive, positive] if lost != gained else [min(positive, 1 - positive)])

    def loss(parameters):
        values, rates = parameters[0] + parameters[1] * signal, np.exp(parameters[2:])
        chances = rates[-1] + (1 - rates[0] - rates[-1]) * ndtr(values)
        size = np.sqrt(np.mean(values**2))
        priors = 1.5 * np.log(size / (1 + size) ** 2)
        priors += np.mean(0.75 * np.log(rates) - 2 * rates / shares)
        return -counts @ np.log(np.where(y > 0, chances, 1 - chances)) - priors

    start, bounds = [1, 2, *len(shares) * [-4]], [(None, None)] * 2 + [(-16, -1)] * len(shares)
    mode = minimize(loss, start, bounds=bounds, tol=1e-13).x
    values, slope, _ = probit.fit(y, weights, np.full((1, m), m**-0.5), signal)
    assert_allclose((values - slope * signal) / slope, mode[0] / mode[1], atol=0.1 / np.sqrt(m))
    assert slope == pytest.approx(mode[1], rel=0.05)
