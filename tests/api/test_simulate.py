import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks.problems import signs
from onebit._cli import main


@pytest.mark.parametrize("nu", [0, 0.6, -0.9])
def test_covariance_of_rows(nu):
    Psi = onebit.simulate(100_000, 6, 1, nu=nu, rng=0).Psi
    lags = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    assert_allclose(Psi.T @ Psi / len(Psi), float(nu) ** lags, atol=0.02)


def test_correlated_rows_need_no_covariance_matrix():
    assert onebit.simulate(2, 2_000_000, 3, nu=0.5, rng=0).Psi.std() == pytest.approx(1, abs=0.01)


def test_amplitudes():
    equal, gaussian = (
        onebit.simulate(5, 50, 9, amplitudes=a, rng=1).x for a in ("equal", "gaussian")
    )
    assert_allclose(np.abs(equal[equal != 0]), np.full(9, 1 / 3))
    assert len(np.unique(np.abs(gaussian[gaussian != 0]))) == 9
    assert np.linalg.norm(gaussian) == pytest.approx(1)


@pytest.mark.parametrize(
    ("sigma", "flip", "rate"),
    [(0, 0, 0), (0, 0.1, 0.1), (0, 1, 1), (0.5, 0, np.arctan(0.5) / np.pi)],
)
def test_rate_of_wrong_signs(sigma, flip, rate):
    drawn = onebit.simulate(100_000, 4, 2, sigma=sigma, flip=flip, rng=2)
    assert np.mean(drawn.y != signs(drawn.Psi @ drawn.x)) == pytest.approx(rate, abs=0.004)


def test_seed_and_generator_agree():
    first, second = (onebit.simulate(9, 8, 2, rng=rng) for rng in (5, np.random.default_rng(5)))
    assert_array_equal(first.Psi, second.Psi)
    assert_array_equal(first.x, second.x)


@pytest.mark.parametrize("sensing", ["cosine", "fourier", "hadamard"])
def test_transforms(sensing):
    drawn = onebit.simulate(3000, 4096, 5, sigma=1, sensing=sensing, rng=0)
    assert type(drawn.Psi).__name__.lower() == sensing
    # For a Gaussian value and noise of its size, the signs agree three times in four.
    values = (drawn.Psi @ drawn.x).view(float)
    assert np.mean(np.sign(values) == drawn.y.view(float)) == pytest.approx(0.75, abs=0.035)
    assert onebit.pdasc(drawn.Psi, drawn.y).support.tolist() == np.flatnonzero(drawn.x).tolist()
    with pytest.raises(ValueError, match="leave it as 0"):
        onebit.simulate(30, 64, 2, nu=0.1, sensing=sensing)
    with pytest.raises(ValueError, match="more than the 64 rows"):
        onebit.simulate(65, 64, 2, sensing=sensing)


@pytest.mark.parametrize("sensing", ["cosine", "fourier", "hadamard"])
def test_demo_on_transforms(sensing, capsys):
    assert main(["demo", "--sensing", sensing]) == 0
    assert capsys.readouterr().out.count("(exact)") == 2
