"""Step across each limit of `decode`'s planner, and print the time and the error on both sides.

Both sides decode the same signals. The smaller problem is the larger one without its last rows, or
without its last columns, which the signal does not use.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import onebit
from benchmarks import field
from benchmarks.reference import error

COLUMNS = {
    "plain": partial(field.autoregressive, nu=0),
    "autoregressive": field.autoregressive,
    "common factors": partial(field.common_factors, factors=5),
}
STEPS = {  # The two sizes, and the nonzeros.
    "3e6 multiply-adds, by n": ((120, 205), (120, 212), 3),
    "3e6 multiply-adds, by m": ((99, 300), (102, 300), 3),
    "2e7 multiply-adds, by n": ((500, 197), (500, 203), 5),
    "1e8 multiply-adds, by n": ((500, 444), (500, 450), 5),
    "all columns as candidates": ((600, 270), (600, 380), 5),
    "512 columns": ((1500, 510), (1500, 516), 10),
    "3e8 multiply-adds, by m": ((445, 1500), (450, 1500), 5),
    "3e8 multiply-adds, by n": ((500, 1190), (500, 1210), 5),
    "512 columns, 60 nonzeros": ((1500, 510), (1500, 516), 60),
}


def trial(kind, step, seed):
    """Return the seconds and the error on each side."""
    (rows, columns), (m, n), s = STEPS[step]
    Psi, y, x = COLUMNS[kind](seed, m, n, s=s)
    order = np.argsort(x[columns:] != 0, kind="stable")  # Swap any used column for an unused one.
    for late, early in zip(columns + order[::-1], np.flatnonzero(x == 0), strict=False):
        if x[late]:
            Psi[:, [early, late]], x[[early, late]] = Psi[:, [late, early]], x[[late, early]]
    warnings.simplefilter("ignore", onebit.OneBitWarning)
    figures = []
    for part in (np.ascontiguousarray(Psi[:rows, :columns]), Psi):
        start = time.process_time()
        result = onebit.decode(part, y[: len(part)], threads=1)
        figures += [time.process_time() - start, error(result, x[: part.shape[1]])]
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=12, help="problems for each step")
    reps = parser.parse_args().reps
    print("| Limit | Columns | ms | Ratio | Errors | Difference |\n|---|---|---|---|---|---|")
    for step in STEPS:
        for kind in COLUMNS:
            runs = np.array(Parallel(-1)(delayed(trial)(kind, step, seed) for seed in range(reps)))
            (before, low, after, high), change = runs.mean(axis=0), runs[:, 3] - runs[:, 1]
            print(
                f"| {step} | {kind} | {1e3 * before:.0f}, {1e3 * after:.0f} "
                f"| {max(before / after, after / before):.1f} | {low:.3f}, {high:.3f} "
                f"| {high - low:+.3f} +- {change.std(ddof=1) / np.sqrt(reps):.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
