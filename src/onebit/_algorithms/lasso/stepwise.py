"""The path with a limit on the steps at each lambda, as the paper runs it, on stored columns.

An iterate that is not optimal says nothing about the columns it ignores, so here every step
ends with a sweep, and the working set only serves as the solver's store of columns.
"""

import numpy as np

from onebit._algorithms.entries import pulls, strongest
from onebit._algorithms.jobs import Job
from onebit._algorithms.lasso.costs import Costs
from onebit._algorithms.lasso.trace import Trace
from onebit._arrays import Floats
from onebit._kernels.pivoting import Factored
from onebit._kernels.threads import thread_count
from onebit._pdas import NEWTON_STEPS, Solver

_SETTLED = 1e-11


def step_along(
    trace: Trace,
    costs: Costs,
    correlations: Floats,
    lambdas: Floats,
    max_iter: int,
    guess: Floats | None,
) -> Job[None]:
    """Take at most `max_iter` PDAS steps over all n columns per lambda, as `Continuation.run`."""
    working, sensing = trace.working, trace.sensing
    m, n = sensing.shape
    system = Factored(m, np.sqrt(working.y_square), working.is_nonnegative)
    solver = Solver(system, sensing.entry_width)
    if working.size:
        system.attach(working.gram, working.b, thread_count())
    x, d = np.zeros(n), correlations / m
    if guess is not None:
        x = guess.copy()
        d = (yield working.y - sensing.apply(x[None]))[0] / m
    # Only a guess has nonzeros outside W. Without norms, admit them all and let PDAS judge.
    weights = np.full(n, np.abs(d).max() * 1e30) if sensing.norms is None else sensing.norms**2 / m

    for lam in lambdas[trace.count :]:
        for step in range(max_iter):
            trial = np.where(working.is_fetched, 0, pulls(weights * x + d, working.is_nonnegative))
            # More than m active columns would be dependent, whichever they were.
            entering = np.flatnonzero(trial > lam)
            entering = entering[strongest(trial[entering], m)]
            if entering.size and costs.favours_gradients(len(entering)):
                return
            if entering.size or not working.size:
                working.admit(entering if entering.size else strongest(trial, 1))
                system.attach(working.gram, working.b, thread_count())
            solution = x[working.indices]
            if step < NEWTON_STEPS:
                figures = solver.step(lam, solution, d[working.indices])
            else:  # Solving the working set exactly cannot cycle.
                (solution,), figures = solver.follow(np.array([lam]), solution, n)
            x[:] = 0
            x[working.indices] = solution
            d = (yield working.residuals(solution[None]))[0] / m
            outside = pulls(d, working.is_nonnegative) - lam
            excess = np.where(x == 0, outside, np.abs(d - lam * np.sign(x)))
            figures["kkt"] = violation = max(excess.max() / lam, 0)
            is_final = step >= NEWTON_STEPS and not (excess[working.is_fetched == 0] > 0).any()
            if violation <= _SETTLED or is_final:
                break
        working.complete_fits(solution[None], figures)
        trace.propose(working.indices, solution[None], figures)
        trace.accept(1)
        if trace.stop_reason is not None:
            return
