from pathlib import Path

import numpy as np
import pytest
from checks import kkt_violations, worst_kkt
from numpy.testing import assert_allclose, assert_array_equal

import onebit

pytestmark = pytest.mark.usefixtures("route")


def test_one_step_per_lambda_is_the_authors_path():
    stored = np.load(Path(__file__).parents[1] / "data" / "authors-path.npz")
    Psi, y, lambdas = stored["Psi"].astype(float), stored["y"], stored["lambdas"].ravel()
    most = int(min(200 / (2 * np.log(300)), np.sqrt(300)))
    options = {"rho": 10 ** (-4 / 199), "max_iter": 1, "max_support": most}
    with pytest.warns(onebit.ConvergenceWarning):
        path, voted = (
            onebit.lasso_path(Psi, y, **options),
            onebit.pdasc(Psi, y, select="vote", **options),
        )
    assert_allclose(path.lambdas, lambdas, rtol=1e-12)
    assert_allclose(path.coefs.toarray(), stored["coefs"], rtol=0, atol=1e-10)
    assert_array_equal(voted.support, stored["support"].ravel())
    assert not path.converged
    assert_allclose(path.kkt, kkt_violations(Psi, y.ravel(), lambdas, stored["coefs"]), atol=1e-9)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-4)])
@pytest.mark.parametrize(
    ("m", "n", "s", "nu"),
    [(500, 1000, 5, 0.1), (800, 2000, 10, 0.5), (1200, 9001, 20, 0), (900, 60, 60, 0.3)],
)
def test_every_point_is_optimal(m, n, s, nu, dtype, tolerance, order):
    drawn = onebit.simulate(m, n, s, nu=nu, sigma=0.2, flip=0.03, rng=1)
    Psi = np.asarray(drawn.Psi, dtype, order=order)
    path = onebit.lasso_path(Psi, drawn.y)
    assert path.converged
    assert worst_kkt(Psi, drawn.y, path) < tolerance
    assert_array_equal(path.support_sizes, np.count_nonzero(path.coefs.toarray(), axis=1))


def test_agrees_with_scikit_learn(problem):
    linear_model = pytest.importorskip("sklearn.linear_model")
    path = onebit.lasso_path(problem.Psi, problem.y)
    theirs = linear_model.lasso_path(
        problem.Psi.copy(), problem.y.copy(), alphas=path.lambdas, tol=1e-12, max_iter=100_000
    )[1]
    assert_allclose(path.coefs.toarray(), theirs.T, atol=1e-9)


def test_grid_and_endings(problem):
    Psi, y = problem.Psi, problem.y
    path = onebit.lasso_path(Psi, y)
    steps = np.arange(1, len(path.lambdas) + 1)
    assert_allclose(path.lambdas, np.abs(y @ Psi).max() / 300 * 0.95**steps)
    assert path.stop_reason == "max_support"
    assert path.support_sizes[:-1].max() <= int(300 / np.log(500)) < path.support_sizes[-1]
    short = onebit.lasso_path(Psi, y, max_grid=3, rho=0.8)
    assert (len(short.lambdas), short.stop_reason) == (3, "max_grid")


def test_given_lambdas_are_all_solved_in_their_order(problem):
    lambdas = [0.01, 5.0, 0.2, 0.2, 1e-4, 0.05]
    path = onebit.lasso_path(problem.Psi, problem.y, lambdas=lambdas, max_support=2)
    assert_array_equal(path.lambdas, lambdas)
    assert path.support_sizes[1] == 0
    assert path.stop_reason == "lambdas"
    assert worst_kkt(problem.Psi, problem.y, path) < 1e-9


def test_orthogonal_design_is_a_soft_threshold():
    rng = np.random.default_rng(2)
    Psi, y = np.sqrt(40) * np.linalg.qr(rng.standard_normal((40, 40)))[0], rng.standard_normal(40)
    b = y @ Psi / 40
    expected = np.sign(b) * np.maximum(np.abs(b) - 0.1, 0)
    assert_allclose(onebit.pdas(Psi, y, 0.1).coef, expected, atol=1e-13)


@pytest.mark.parametrize("size", [0, 1e-3, 1, 1e8])
@pytest.mark.parametrize("max_iter", [None, 200])
def test_any_warm_start_reaches_the_optimum(problem, size, max_iter):
    x0 = size * np.random.default_rng(3).standard_normal(500)
    result = onebit.pdas(problem.Psi, problem.y, 0.05, x0=x0, max_iter=max_iter)
    assert result.converged
    assert kkt_violations(problem.Psi, problem.y, 0.05, result.coef) < 1e-9


def test_too_few_steps_warn(problem):
    with pytest.warns(onebit.ConvergenceWarning, match="max_iter"):
        assert not onebit.pdas(problem.Psi, problem.y, 0.05, max_iter=1).converged


def test_lambda_below_rounding_error_warns(problem):
    with pytest.warns(onebit.ConvergenceWarning, match="rounding"):
        result = onebit.pdas(problem.Psi[:40], problem.y[:40], 1e-20)
    assert not result.converged
    assert np.isfinite(result.coef).all()


def test_y_is_taken_as_given(problem):
    Psi, y = problem.Psi, problem.y
    coef = onebit.pdas(Psi, y, 0.1).coef
    assert_allclose(onebit.pdas(Psi, 7 * y, 0.7).coef, 7 * coef, atol=1e-12)
    assert_array_equal(onebit.pdas(Psi, y > 0, 0.1).coef, coef)
    zero_one = (y > 0).astype(int)
    assert kkt_violations(Psi, zero_one, 0.05, onebit.pdas(Psi, zero_one, 0.05).coef) < 1e-9


def test_large_lambda_gives_zeros(problem):
    result = onebit.pdas(problem.Psi, problem.y, 10.0)
    assert result.converged
    assert not result.x.any()
    assert result.support.size == 0
