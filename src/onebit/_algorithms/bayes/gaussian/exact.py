"""Expectation propagation with a full covariance, on columns that are held in memory.

A Gaussian fitted where the mean is knows only the bits that lie near their threshold. It does not
know that all the others would object if w shrank to zero, and so it mistakes doubt about the length
of w for doubt about every entry at once. Two terms in its precision put that right. They are
centred on the mean, so they change no gradient.

- The length of w gets as much information as the bits give across w. That loses nothing: signs
  cannot tell length from noise, so the length is a convention and the noise is learnt.
- A sparse column has bits of its own, and so a length of its own. It gets the curvature of the
  parabola that loses ln 2 for each of those bits on the way to zero, where that is more.
"""

from typing import Self

import numpy as np

from onebit._algorithms.bayes import sites
from onebit._algorithms.bayes.channels.base import Cavity, Channel
from onebit._algorithms.bayes.gaussian import newton
from onebit._algorithms.bayes.gaussian.columns import Columns
from onebit._algorithms.bayes.priors.sparse import Belief, Looks
from onebit._algorithms.bayes.supports.regression import Regression
from onebit._arrays import Floats
from onebit._kernels.covariance import Covariance
from onebit._kernels.products import combine, dots, inner
from onebit._kernels.threads import thread_count

_VAGUE = 1e-2  # The least precision of a coefficient, and that of an unpenalised one.


