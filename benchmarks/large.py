"""Large matrices. Each figure is a mean over signals, half of them with Gaussian magnitudes."""

from functools import lru_cache

import numpy as np

import onebit

from . import common, problems

SIGNALS = 10


@lru_cache(maxsize=1)
def matrix(kind):
    """A matrix, the one whose pass is its yardstick, and the number of nonzeros."""
    rng = np.random.default_rng(0)
    if kind == "complex":
        Psi = problems.complex_normal(rng, 2500, 10_000)
        return Psi, Psi, 25
    if kind == "int8":
        Psi = 2 * rng.integers(0, 2, (5000, 20_000), np.int8) - 1
        return Psi, Psi.astype(float), 50
    dtype, order = kind.split()
    shape = (5000, 20_000) if order == "C" else (20_000, 5000)
    Psi = rng.standard_normal(shape, dtype)
    Psi = Psi if order == "C" else Psi.T
    return Psi, Psi, 50


def measurements(Psi, s, count):
    """Rows of bits, with sigma 0.2 and 3% flips."""
    rng, rows, is_complex = np.random.default_rng(1), [], np.iscomplexobj(Psi)
    for number in range(count):
        x = problems.complex_normal(rng, s) if is_complex else rng.standard_normal(s)
        x = problems.unit(x if number % 2 else x / np.abs(x))
        values = Psi[:, rng.choice(Psi.shape[1], s, replace=False)] @ x
        if is_complex:
            rows.append(problems.bits(rng, np.sqrt(2) * values.view(float)).view(complex))
        else:
            rows.append(problems.bits(rng, values))
    return np.array(rows)


class _Signals:
    timeout, number, repeat = 180, 1, 3

    def time_all(self, *_):
        self.solve(self.Y)

    def track_passes(self, *_):
        y = self.Y[0].astype(self.yardstick.dtype)
        before = common.seconds(lambda: self.yardstick.T @ y, 5)
        each = common.seconds(self.time_all, 1) / len(self.Y)
        return float(2 * each / (before + common.seconds(lambda: self.yardstick.T @ y, 5)))

    track_passes.unit = "passes over Psi, for each signal"


class Cold(_Signals):
    params = (
        ("float64 C", "float64 F", "float32 C", "float32 F", "complex", "int8"),
        ("pdasc", "lasso_path", "decode"),
    )
    param_names = ("matrix", "solver")

    def setup(self, kind, solver):
        self.Psi, self.yardstick, s = matrix(kind)
        self.Y, self.solver = measurements(self.Psi, s, SIGNALS), getattr(onebit, solver)

    def solve(self, Y):
        for y in Y:
            self.solver(self.Psi, y)

    def track_extra_memory(self, *_):
        return common.extra_memory(lambda: self.solve(self.Y[:1]), self.Psi)

    track_extra_memory.unit = "% of Psi"


class Prepared(_Signals):
    params, param_names = (("singly", "batch of 64"),), ("calls",)

    def setup(self, calls):
        Psi, self.yardstick, s = matrix("float64 C")
        self.prepared, self.is_batch = onebit.prepare(Psi), calls != "singly"
        self.Y = measurements(Psi, s, 64 if self.is_batch else SIGNALS)

    def solve(self, Y):
        for y in [Y.T] if self.is_batch else Y:
            onebit.pdasc(self.prepared, y)


class LeastSquares:
    timeout, number, repeat = 180, 1, 3

    def setup(self):
        self.Psi = np.random.default_rng(0).standard_normal((200_000, 200))
        self.Y = measurements(self.Psi, 200, SIGNALS)

    def time_all(self):
        for y in self.Y:
            onebit.least_squares(self.Psi, y)

    def track_over_numpy(self):
        Psi = self.Psi
        theirs = common.seconds(lambda: [np.linalg.solve(Psi.T @ Psi, y @ Psi) for y in self.Y], 1)
        return float(common.seconds(self.time_all, 1) / theirs)

    track_over_numpy.unit = "times NumPy's normal equations"
