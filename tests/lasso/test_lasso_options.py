"""Weights, signs and intercepts in the lasso, against scikit-learn and its own conditions."""

import numpy as np
import pytest
import scipy.sparse
from defects import DEFECTS
from numpy.testing import assert_allclose, assert_array_equal
from operators import Products

import onebit
from benchmarks.problems import complex_normal, noisy_bits, signs


def drawn(m, n, seed=0):
    rng = np.random.default_rng(seed)
    Psi = (rng.standard_normal((m, n)) + 0.3) * rng.uniform(0.5, 2, n)
    y = Psi[:, :8] @ [3, 2, 1, 1, -2, 0.5, -1, 1] + 2 + rng.standard_normal(m)
    return Psi, y, rng.uniform(0, 3, m) * (rng.random(m) > 0.1)


def one_sided_violation(Psi, y, path):
    coefs, lambdas = path.coefs.toarray(), path.lambdas[:, None]
    assert coefs.min() >= 0
    excess = (y - coefs @ Psi.T) @ Psi / len(y) / lambdas - 1
    return np.where(coefs > 0, np.abs(excess), excess).max()


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, Products])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("intercept", "standardize"), [(0, 0), (1, 0), (1, 1), (0, 1)])
def test_paths_match_scikit_learn(kind, weighted, nonnegative, intercept, standardize):
    Lasso = pytest.importorskip("sklearn.linear_model").Lasso
    Psi, y, weights = drawn(80, 120)
    weights = weights if weighted else None
    options = {"intercept": bool(intercept), "standardize": bool(standardize)}
    lambdas = [0.2, 1.5, 0.05]
    path = onebit.lasso_path(
        kind(Psi), y, lambdas=lambdas, weights=weights, nonnegative=nonnegative, **options
    )
    centred = Psi - intercept * np.average(Psi, 0, weights)
    sizes = np.average(centred**2, 0, weights) ** (standardize / 2)
    assert (path.intercepts is not None) == intercept
    for t, lam in enumerate(lambdas):
        peer = Lasso(
            lam, fit_intercept=bool(intercept), positive=nonnegative, tol=1e-14, max_iter=10**5
        ).fit(Psi / sizes, y, weights)
        assert_allclose(path.coefs.toarray()[t], peer.coef_ / sizes, atol=1e-8, rtol=0)
        if intercept:
            assert path.intercepts[t] == pytest.approx(peer.intercept_, abs=1e-8)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("size", [(60, 200), (900, 6000)])
def test_nonnegative_path_is_exact(size):
    Psi, y, _ = drawn(*size)
    Psi -= Psi.mean(axis=0)
    assert one_sided_violation(Psi, y, onebit.lasso_path(Psi, y, nonnegative=True)) < 1e-9


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("defect", DEFECTS)
def test_nonnegative_path_on_degenerate_columns(defect):
    rng = np.random.default_rng(0)
    Psi = DEFECTS[defect](rng, rng.standard_normal((60, 40)))
    Psi, y = np.c_[Psi, -Psi[:, :9]], rng.standard_normal(len(Psi))
    assert (
        one_sided_violation(Psi, y, onebit.lasso_path(Psi, y, nonnegative=True, max_grid=60)) < 1e-7
    )


@pytest.mark.usefixtures("no_room")
@pytest.mark.parametrize("kind", [Products, scipy.sparse.csc_array])
def test_nonnegative_path_by_conjugate_gradients(kind):
    Psi, y, _ = drawn(150, 100)
    Psi = np.c_[Psi, -Psi[:, :9]]
    path = onebit.lasso_path(kind(Psi), y, nonnegative=True, rho=0.7, max_grid=12)
    assert one_sided_violation(Psi, y, path) < 1e-9


@pytest.mark.usefixtures("route")
def test_rough_steps_starts_and_refits_are_nonnegative(problem):
    Psi, y, _ = drawn(60, 200)
    with pytest.warns(onebit.ConvergenceWarning):
        rough = onebit.lasso_path(Psi, y, nonnegative=True, max_iter=1, rho=0.6, max_grid=8)
    assert rough.coefs.min() >= 0
    exact = onebit.pdas(Psi, y, 0.1, nonnegative=True).coef
    free = onebit.pdas(Psi, y, 0.1).coef
    assert free.min() < 0
    for max_iter in (None, 100):
        warm = onebit.pdas(Psi, y, 0.1, x0=free, nonnegative=True, max_iter=max_iter)
        assert_allclose(warm.coef, exact, atol=1e-9)
    found = onebit.pdasc(problem.Psi, problem.y, nonnegative=True)
    assert problem.x.min() < 0 == found.x.min()


