"""The posterior mean of x under the true likelihood, by expectation propagation (EP).

The model is ``z = Psi w``, ``P(y_i | z_i) = flip + (1 - 2 flip) Phi(y_i z_i / noise)``, with
the entries of w drawn from a mixture of Gaussians (`prior`). The posterior mean minimises the
expected error, and unlike a hard threshold it keeps the energy of weak entries.

EP replaces each factor, of a bit or of an entry, by a Gaussian site, so that the posterior is
Gaussian with precision ``Psi' diag(bit sites) Psi + diag(entry sites)``. Dividing one site out
of its marginal leaves a cavity: what everything else says about that z_i or w_j. The site is
then reset so that the marginal has the moments of the cavity times the true factor.

- A bit's cavity is a leave-one-out prediction. Maximising the likelihood of these predictions
  gives the noise and the flip rate, with no overfitting. A bit's site takes the expected
  curvature instead of the observed one, which flips can make negative.
- An entry's cavity is a look ``w_j + Gaussian error``. The looks of all n entries choose the
  prior, and so the sparsity.
- Only a working set is treated in full. For any other column, with g the bits' scores, the look
  is ``Psi_j' g / |g|^2`` with variance ``1 / |g|^2``. One sweep gives them all, and a column
  joins when its posterior mean would matter. The others stay zero and count as noise.
- Bits say little about the length of w, and for separable bits nothing. The posterior is then
  a cone, and a Gaussian fitted to it doubts every entry at once. An anchor site, centred on the
  current mean, holds the length, so that the looks test the direction alone. It moves no fixed
  point, and the noise level takes over the role of the length.
- Whether there is a signal at all is settled beforehand, by `detection`.

Each iteration solves with the working set's exact Gram matrix, and steps shrink whenever they
stop making progress. Correlated or uncentred columns therefore cannot make it diverge.
"""

from dataclasses import dataclass

import numpy as np

from onebit._algorithms.entries import strongest, whole_entries
from onebit._algorithms.jobs import Job, Report
from onebit._algorithms.lasso.working_set import WorkingSet
from onebit._algorithms.likelihood.posterior import Posterior
from onebit._algorithms.likelihood.prior import Belief, Looks, Prior
from onebit._arrays import Floats, Indices
from onebit._kernels.products import dots, inner, row_norms

_ESTABLISHED = 0.05  # The doubt below which an entry belongs to the support.
_MATTERS = 0.15  # A posterior mean, in standard errors, that earns a place in the working set.
_SCOUTS = 8  # Entries admitted at the first sweep whatever their means.
# Changes per iteration, in posterior standard deviations.
_ROUGH, _SETTLED, _UNSETTLED = 0.1, 0.01, 0.25
_MOST_SWEEPS, _MOST_ITERATIONS = 20, 60
_FIRST_STEP, _LEAST_STEP = 0.7, 0.1
_USUAL_EXCESS = 1.5  # Of the variance of the best scores, which selection alone can explain.
_BIN_WIDTH = 0.05  # Outside looks are pooled by their size in standard errors.


@dataclass(frozen=True)
class Refined:
    """The outcome. The posterior's coefficients are the covariates', then those of `indices`."""

    posterior: Posterior
    indices: Indices
    sizes: Floats  # What each of those columns was divided by.
    established: Indices  # Entries, not columns.
    converged: bool


