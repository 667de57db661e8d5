"""Print the error, the calibration and the time of `decode` on every kind of problem.

To judge a change, `--save` a run before it and compare `--against` that afterwards. Choose a
`--first-seed` that the change was not tuned on.
"""

import argparse
import json
import math
import time
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import onebit
from benchmarks.kinds import FAMILIES, KINDS

EDGES = [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]
HEADINGS = "`pdasc` | `decode` | False | Coverage | Sets right | Entries found | Set size | Warned"


def mean_error(result, X):
    return np.linalg.norm(np.asarray(result).reshape(X.shape) - X, axis=0).mean()


def trial(kind, seed):
    """Return the counts of one problem, and the inclusion and truth of each entry."""
    Psi, y, x = KINDS[kind].draw(seed)[:3]
    options, X = KINDS[kind].options or {}, x.reshape(len(x), -1) / np.linalg.norm(x, axis=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", onebit.OneBitWarning)
        start = time.perf_counter()
        results = onebit.decode(Psi, y, threads=1, **options)
        seconds, is_warned = time.perf_counter() - start, bool(caught)
        fast = onebit.pdasc(Psi, y, threads=1, **options)
    result, x = results[0] if x.ndim > 1 else results, X[:, 0]
    support, sets, is_nonzero = result.support, result.credible_sets, x != 0
    counts = {
        "error": mean_error(results, X),
        "pdasc": mean_error(fast, X),
        "seconds": seconds,
        "warned": is_warned,
        "support": len(support),
        "false": np.sum(~is_nonzero[support]),
        "covered": np.sum(np.abs(result.x - x)[support] <= 1.96 * result.stderr),
        "sets": len(sets),
        "right": sum(is_nonzero[members].any() for members in sets),
        "members": sum(map(len, sets)),
        "found": sum(is_nonzero[members].sum() for members in sets),
        "nonzero": is_nonzero.sum(),
    }
    return {key: float(count) for key, count in counts.items()}, [result.inclusion, is_nonzero]


def cells(runs):
    """Return the cells of one row of the table."""
    total = {key: sum(counts[key] for counts in runs) for key in runs[0]}
    support, sets = max(total["support"], 1), max(total["sets"], 1)
    return [
        f"{total['pdasc'] / len(runs):.3f}",
        f"{total['error'] / len(runs):.3f}",
        f"{total['false']:.0f} of {total['support']:.0f}",
        f"{total['covered'] / support:.0%}" if total["support"] else "",
        f"{total['right'] / sets:.0%}" if total["sets"] else "",
        f"{total['found'] / total['nonzero']:.0%}",
        f"{total['members'] / sets:.1f}" if total["sets"] else "",
        f"{total['warned'] / len(runs):.0%}",
        f"{1e3 * total['seconds'] / len(runs):.0f}",
    ]


def comparison(runs, earlier):
    """Return the ratios of error and time to those of `earlier` runs on the same problems."""
    pairs = [[(run["error"], run["seconds"]) for run in pair] for pair in zip(runs, earlier)]  # noqa: B905
    (errors, seconds), (old_errors, old_seconds) = np.transpose(pairs, (1, 2, 0))
    spread = np.std(errors - old_errors) / np.sqrt(max(len(errors) - 1, 1)) / old_errors.mean()
    return [
        f"{errors.mean() / old_errors.mean():.2f} +- {spread:.2f}",
        f"{seconds.sum() / old_seconds.sum():.2f}",
    ]


def print_inclusion(inclusion, is_nonzero):
    bins = np.digitize(inclusion, EDGES[1:-1])
    print("\n| `inclusion` | Entries | Their mean | Share that is nonzero |\n|---|---|---|---|")
    for number in np.unique(bins):
        among = bins == number
        print(
            f"| {EDGES[number]:g} to {EDGES[number + 1]:g} | {among.sum()} "
            f"| {inclusion[among].mean():.4f} | {is_nonzero[among].mean():.4f} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=20, help="problems of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=list(FAMILIES), help="families or kinds")
    parser.add_argument("--save", type=Path, help="a JSON file for the figures of each problem")
    parser.add_argument("--against", type=Path, help="such a file, to compare with")
    arguments = parser.parse_args()
    earlier = json.loads(arguments.against.read_text()) if arguments.against else {}
    more = " | Error ratio | Time ratio" * bool(earlier)
    print(f"| Kind | {HEADINGS} | ms{more} |\n|{'---|' * (10 + 2 * bool(earlier))}")
    entries, saved = [], {}
    for kind in (kind for name in arguments.only for kind in FAMILIES.get(name, [name])):
        seeds = arguments.first_seed + np.arange(math.ceil(arguments.reps * KINDS[kind].share))
        runs = Parallel(-1)(delayed(trial)(kind, seed) for seed in seeds.tolist())
        saved[kind] = counts = [counts for counts, _ in runs]
        # The weak tail of a signal with no zeros counts as zero, so it cannot check `inclusion`.
        entries += [table for _, table in runs if not table[1].all()]
        row = cells(counts) + (comparison(counts, earlier[kind]) if kind in earlier else [])
        print(f"| {kind} | {' | '.join(row)} |", flush=True)
    if entries:
        print_inclusion(*np.hstack(entries))
    if arguments.save:
        arguments.save.write_text(json.dumps(saved))


if __name__ == "__main__":
    main()