@pytest.mark.usefixtures("route")
def test_nonnegative_with_no_positive_correlation():
    with pytest.warns(onebit.NoSignalWarning, match="positively"):
        assert not onebit.pdas(np.eye(3), [-1, -2, -3], 0.1, nonnegative=True).coef.any()


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, Products])
@pytest.mark.parametrize("option", ["real", "nonnegative"])
def test_real_signal_equals_stacked_parts(kind, option):
    rng = np.random.default_rng(0)
    Psi = complex_normal(rng, 150, 60)
    y = signs(Psi[:, :3].sum(axis=1) + 0.1 * complex_normal(rng, 150))
    stacked = np.vstack([Psi.real, Psi.imag]), np.r_[y.real, y.imag]
    found, expected = (
        onebit.pdasc(kind(Psi), y, **{option: True}),
        onebit.pdasc(*stacked, **{option: True}),
    )
    assert found.x.dtype == float
    assert_allclose(found.x, expected.x, atol=1e-10)
    assert_allclose(
        onebit.least_squares(kind(Psi), y, real=True).coef,
        np.linalg.lstsq(*stacked, rcond=None)[0],
        atol=1e-9,
    )


@pytest.mark.usefixtures("route")
def test_complex_intercepts_are_the_mean_residual():
    rng = np.random.default_rng(0)
    Psi, weights = complex_normal(rng, 90, 40) + 1j, rng.random(90)
    y = Psi[:, :2] @ [1j, 2] + 3 - 1j + 0.1 * complex_normal(rng, 90)
    path = onebit.lasso_path(Psi, y, intercept=True, weights=weights, max_grid=30)
    assert_allclose(path.intercepts, np.average(y - path.coefs @ Psi.T, 1, weights), atol=1e-12)


@pytest.mark.parametrize("solver", [onebit.pdasc, onebit.least_squares, onebit.decode])
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_whole_weights_equal_repeated_rows(solver, kind):
    rng = np.random.default_rng(0)
    Psi, weights, levels = (
        rng.standard_normal((300, 80)),
        rng.integers(0, 4, 300),
        rng.normal(size=300),
    )
    y = noisy_bits(rng, Psi[:, :3].sum(axis=1) + 0.3 - levels, 0.1, 0.02)
    rows = np.repeat(np.arange(300), weights)
    expected = solver(Psi[rows], y[rows], intercept=True, thresholds=levels[rows])
    y[weights == 0] = np.nan
    found = solver(kind(Psi), y, weights=weights, intercept=True, thresholds=levels)
    assert_array_equal(found.support, expected.support)
    assert_allclose(found.x, expected.x, atol=1e-8)
    assert (found.norm, found.intercept) == pytest.approx((expected.norm, expected.intercept))


def test_each_problem_may_miss_other_bits(problem):
    present = np.random.default_rng(0).random((300, 2)) > 0.2
    batch = onebit.pdasc(problem.Psi, np.c_[problem.y, problem.y], weights=present)
    for result, rows in zip(batch, present.T, strict=True):
        assert_allclose(result.x, onebit.pdasc(problem.Psi[rows], problem.y[rows]).x, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"weights": -np.ones(300)}, ValueError, "weights must not be negative"),
        ({"weights": np.zeros(300)}, ValueError, "weights are all zero"),
        ({"weights": np.ones(299)}, ValueError, "weights has shape"),
        ({"weights": np.ones((300, 2))}, ValueError, "weights has 2 columns"),
        ({"weights": np.full(300, np.nan)}, ValueError, "weights contains NaN"),
        ({"weights": np.full(300, 1j)}, TypeError, "weights must be real"),
        ({"edges": [1, 0]}, ValueError, "edges must be sorted"),
        ({"edges": []}, ValueError, "edges must be a nonempty"),
        ({"edges": [-1, 0, 1]}, ValueError, "y has the code -1"),
        ({"real": 1}, TypeError, "real must be True or False"),
    ],
)
def test_bad_options_are_named(problem, options, error, message):
    with pytest.raises(error, match=message):
        onebit.pdasc(problem.Psi, problem.y, **options)


def test_a_real_signal_cannot_give_complex_bits_through_a_real_matrix(problem):
    with pytest.raises(ValueError, match=r"pass y\.real"):
        onebit.pdasc(problem.Psi, problem.y * (1 + 1j), nonnegative=True)
