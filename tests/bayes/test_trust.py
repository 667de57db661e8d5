"""`decode` off the paper's model: right answers, or probabilities that admit their doubt."""

import numpy as np
import pytest
from checks import standard_error
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks import hard_problems, problems
from benchmarks.reference import error, is_exact, vamp


def decoded(problem, count, **options):
    for seed in range(count):
        Psi, y, x = problem(seed)[:3]
        yield onebit.decode(Psi, y, **options), x


def assert_honest(runs):
    is_false = np.concatenate([x[result.support] == 0 for result, x in runs])
    covered = np.concatenate([abs(r.x - x)[r.support] <= 1.96 * r.stderr for r, x in runs])
    assert is_false.mean() <= 0.06
    assert covered.mean() >= 0.88 - standard_error(covered)


@pytest.mark.parametrize("condition", [1e3, 1e4])
def test_ill_conditioned(condition):
    def problem(seed):
        return problems.ill_conditioned(condition, seed, 800, 200, 20)

    runs = list(decoded(problem, 5))
    theirs = [error(vamp(*problem(seed)[:2]), x) for seed, (_, x) in enumerate(runs)]
    assert np.mean([error(*run) for run in runs]) <= 1.15 * np.mean(theirs)
    assert_honest(runs)


@pytest.mark.parametrize(
    "problem",
    [
        hard_problems.simulated(400, 300, 4, nu=0.99, sigma=0.2, flip=0.03),
        hard_problems.parallel(0.95),
        hard_problems.oversampled,
        hard_problems.blurred,
    ],
)
@pytest.mark.slow
def test_nearly_parallel_columns_share_credible_sets(problem):
    runs = list(decoded(problem, 5))
    sets = [(members, x) for result, x in runs for members in result.credible_sets]
    assert np.mean([x[members].any() for members, x in sets]) >= 0.9
    assert np.mean([len(members) for members, _ in sets]) <= 8
    assert len(sets) >= 0.6 * sum(np.count_nonzero(x) for _, x in runs)
    for result, _ in runs:
        singles = [members[0] for members in result.credible_sets if len(members) == 1]
        assert_array_equal(singles, result.support)
        assert all(result.inclusion[members].sum() > 0.9 for members in result.credible_sets)


@pytest.mark.slow
def test_entries_spread_over_their_neighbours_are_not_taken_for_many():
    results = [onebit.decode(*hard_problems.parallel(0.99)(seed)[:2]) for seed in range(20)]
    assert max(result.inclusion.sum() for result in results) < 15
    assert min(len(result.credible_sets) for result in results) >= 2


@pytest.mark.parametrize("n", [40, 2000])
def test_identical_columns_share_their_entry(n):
    drawn = onebit.simulate(400, n, 3, sigma=0.1, flip=0.01, rng=0)
    first, *others = np.flatnonzero(drawn.x)
    result = onebit.decode(np.c_[drawn.Psi, drawn.Psi[:, first]], drawn.y)
    assert_array_equal(result.support, others)
    assert [first, n] in [members.tolist() for members in result.credible_sets]
    assert_allclose(result.inclusion[[first, n]], 0.5, atol=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_rare_ones(sign):
    for seed in range(6):
        Psi, y, x = problems.rare_ones(seed)
        assert sign * onebit.decode(Psi, y == (sign > 0), intercept=True).x @ x > 0.6


@pytest.mark.parametrize(
    "problem",
    [
        problems.one_large_entry,
        lambda seed: problems.one_large_entry(seed, 1e9),
        hard_problems.huge_rows,
    ],
)
@pytest.mark.parametrize("intercept", [False, True])
def test_huge_entries(problem, intercept):
    assert max(error(*run) for run in decoded(problem, 3, intercept=intercept)) < 0.08


@pytest.mark.parametrize(("n", "snr"), [(256, 20), (128, 30), (512, 15)])
def test_harmonics_are_not_entries(n, snr):
    runs = decoded(lambda seed: problems.one_tone(seed, n, snr), 10)
    assert np.mean([is_exact(*run) for run in runs]) >= 0.9


@pytest.mark.parametrize("lost", [0.5, 0.15])
@pytest.mark.parametrize("sign", [1, -1])
def test_flips_in_one_direction(lost, sign):
    Psi, y, _, flipped = problems.one_sided_flips(0, lost)
    result = onebit.decode(Psi, y == (sign > 0), intercept=True)
    assert_allclose(result.flip_rates[::sign], [lost, 0], atol=0.05)
    assert result.flip_rate == pytest.approx(flipped.mean(), abs=0.025)
    assert np.mean((result.flip_probability > 0.5) == flipped) >= 0.95


@pytest.mark.parametrize("offset", [0, 0.5])
def test_flip_rates_are_equal_unless_the_bits_show_otherwise(offset):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        Psi, x = rng.standard_normal((1000, 300)), problems.sparse_signal(rng, 300, 4)
        y = problems.noisy_bits(rng, Psi @ x + offset, 0.2, 0.05)
        result = onebit.decode(Psi, y, intercept=True)
        assert result.flip_rates == (result.flip_rate, result.flip_rate)


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")
def test_few_bits():
    errors = [error(*run) for run in decoded(hard_problems.simulated(117, 500, 10), 16)]
    assert np.mean(errors) <= 0.62 + standard_error(errors)


def test_inclusion_is_calibrated():
    problem = hard_problems.simulated(300, 600, 8, sigma=0.3, flip=0.03, amplitudes="gaussian")
    inclusion, is_nonzero = np.hstack([[r.inclusion, x != 0] for r, x in decoded(problem, 40)])
    for low, high in [(0.05, 0.3), (0.3, 0.9), (0.9, 1)]:
        among = (low < inclusion) & (inclusion <= high)
        slack = 0.02 + 3 * standard_error(is_nonzero[among])
        assert is_nonzero[among].mean() == pytest.approx(inclusion[among].mean(), abs=slack)
