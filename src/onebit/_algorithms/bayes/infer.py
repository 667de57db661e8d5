"""The posterior of x under the true likelihood, by expectation propagation (EP).

The model is ``z = Psi w``, with each bit drawn from z by the `channel` and each entry of w drawn
from the `prior`. The posterior mean minimises the expected error, and unlike a hard threshold it
keeps the energy of weak entries.

EP replaces each factor, of a bit or of an entry, by a Gaussian site, so that the posterior is
Gaussian with precision ``Psi' diag(bit sites) Psi + diag(entry sites)``. Dividing one site out
of its marginal leaves a cavity: what everything else says about that z_i or w_j. The site is
then reset so that the marginal has the moments of the cavity times the true factor.

- A bit's cavity is a leave-one-out prediction. These give the noise and the flip rates, with no
  overfitting.
- An entry's cavity is a look, ``w_j + Gaussian error``. These give the prior, and so the sparsity.

What is left to choose is how to find that Gaussian's marginals, and this module chooses:

- On a working set of k columns they are exact, for ``m k^2`` an iteration (`working`). That needs
  few entries to matter, and the columns outside to be nearly independent of them.
- With shared variances they cost a few products (`many`, over `shared` or `independent`).
  That needs many entries to matter, and no columns to be nearly parallel.
- On all the columns they are exact with no conditions, for ``m n min(m, n)``.

Snapshots that share a support each have their own Gaussian and channel, and meet in the prior.
"""

import numpy as np

from onebit._algorithms.bayes.design import Design, Snapshot, live_entries, redesigned, sweep
from onebit._algorithms.bayes.detection import stands_out
from onebit._algorithms.bayes.ep import ManyEntries
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._algorithms.bayes.gaussian.gamp import IndependentVariances
from onebit._algorithms.bayes.gaussian.vamp import SolvedVariances
from onebit._algorithms.bayes.iteration import Fit, Iteration
from onebit._algorithms.bayes.supports.growth import WorkingPosterior
from onebit._algorithms.bayes.supports.start import Start
from onebit._algorithms.bayes.supports.working_set import HeldPosterior
from onebit._algorithms.jobs import Job, run_jobs

# Multiply-adds of one exact iteration: no more than its overhead, a few hundredths of a second,
# and about a second.
_TRIVIAL, _CHEAP, _AFFORDABLE = 1e7, 3e8, 5e9
_FEW_BITS = 128  # So few that choosing a working set would overfit them.
_PREDICTIVE = 4  # A gain of leave-one-out log-likelihood that pure noise seldom reaches.


def infer(snapshots: list[Snapshot], iteration: Iteration) -> Job[list[Fit] | None]:
    """Return the posterior of each snapshot, or None if the bits look like noise."""
    design, count = snapshots[0].design, len(snapshots)
    targets = [design.target(channel) for design, channel in snapshots]
    correlations = yield from sweep(snapshots, [target[None] for target in targets])
    m = len(targets[0])
    is_constant = all(channel.y.min() == channel.y.max() for _, channel in snapshots)
    if is_constant or not max(np.abs(row).max() for row in correlations) > 1e-9 * np.sqrt(m):
        return None
    cost = _cost_of_all_columns(design)
    is_small = count * cost <= (_CHEAP if m <= _FEW_BITS else _TRIVIAL)
    cost *= np.sqrt(count)  # More snapshots may take longer, but not in proportion.
    start = Start(snapshots, targets, correlations, _largest_working_set(design, 2 * _TRIVIAL))
    del correlations
    is_correlated = start.is_correlated()
    takes_all = is_small or (is_correlated and cost <= _CHEAP)
    if design.row_gains is None and (peaked := start.peaked_columns(takes_all)).size:
        tamed = redesigned(snapshots, lambda design: design.tamed(peaked))
        if tamed[0].design is not design:
            return run_jobs(tamed[0].design.sensing, [infer(tamed, iteration)])[0]

    has_signal = start.is_beyond_chance() or (yield from stands_out(snapshots, targets))
    if takes_all:
        exact, gain = _on_all_columns(snapshots, iteration, is_correlated)
        # Strong correlations can hide from `stands_out` a signal that predicts the bits.
        return exact.finish() if has_signal or gain > _PREDICTIVE else None
    if not has_signal:
        return None

    # A working set would misjudge the columns outside it if the spectrum is wide or the rows are
    # uneven. That takes products to find out, so it needs both a suspicion and an alternative.
    is_suspect = (is_correlated or design.row_gains is not None) and cost <= _AFFORDABLE
    eigenvalues = Eigenvalues(design.sensing) if is_suspect else None
    is_plain = eigenvalues is None or not (eigenvalues.is_wide or eigenvalues.has_uneven_rows)
    if is_plain and (fits := (yield from _on_working_set(snapshots, start, iteration))):
        return fits
    del start
    eigenvalues = eigenvalues or Eigenvalues(design.sensing)
    if eigenvalues.has_uneven_rows and cost > _CHEAP:
        even = redesigned(snapshots, Design.with_even_rows)
        eigenvalues = Eigenvalues(even[0].design.sensing)
    else:
        even = snapshots
    if cost <= (_AFFORDABLE if eigenvalues.is_wide else _CHEAP * eigenvalues.has_uneven_rows):
        return _on_all_columns(snapshots, iteration, is_correlated)[0].finish()
    return _on_many_entries(even, eigenvalues, iteration)


