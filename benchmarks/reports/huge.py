"""Decode two matrices of 8 to 9 GB, one after the other."""

import sys

import numpy as np

import onebit
from benchmarks import common, problems


def run(m, n, dtype):
    """Put a signal in the last columns, and report on its recovery."""
    rng, Psi = np.random.default_rng(0), np.empty((m, n), dtype)
    for row in Psi:
        rng.standard_normal(dtype=dtype, out=row)
    y = problems.bits(rng, Psi[:, -50:] @ problems.signals(rng, 50, 50, 1)[:, 0])
    is_exact = np.array_equal(onebit.pdasc(Psi, y).support, np.arange(n - 50, n))
    passes = common.passes(lambda: onebit.pdasc(Psi, y), Psi, y, rounds=3)
    print(f"{m} x {n}, {dtype}: {passes:.1f} passes, support {'exact' if is_exact else 'WRONG'}")
    return is_exact


if __name__ == "__main__":
    outcomes = [run(10_000, 100_000, "float64"), run(10_000, 220_000, "float32")]
    sys.exit(0 if all(outcomes) else 1)
