"""Time the whole lasso path against other solvers, on the same lambdas, and print the table.

Each peer gets the best of both memory layouts and of one thread or all. Converting the layout
is not timed. A peer that is not installed is left out.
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
SLOW = 3  # Seconds beyond which a solver is credited with its best single run.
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


def best_time(solver, layouts, y, lambdas):
    """Find a solver's best layout and thread count, then time it afresh with them."""

    def measure(Psi, threads, budget):
        with threadpool_limits(threads):
            return median_time(lambda: solver(Psi, y, lambdas, threads), budget)

    solver(layouts[-1][:50, :50].copy("F"), y[:50], lambdas, 1)  # Imports are not timed.
    settings = [(Psi, count) for Psi in layouts for count in {1, CORES}]
    trials = [measure(*setting, 0.3) for setting in settings]
    best = int(np.argmin([seconds for seconds, _ in trials]))
    return trials[best] if trials[best][0] > SLOW else measure(*settings[best], 1.5)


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


def contest(solver, size):
    """Return the time and the violation of one solver on one problem."""
    warnings.simplefilter("ignore")  # Peers complain of the layout that they like less.
    drawn = onebit.simulate(*size, sigma=0.2, flip=0.03, rng=0)
    Psi, y = drawn.Psi, drawn.y
    layouts, lambdas = [Psi, np.asfortranarray(Psi)], onebit.lasso_path(Psi, y).lambdas
    if solver in (run_celer, run_sklearn):  # They would convert any other layout to this one.
        layouts = layouts[1:]
    seconds, coefs = best_time(solver, layouts, y, lambdas)
    return seconds, 0 if coefs is None else kkt_violation(Psi, y, lambdas, coefs)


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, default=3, help="how many of the three sizes to run")
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    arguments = parser.parse_args()
    installed = {found.name.lower(): found.version for found in importlib.metadata.distributions()}
    solvers = {
        ("The paper's loop in NumPy" if name == "numpy" else name) + f" {installed[name]}": solver
        for name, solver in CONTENDERS.items()
        if name in installed and name in arguments.only
    } | {"One pass": run_pass, "`pdasc`, which stops early": run_pdasc}
    sizes, results = SIZES[: arguments.sizes], {label: [] for label in solvers}
    # A process each, because a peer may pin threads to cores when it is imported.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for size in sizes:
            for label, solver in solvers.items():
                results[label].append(pool.apply(contest, (solver, size)))
                print(size, label, *results[label][-1], file=sys.stderr)

    headings = " | ".join(f"{m} x {n}" for m, n, _ in sizes)
    print(f"| Milliseconds | {headings} | Worst KKT violation |\n|{'---|' * (len(sizes) + 2)}")
    reference = np.transpose(next(iter(results.values())))[0]
    for label, rows in results.items():
        times, violations = np.transpose(rows)
        cells = [f"{1e3 * t:.1f}" for t in times]
        if violations.any():
            cells = [f"{c} ({r:.1f}x)" for c, r in zip(cells, times / reference, strict=True)]
        worst = f"{violations.max():.0e}" if violations.any() else ""
        print(f"| {label} | {' | '.join(cells)} | {worst} |")


if __name__ == "__main__":
    main()
