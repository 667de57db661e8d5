"""Problems that sit in the cache. Times are totals over ten signals, or over a batch of 128."""

import numpy as np

import onebit

from . import problems

SIZES = {"64x128": (64, 128, 3), "500x1000": (500, 1000, 5), "800x2000": (800, 2000, 10)}


def ten_problems(m, n, s):
    """Half have entries of equal magnitudes, and half of Gaussian ones."""
    return [
        onebit.simulate(m, n, s, sigma=0.2, flip=0.03, amplitudes=amplitudes, rng=seed)
        for seed, amplitudes in enumerate(5 * ["equal", "gaussian"])
    ]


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
