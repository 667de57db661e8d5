"""The lasso with hundreds or thousands of nonzeros, where columns are not stored."""

import numpy as np
import scipy.sparse

import onebit

from . import problems


class Photograph:
    params, param_names = ((128, 256), (0.5, 4), ("pdas", "pdasc")), ("size", "bits", "solver")
    number, repeat, timeout = 1, 3, 300

    def setup(self, size, bits, solver):
        self.Psi, self.y, _ = problems.photograph(size, bits, 0)
        self.lam = 0.015 * np.abs(self.Psi.rmatvec(self.y)).max() / len(self.y)

    def time_call(self, size, bits, solver):
        if solver == "pdas":
            onebit.pdas(self.Psi, self.y, self.lam)
        else:
            onebit.pdasc(self.Psi, self.y)

    def peakmem_call(self, *params):
        self.time_call(*params)

    def track_products(self, *params):
        self.Psi.products = 0
        self.time_call(*params)
        return self.Psi.products

    track_products.unit = "products"


class SparsePath:
    params, param_names = ((10_000, 100_000),), ("m",)
    number, repeat = 1, 3

    def setup(self, m):
        rng, n, per_column = np.random.default_rng(0), 3 * m, 20
        rows = rng.integers(0, m, per_column * n)
        self.Psi = scipy.sparse.csc_array(
            (rng.standard_normal(len(rows)), rows, per_column * np.arange(n + 1)), (m, n)
        )
        x = np.sqrt(m / per_column) * problems.gaussian_signal(rng, n, m // 50)
        self.y = problems.bits(rng, self.Psi @ x)

    def time_path(self, m):
        onebit.lasso_path(self.Psi, self.y)

    def peakmem_path(self, m):
        self.time_path(m)
