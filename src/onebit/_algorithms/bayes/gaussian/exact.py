"""The engine with a full covariance, on columns that are held in memory.

A Gaussian fitted where the mean is knows only the bits that lie near their threshold. It does not
know that all the others would object if w shrank to zero, and so it mistakes doubt about the length
of w for doubt about every entry at once. So the length gets as much information as the bits give
across w, in a term that is centred on the mean and changes no gradient. That loses nothing: signs
cannot tell length from noise, so the length is a convention and the noise is learnt.
"""

from functools import cached_property

import numpy as np

from onebit._algorithms.bayes import sites
from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.gaussian import newton
from onebit._algorithms.bayes.gaussian.base import Solution
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats
from onebit._kernels.covariance import Covariance
from onebit._kernels.products import aligned_rows, combine, dots, inner
from onebit._kernels.threads import thread_count

_VAGUE = 1e-2  # The least precision of a coefficient, for measured values of unit size.
_SANE = 1e-30  # The size of the values drifts, but not this far unless EP has diverged.
_PINNED = 20  # A precision, over the information that the bits give of a column.
_NO_GUESS = np.zeros(0)


class Columns:
    """Columns as `rows` of unit mean square.

    The first `fixed` are covariates, with no prior. Each `width` of the others make an entry.
    """

    def __init__(self, rows: Floats, fixed: int, width: int) -> None:
        self.rows, self.fixed, self.width = rows, fixed, width

    @cached_property
    def by_bits(self) -> Floats:
        """The transpose of `rows`."""
        transpose = aligned_rows(*self.rows.shape[::-1])
        transpose[:] = self.rows.T
        return transpose


