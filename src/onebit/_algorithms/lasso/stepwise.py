"""The path with a limit on the steps at each lambda, as the paper runs it.

An iterate that is not optimal says nothing about the columns it ignores, so here every step
ends with a sweep, and the working set only serves as the solver's store of columns.
"""

import numpy as np

from onebit._algorithms.entries import strongest
from onebit._algorithms.jobs import Job
from onebit._algorithms.lasso.trace import KKT, Trace
from onebit._arrays import Floats
from onebit._kernels.threads import thread_count
from onebit._pdas import Solver

_SETTLED = 1e-11
_NEWTON_STEPS = 10  # After these, a step solves the working set exactly, which cannot cycle.


def step_along(
    trace: Trace, correlations: Floats, lambdas: Floats, max_iter: int, guess: Floats | None
) -> Job[None]:
    """Fill the trace, taking at most `max_iter` PDAS steps over all n columns per lambda."""
    working, sensing = trace.working, trace.working.sensing
    m, n = sensing.shape
    solver = Solver(m, np.sqrt(working.y_square), sensing.entry_width)
    x, d = np.zeros(n), correlations / m
    if guess is not None:
        x = guess.copy()
        d = (yield working.y - sensing.apply(x[None]))[0] / m
    # Only a guess has nonzeros outside W. Without norms, admit them all and let PDAS judge.
    weights = np.full(n, np.abs(d).max() * 1e30) if sensing.norms is None else sensing.norms**2 / m

    for lam in lambdas:
        for step in range(max_iter):
            trial = np.where(working.is_fetched, 0, np.abs(weights * x + d))
            # More than m active columns would be dependent, whichever they were.
            entering = np.flatnonzero(trial > lam)
            entering = entering[strongest(trial[entering], m)]
            if entering.size or not working.size:
                working.admit(entering if entering.size else strongest(trial, 1))
                solver.attach(working.gram, working.b, thread_count())
            solution = x[working.indices]
            if step < _NEWTON_STEPS:
                figures = solver.step(lam, solution, d[working.indices])
            else:
                (solution,), figures = solver.follow(np.array([lam]), solution, n)
            x[:] = 0
            x[working.indices] = solution
            d = (yield working.residuals(solution[None]))[0] / m
            excess = np.where(x == 0, np.abs(d) - lam, np.abs(d - lam * np.sign(x)))
            figures[0, KKT] = max(excess.max() / lam, 0)
            is_final = step >= _NEWTON_STEPS and not (excess[working.is_fetched == 0] > 0).any()
            if figures[0, KKT] <= _SETTLED or is_final:
                break
        trace.propose(solution[None], figures)
        trace.accept(1)
        if trace.stop_reason is not None:
            return
