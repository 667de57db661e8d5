"""Rows of fast transforms, up to a million unknowns.

A release without `onebit.operators` gets the cosines as a plain operator.
"""

import time
from functools import lru_cache
from importlib.util import find_spec

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator

import onebit

from . import common, problems

SIZES = {
    "20000": (5000, 20_000, 50),
    "2^18": (50_000, 1 << 18, 300),
    "2^20": (200_000, 1 << 20, 1000),
}
KINDS = ("cosine", "fourier", "hadamard")


class PlainCosines(LinearOperator):
    """An operator that tells nothing of itself, and adds up the `seconds` of its products."""

    def __init__(self, rows, signs):
        super().__init__(float, (len(rows), len(signs)))
        self.rows, self.gains, self.seconds = rows, signs * np.sqrt(len(signs)), 0.0

    def _matvec(self, x):
        start = time.perf_counter()
        values = scipy.fft.dct(self.gains * x.ravel(), norm="ortho")[self.rows]
        self.seconds += time.perf_counter() - start
        return values

    def _rmatvec(self, r):
        start = time.perf_counter()
        values = scipy.fft.idct(np.bincount(self.rows, r.ravel(), self.shape[1]), norm="ortho")
        values *= self.gains
        self.seconds += time.perf_counter() - start
        return values


def plain_cosines(m, n, s, seed=0):
    rng = np.random.default_rng(seed)
    Psi = PlainCosines(np.sort(rng.choice(n, m, replace=False)), rng.choice([-1.0, 1.0], n))
    x = problems.sparse_signal(rng, n, s)
    return Psi, problems.bits(rng, Psi @ x), x


@lru_cache(maxsize=1)
def drawn(size, kind, seed=0):
    """Psi, y and x. For Hadamard's transform, n rises to a power of two."""
    m, n, s = SIZES[size]
    if not find_spec("onebit.operators"):
        if kind != "cosine":
            raise NotImplementedError  # How asv is told to skip.
        return plain_cosines(m, n, s, seed)
    n = 1 << (n - 1).bit_length() if kind == "hadamard" else n
    problem = onebit.simulate(m, n, s, sigma=0.2, flip=0.03, sensing=kind, rng=seed)
    return problem.Psi, problem.y, problem.x


class Decoders:
    params, param_names = (list(SIZES), KINDS, ("pdasc", "decode")), ("n", "transform", "solver")
    number, repeat, timeout = 1, 3, 300

    def setup(self, size, kind, solver):
        self.Psi, self.y, _ = drawn(size, kind)

    def time_call(self, size, kind, solver):
        getattr(onebit, solver)(self.Psi, self.y)

    def peakmem_call(self, *params):
        self.time_call(*params)


class PlainOperator:
    timeout = 300

    def track_over_products(self):
        Psi, y, _ = plain_cosines(*SIZES["2^18"])
        Psi.seconds = 0
        return float(common.seconds(lambda: onebit.pdasc(Psi, y), 1) / Psi.seconds)

    track_over_products.unit = "times its own products"


class Hadamard:
    params, param_names = ((10, 15, 20),), ("log2 n",)

    def setup(self, power):
        if not find_spec("onebit.operators"):
            raise NotImplementedError

    def track_speedup_over_rfft(self, power):
        from onebit._kernels.native import hadamard

        x, repeats = np.random.default_rng(0).standard_normal((1, 1 << power)), 1 << (24 - power)
        ours = common.seconds(lambda: hadamard(x.copy(), 1), repeats)
        return float(common.seconds(lambda: scipy.fft.rfft(x), repeats) / ours)

    track_speedup_over_rfft.unit = "times as fast"