class Refinement:
    """One run for the bits y, from the refit of a lasso `solution` on its working set."""

    def __init__(
        self,
        working: WorkingSet,
        solution: Floats,
        y: Floats,
        covariates: Floats,
        report: Report | None,
    ) -> None:
        self._sensing = sensing = working.sensing
        self._report = report
        self._width, self._first = sensing.entry_width, len(covariates)
        positions, fit = (
            whole_entries(np.flatnonzero(solution), self._width),
            np.zeros(working.size),
        )
        np.put(fit, *working.refit(positions))
        self._indices, columns = working.indices[positions], working.columns[positions]
        self._sizes = self._root_mean_squares(columns)
        start = np.concatenate(
            [dots(y[None], covariates)[0] / len(y), fit[positions] * self._sizes]
        )
        self._posterior = Posterior(
            y, np.vstack([covariates, columns / self._sizes[:, None]]), start
        )
        n = sensing.shape[1] // self._width
        self._prior = Prior(n, self._width)
        # Until a sweep says otherwise, the other entries look like typical noise.
        self._outside_scores = np.sqrt([self._width])
        self._outside_counts = np.array([n - len(positions) / self._width])
        self._is_stopped = False
        self._change = self._posterior.update(1.0)

    def run(self) -> Job[Refined]:
        """Alternate between EP on the working set and sweeps that extend it."""
        for sweep in range(_MOST_SWEEPS):
            self._iterate(_ROUGH)
            if self._is_stopped or len(self._indices) == self._sensing.shape[1]:
                break
            gradient = self._posterior.gradient
            correlations = (yield gradient[None])[0]
            scores = correlations.reshape(-1, self._width) / np.sqrt(inner(gradient, gradient))
            if not self._admit(row_norms(scores), is_first=sweep == 0):
                break
        self._iterate(_SETTLED)
        belief = self._learn()[1]
        entries = self._indices[:: self._width] // self._width
        return Refined(
            self._posterior,
            self._indices,
            self._sizes,
            np.sort(entries[belief.doubt < _ESTABLISHED]),
            converged=self._change < _UNSETTLED and not self._is_stopped,
        )

    def _iterate(self, tolerance: float) -> None:
        posterior, first, step = self._posterior, self._first, _FIRST_STEP
        previous = np.inf
        for iteration in range(0 if self._is_stopped else _MOST_ITERATIONS):
            looks, belief = self._learn()
            # Damp the moments: the sites themselves range over many orders of magnitude.
            means, variances = posterior.mean[first:], posterior.marginal_variances(first)
            posterior.impose(
                first,
                looks,
                means + step * (belief.means.ravel() - means),
                variances + step * (belief.variances.ravel() - variances),
            )
            self._change = posterior.update(step)
            if self._report is not None:
                size = int(np.count_nonzero(belief.doubt < _ESTABLISHED))
                self._is_stopped = self._report("refine", None, size)
            if self._is_stopped or (iteration and self._change < tolerance * step):
                return
            if self._change > previous and iteration > 3:
                step = max(0.8 * step, _LEAST_STEP)
            previous = self._change

    def _outside_looks(self, scores: Floats) -> Looks:
        variance = 1 / self._posterior.information.sum()
        values = np.outer(scores, np.full(self._width, np.sqrt(variance / self._width)))
        return Looks(values, np.full_like(values, variance))

    def _learn(self) -> tuple[Looks, Belief]:
        posterior, first = self._posterior, self._first
        looks = posterior.looks(first, self._width)
        outside = self._outside_looks(self._outside_scores)
        self._prior.learn(
            Looks(*map(np.concatenate, zip(looks, outside, strict=True))),
            np.concatenate([np.ones(len(looks.values)), self._outside_counts]),
            posterior.mean[first:].reshape(-1, self._width),
        )
        return looks, self._prior.belief(looks)

    def _admit(self, scores: Floats, is_first: bool) -> bool:
        """Take in the sweep's scores. Return whether the working set changed enough to repeat."""
        size, m = len(self._indices) // self._width, self._sensing.shape[0] // self._width
        outside = np.setdiff1d(np.flatnonzero(scores), self._indices // self._width)
        if outside.size:
            scores *= self._tail_correction(outside[strongest(scores[outside], _SCOUTS)])
        self._pool(scores[outside])
        self._learn()
        room = min(max(size, 32), max(m - size, 0))
        best = outside[strongest(scores[outside], room)] if room else outside[:0]
        looks = self._outside_looks(scores[best])
        gains = row_norms(self._prior.belief(looks).means / np.sqrt(looks.variances))
        count = max(int(np.count_nonzero(gains > _MATTERS)), _SCOUTS * is_first)
        if not count or not best.size:
            return False
        if len(outside) <= min(room, count + size // 4):
            count = len(outside)  # Finishing the set spares every further sweep.
        entries = best[strongest(scores[best], count)]
        self._pool(scores[np.setdiff1d(outside, entries)])

        newcomers = whole_entries(self._width * entries, self._width)
        columns = self._sensing.columns(newcomers)
        sizes = self._root_mean_squares(columns)
        self._indices = np.concatenate([self._indices, newcomers])
        self._sizes = np.concatenate([self._sizes, sizes])
        self._posterior.extend(columns / sizes[:, None], 20 * self._posterior.information.sum())
        self._posterior.update(_FIRST_STEP)
        return is_first or bool(np.sum(gains**2) > 0.02 * size + 0.5)

    def _tail_correction(self, entries: Indices) -> float:
        """Return a factor for the scores, given the entries that score best.

        A score takes its column to be spread evenly over the bits. A sparse column that happens
        to meet a few telling bits gets far more than it deserves.
        """
        gradient = self._posterior.gradient
        squares = self._sensing.columns(whole_entries(self._width * entries, self._width)) ** 2
        assumed = inner(gradient, gradient) * squares.mean(axis=1)
        actual = dots(gradient[None] ** 2, squares)[0]
        return float(1 / np.sqrt(max(np.median(actual / (assumed + 1e-300)) / _USUAL_EXCESS, 1)))

    def _pool(self, scores: Floats) -> None:
        bins = np.minimum(scores / _BIN_WIDTH, 1000).astype(np.intp)
        counts = np.bincount(bins)
        filled = np.flatnonzero(counts)
        self._outside_counts = counts[filled].astype(float)
        self._outside_scores = np.sqrt(np.bincount(bins, scores**2)[filled] / counts[filled])

    def _root_mean_squares(self, columns: Floats) -> Floats:
        squares = (row_norms(columns) ** 2 / columns.shape[1]).reshape(-1, self._width).mean(axis=1)
        return np.repeat(np.sqrt(np.where(squares > 0, squares, 1)), self._width)
