"""Check the probabilities of `decode` on hard problems and wrong models, and print the table."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

import onebit
from benchmarks.hard_problems import HARD_PROBLEMS, WITH_INTERCEPT
from benchmarks.problems import unit
from benchmarks.reference import error
from benchmarks.wrong_models import WRONG_MODELS

EDGES = [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]


def trial(kind, seed):
    """Return the counts of one problem, and the inclusion and truth of each entry."""
    if kind in HARD_PROBLEMS:
        Psi, y, x = HARD_PROBLEMS[kind](seed)
    else:
        Psi, y, x = WRONG_MODELS[kind](np.random.default_rng(seed))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", onebit.OneBitWarning)
        result = onebit.decode(Psi, y, intercept=kind in WITH_INTERCEPT)
        is_warned = bool(caught)
        fast = onebit.pdasc(Psi, y, intercept=kind in WITH_INTERCEPT)
    support, sets, is_nonzero = result.support, result.credible_sets, x != 0
    counts = {
        "error": error(result, x),
        "pdasc": error(fast, x),
        "warned": is_warned,
        "support": len(support),
        "false": np.sum(~is_nonzero[support]),
        "covered": np.sum(np.abs(result.x - unit(x))[support] <= 1.96 * result.stderr),
        "sets": len(sets),
        "right": sum(is_nonzero[members].any() for members in sets),
        "members": sum(map(len, sets)),
        "found": sum(is_nonzero[members].sum() for members in sets),
        "nonzero": is_nonzero.sum(),
    }
    return counts, np.array([result.inclusion, is_nonzero])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=20, help="problems of each kind")
    parser.add_argument("--only", nargs="+", default=[*HARD_PROBLEMS, *WRONG_MODELS])
    arguments = parser.parse_args()
    headings = "`pdasc` | `decode` | False | Coverage | Sets right | Entries found | Set size"
    print(f"| Kind | {headings} | Warned |\n|{'---|' * 9}")
    entries = []
    for kind in arguments.only:
        runs = Parallel(-1)(delayed(trial)(kind, seed) for seed in range(arguments.reps))
        total = {key: sum(counts[key] for counts, _ in runs) for key in runs[0][0]}
        entries += [table for _, table in runs]
        support, sets = max(total["support"], 1), max(total["sets"], 1)
        print(
            f"| {kind} | {total['pdasc'] / len(runs):.3f} | {total['error'] / len(runs):.3f} "
            f"| {total['false'] / support:.1%} "
            f"| {total['covered'] / support:.0%} | {total['right'] / sets:.0%} "
            f"| {total['found'] / total['nonzero']:.0%} | {total['members'] / sets:.1f} "
            f"| {total['warned'] / len(runs):.0%} |",
            flush=True,
        )
    inclusion, is_nonzero = np.hstack(entries)
    bins = np.digitize(inclusion, EDGES[1:-1])
    print("\n| `inclusion` | Entries | Their mean | Share that is nonzero |\n|---|---|---|---|")
    for number in np.unique(bins):
        among = bins == number
        print(
            f"| {EDGES[number]:g} to {EDGES[number + 1]:g} | {among.sum()} "
            f"| {inclusion[among].mean():.4f} | {is_nonzero[among].mean():.4f} |"
        )


if __name__ == "__main__":
    main()
