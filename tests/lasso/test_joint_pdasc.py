"""One support for several snapshots, by `pdasc`."""

import numpy as np
import pytest
import scipy.sparse
from checks import kkt_violations
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import onebit
from benchmarks.problems import complex_normal, signs
from onebit._algorithms.joint.evidence import Chance


def snapshots(m, n, s, count, seed=0, strengths=1, sigma=0.1):
    rng = np.random.default_rng(seed)
    Psi, X = rng.standard_normal((m, n)), np.zeros((n, count))
    X[rng.choice(n, s, replace=False)] = rng.standard_normal((s, count))
    X *= strengths / np.linalg.norm(X, axis=0)
    flips = np.where(rng.random((m, count)) < 0.02, -1, 1)
    return Psi, flips * signs(Psi @ X + sigma * rng.standard_normal((m, count))), X


def mistakes(batch, X):
    """Count the entries that were missed, and the false ones."""
    truth, found = set(np.flatnonzero(X.any(axis=1))), set(batch[0].support)
    return len(truth - found), len(found - truth)


def unit_fit(columns, y, count):
    fit = np.linalg.lstsq(columns, y, rcond=None)[0][:count]
    return fit / np.linalg.norm(fit)


def test_snapshots_together_beat_decode_on_each():
    Psi, Y, X = snapshots(100, 500, 10, 16)
    together, apart = onebit.pdasc(Psi, Y, joint=True).x, onebit.decode(Psi, Y[:, :6]).x
    errors = [np.linalg.norm(x[:, :6] - X[:, :6], axis=0).mean() for x in (together, apart)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("max_iter", [None, 50])
def test_members_are_fits_and_lasso_solutions_on_the_support(standardize, max_iter):
    Psi, Y, _ = snapshots(150, 300, 5, 6)
    Psi = Psi * np.geomspace(0.2, 5, 300)
    options = {"joint": True, "standardize": standardize, "max_iter": max_iter}
    batch, shrunken = onebit.pdasc(Psi, Y, **options), onebit.pdasc(Psi, Y, refit=False, **options)
    support = batch[0].support
    sizes = np.sqrt(np.mean(Psi[:, support] ** 2, axis=0)) ** standardize
    for result, other, y in zip(batch, shrunken, Y.T, strict=True):
        assert (result.converged, result.path.stop_reason) == (True, "selection")
        for entries in (result.support, *map(np.flatnonzero, (result.x, result.coef))):
            assert_array_equal(entries, support)
        assert_allclose(result.x[support], unit_fit(Psi[:, support], y, None), atol=1e-10)
        coef = result.coef[support] * sizes
        assert kkt_violations(Psi[:, support] / sizes, y, result.lam, coef) < 1e-9
        assert_array_equal(result.path.coefs.toarray()[-1], result.coef)
        assert_allclose(other.x, result.coef / np.linalg.norm(result.coef))


@pytest.mark.parametrize(
    ("shape", "options", "most_missed"),
    [
        ((100, 300, 3, 600), {}, 0),  # Their residuals are alike, since so few entries make them.
        ((100, 300, 5, 200), {"sigma": 2.5}, 0),  # No one snapshot shows any entry.
        ((200, 300, 5, 60), {"strengths": np.arange(60) < 6}, 0),  # The rest are noise.
        ((400, 300, 2, 100), {"strengths": np.arange(100) < 1}, 1),
        ((300, 8, 8, 8), {}, 0),
    ],
)
def test_support(shape, options, most_missed):
    problems = (snapshots(*shape, seed, **options) for seed in range(3))
    counts = [mistakes(onebit.pdasc(Psi, Y, joint=True), X) for Psi, Y, X in problems]
    missed, false = np.mean(counts, axis=0)
    assert missed <= most_missed
    assert false <= 1


@pytest.mark.parametrize("is_complex", [False, True])
def test_copies_of_a_snapshot_count_once(is_complex):
    Psi, Y, _ = snapshots(150, 300, 6, 2)
    y, turns = (Y @ [1, 1j], [1, 1j, -1]) if is_complex else (Y[:, 0], [1, -1, 1])
    few, many = (onebit.pdasc(Psi, np.outer(y, turns * k), joint=True) for k in (1, 20))
    assert_array_equal(few[0].support, many[0].support)
    assert len(many[0].support) <= 7


@pytest.mark.parametrize(("count", "common"), [(3, 0), (12, 0.5), (400, 0), (400, 0.3)])
@pytest.mark.parametrize("m", [60, 300])
def test_evidence_of_random_columns_is_that_of_one_parameter(m, count, common):
    rng = np.random.default_rng(0)
    residuals = rng.standard_normal((count, m)) + common * rng.standard_normal(m)
    residuals /= np.linalg.norm(residuals, axis=1)[:, None]
    columns, weights = rng.standard_normal((m, 8000)), rng.uniform(0.3, 1, count)
    gains = m * (residuals @ columns) ** 2 / (columns**2).sum(axis=0)
    evidence = Chance(residuals, weights, 1, m).evidence(weights @ gains, np.zeros(8000))
    assert 0.004 < np.mean(evidence > 2**2) < 0.03  # A Gaussian passes 2 with probability 0.023.


def test_interference_that_suits_every_column_is_not_taken_for_entries():
    rng = np.random.default_rng(0)
    Psi, X = rng.standard_normal((201, 4000)), np.zeros((4000, 30))
    Psi, X[:3] = Psi[1:] + Psi[:-1], rng.standard_normal((3, 30))  # Columns and noise are smooth.
    noise = 3 * rng.standard_normal((201, 30))
    batch = onebit.pdasc(Psi, signs(Psi @ X + noise[1:] + noise[:-1]), joint=True)
    assert mistakes(batch, X) in [(0, 0), (0, 1)]


def test_noise_gives_a_guess_and_a_warning():
    Psi, Y, _ = snapshots(100, 300, 1, 20, strengths=0)
    with pytest.warns(onebit.NoSignalWarning, match="better than chance"):
        batch = onebit.pdasc(Psi, Y, joint=True)
    assert_allclose(np.linalg.norm(batch.x, axis=0), 1)
    with pytest.warns(onebit.NoSignalWarning):
        assert not onebit.pdasc(0 * Psi, Y, joint=True).x.any()


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, aslinearoperator, onebit.prepare])
def test_kinds_of_matrix(kind):
    Psi, Y, _ = snapshots(150, 300, 5, 6)
    Psi = np.c_[Psi, Psi[:, :150], np.zeros(150)] * np.geomspace(0.1, 10, 451)
    options = {"joint": True, "intercept": True}
    expected, batch = onebit.pdasc(Psi, Y, **options), onebit.pdasc(kind(Psi), Y, **options)
    assert len(batch[0].support) == len(expected[0].support) == 5
    assert_allclose(signs(Psi @ batch.x), signs(Psi @ expected.x))  # Copies are interchangeable.