class Exact:
    """The `Gaussian` of the coefficients w of some `columns`, starting from least squares on y.

    That gives the covariates, and a `guess` gives the first entries. If it `is_frugal`, it drops
    the factors of its covariance after each cycle, as many snapshots must.

    Attributes
    ----------
    marginals
        Of the entries.
    gradients, information
        The bits' latest gradients, and the sum of their curvatures.
    """

    def __init__(
        self, columns: Columns, channel: Channel, is_frugal: bool = False, guess: Floats = _NO_GUESS
    ) -> None:
        m = len(channel.y)
        offsets = channel.stretch * dots(channel.y[None], columns.rows[: columns.fixed])[0] / m
        start = np.zeros(len(columns.rows))
        start[: columns.fixed + len(guess)] = np.append(offsets, channel.stretch * guess)
        self.columns, self._mean = columns, start
        self._own, self._is_frugal = channel.own, is_frugal
        self._values = combine(start[None], columns.rows)[0]
        # What the guess leaves of a unit mean square is shared out as the entries' variance.
        rest = max(1 + inner(offsets, offsets) - inner(self._values, self._values) / m, 0.1)
        precisions = np.full(len(start), max((len(start) - columns.fixed) / rest, _VAGUE))
        precisions[: columns.fixed] = _VAGUE
        self._sites, self._widening = (precisions, precisions * start), np.zeros(len(start))
        self.bit_cavity = Moments(self._values, np.full(m, rest))
        self._gaussian_cavity: tuple[Floats, Floats] = self.bit_cavity
        self._bit_sites = np.zeros(m), np.zeros(m)
        self.absorb_bits(channel.score(self.bit_cavity), 1.0)
        self._solve()

    def extend(self, columns: Columns) -> None:
        """Take up more `columns`, whose coefficients start pinned to zero.

        Most will stay there. Left free, they would first fit the noise, and cost a cycle to undo.
        """
        zeros = np.zeros(len(columns.rows) - len(self._mean))
        self.columns, (precisions, shifts) = columns, self._sites
        self._sites = (
            np.append(precisions, zeros + _PINNED * self.information),
            np.append(shifts, zeros),
        )
        self._mean, self._widening = np.append(self._mean, zeros), np.append(self._widening, zeros)
        self._solve()

    def absorb_bits(self, scores: Scores, step: float) -> None:
        # One factorisation serves both halves of a cycle, so the entries hear of this in the next.
        self.gradients, self.information = scores.gradients, float(scores.curvatures.sum())
        self._bit_sites = sites.bit_sites(
            scores, self._gaussian_cavity, self._own, self._bit_sites, step
        )

    def absorb_entries(self, moments: Moments, step: float) -> float:
        wanted = np.ascontiguousarray(moments.means), np.ascontiguousarray(moments.variances)
        vague = _VAGUE / sites.mean_square(self.bit_cavity)
        self._sites, self._widening = sites.entry_sites(
            self.entry_cavity, self.marginals, wanted, step, self.columns.fixed, vague
        )
        before, turned = vars(self).copy(), self._solve()
        if not (turned < np.inf and _SANE < self.bit_cavity.size < 1 / _SANE):
            vars(self).update(before)  # No array is changed in place, so this undoes the step.
            return np.nan
        return turned

    def solution(self) -> Solution:
        fixed = self.columns.fixed
        return Solution(self._mean[fixed:], self._values, np.sqrt(self._variances[:fixed]))

    def occam(self) -> float:
        """Return the leave-one-out log-likelihood less the log evidence, under a Gaussian prior.

        That is ``(log det(I + Psi' D Psi / lam) - sum(log(1 + d v))) / 2``, for cavities of
        variance v, once the noise is at its optimum.
        """
        d, lam = self._bit_sites[0], self._sites[0]
        own = np.log(d).sum() if len(lam) > len(d) else -np.log(lam).sum()
        log_determinant = (self._covariance or self._factor()).log_determinant + own
        return float(log_determinant - np.log1p(d * self._gaussian_cavity[1]).sum()) / 2

    def times_covariance(self, vector: Floats, variances: Floats) -> Floats:
        fixed = self.columns.fixed
        return self._times_covariance(np.append(np.zeros(fixed), vector)[None])[0, fixed:]

    def gradients_by_chance(self, signs: Floats) -> Floats:
        """Return what `gradients` might have been, if the bits had erred with these random signs.

        That is what is left of their errors once the coefficients have responded. The response
        takes away its leverage, so the errors are larger than the gradients by as much.
        """
        rows, d = self.columns.rows, self._bit_sites[0]
        errors = signs * (self.gradients * np.sqrt(1 + d * self._gaussian_cavity[1]))
        return errors - d * combine(self._times_covariance(dots(errors, rows)), rows)

    def _times_covariance(self, vectors: Floats) -> Floats:
        blocked: Floats = dots(vectors, self._along[None]) * self._along
        return (self._covariance or self._factor()).times(vectors) - blocked

    def _factor(self) -> Covariance:
        return Covariance(self.columns, self._bit_sites[0], self._sites[0], thread_count())

    def _solve(self) -> float:
        """Take the Newton step to the mean of the sites' product, and find the cavities."""
        covariance, bit_sites, columns = self._factor(), self._bit_sites, self.columns
        self._covariance = None if self._is_frugal else covariance
        of_w, of_z, turned = newton.step(
            covariance, columns.rows, self._mean, self._values, self._sites, bit_sites
        )
        self._mean, self._variances, self._along, self._values = of_w[0], of_w[1], of_w[2], of_z[0]
        more_w, more_z = newton.left_out(covariance, columns.rows, of_w, self._widening)
        self._gaussian_cavity = sites.divide_out(of_z, bit_sites, self._own)
        self.bit_cavity = Moments(*sites.divide_out(of_z, bit_sites, self._own, more_z))
        self.entry_cavity = self._of_entries(*sites.divide_out(of_w, self._sites, None, more_w))
        self.marginals = self._of_entries(self._mean, self._variances * (1 + self._widening))
        return turned

    def _of_entries(self, means: Floats, variances: Floats) -> Moments:
        fixed, width = self.columns.fixed, self.columns.width
        return Moments(means[fixed:].reshape(-1, width), variances[fixed:].reshape(-1, width))
