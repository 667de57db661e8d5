"""Random mixtures of options, kinds of matrix and thresholds, against the optimality conditions.

The matrix of each lasso is rebuilt here in NumPy, from the definitions in the docstrings.
"""

import numpy as np
import pytest
import scipy.sparse
from checks import kkt_violations
from numpy.testing import assert_allclose
from operators import Helpful, Products, Tabled

import onebit
from benchmarks.problems import complex_normal, signs
from onebit._algorithms.lasso import small
from onebit._algorithms.lasso.matrix_free import costs
from onebit._kernels import native
from onebit._sensing import dense

pytestmark = pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")

KINDS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "reversed": lambda Psi: Psi[::-1].copy()[::-1],
    "single": lambda Psi: Psi.astype("c8" if np.iscomplexobj(Psi) else "f4"),
    "int8": lambda Psi: Psi if np.iscomplexobj(Psi) else Psi.astype("i1"),
    "prepared": onebit.prepare,
    "prepared F": lambda Psi: onebit.prepare(np.asfortranarray(Psi)),
    "sparse": scipy.sparse.csr_array,
    "products": Products,
    "helpful": Helpful,
    "tabled": Tabled,
}


def drawn(rng):
    """Whole numbers, so that every kind of matrix holds them exactly."""
    m, n = int(rng.choice([9, 40, 130, 301])), int(rng.choice([3, 33, 150, 700]))
    is_complex = rng.random() < 0.35
    Psi = complex_normal(rng, m, n) if is_complex else rng.standard_normal((m, n))
    Psi[:, 1:] += rng.choice([0, 0.9]) * Psi[:, :-1]
    Psi = np.round(Psi * rng.uniform(5, 14, n) + rng.choice([0, 20]))
    x = np.zeros((n, rng.choice([1, 1, 9])))
    x[:3] = rng.uniform(0.02, 0.05, x[:3].shape)
    chances = {"intercept": 0.4, "standardize": 0.4, "nonnegative": 0.2, "real": 0.2}
    options = {name: bool(rng.random() < chance) for name, chance in chances.items()}
    options["select"] = rng.choice(["auto", "vote", "ebic"]).item()
    options["rho"] = rng.choice([0.7, 0.95]).item()
    options["max_iter"] = 500 if rng.random() < 0.15 else None
    if rng.random() < 0.3:
        options["thresholds"] = rng.standard_normal(m)
    if rng.random() < 0.4:
        options["weights"] = rng.choice([1, 0.7]) * np.r_[1, 1, 1, rng.integers(0, 4, m - 3)]
    values = (Psi - Psi.mean(axis=0)) @ x + 0.3 * rng.standard_normal((m, 1))
    return Psi, signs(values - options.get("thresholds", np.zeros(m))[:, None]), options


def lasso_of(Psi, y, options):
    """The real matrix and target of the lasso, and the factors of its columns."""
    parts, m = 1 + np.iscomplexobj(Psi), len(Psi)
    covariates = list(np.tile(np.eye(parts), m)) * options["intercept"]
    if "thresholds" in options:
        covariates.append(options["thresholds"].astype(Psi.dtype).view(float))
    A, width = Psi, 1
    if parts == 2:
        A = np.kron(Psi.real, np.eye(2)) + np.kron(Psi.imag, [[0, -1], [1, 0]])
        A, width = (A[:, ::2], 1) if options["real"] or options["nonnegative"] else (A, 2)
    weights = options.get("weights", np.ones(m)).repeat(parts)
    roots = np.sqrt(weights / weights.mean())[:, None]
    both = roots * np.c_[A, np.ascontiguousarray(y).view(float)]
    if covariates:
        basis = np.linalg.qr(roots * np.transpose(covariates))[0]
        both -= basis @ (basis.T @ both)
    squares = np.mean(both[:, :-1] ** 2, axis=0).reshape(-1, width).mean(axis=1).repeat(width)
    factors = squares**-0.5 if options["standardize"] else np.ones(len(squares))
    return both[:, :-1] * factors, both[:, -1], factors, width


@pytest.mark.filterwarnings("ignore::onebit.ConvergenceWarning")  # Of lambdas near rounding error.
@pytest.mark.parametrize("seed", range(330))
def test_every_point_is_optimal(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    Psi, Y, options = drawn(rng)
    thresholds = [(small, "MOST_ENTRIES"), (small, "MOST_GRAM_ENTRIES"), (costs, "_FEW_NUMBERS")]
    for module, name in [*thresholds, (dense, "_LARGE"), (dense, "_VERY_LARGE")]:
        if rng.random() < 0.5:
            monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(native, "is_wide", lambda: True)
    results = onebit.pdasc(list(KINDS.values())[seed % len(KINDS)](Psi), Y, **options)

    for y, result in zip(Y.T, results if Y.shape[1] > 1 else [results], strict=True):
        A, target, factors, width = lasso_of(Psi, y, options)
        path, duals = result.path, target @ A / len(A)
        largest = duals.max() if options["nonnegative"] else np.abs(duals).max()
        if largest < 1e-12:
            assert path.stop_reason == "no_signal"
            continue
        coefs = path.coefs.toarray().view(float) / factors
        assert_allclose(path.lambdas, largest * options["rho"] ** np.arange(1, len(coefs) + 1))
        is_sound = path.lambdas > 1e-4 * largest
        violations = kkt_violations(A, target, path.lambdas, coefs, options["nonnegative"])
        assert violations[is_sound].max() < 1e-9

        x = result.x.view(float) / factors
        support = x.reshape(-1, width).any(axis=1).repeat(width)
        fitted = A[:, support] @ np.linalg.lstsq(A[:, support], target, rcond=None)[0]
        assert_allclose(A @ x / np.linalg.norm(A @ x), fitted / np.linalg.norm(fitted), atol=1e-8)
