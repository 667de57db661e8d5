"""The compiled parts of `decode`, against SciPy and against sums over a fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import norm, truncnorm

from onebit._algorithms.bayes import sites
from onebit._algorithms.bayes.channels.intervals import IntervalChannel
from onebit._algorithms.bayes.channels.signs import SignChannel
from onebit._algorithms.bayes.gaussian import newton
from onebit._algorithms.bayes.gaussian.exact import Columns
from onebit._algorithms.bayes.moments import Moments
from onebit._algorithms.bayes.priors.mixture import Mixture
from onebit._kernels.covariance import Covariance

EDGES = np.array([-1, 0.2, 0.5])


@pytest.fixture
def cavity():
    return Moments(np.linspace(-4, 4, 501), np.linspace(0.01, 0.3, 501))


def channels():
    rng = np.random.default_rng(0)
    weights, changes = rng.random(501), {"gains": 0.5 + rng.random(501), "noise": 0.3}
    signs = SignChannel.guess(rng.choice([-1.0, 1.0], 501), weights)
    codes = IntervalChannel.guess(rng.integers(0, 4, 501), EDGES, weights)
    return replace(signs, rates=(1e-7, 0.2), **changes), replace(codes, **changes)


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
    expected = (1 - codes.flip_rate) * (high - low) + codes.flip_rate / 3 * (1 - high + low)
    assert_allclose(codes.log_chances(cavity), np.log(expected), atol=1e-10)


@pytest.mark.parametrize("channel", channels(), ids=["signs", "codes"])
def test_derivatives_match_differences(channel, cavity):
    h, (means, variances) = 1e-6, cavity
    up, down = (channel.log_chances(Moments(means + step, variances)) for step in (h, -h))
    assert_allclose(channel.score(cavity)[0], channel.weights * (up - down) / (2 * h), atol=1e-5)
    up, down = (channel.score(Moments(means + step, variances)).gradients for step in (h, -h))
    observed = channel.score(cavity, is_observed=True).curvatures
    assert_allclose(observed, np.maximum(down - up, 0) / (2 * h), atol=1e-3)
    channel = replace(channel, rates=(0.05,))
    gradient, _, rates, _ = channel.derivatives(cavity)
    for place, slope in enumerate(gradient):
        points = (
            np.r_[0.3, rates] * np.exp(step * np.eye(len(gradient))[place]) for step in (h, -h)
        )
        up, down = (replace(channel, noise=p[0], rates=tuple(p[1:])) for p in points)
        difference = up.log_likelihood(cavity) - down.log_likelihood(cavity)
        assert slope == pytest.approx(difference / (2 * h), rel=1e-5)


@pytest.mark.parametrize("is_nonnegative", [False, True])
def test_moments_match_quadrature(is_nonnegative):
    weights, centres, variances = np.array([[0.1, 0.3, 0.6], [1.5, 0, 0], [0.5, 2, 0]])
    mixture = Mixture(
        weights, 0 * weights, centres[None] / 2, variances / 4, np.full(1, 4.0), is_nonnegative
    )
    cavity = Moments(
        np.array([[-6], [-0.5], [0], [0.7], [4]]), np.array([[0.1], [1], [0.2], [0.1], [2]])
    )
    ends = np.linspace(-12 * (not is_nonnegative), 12, 200_001)
    grid, lowest = (ends[1:] + ends[:-1]) / 2, 0 if is_nonnegative else -np.inf
    slab = sum(
        weight * truncnorm.pdf(grid, (lowest - centre) / spread, np.inf, centre, spread)
        for weight, centre, spread in zip(weights[:2], centres, variances**0.5, strict=False)
    )
    masses = slab * np.diff(ends) * norm.pdf(cavity.means, grid, cavity.variances**0.5)
    total = masses.sum(axis=1) + 0.6 * norm.pdf(cavity.means, 0, cavity.variances**0.5)[:, 0]
    mean, found = masses @ grid / total, mixture.moments(cavity)
    assert_allclose(found.means[:, 0], mean, rtol=1e-5, atol=1e-12)
    assert_allclose(found.variances[:, 0], masses @ grid**2 / total - mean**2, rtol=1e-5)
    assert_allclose(mixture.posterior(cavity)[1].chances, masses.sum(axis=1) / total, rtol=1e-5)


@pytest.mark.parametrize(("k", "m"), [(7, 30), (70, 60), (130, 55), (230, 300)])
@pytest.mark.parametrize("undecided", [0.3, 1])
def test_covariance_in_either_dimension(k, m, undecided):
    rng = np.random.default_rng(0)
    C, d, lam = rng.standard_normal((k, m)), rng.random(m) + 0.1, 10 ** rng.uniform(-1, 3, k)
    expected = np.linalg.inv(C * d @ C.T + np.diag(lam))
    found, variances = Covariance(Columns(C, 0, 1), d, lam, 1), expected.diagonal()
    assert_allclose(found.times(np.eye(k)), expected, atol=1e-9)
    assert_allclose(found.variances, variances, rtol=1e-7)
    assert_allclose(found.value_variances, (C.T @ expected @ C).diagonal(), rtol=1e-7)
    # Its cross terms show in the variance that undecided entries add to the cavities.
    widening = (rng.random(k) + 0.1) * (rng.random(k) < undecided)
    of_w, of_z = newton.left_out(found, C, np.array([0 * lam, variances, 0 * lam]), widening)
    weights = widening / variances / 2
    assert_allclose(of_w, weights @ (expected - np.diag(variances)) ** 2, rtol=1e-6)
    assert_allclose(of_z, weights @ (expected @ C) ** 2, rtol=1e-7)


def test_a_site_gives_its_cavity_the_moments_that_the_bit_does():
    cavity = Moments(np.array([-0.5, 0.1, 1.0]), np.array([0.3, 1.0, 0.2]))
    channel = replace(SignChannel.guess(np.ones(3), np.ones(3)), rates=(1e-3,))
    precisions, shifts = found = sites.bit_sites(channel.score(cavity, True), cavity, channel.own)
    variances = 1 / (precisions + 1 / cavity.variances)
    means = variances * (shifts + cavity.means / cavity.variances)
    z = np.linspace(-10, 10, 20_001)[:, None]
    masses = norm.pdf(z, cavity.means, cavity.variances**0.5) * (1e-3 + 0.998 * ndtr(z / 0.5))
    masses /= masses.sum(axis=0)
    assert_allclose(means, (masses * z).sum(axis=0), rtol=1e-7)
    assert_allclose(variances, (masses * (z - means) ** 2).sum(axis=0), rtol=1e-7)
    assert_allclose(sites.divide_out((means, variances), found), cavity)
