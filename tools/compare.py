"""Time the whole lasso path against other solvers, on the same lambdas, and print the table.

Each peer gets the best of both memory layouts and of one thread or all. Converting the layout
is not timed. A peer that is not installed is left out.
"""

import argparse
import importlib.metadata
import os
import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import onebit

SIZES = [(500, 1000, 5), (800, 2000, 10), (5000, 20000, 50)]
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

    settings = [(Psi, count) for Psi in layouts for count in {1, len(os.sched_getaffinity(0))}]
    return measure(*min(settings, key=lambda setting: measure(*setting, 0.4)[0]), 3)


def kkt_violation(Psi, y, lambdas, coefs):
    """Return the worst violation of the optimality conditions, over lambda."""
    coefs = coefs.toarray() if hasattr(coefs, "toarray") else coefs
    duals = (y - coefs @ Psi.T) @ Psi / len(y) / lambdas[:, None]
    return np.where(coefs == 0, np.abs(duals) - 1, np.abs(duals - np.sign(coefs))).max()


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, default=3, help="how many of the three sizes to run")
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # Peers complain of the layout that they like less.
    installed = {found.name.lower(): found.version for found in importlib.metadata.distributions()}
    names = [name for name in arguments.only if name in installed]
    cells, worst = {name: [] for name in names}, dict.fromkeys(names, 0.0)
    passes, defaults, sizes = [], [], SIZES[: arguments.sizes]
    for m, n, s in sizes:
        drawn = onebit.simulate(m, n, s, sigma=0.2, flip=0.03, rng=0)
        Psi, y = drawn.Psi, drawn.y
        layouts, lambdas = [Psi, np.asfortranarray(Psi)], onebit.lasso_path(Psi, y).lambdas
        passes.append(best_time(lambda Psi, y, *_: Psi.T @ y, layouts, y, None)[0])
        defaults.append(best_time(lambda Psi, y, *_: onebit.pdasc(Psi, y), layouts, y, None)[0])
        for name in names:
            seconds, coefs = best_time(CONTENDERS[name], layouts, y, lambdas)
            cells[name].append(seconds)
            worst[name] = max(worst[name], kkt_violation(Psi, y, lambdas, coefs))

    headings = " | ".join(f"{m} x {n}" for m, n, _ in sizes)
    print(f"| Milliseconds | {headings} | Worst KKT violation |\n|{'---|' * (len(sizes) + 2)}")
    for name in names:
        label = "The paper's loop in NumPy" if name == "numpy" else name
        ratios = np.divide(cells[name], cells[names[0]])
        row = (f"{1e3 * t:.1f} ({r:.1f}x)" for t, r in zip(cells[name], ratios, strict=True))
        print(f"| {label} {installed[name]} | {' | '.join(row)} | {worst[name]:.0e} |")
    for label, times in [("One pass", passes), ("`pdasc`, which stops early", defaults)]:
        print(f"| {label} | {' | '.join(f'{1e3 * t:.1f}' for t in times)} | |")


if __name__ == "__main__":
    main()
