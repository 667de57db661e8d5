"""Compare `decode` with message passing where thousands of entries matter, and print the table."""

import argparse
import time
from functools import partial

import numpy as np

import onebit
from benchmarks.common import PAUSE
from benchmarks.problems import gaussian, photograph
from benchmarks.reference import error, gamp

SCENES = [("camera", "haar"), ("ascent", "db4"), ("aero", "sym8")]
GAUSSIAN = [(2000, 1000, 150), (4000, 2000, 200), (3000, 6000, 300), (8000, 1000, 1000)]


def timed(decoder, Psi, y, x):
    """Return the error, the seconds and an operator's products."""
    time.sleep(PAUSE)
    before, start = getattr(Psi, "products", 0), time.perf_counter()
    estimate = decoder(Psi, y)
    return error(estimate, x), time.perf_counter() - start, getattr(Psi, "products", 0) - before


def row(label, draws):
    runs = []
    for draw in draws:
        problem = draw()
        runs.append([timed(decoder, *problem) for decoder in (onebit.decode, gamp)])
    (ours, seconds, _), (theirs, their_seconds, _) = np.mean(runs, axis=0)
    products = max(run[0][2] for run in runs) or ""
    print(
        f"| {label} | {ours:.3f} | {ours / theirs:.3f} | {seconds:.2f} "
        f"| {seconds / their_seconds:.2f} | {products} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[64, 128, 256, 512])
    arguments = parser.parse_args()
    print(f"| Problem | Error | Over `gamp` | Seconds | Over `gamp` | Products |\n|{'---|' * 6}")
    for size in GAUSSIAN:
        row("{} x {}, {}".format(*size), [partial(gaussian, *size, seed) for seed in range(5)])
    for size in arguments.sizes:
        for bits in (0.5, 4):
            draws = [partial(photograph, size, bits, k, *scene) for k, scene in enumerate(SCENES)]
            row(f"{size} x {size} pixels, {bits:g} bits each", draws)


if __name__ == "__main__":
    main()