@pytest.mark.parametrize("real", [False, True])
def test_complex_bits(real):
    rng = np.random.default_rng(0)
    Psi, X = complex_normal(rng, 80, 200), np.zeros((200, 8), complex)
    X[:4] = rng.standard_normal((4, 8)) if real else complex_normal(rng, 4, 8)
    Y = signs(Psi @ X + 0.3 * complex_normal(rng, 80, 8))
    batch = onebit.pdasc(Psi, Y, joint=True, real=real)
    support, y = batch[0].support, Y[:, 3]
    assert mistakes(batch, X) in [(0, 0), (0, 1)]
    columns = Psi[:, support]
    if real:
        columns, y = np.r_[columns.real, columns.imag], np.r_[y.real, y.imag]
    assert_allclose(batch[3].x[support], unit_fit(columns, y, None), atol=1e-10)


def test_each_snapshot_has_its_own_thresholds_and_missing_bits():
    (Psi, _, X), rng = snapshots(500, 200, 4, 6), np.random.default_rng(1)
    lengths, weights = np.linspace(1, 2, 6), rng.random((500, 6)) < 0.8
    thresholds = 0.5 * Psi @ X + rng.standard_normal((500, 6))  # They follow the signal.
    Y = np.where(weights, signs(Psi @ X * lengths + 0.3 - thresholds), 1)
    options = {"intercept": True, "thresholds": thresholds, "weights": weights}
    batch = onebit.pdasc(Psi, Y, joint=True, **options)
    support = batch[0].support
    assert mistakes(batch, X) in [(0, 0), (0, 1)]
    assert_allclose([result.norm for result in batch], lengths, rtol=0.2)
    for result, y, levels, rows in zip(batch, Y.T, thresholds.T, weights.T, strict=True):
        columns = np.c_[Psi[:, support], levels, np.ones(500)][rows]
        assert_allclose(result.x[support], unit_fit(columns, y[rows], len(support)), atol=1e-10)


