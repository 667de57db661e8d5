import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from operators import Helpful
from scipy.sparse.linalg import aslinearoperator

import onebit
from benchmarks.problems import signs, unit
from onebit._algorithms import least_squares
from onebit._kernels.threads import limited_to
from onebit._sensing import gram
from onebit._sensing.dense import Dense

# An array this small is solved directly; an operator goes to the iterative solver.
KINDS = pytest.mark.parametrize("kind", [np.asarray, aslinearoperator])


@KINDS
def test_matches_numpy(kind):
    drawn = onebit.simulate(400, 30, 30, nu=0.6, sigma=0.1, rng=0)
    result = onebit.least_squares(kind(drawn.Psi), drawn.y)
    expected = np.linalg.lstsq(drawn.Psi, drawn.y, rcond=None)[0]
    assert_allclose(result.coef, expected, atol=1e-10)
    assert_allclose(result.x, unit(expected), atol=1e-10)


@KINDS
@pytest.mark.parametrize("defect", ["duplicate", "zero", "wide"])
def test_rank_deficient_gives_the_minimum_norm(kind, defect):
    drawn = onebit.simulate(80, 20, 20, rng=1)
    extra = {
        "duplicate": 3 * drawn.Psi[:, :2],
        "zero": np.zeros(80),
        "wide": np.random.default_rng(2).standard_normal((80, 100)),
    }
    Psi = np.c_[drawn.Psi, extra[defect]]
    with pytest.warns(onebit.RankWarning):
        result = onebit.least_squares(kind(Psi), drawn.y)
    assert_allclose(result.coef, np.linalg.pinv(Psi) @ drawn.y, atol=1e-9)


@pytest.mark.parametrize("shape", [(200, 10), (5000, 600)])
def test_badly_scaled_columns_are_not_dependent(shape):
    drawn = onebit.simulate(*shape, 10, rng=3)
    scales = np.logspace(-10, 10, shape[1])
    expected = np.linalg.lstsq(drawn.Psi, drawn.y, rcond=None)[0]
    assert_allclose(
        onebit.least_squares(drawn.Psi * scales, drawn.y).coef * scales, expected, atol=1e-9
    )


@pytest.mark.parametrize("shape", [(300, 40), (1500, 600)])
@pytest.mark.parametrize("condition", [1e4, 1e9])
def test_ill_conditioned(shape, condition):
    rng = np.random.default_rng(5)
    left, _, right = np.linalg.svd(rng.standard_normal(shape), full_matrices=False)
    values = np.geomspace(1, 1 / condition, shape[1])
    y = signs(left[:, 0])
    result = onebit.least_squares((left * values) @ right, y)
    assert result.converged
    assert_allclose(result.x, unit((y @ left / values) @ right), atol=1e-5)


def test_complex_matches_numpy():
    rng = np.random.default_rng(4)
    Psi, x = rng.standard_normal((300, 24)).view(complex), rng.standard_normal(24).view(complex)
    y = signs(Psi @ x)
    assert_allclose(onebit.least_squares(Psi, y).coef, np.linalg.lstsq(Psi, y, rcond=None)[0])


def test_pure_noise_warns():
    with pytest.warns(onebit.NoSignalWarning) as caught:  # noqa: PT031
        for seed in range(100):
            drawn = onebit.simulate(200, 20, 1, flip=0.5, rng=seed)
            onebit.least_squares(drawn.Psi, drawn.y)
    assert len(caught) >= 88  # Three standard errors below the nominal 95.


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f8", "f4", "i1", "c16", "c8"])
@pytest.mark.parametrize("options", ["", "intercept", "weights intercept", "real"])
def test_normal_equations_match_numpy(monkeypatch, order, dtype, options):
    monkeypatch.setattr(gram, "_CACHED_ENTRIES", 1)  # So that there are several blocks.
    monkeypatch.setattr(least_squares, "minimum_norm_solutions", None)
    rng, m, n = np.random.default_rng(6), 1100, 13
    Psi = 3 + 9 * rng.standard_normal((m, n, 2)) @ ([1, 1j] if "c" in dtype else [1, 0])
    Psi = np.asarray(Psi, dtype, order)
    y, weights = signs(Psi[:, 0] + Psi[:, 1]), rng.random(m) if "weights" in options else None
    flags = {name: name in options for name in ("intercept", "real")}
    found = onebit.least_squares(Psi, y, weights=weights, **flags).coef
    roots = np.ones(m) if weights is None else np.sqrt(weights)
    A, b = roots[:, None] * np.c_[Psi, np.ones((m, int(flags["intercept"])))], roots * y
    if flags["real"]:
        A, b = np.r_[A.real, A.imag], np.r_[b.real, b.imag]
    assert_allclose(found, np.linalg.lstsq(A, b, rcond=None)[0][:n], atol=1e-14)


@pytest.mark.parametrize("shape", [(70_001, 260), (4100, 520)], ids=["narrow", "wide"])
def test_gram_of_many_blocks_does_not_depend_on_the_threads(shape):
    rng = np.random.default_rng(7)
    Psi, weights = rng.integers(-9, 9, shape, np.int8), rng.random(shape[0])
    with limited_to(1):
        alone = Dense(Psi).gram(weights)
    assert_array_equal(Dense(Psi).gram(weights), alone)
    assert_allclose(alone, (Psi.T * weights) @ Psi, atol=1e-7)


def test_refinement_recovers_the_digits_that_squaring_loses(monkeypatch):
    monkeypatch.setattr(least_squares, "minimum_norm_solutions", None)
    rng = np.random.default_rng(7)
    y = rng.choice([-1.0, 1.0], 500)
    left = np.linalg.qr(np.c_[y, rng.standard_normal((500, 19))])[0]
    right = np.linalg.qr(rng.standard_normal((20, 20)))[0]
    result = onebit.least_squares((left * np.geomspace(1, 3e-4, 20)) @ right, y)
    assert_allclose(result.coef, (y @ left[:, 0]) * right[0], atol=1e-11)


@pytest.mark.parametrize("mean", [0, 3])
def test_dependence_that_only_the_intercept_brings_is_found(mean):
    rng = np.random.default_rng(8)
    Psi = mean + np.eye(5)[rng.integers(0, 5, 2000)]
    with pytest.warns(onebit.RankWarning):
        onebit.least_squares(Psi, Psi[:, 0] > mean, intercept=True)


@pytest.mark.parametrize("intercept", [False, True])
def test_an_operators_norms_still_precondition_under_weights(intercept):
    drawn, weights = onebit.simulate(1500, 60, 60, sigma=0.1, rng=0), np.linspace(0, 2, 1500)
    Psi = drawn.Psi * np.geomspace(1e-2, 1e2, 60)
    plain, weighted = Helpful(Psi), Helpful(Psi)
    onebit.least_squares(plain, drawn.y, intercept=intercept)
    found = onebit.least_squares(weighted, drawn.y, weights=weights, intercept=intercept)
    expected = onebit.least_squares(Psi, drawn.y, weights=weights, intercept=intercept)
    assert_allclose(found.coef, expected.coef, rtol=1e-8)
    assert weighted.count < 1.5 * plain.count
