"""The compiled parts of `decode`, against SciPy and against sums over a fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import norm, truncnorm

from onebit._algorithms.bayes.channels.base import Cavity
from onebit._algorithms.bayes.channels.intervals import IntervalChannel
from onebit._algorithms.bayes.channels.signs import SignChannel
from onebit._algorithms.bayes.priors.sparse import Looks, Mixture

EDGES = np.array([-1, 0.2, 0.5])


@pytest.fixture
def cavity():
    return Cavity(np.linspace(-4, 4, 501), np.linspace(0.01, 0.3, 501))


def channels():
    rng = np.random.default_rng(0)
    weights, changes = rng.random(501), {"gains": 0.5 + rng.random(501), "noise": 0.3}
    signs = SignChannel.guess(rng.choice([-1.0, 1.0], 501), weights)
    codes = IntervalChannel.guess(rng.integers(0, 4, 501), EDGES, weights)
    return replace(signs, lost=1e-7, gained=0.2, **changes), replace(codes, **changes)


def test_chances_follow_their_formulas(cavity):
    signs, codes = channels()
    spread = np.sqrt(cavity.variances + (0.3 * signs.gains) ** 2)
    expected = np.where(signs.y > 0, 0.2, 1e-7) + (0.8 - 1e-7) * ndtr(
        signs.y * cavity.means / spread
    )
    assert_allclose(signs.log_chances(cavity), np.log(expected), atol=1e-10)
    low, high = (
        norm.cdf(codes.unit * codes.gains * end, cavity.means, spread)
        for end in (codes.lower, codes.upper)
    )
    expected = (1 - codes.lost) * (high - low) + codes.lost / 3 * (1 - high + low)
    assert_allclose(codes.log_chances(cavity), np.log(expected), atol=1e-10)


@pytest.mark.parametrize("channel", channels(), ids=["signs", "codes"])
def test_derivatives_match_differences(channel, cavity):
    h, (means, variances) = 1e-6, cavity
    up, down = (channel.log_chances(Cavity(means + step, variances)) for step in (h, -h))
    assert_allclose(channel.score(cavity)[0], channel.weights * (up - down) / (2 * h), atol=1e-5)
    channel = replace(channel, lost=0.05, gained=0.05)
    gradient = channel.derivatives(cavity)[0]
    for slope, change in [
        (gradient[0], lambda step: {"noise": 0.3 * np.exp(step)}),
        (gradient[1] + gradient[2], lambda step: {"lost": 0.05 + step, "gained": 0.05 + step}),
    ]:
        up, down = (replace(channel, **change(step)).log_likelihood(cavity) for step in (h, -h))
        assert slope == pytest.approx((up - down) / (2 * h), rel=1e-5)


@pytest.mark.parametrize("is_nonnegative", [False, True])
def test_belief_matches_quadrature(is_nonnegative):
    weights, centres, variances = np.array([[0.1, 0.3, 0.6], [1.5, 0, 0], [0.5, 2, 0]])
    mixture = Mixture(weights, centres[None], variances, np.zeros(3), is_nonnegative)
    looks = Looks(
        np.array([[-6], [-0.5], [0], [0.7], [4]]), np.array([[0.1], [1], [0.2], [0.1], [2]])
    )
    ends = np.linspace(-12 * (not is_nonnegative), 12, 200_001)
    grid, lowest = (ends[1:] + ends[:-1]) / 2, 0 if is_nonnegative else -np.inf
    slab = sum(
        weight * truncnorm.pdf(grid, (lowest - centre) / spread, np.inf, centre, spread)
        for weight, centre, spread in zip(weights[:2], centres, variances**0.5, strict=False)
    )
    masses = slab * np.diff(ends) * norm.pdf(looks.values, grid, looks.variances**0.5)
    total = masses.sum(axis=1) + 0.6 * norm.pdf(looks.values, 0, looks.variances**0.5)[:, 0]
    mean, belief = masses @ grid / total, mixture.belief(looks)
    assert_allclose(belief.means[:, 0], mean, rtol=1e-5, atol=1e-12)
    assert_allclose(belief.variances[:, 0], masses @ grid**2 / total - mean**2, rtol=1e-5)
    assert_allclose(mixture.verdict(looks).inclusion, masses.sum(axis=1) / total, rtol=1e-5)