class ExactPosterior:
    """The product of one Gaussian site for each bit and one for each coefficient of w.

    A site is a precision and a shift, the precision times its mean. The measured values are
    ``w @ columns.rows``, and w is scaled to keep their predictions at unit mean square. No array is
    changed in place, so a shallow copy is a checkpoint.

    Attributes
    ----------
    mean, variances
        Of each coefficient.
    values
        The mean of each measured value.
    gradient, information
        The score of each bit at its `cavity`, and the sum of their curvatures.
    """

    def __init__(self, channel: Channel, columns: Columns, start: Floats) -> None:
        self.channel, self.columns, self.mean = channel, columns, start
        self.values = combine(start[None], columns.rows)[0]
        m = len(self.values)
        doubt = max(1 - inner(self.values, self.values) / m, 0.1)
        precisions = np.full(len(start), max((len(start) - columns.fixed) / doubt, _VAGUE))
        precisions[: columns.fixed] = _VAGUE
        self._sites, self._widening = (precisions, precisions * start), np.zeros(len(start))
        self._bit_sites = np.zeros(m), np.zeros(m)
        self.cavity = self._gaussian_cavity = Cavity(self.values, np.full(m, doubt))
        self._move_bit_sites(1.0)
        self._solve()

    def __copy__(self) -> Self:
        checkpoint = object.__new__(type(self))
        vars(checkpoint).update(vars(self))
        return checkpoint

    @property
    def log_likelihood(self) -> float:
        """How well each bit is predicted by all the others."""
        return self.channel.log_likelihood(self.cavity)

    def extend(self, columns: Columns, precision: float) -> None:
        """Take up more `columns`, whose new coefficients are held near zero by this precision."""
        zeros = np.zeros(len(columns.rows) - len(self.mean))
        self.columns, (precisions, shifts) = columns, self._sites
        self._sites = (
            np.concatenate([precisions, zeros + precision]),
            np.concatenate([shifts, zeros]),
        )
        self.mean = np.concatenate([self.mean, zeros])
        self._widening = np.concatenate([self._widening, zeros])
        self._solve()

    def update(self, step: float) -> float:
        """Move the bits' sites by `step`, and solve for the posterior.

        Returns how far the measured values turned, in posterior standard deviations.
        """
        earlier = self.channel
        self.update_bits(step)
        # A lone entry cannot turn, but its channel may still be on the way.
        return max(self._solve(), self.channel.drift_from(earlier))

    def update_bits(self, step: float) -> None:
        """Refit the channel, and move the bits' sites by `step`."""
        self.channel = self.channel.improved(self.cavity).stretched(self.cavity)
        self._move_bit_sites(step)

    def looks(self, width: int) -> Looks:
        """Return what is known of each coefficient that has a prior, without its own site."""
        values, variances = sites.divide_out((self.mean, self.variances), self._sites, None, 1e-9)
        fixed = self.columns.fixed
        return Looks(values[fixed:].reshape(-1, width), variances[fixed:].reshape(-1, width))

    def belief(self, width: int) -> Belief:
        """Return the marginals of the coefficients that have a prior."""
        fixed, variances = self.columns.fixed, self.variances * (1 + self._widening)
        return Belief(self.mean[fixed:].reshape(-1, width), variances[fixed:].reshape(-1, width))

    def impose(self, looks: Looks, belief: Belief, step: float) -> None:
        """Move the sites of the coefficients by `step`, towards yielding `belief` from `looks`."""
        present = self.belief(looks.values.shape[1])
        self._sites, self._widening = sites.entry_sites(
            looks, present, belief, step, self.columns.fixed, _VAGUE
        )

    def times_covariance(self, vectors: Floats) -> Floats:
        """Return ``vectors @ covariance``."""
        covariance = self._covariance or Covariance(self.columns, *self._factored, thread_count())
        held: Floats = dots(vectors, self._along[None]) * self._along
        return (covariance.times(vectors) - held) / self._scale**2

    def save_memory(self) -> None:
        """Drop the factors of the covariance, to be worked out again if they are needed."""
        self._covariance: Covariance | None = None

    def scores_by_chance(self, signs: Floats) -> Floats:
        """Return what `gradient` might have been, if the bits had erred with these random signs.

        That is what is left of their errors once the coefficients have responded. The response
        takes away its leverage, so the errors are larger than the gradient by as much.
        """
        rows, d = self.columns.rows, self._bit_sites[0]
        errors = signs * (self.gradient * np.sqrt(1 + d * self._gaussian_cavity.variances))
        return errors - d * combine(self.times_covariance(dots(errors, rows)), rows)

    def regression(self) -> Regression:
        """Return the bits' sites and the terms that hold lengths, as a Gaussian likelihood."""
        z, (d, h), holds = self.values, self._bit_sites, self._sparse_holds()
        shifts, length = dots(np.array([h, z]), self.columns.rows)
        root = np.sqrt(newton.length_hold(z, d))
        shifts += root**2 * inner(z, z) * length + holds * self.mean
        holds[: self.columns.fixed] += _VAGUE
        return Regression(self.columns, d, root * length, holds, shifts)

    def adopt(self, mean: Floats, variances: Floats, value_variances: Floats) -> None:
        """Take the moments of the coefficients and of the measured values from a sampler."""
        self.mean, self.variances, self._widening = mean, variances, np.zeros_like(mean)
        self.values = combine(mean[None], self.columns.rows)[0]
        self.cavity = self._gaussian_cavity = self._without_own_bits(value_variances, 0.1)

    def average_with(self, other: "ExactPosterior") -> None:
        """Take the moments of an even mixture with another posterior on the same columns."""
        self.variances = (self.variances + other.variances + (self.mean - other.mean) ** 2 / 2) / 2
        self.mean, self.values = (self.mean + other.mean) / 2, (self.values + other.values) / 2
        self.cavity = Cavity(*np.mean([self.cavity, other.cavity], axis=0))
        self._widening = np.zeros_like(self.mean)

    def _move_bit_sites(self, step: float) -> None:
        self.gradient, curvatures = scores = self.channel.score(self.cavity)
        self.information = float(curvatures.sum())
        self._bit_sites = sites.moved_bit_sites(
            self._bit_sites, scores, self._gaussian_cavity, self.channel.own, step
        )

    def _sparse_holds(self) -> Floats:
        """Return the precision that each coefficient of a sparse column lacks."""
        holds, channel, z, columns = (
            np.zeros(len(self.mean)),
            self.channel,
            self.values,
            self.columns,
        )
        if columns.sparse.size:
            losses = np.log(2) * (1 - channel.lost - channel.gained) ** 2 * (z * channel.y > 0)
            wanted = 2 * channel.weights * losses / (z**2 + 1 + 4 * channel.noise**2)
            lacking = dots((wanted - self._bit_sites[0])[None], columns.sparse_squares)[0]
            holds[columns.sparse] = np.maximum(lacking, 0)
        return holds

    def _solve(self) -> float:
        """Take the Newton step to the mean of the sites' product, and find the cavities."""
        bit_sites, (lam, _) = self._bit_sites, self._sites
        self._factored = (
            bit_sites[0],
            lam + self._sparse_holds() if self.columns.sparse.size else lam,
        )
        self._covariance = covariance = Covariance(self.columns, *self._factored, thread_count())
        of_w, of_z, turned = newton.step(
            covariance, self.columns.rows, self.mean, self.values, self._sites, bit_sites
        )
        self.mean, self.variances, self._along, self.values = of_w[0], of_w[1], of_w[2], of_z[0]
        self._gaussian_cavity = cavity = self._without_own_bits(of_z[1], 1e-3)
        self.cavity = Cavity(
            *newton.widened(
                covariance, of_w, of_z, self._widening, bit_sites, self.channel.own, cavity
            )
        )
        self._rescale()
        return turned

    def _without_own_bits(self, variances: Floats, least_retained: float) -> Cavity:
        marginals, own = (self.values, variances), self.channel.own
        return Cavity(*sites.divide_out(marginals, self._bit_sites, own, least_retained))

    def _rescale(self) -> None:
        """Scale the predictions to unit mean square, and everything else with them."""
        self._scale = scale = self.cavity.size
        self.channel = self.channel.scaled(1 / scale)
        self.cavity = self.cavity.scaled(1 / scale)
        self._gaussian_cavity = self._gaussian_cavity.scaled(1 / scale)
        self.mean, self.variances = sites.scaled((self.mean, self.variances), scale**-1, scale**-2)
        self.values = self.values / scale
        self._bit_sites = sites.scaled(self._bit_sites, scale**2, scale)
        self._sites = sites.scaled(self._sites, scale**2, scale)
