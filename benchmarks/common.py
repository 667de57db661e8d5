"""The sizes and the measurements that the benchmarks share."""

import time
import tracemalloc
from functools import lru_cache

import numpy as np

import onebit

SIZES = {"500x1000": (500, 1000, 5), "800x2000": (800, 2000, 10), "5000x20000": (5000, 20000, 50)}
PAUSE = 0.3  # Seconds for BLAS threads to stop spinning.


@lru_cache(maxsize=1)  # asv repeats the set-up before every sample.
def problem(m, n, s, dtype="float64", order="C"):
    drawn = onebit.simulate(m, n, s, sigma=0.2, flip=0.03, rng=0)
    return np.asarray(drawn.Psi, dtype, order=order), drawn.y, drawn.x


def seconds(call, repeats=3):
    time.sleep(PAUSE)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return np.median(times)


def passes(call, Psi, y, rounds=5):
    """The time of `call` over that of ``Psi.T @ y``, alternating so that drift cancels."""
    y = y.astype(Psi.dtype)
    return float(np.median([seconds(call) / seconds(lambda: Psi.T @ y) for _ in range(rounds)]))


def extra_memory(call, Psi):
    """The peak of the call's allocations, as a percentage of Psi."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 100 * peak / Psi.nbytes