def _on_working_set(
    snapshots: list[Snapshot], start: Start, iteration: Iteration
) -> Job[list[Fit] | None]:
    """Return None if too many entries matter."""
    has_neighbours = start.has_neighbours()
    if start.is_too_small and not has_neighbours:
        return None
    values = start.lasso(iteration) if len(snapshots) == 1 else None
    held = HeldPosterior(snapshots, start.entries, start.columns, values)
    working = WorkingPosterior(held, iteration, is_correlated=False)
    granted = _AFFORDABLE / 5 if has_neighbours else 2 * _TRIVIAL
    most = _largest_working_set(snapshots[0].design, granted)
    return working.finish() if (yield from working.grow_within(most, has_neighbours)) else None


def _on_many_entries(
    snapshots: list[Snapshot], eigenvalues: Eigenvalues, iteration: Iteration
) -> list[Fit]:
    """Use shared variances. The `eigenvalues` are those of the first snapshot's matrix."""
    rules = {snapshots[0].design: eigenvalues}
    for design, _ in snapshots:
        rules[design] = rules.get(design) or Eigenvalues(design.sensing)
    live = live_entries(snapshots)
    if eigenvalues.is_like_independent:
        fits = ManyEntries(list(map(IndependentVariances, snapshots)), live).run(iteration)
        if iteration.converged or iteration.is_stopped:
            return fits
    solved = [SolvedVariances(snapshot, rules[snapshot.design]) for snapshot in snapshots]
    return ManyEntries(solved, live).run(iteration)


def _on_all_columns(
    snapshots: list[Snapshot], iteration: Iteration, is_correlated: bool
) -> tuple[WorkingPosterior, float]:
    """Return the posterior under a Gaussian prior, and its leave-one-out gain over chance."""
    held = HeldPosterior(snapshots, live_entries(snapshots))
    exact = WorkingPosterior(held, iteration, is_correlated)
    return exact, exact.fit_gaussian()


def _cost_of_all_columns(design: Design) -> float:
    m, k = design.sensing.shape[0], design.sensing.entry_width * len(design.live)
    return float(m) * k * min(m, k)


def _largest_working_set(design: Design, granted: float) -> int:
    """Return the number of entries beyond which shared variances are cheaper.

    An iteration's arithmetic is weighed against four sweeps, unless it is within the `granted`
    multiply-adds, and the fetching of columns against the sweeps of a whole run.
    """
    sensing = design.sensing
    m, n = sensing.shape
    by_arithmetic = max(np.sqrt(8 * n), np.sqrt(granted / m))
    by_fetching = max(96 * sensing.columns_per_sweep, np.sqrt(2 * _TRIVIAL / m))
    return max(int(min(by_arithmetic, by_fetching)) // sensing.entry_width, 1)
