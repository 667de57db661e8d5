"""The paper's three sizes, in both layouts and precisions."""

import numpy as np

import onebit

from . import common

SOLVERS = ("pdasc", "lasso_path", "decode")


class Solvers:
    params = (list(common.SIZES), SOLVERS, ("float64", "float32"), ("C", "F"))
    param_names = ("size", "solver", "dtype", "order")

    def setup(self, size, solver, dtype, order):
        self.Psi, self.y, _ = common.problem(*common.SIZES[size], dtype, order)
        self.call = lambda: getattr(onebit, solver)(self.Psi, self.y)

    def time_call(self, *_):
        self.call()

    def track_passes(self, *_):
        return common.passes(self.call, self.Psi, self.y)

    def track_extra_memory(self, *_):
        return common.extra_memory(self.call, self.Psi)

    track_passes.unit = "passes over Psi"
    track_extra_memory.unit = "% of Psi"


class Accuracy:
    params = (list(common.SIZES), ("pdasc", "decode"), ("equal", "gaussian"))
    param_names = ("size", "solver", "amplitudes")

    def track_error(self, size, solver, amplitudes):
        m, n, s = common.SIZES[size]
        errors = []
        for seed in range(max(10_000 // m, 3)):
            drawn = onebit.simulate(m, n, s, sigma=0.2, flip=0.03, amplitudes=amplitudes, rng=seed)
            errors.append(np.linalg.norm(getattr(onebit, solver)(drawn.Psi, drawn.y).x - drawn.x))
        return float(np.mean(errors))

    track_error.unit = "mean error"
