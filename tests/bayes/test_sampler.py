"""The sampler's parts against quadrature and enumeration, and its answers on dependent columns."""

import itertools
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from checks import standard_error
from numpy.testing import assert_allclose, assert_array_equal
from operators import Products
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtr, softmax
from scipy.stats import norm

import onebit
from benchmarks import field, problems
from benchmarks.problems import complex_normal, signs
from benchmarks.reference import error
from benchmarks.sampled_supports import sampled_supports
from onebit._algorithms.bayes.channels.intervals import IntervalChannel
from onebit._algorithms.bayes.channels.signs import SignChannel
from onebit._algorithms.bayes.gaussian.exact import Columns
from onebit._algorithms.bayes.supports import sampler
from onebit._algorithms.bayes.supports.chain import Walker
from onebit._algorithms.bayes.supports.dependence import has_harmonics
from onebit._algorithms.bayes.supports.laplace import Laplace

SLAB = 2.0


def laplace_of(rows, channel, width=1, is_nonnegative=False):
    gram = rows @ rows.T / rows.shape[1]
    laplace = Laplace(Columns(rows, 0, width), gram, channel.likelihood(), SLAB, is_nonnegative)
    return laplace, laplace.guess(np.zeros(0, np.intp), 0.0, 1.0)


@pytest.mark.parametrize("is_nonnegative", [False, True])
def test_evidence_matches_quadrature(is_nonnegative):
    rng = np.random.default_rng(0)
    rows, weights = rng.standard_normal((2, 300)), rng.choice([0.5, 1, 2], 300)
    y, gains = signs(rows[0] + rng.standard_normal(300)), rng.uniform(0.5, 2, 300)
    channel = SignChannel.guess(y, weights).changed(gains=gains, rates=(0.01, 0.05))
    laplace, empty = laplace_of(rows, channel, 1, is_nonnegative)
    mode = laplace.fit(np.arange(2), empty)

    grid = np.stack(np.meshgrid(np.arange(0.005, 2.5, 0.01), np.arange(-0.595, 0.6, 0.01)), -1)
    w = grid.reshape(-1, 2)[(grid[..., 1].ravel() > 0) | (not is_nonnegative)]
    chances = np.where(y > 0, 0.05, 0.01) + 0.94 * ndtr(y * (w @ rows) / gains)
    logs = np.log(chances) @ weights + norm.logpdf(w, 0, SLAB**0.5).sum(axis=1)
    evidence = logsumexp(logs) + 2 * np.log(0.01 * (1 + is_nonnegative))
    assert mode.evidence == pytest.approx(evidence, abs=0.15)
    mean = softmax(logs) @ w
    spread = np.sqrt(softmax(logs) @ (w - mean) ** 2)
    assert_allclose(mode.moments[1] / spread, mean / spread, atol=1 / 3)  # A mode is not a mean.
    assert_allclose(mode.moments[2] ** 0.5, spread, rtol=0.15)


def test_mode_of_a_quantiser_matches_an_optimiser():
    rng, ends = np.random.default_rng(0), np.array([-np.inf, -1, 0, 0.3, 2, np.inf])
    rows = rng.standard_normal((3, 400))
    codes = np.digitize([1, -0.5, 0] @ rows + 0.3 * rng.standard_normal(400), ends[1:-1])
    laplace, empty = laplace_of(rows, IntervalChannel.guess(codes, ends[1:-1], np.ones(400)))
    mode = laplace.fit(np.arange(3), empty)

    def loss(p):
        z, unit = p[:3] @ rows, np.exp(p[3])
        inside = ndtr(unit * ends[codes + 1] - z) - ndtr(unit * ends[codes] - z)
        return p[:3] @ p[:3] / (2 * SLAB) - np.log(0.005 + 0.975 * inside).sum()

    assert loss(np.r_[mode.moments[0], np.log(mode.unit)]) < minimize(loss, np.zeros(4)).fun + 0.05


@pytest.mark.parametrize("width", [1, 2])
def test_chain_agrees_with_enumerating_every_support(width):
    rng, n = np.random.default_rng(0), 7
    rows = (rng.standard_normal((width * n, 60)) + 2 * rng.standard_normal(60)) / 5**0.5
    y, copies = signs(rows[1] - rows[5] + rows[6] + rng.standard_normal(60)), np.arange(1.0, n + 1)
    laplace, empty = laplace_of(rows, SignChannel.guess(y, np.ones(60)), width)
    supports, logs = np.array(list(itertools.product([False, True], repeat=n))), []
    for support in supports:
        parts, k = np.flatnonzero(support.repeat(width)), np.arange(support.sum())
        prior = np.log(0.85 * copies[support] * (k + 1) / (28 - k)).sum()
        dilution = np.linalg.slogdet(rows[parts] @ rows[parts].T / 60)[1] / 2
        logs.append(laplace.fit(parts, empty).evidence + prior + dilution)
    walker = Walker([laplace], np.log(copies), 28, n, rng)
    trace = walker.walk(walker.state((), [empty]), 100_000)
    found = np.bincount([j for state in trace for j in state.support], minlength=n) / len(trace)
    assert_allclose(found, softmax(logs) @ supports, atol=0.02)


