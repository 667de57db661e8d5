"""Print the time of `pdasc` with each option over that of the plain call, on small problems.

The calls take turns, so that drift cancels. A time is the mean over ten signals of the median for
each.
"""

import time
import warnings

import numpy as np

import onebit
from benchmarks import small

warnings.simplefilter("ignore")
print(f"| | Plain, ms | {' | '.join(small.OPTIONS[1:])} |\n{'|---' * (len(small.OPTIONS) + 1)}|")
for size in ("64x128", "500x1000"):
    calls = [small.with_option(option, *small.SIZES[size]) for option in small.OPTIONS]
    times = np.empty((10, 7, len(calls), 5))
    for signal, turn, option, repeat in np.ndindex(times.shape):
        (Psi, y, keywords), start = calls[option][signal], time.perf_counter()
        onebit.pdasc(Psi, y, **keywords)
        times[signal, turn, option, repeat] = time.perf_counter() - start
    plain, *others = np.median(times, axis=(1, 3)).mean(axis=0)
    ratios = " | ".join(f"{other / plain:.1f}" for other in others)
    print(f"| {size.replace('x', ' x ')} | {1e3 * plain:.2f} | {ratios} |")
