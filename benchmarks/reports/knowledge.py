"""Measure what snapshots, finer quantisers and a known sign are worth, and print the table."""

import argparse
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import onebit
from benchmarks.problems import snapshots
from benchmarks.reference import told_everything


def mean_error(result, X):
    return np.linalg.norm(np.asarray(result) - X, axis=0).mean()


def shared_support(size, seed):
    Psi, Y, X = snapshots(*size, seed)
    told = [told_everything(Psi, y, np.flatnonzero(X[:, 0]), 0.1, 0.02) for y in Y.T]
    return Psi, (Y, Y), X, {"joint": True}, mean_error(np.transpose(told), X)


def quantised(edges, seed):
    options = {"sigma": 0.1, "amplitudes": "gaussian", "rng": seed}
    signs, codes = (onebit.simulate(500, 1000, 20, edges=e, **options) for e in (None, edges))
    return signs.Psi, (signs.y, codes.y), signs.x, {"edges": edges}, np.nan


def positive(size, seed):
    drawn = onebit.simulate(
        *size, sigma=0.1, flip=0.02, amplitudes="gaussian", nonnegative=True, rng=seed
    )
    return drawn.Psi, (drawn.y, drawn.y), drawn.x, {"nonnegative": True}, np.nan


KINDS = {
    "100 x 500, 10; 16 snapshots": partial(shared_support, (100, 500, 10, 16)),
    "200 x 500, 10; 8 snapshots": partial(shared_support, (200, 500, 10, 8)),
    "500 x 1000, 20; 2 bits": partial(quantised, [-1, 0, 1]),
    "500 x 1000, 20; 3 bits": partial(quantised, 0.586 * np.arange(-3, 4)),
    "600 x 500, 50; nonnegative": partial(positive, (600, 500, 50)),
}


def trial(kind, seed):
    Psi, (signs, y), x, options, told = KINDS[kind](seed)
    warnings.simplefilter("ignore", onebit.OneBitWarning)
    errors = []
    for solver in (onebit.pdasc, onebit.decode):
        result = solver(Psi, y, **options)
        errors += [mean_error(solver(Psi, signs), x), mean_error(result, x)]
    return [*errors, told, abs(result.norm - 1) if "edges" in options else np.nan]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=20, help="problems of each kind")
    reps = parser.parse_args().reps
    print("| m x n, s; option | `pdasc` | With it | `decode` | With it | Told | Error of `norm` |")
    print(f"|{'---|' * 7}")
    for kind in KINDS:
        means = np.mean(Parallel(-1)(delayed(trial)(kind, seed) for seed in range(reps)), axis=0)
        cells = ("" if np.isnan(mean) else f"{mean:.3f}" for mean in means)
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