def test_edges_weights_and_nonnegative_signals():
    (Psi, _, X), edges = snapshots(120, 300, 6, 10), [-1, 0, 1]
    X, repeats = np.abs(X), np.arange(120) % 10 // 9 + 1
    codes = np.digitize(Psi @ X + 0.2 * np.random.default_rng(1).standard_normal((120, 10)), edges)
    options = {"joint": True, "edges": edges, "nonnegative": True}
    batch = onebit.pdasc(Psi, codes, weights=repeats, **options)
    assert mistakes(batch, X) in [(0, 0), (0, 1)]
    assert batch.x.min() == 0
    assert np.linalg.norm(batch.x - X, axis=0).max() < 0.2
    repeated = onebit.pdasc(Psi.repeat(repeats, 0), codes.repeat(repeats, 0), **options)
    assert_allclose(batch.x, repeated.x, atol=1e-10)


def test_one_snapshot_is_the_usual_call(problem):
    result = onebit.pdasc(problem.Psi, problem.y[:, None], joint=True, select="vote")
    assert_allclose(result.x, onebit.pdasc(problem.Psi, problem.y, select="vote").x, atol=1e-12)


def test_options():
    (Psi, Y, _), seen = snapshots(150, 300, 5, 4), []
    assert len(onebit.pdasc(Psi, Y, joint=True, max_support=2)[0].support) == 2
    onebit.pdasc(Psi, Y, joint=True, callback=seen.append)
    assert (seen[0].stage, seen[-1].stage, seen[-1].problem) == ("refine", "path", 3)
    stopped = onebit.pdasc(Psi, Y, joint=True, callback=lambda _: True)
    assert not any(result.converged for result in stopped)
    with pytest.raises(ValueError, match="select='vote'"):
        onebit.pdasc(Psi, Y, joint=True, select="vote")
    with pytest.raises(TypeError, match="joint must be True or False"):
        onebit.pdasc(Psi, Y[:, 0], joint=1)


@pytest.mark.usefixtures("route")
def test_a_support_of_one_ends_each_path_at_its_first_point():
    drawn = onebit.simulate(300, 200, 1, sigma=0.1, snapshots=3, rng=0)
    for y, result in zip(drawn.y.T, onebit.pdasc(drawn.Psi, drawn.y, joint=True), strict=True):
        column = drawn.Psi[:, result.support.item()]
        assert result.path.lambdas == pytest.approx([0.95 * abs(column @ y) / 300])
        assert result.coef[result.support] == pytest.approx(0.05 * column @ y / (column @ column))


@pytest.mark.parametrize("kind", ["twice", "eight times", "fractions", "uneven", "huge"])
def test_repeated_rows_are_not_fresh_evidence(kind):
    for seed in range(3):
        drawn = onebit.simulate(400, 1000, 5, sigma=0.2, flip=0.02, snapshots=4, rng=seed)
        uneven = np.random.default_rng(seed).integers(0, 6, 400)
        weights = {"twice": 2, "eight times": 8, "fractions": 2.5, "uneven": uneven, "huge": 1e9}
        found = onebit.pdasc(drawn.Psi, drawn.y, joint=True, weights=weights[kind])[0].support
        assert found.tolist() == np.flatnonzero(drawn.x[:, 0]).tolist()