DEPENDENT = {
    "blur": (partial(field.blurred_spikes, width=4, m=300, n=120, s=4), False),
    "Hadamard": (partial(field.hadamard_rows, m=300, n=512), False),
    "pools": (field.pooled_tests, True),
    "factors": (partial(field.common_factors, m=600, n=700, factors=5, s=5), False),
}


@pytest.mark.filterwarnings("ignore::onebit.ConvergenceWarning")
@pytest.mark.parametrize("kind", DEPENDENT)
def test_support_is_seldom_false(kind):
    draw, intercept = DEPENDENT[kind]
    runs = [
        (onebit.decode(*draw(seed)[:2], intercept=intercept), draw(seed)[2]) for seed in range(20)
    ]
    are_false = np.concatenate([x[result.support] == 0 for result, x in runs])
    assert are_false.sum() <= 0.05 * len(are_false)
    are_right = [x[members].any() for result, x in runs for members in result.credible_sets]
    assert len(are_right) >= 0.5 * sum(np.count_nonzero(x) for _, x in runs)
    assert np.mean(are_right) >= 0.95 - 2 * standard_error(are_right)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::onebit.ConvergenceWarning")
@pytest.mark.parametrize("kind", DEPENDENT)
def test_as_good_as_the_plain_sampler(kind):
    (draw, intercept), errors, found = DEPENDENT[kind], [], []
    for Psi, y, x in map(draw, range(8)):
        result = onebit.decode(Psi, y, intercept=intercept)
        mean, inclusion = sampled_supports(Psi, y, intercept)
        errors.append([error(result, x), error(problems.unit(mean), x)])
        found.append([np.count_nonzero(x[result.support]), np.count_nonzero(x[inclusion > 0.95])])
    assert np.mean(errors, axis=0) @ [1, -1.1] <= 0
    assert np.sum(found, axis=0) @ [1, -0.9] >= 0


@pytest.mark.parametrize(("copies", "errors"), [(5, 0), (50, 0), (800, 0), (50, 2), (300, 2)])
def test_repeated_columns_share_one_set(copies, errors):
    Psi, y, _ = field.repeated_columns(0, copies, errors)
    result = onebit.decode(Psi, y, intercept=True)
    shared, single = result.credible_sets
    assert_array_equal(single, [900])
    assert set(range(0, copies, 2 if errors else 1)) <= set(shared) <= set(range(copies))
    assert result.inclusion[:copies].sum() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, Products])
@pytest.mark.parametrize("factor", [-3, 2j])
def test_a_multiple_of_a_column_takes_half_of_its_effect(kind, factor):
    rng = np.random.default_rng(0)
    draw = partial(complex_normal, rng) if factor.imag else lambda *shape: rng.normal(size=shape)
    Psi = draw(500, 30)
    y = signs(Psi[:, 0] + Psi[:, 1] + 0.2 * draw(500))
    result = onebit.decode(kind(np.c_[Psi, factor * Psi[:, 0]]), y)
    assert [members.tolist() for members in result.credible_sets] == [[0, 30], [1]]
    assert_allclose(np.array([1, factor]) * result.x[[0, 30]] / result.x[1], 0.5, atol=0.05)


def test_more_near_copies_than_a_set_can_hold_earn_a_warning(monkeypatch):
    monkeypatch.setattr(sampler, "MOST_CANDIDATES", 100)
    with pytest.warns(onebit.ConvergenceWarning, match="no credible set"):
        result = onebit.decode(*field.repeated_columns(0, 400, 2)[:2], intercept=True)
    assert not result.converged


def test_unused_columns_do_not_matter():
    Psi, y, x = field.common_factors(0, 600, 1020, 5, 5)
    whole, part = onebit.decode(Psi, y), onebit.decode(Psi[:, :-20], y)
    assert_array_equal(whole.support, np.flatnonzero(x))
    assert np.linalg.norm(whole.x[:-20] - part.x) < np.linalg.norm(whole.stderr)


def test_a_dense_signal_on_dependent_columns_is_not_made_sparse():
    for seed in range(3):
        drawn = onebit.simulate(300, 200, 200, nu=0.9, sigma=0.1, amplitudes="gaussian", rng=seed)
        assert onebit.decode(drawn.Psi, drawn.y).inclusion.mean() > 0.9


def test_it_is_seeded_and_threads_change_nothing():
    Psi, y, _ = field.blurred_spikes(0, 2)
    assert_array_equal(onebit.decode(Psi, y, threads=1).x, onebit.decode(Psi, y, threads=2).x)


def test_products_of_columns_are_told_from_independent_signs():
    rng = np.random.default_rng(0)
    rows, weights = rng.choice([-1.0, 1.0], (30, 400)), np.r_[1, 0.9, 0.5, np.zeros(27)]
    assert not has_harmonics(rows, weights)
    rows[-1] = rows[:3].prod(axis=0)
    assert has_harmonics(rows, weights)
