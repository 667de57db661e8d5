"""Batches, sparse matrices and operators."""

import numpy as np
import scipy.sparse
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import onebit

from . import common, problems


class Batch:
    params, param_names = (list(common.SIZES), ("C", "F")), ("size", "order")
    number, repeat = 1, 3

    def setup(self, size, order):
        (m, n, s), rng = common.SIZES[size], np.random.default_rng(1)
        self.Psi = common.problem(m, n, s, order=order)[0]
        self.Y = problems.bits(rng, self.Psi @ problems.signals(rng, n, s, 64))

    def time_64(self, *_):
        onebit.pdasc(self.Psi, self.Y)

    def track_speedup(self, *_):
        singly = common.seconds(lambda: [onebit.pdasc(self.Psi, y) for y in self.Y.T])
        return float(singly / common.seconds(self.time_64))

    track_speedup.unit = "times the throughput of single calls"


class Sparse:
    params, param_names = (("pdasc", "decode"),), ("solver",)

    def setup(self, solver):
        rng, m, n, per_column = np.random.default_rng(0), 5000, 20_000, 250
        places = rng.integers(0, m, per_column * n), np.arange(per_column * n) // per_column
        entries = rng.standard_normal(per_column * n) * np.sqrt(m / per_column)
        self.Psi = scipy.sparse.csc_array((entries, places), (m, n))
        self.y = problems.bits(rng, self.Psi @ problems.signals(rng, n, 20, 1)[:, 0])

    def time_call(self, solver):
        getattr(onebit, solver)(self.Psi, self.y)


class Operator:
    params, param_names = (("pdasc", "decode"),), ("solver",)

    def setup(self, solver):
        rng, m, n = np.random.default_rng(0), 5000, 20_000
        rows, self.products = rng.choice(n, m, replace=False), 0

        def matvec(x):
            self.products += 1
            return np.sqrt(n) * dct(x, norm="ortho")[rows]

        def rmatvec(r):
            self.products += 1
            return np.sqrt(n) * idct(np.bincount(rows, r, n), norm="ortho")

        self.Psi = LinearOperator((m, n), matvec, rmatvec, dtype=float)
        self.y = problems.bits(rng, matvec(problems.signals(rng, n, 50, 1)[:, 0]))

    def time_call(self, solver):
        getattr(onebit, solver)(self.Psi, self.y)

    def track_products(self, solver):
        self.products = 0
        self.time_call(solver)
        return self.products

    track_products.unit = "products"
