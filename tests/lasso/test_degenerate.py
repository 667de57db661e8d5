"""Matrices on which plain PDAS cycles or meets a singular Gram matrix."""

import warnings

import numpy as np
import pytest
from checks import kkt_violations, worst_kkt
from defects import DEFECTS
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks.problems import signs

TOLERANCE = 1e-7


@st.composite
def degenerate_problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    Psi = rng.standard_normal((draw(st.integers(1, 60)), draw(st.integers(1, 150))))
    for name in draw(st.lists(st.sampled_from(sorted(DEFECTS)), min_size=1, max_size=2)):
        Psi = DEFECTS[name](rng, Psi)
    y = signs(
        Psi[:, :3].sum(axis=1) + draw(st.sampled_from([0, 1])) * rng.standard_normal(len(Psi))
    )
    return np.asarray(Psi, order=draw(st.sampled_from("CF"))), y


@pytest.mark.usefixtures("route")
@settings(max_examples=400)
@given(degenerate_problems(), st.sampled_from([0.5, 0.8, 0.95]))
def test_path_is_optimal(problem, rho):
    Psi, y = problem
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", onebit.NoSignalWarning)
        points = int(np.log(1e-3) / np.log(rho))
        path = onebit.lasso_path(Psi, y, rho=rho, max_grid=points, max_support=1000)
    assert worst_kkt(Psi, y, path) < TOLERANCE


@pytest.mark.usefixtures("route")
@settings(max_examples=200)
@given(degenerate_problems(), st.floats(1e-3, 1), st.booleans())
def test_single_lambda_is_optimal(problem, fraction, is_warm):
    Psi, y = problem
    lam = fraction * max(np.abs(y @ Psi).max() / len(y), 1e-3 * np.abs(Psi).max(), 1e-9)
    x0 = np.random.default_rng(0).standard_normal(Psi.shape[1]) if is_warm else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", onebit.NoSignalWarning)
        coef = onebit.pdas(Psi, y, lam, x0=x0).coef
    assert kkt_violations(Psi, y, lam, coef) < TOLERANCE


@settings(max_examples=150)
@given(
    degenerate_problems(),
    st.sampled_from([onebit.pdasc, onebit.decode, onebit.least_squares]),
    st.booleans(),
    st.booleans(),
)
def test_decoders_give_a_unit_vector_or_a_warning(problem, decoder, intercept, has_thresholds):
    Psi, y = problem
    thresholds = np.cos(np.arange(len(y))) if has_thresholds else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", onebit.OneBitWarning)
        result = decoder(Psi, y, intercept=intercept, thresholds=thresholds)
    is_warned = any(w.category is onebit.NoSignalWarning for w in caught)
    assert np.linalg.norm(result.x) == pytest.approx(1) or (is_warned and not result.x.any())


@pytest.mark.usefixtures("route")
def test_duplicate_of_the_best_column(problem):
    best = np.argmax(np.abs(problem.y @ problem.Psi))
    Psi = np.c_[problem.Psi, problem.Psi[:, best]]
    assert worst_kkt(Psi, problem.y, onebit.lasso_path(Psi, problem.y)) < TOLERANCE
    assert_array_equal(onebit.pdasc(Psi, problem.y).support, np.flatnonzero(problem.x))


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("nu", [0.99, 0.9999, -0.99])
@pytest.mark.parametrize("seed", range(4))
def test_strongly_correlated_neighbours(nu, seed):
    drawn = onebit.simulate(200, 400, 5, nu=nu, sigma=0.1, flip=0.02, rng=seed)
    assert worst_kkt(drawn.Psi, drawn.y, onebit.lasso_path(drawn.Psi, drawn.y)) < TOLERANCE


@pytest.mark.usefixtures("route")
def test_every_column_tied():
    path = onebit.lasso_path(np.eye(300), np.ones(300))
    assert path.support_sizes.tolist() == [300]
    assert_allclose(path.coefs.toarray(), 0.05)


@pytest.mark.usefixtures("route")
def test_several_entries_leave_at_once():
    # In each of five identical blocks, the sum of two columns enters first and then leaves.
    block = np.array([[1, 0, 0.7], [0, 1, 0.7], [0, 0, 0.5]])
    Psi, y = np.kron(np.eye(5), block), np.tile([1, 1, -0.2], 5)
    path = onebit.lasso_path(Psi, y, max_support=15, max_grid=100)
    assert np.diff(path.support_sizes).min() == -5
    assert worst_kkt(Psi, y, path) < TOLERANCE


@pytest.mark.usefixtures("route")
def test_colon(colon):
    for Psi in (colon[0], colon[0][:, :200]):
        path = onebit.lasso_path(Psi, colon[1], max_support=100, max_grid=150)
        assert worst_kkt(Psi, colon[1], path) < TOLERANCE


@pytest.mark.parametrize("decoder", [onebit.pdasc, onebit.decode])
@pytest.mark.parametrize("factor", [1e-100, 1e-8, 0.3, 1e8, 1e100])
def test_scale_of_psi_does_not_matter(problem, decoder, factor):
    expected = decoder(problem.Psi, problem.y).x
    assert_allclose(decoder(factor * problem.Psi, problem.y).x, expected, atol=1e-8)


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_single_precision_entries_whose_squares_are_out_of_range(problem, factor):
    Psi = (factor * problem.Psi).astype(np.float32)
    assert_allclose(
        onebit.pdasc(Psi, problem.y).x, onebit.pdasc(problem.Psi, problem.y).x, atol=1e-6
    )
