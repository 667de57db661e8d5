"""Problems that sit in the cache. Times are totals over ten signals, or over a batch of 128."""

import numpy as np

import onebit

from . import problems

SIZES = {"64x128": (64, 128, 3), "500x1000": (500, 1000, 5), "800x2000": (800, 2000, 10)}
OPTIONS = (
    "plain",
    "prepared",
    "intercept",
    "standardize",
    "thresholds",
    "weights",
    "counts",
    "nonnegative",
    "complex",
)


def ten_problems(m, n, s):
    """Half have entries of equal magnitudes, and half of Gaussian ones."""
    return [
        onebit.simulate(m, n, s, sigma=0.2, flip=0.03, amplitudes=amplitudes, rng=seed)
        for seed, amplitudes in enumerate(5 * ["equal", "gaussian"])
    ]


def with_option(option, m, n, s):
    """Ten calls of `pdasc`, as Psi, y and keywords. A complex Psi has half the rows and columns."""
    rng, calls = np.random.default_rng(0), []
    for problem in ten_problems(m, n, s):
        Psi, x, offset, keywords = problem.Psi, problem.x, 0, {}
        if option == "complex":
            Psi, x = np.sqrt(2) * problems.complex_normal(rng, m // 2, n // 2), x.view(complex)
        elif option == "intercept":
            offset, keywords = 0.3, {"intercept": True}
        elif option == "thresholds":
            offset = rng.standard_normal(m) / 2
            keywords = {"thresholds": -offset}
        elif option in ("weights", "counts"):
            weights = rng.uniform(0.5, 1.5, m) if option == "weights" else rng.integers(0, 3, m)
            keywords = {"weights": weights}
        elif option in ("standardize", "nonnegative"):
            x, keywords = np.abs(x) if option == "nonnegative" else x, {option: True}
        y = problems.bits(rng, (Psi @ x + offset).view(float)).view(Psi.dtype)
        calls.append((onebit.prepare(Psi) if option == "prepared" else Psi, y, keywords))
    return calls


def batch(m, n, s, count=128):
    rng = np.random.default_rng(0)
    Psi, X = rng.standard_normal((m, n)), problems.signals(rng, n, s, count)
    X[:, ::2] *= rng.standard_normal(X[:, ::2].shape)
    return Psi, problems.bits(rng, Psi @ (X / np.linalg.norm(X, axis=0)))


class Single:
    params, param_names = (list(SIZES), ("pdasc", "lasso_path", "decode")), ("size", "solver")

    def setup(self, size, solver):
        self.problems = ten_problems(*SIZES[size])

    def time_ten(self, size, solver):
        for problem in self.problems:
            getattr(onebit, solver)(problem.Psi, problem.y)


class Options:
    params, param_names = (list(SIZES)[:2], OPTIONS), ("size", "option")

    def setup(self, size, option):
        self.calls = with_option(option, *SIZES[size])

    def time_ten(self, size, option):
        for Psi, y, keywords in self.calls:
            onebit.pdasc(Psi, y, **keywords)


class Batch:
    params, param_names = (list(SIZES),), ("size",)

    def setup(self, size):
        self.Psi, self.Y = batch(*SIZES[size])

    def time_128(self, size):
        onebit.pdasc(self.Psi, self.Y)


class Joint:
    params, param_names = ((16, 256, 4096),), ("snapshots",)

    def setup(self, count):
        rng = np.random.default_rng(0)
        self.Psi, self.X = rng.standard_normal((100, 500)), np.zeros((500, count))
        self.X[:10] = rng.standard_normal((10, count))
        self.X /= np.linalg.norm(self.X, axis=0)
        self.Y = problems.bits(rng, self.Psi @ self.X)

    def time_pdasc(self, count):
        onebit.pdasc(self.Psi, self.Y, joint=True)

    def track_error(self, count):
        x = onebit.pdasc(self.Psi, self.Y, joint=True).x
        return float(np.linalg.norm(x - self.X, axis=0).mean())

    track_error.unit = "mean error"
