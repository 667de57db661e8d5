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
- With shared variances they cost a few products (`shared`, or `independent` for the plainest
  matrices). That needs many entries to matter, and no columns to be nearly parallel.
- On all the columns they are exact with no conditions, for ``m n min(m, n)``.
"""

import numpy as np

from onebit._algorithms.entries import whole_entries
from onebit._algorithms.jobs import Job, run_jobs
from onebit._algorithms.likelihood.design import Design
from onebit._algorithms.likelihood.detection import stands_out
from onebit._algorithms.likelihood.independent import IndependentPosterior
from onebit._algorithms.likelihood.iteration import Fit, Iteration
from onebit._algorithms.likelihood.shared import SharedPosterior
from onebit._algorithms.likelihood.spectrum import Spectrum
from onebit._algorithms.likelihood.start import Start
from onebit._algorithms.likelihood.working import WorkingPosterior
from onebit._arrays import Floats

# Multiply-adds of one exact iteration: no more than its overhead, a few hundredths of a second,
# and about a second.
_TRIVIAL, _CHEAP, _AFFORDABLE = 1e7, 3e8, 5e9
_FEW_BITS = 128  # So few that choosing a working set would overfit them.
_PREDICTIVE = 4  # A gain of leave-one-out log-likelihood that pure noise seldom reaches.


def infer(design: Design, y: Floats, iteration: Iteration) -> Job[Fit | None]:
    """Return the posterior, or None if the bits look like noise."""
    sensing, target = design.sensing, design.centre(y)
    correlations = (yield target[None])[0]
    if y.min() == y.max() or not np.abs(correlations).max() > 1e-9 * np.sqrt(len(y)):
        return None
    m, width, n = len(y), sensing.entry_width, len(design.live)
    cost = float(m) * width * n * min(m, width * n)
    is_small = cost <= _TRIVIAL or (m <= _FEW_BITS and cost <= _CHEAP)
    most = _largest_working_set(design, 2 * _TRIVIAL)
    start = Start(design, target, correlations, n if is_small else most)
    is_correlated = start.is_correlated()
    takes_all = is_small or (is_correlated and cost <= _CHEAP)
    if not design.has_gains and (gains := start.taming_gains(takes_all)) is not None:
        design = design.with_gains(gains)
        return run_jobs(design.sensing, [infer(design, y, iteration)])[0]
    has_signal = start.is_beyond_chance() or (yield from stands_out(sensing, target))

    def on_all_columns() -> Fit | None:
        columns = sensing.columns(whole_entries(width * design.live, width))
        zeros = np.zeros(len(columns))
        exact = WorkingPosterior(design, y, design.live, columns, zeros, iteration, is_correlated)
        del columns
        # Strong correlations can hide from `stands_out` a signal that predicts the bits.
        return exact.finish() if exact.fit_gaussian() > _PREDICTIVE or has_signal else None

    if takes_all:
        return on_all_columns()
    if not has_signal:
        return None
    is_odd = is_correlated or design.has_gains
    spectrum = Spectrum(sensing) if is_odd and cost <= _AFFORDABLE else None
    if spectrum is not None and (spectrum.is_wide or spectrum.has_uneven_rows):
        suits_working_set = False
    else:
        suits_working_set = not start.is_too_small or start.has_neighbours()
    if suits_working_set:
        first = start.entries, start.columns, start.lasso(iteration)
        if has_neighbours := start.has_neighbours():
            most = _largest_working_set(design, _AFFORDABLE / 5)
        working = WorkingPosterior(design, y, *first, iteration, is_correlated=False)
        del first
        if (yield from working.grow_within(most, has_neighbours)):
            return working.finish()
        del working
    del start

    spectrum = spectrum or Spectrum(sensing)
    if spectrum.has_uneven_rows:
        if cost <= _CHEAP:
            return on_all_columns()
        even = design.with_even_rows()
        spectrum = Spectrum(even.sensing)
    else:
        even = design
    if spectrum.is_wide and cost <= _AFFORDABLE:
        return on_all_columns()
    if spectrum.is_like_independent:
        fit = IndependentPosterior(even, spectrum, y).run(iteration)
        if iteration.converged or iteration.is_stopped:
            return fit
    return SharedPosterior(even, spectrum, y).run(iteration)


def _largest_working_set(design: Design, granted: float) -> int:
    """Return the number of entries beyond which shared variances are cheaper.

    An iteration's arithmetic is weighed against four sweeps, unless it is within the `granted`
    multiply-adds, and the fetching of columns against the sweeps of a whole run.
    """
    sensing = design.sensing
    m, n = sensing.shape
    by_arithmetic = max(np.sqrt(8 * n), np.sqrt(granted / m))
    by_fetching = max(96 * sensing.columns_per_sweep, np.sqrt(2 * _TRIVIAL / m))
    return int(min(by_arithmetic, by_fetching)) // sensing.entry_width
