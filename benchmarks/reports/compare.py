"""Time the whole lasso path against other solvers, on the same lambdas, and print the table.

Each peer gets the best of both memory layouts and of one thread or all. Converting the layout
is not timed. A time is the mean over several signals, half of them with Gaussian magnitudes. A peer
that is not installed is left out.
"""

import argparse
import importlib.metadata
import multiprocessing
import os
import sys
import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import onebit

SIZES = [(500, 1000, 5), (800, 2000, 10), (5000, 20000, 50)]
CORES = len(os.sched_getaffinity(0))
BUDGET = 0.2  # Seconds for which a solver repeats one problem.
PAUSE = 0.3  # Seconds for the previous contender's threads to stop spinning.


def run_onebit(Psi, y, lambdas, threads):
    """Solve with this package."""
    return onebit.lasso_path(Psi, y, lambdas=lambdas, threads=threads).coefs


def run_adelie(Psi, y, lambdas, threads):
    """Solve with adelie, which has its own threads."""
    import adelie

    options = {"intercept": False, "early_exit": False, "progress_bar": False}
    matrix = adelie.matrix.dense(Psi, n_threads=threads)
    glm = adelie.glm.gaussian(y)
    return adelie.grpnet(matrix, glm, lmda_path=lambdas, n_threads=threads, **options).betas


def run_celer(Psi, y, lambdas, threads):
    """Solve with celer."""
    import celer

    return celer.celer_path(Psi, y, "lasso", alphas=lambdas)[1].T


def run_sklearn(Psi, y, lambdas, threads):
    """Solve with scikit-learn."""
    from sklearn.linear_model import lasso_path

    return lasso_path(Psi, y, alphas=lambdas, copy_X=False)[1].T


def run_paper(Psi, y, lambdas, threads):
    """Take one PDAS step per lambda, in plain NumPy."""
    m, n = Psi.shape
    b = y @ Psi / m
    x, d, coefs = np.zeros(n), b, []
    for lam in lambdas:
        active = np.flatnonzero(np.abs(x + d) > lam)
        columns, right_side = Psi[:, active], b[active] - lam * np.sign((x + d)[active])
        x = np.zeros(n)
        x[active] = np.linalg.solve(columns.T @ columns / m, right_side)
        d = (y - columns @ x[active]) @ Psi / m
        coefs.append(x)
    return np.array(coefs)


CONTENDERS = {
    "onebit": run_onebit,
    "adelie": run_adelie,
    "numpy": run_paper,
    "celer": run_celer,
    "scikit-learn": run_sklearn,
}


def median_time(call, budget):
    """Return the median of as many runs as fit in `budget` seconds, and the last result."""
    time.sleep(PAUSE)
    times = []
    while sum(times) < budget:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return np.median(times), result


def best_setting(solver, Psi, y, lambdas):
    """Find the memory order and the thread count with which a solver is fastest."""
    solver(Psi[:50, :50].copy("F"), y[:50], lambdas, 1)  # Imports are not timed.
    # These two would convert any other layout.
    orders = "F" if solver in (run_celer, run_sklearn) else "CF"
    settings = [(order, count) for order in orders for count in {1, CORES}]
    # Twice each, so that one slow moment of the machine does not handicap a solver throughout.
    return min(2 * settings, key=lambda setting: measure(solver, Psi, y, lambdas, *setting)[0])


def measure(solver, Psi, y, lambdas, order, threads):
    """Return a solver's median time in this setting, and its result."""
    Psi = np.asarray(Psi, order=order)
    with threadpool_limits(threads):
        return median_time(lambda: solver(Psi, y, lambdas, threads), BUDGET)


def kkt_violation(Psi, y, lambdas, coefs):
    """Return the worst violation of the optimality conditions, over lambda."""
    coefs = coefs.toarray() if hasattr(coefs, "toarray") else coefs
    duals = (y - coefs @ Psi.T) @ Psi / len(y) / lambdas[:, None]
    return np.where(coefs == 0, np.abs(duals) - 1, np.abs(duals - np.sign(coefs))).max()


def run_pass(Psi, y, lambdas, threads):
    """Read Psi once."""
    Psi.T @ y


def run_pdasc(Psi, y, lambdas, threads):
    """Make the default call, which may stop early."""
    onebit.pdasc(Psi, y, threads=threads)


def contest(solver, size, signals):
    """Return the mean time and the worst violation of one solver at one size."""
    warnings.simplefilter("ignore")  # Peers complain of the layout that they like less.
    setting, times, violations = None, [], [0]
    for seed in range(signals):
        amplitudes = "gaussian" if seed % 2 else "equal"
        drawn = onebit.simulate(*size, sigma=0.2, flip=0.03, amplitudes=amplitudes, rng=seed)
        problem = drawn.Psi, drawn.y, onebit.lasso_path(drawn.Psi, drawn.y).lambdas
        setting = setting or best_setting(solver, *problem)
        seconds, coefs = measure(solver, *problem, *setting)
        times.append(seconds)
        if coefs is not None:
            violations.append(kkt_violation(*problem, coefs))
    return np.mean(times), max(violations)


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, default=3, help="how many of the three sizes to run")
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--signals", type=int, default=10, help="how many to take the mean of")
    arguments = parser.parse_args()
    installed = {found.name.lower(): found.version for found in importlib.metadata.distributions()}
    solvers = {
        ("The paper's loop in NumPy" if name == "numpy" else name) + f" {installed[name]}": solver
        for name, solver in CONTENDERS.items()
        if name in installed and name in arguments.only
    }
    if len(arguments.only) == len(CONTENDERS):
        solvers |= {"One pass": run_pass, "`pdasc`, which stops early": run_pdasc}
    sizes, results = SIZES[: arguments.sizes], {label: [] for label in solvers}
    # A process each, because a peer may pin threads to cores when it is imported.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for size in sizes:
            for label, solver in solvers.items():
                results[label].append(pool.apply(contest, (solver, size, arguments.signals)))
                print(size, label, *results[label][-1], file=sys.stderr)

    headings = " | ".join(f"{m} x {n}" for m, n, _ in sizes)
    print(f"| Milliseconds | {headings} | Worst KKT violation |\n|{'---|' * (len(sizes) + 2)}")
    reference = np.transpose(next(iter(results.values())))[0]
    for label, rows in results.items():
        times, violations = np.transpose(rows)
        cells = [f"{1e3 * t:.{1 + (t < 1e-3):d}f}" for t in times]
        if violations.any():
            cells = [f"{c} ({r:.1f}x)" for c, r in zip(cells, times / reference, strict=True)]
        worst = f"{violations.max():.0e}" if violations.any() else ""
        print(f"| {label} | {' | '.join(cells)} | {worst} |")


if __name__ == "__main__":
    main()
