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

import numpy as np

from onebit._algorithms.likelihood.channel import Cavity, Channel
from onebit._algorithms.likelihood.gaussian import covariance_of
from onebit._algorithms.likelihood.prior import Belief, Looks
from onebit._algorithms.likelihood.sampler import Regression, Sample
from onebit._arrays import Floats
from onebit._kernels.products import aligned_rows, combine, dots, inner

_VAGUE = 1e-2  # The least precision of a coefficient, and that of an unpenalised one.
_SPARSE = 8  # The kurtosis above which a column is sparse.


class ExactPosterior:
    """The product of one Gaussian site for each bit and one for each coefficient of w.

    A site is a precision and a shift, the precision times its mean. The measured values are
    ``w @ columns``, and w is scaled to keep their predictions at unit mean square. The columns
    should have that size too, and the first `fixed` of them have no prior. No array is changed in
    place, so a shallow copy is a checkpoint.

    Attributes
    ----------
    mean, variances
        Of each coefficient.
    values
        The mean of each measured value.
    gradient, information
        The score of each bit at its `cavity`, and its Fisher information.
    """

    def __init__(self, channel: Channel, columns: Floats, fixed: int, start: Floats) -> None:
        self.channel, self.fixed, self.mean = channel, fixed, start
        self._hold_columns(columns)
        self.values = combine(start[None], columns)[0]
        doubt = max(1 - inner(self.values, self.values) / len(self.values), 0.1)
        self._precisions = np.full(len(start), max((len(start) - fixed) / doubt, _VAGUE))
        self._precisions[:fixed] = _VAGUE
        self._shifts, self._widening = self._precisions * start, np.zeros(len(start))
        self._bit_precisions, self._bit_shifts = np.zeros((2, len(self.values)))
        self.cavity = self._gaussian_cavity = Cavity(self.values, np.full_like(self.values, doubt))
        self._move_bit_sites(1.0)
        self._solve()

    @property
    def log_likelihood(self) -> float:
        """How well each bit is predicted by all the others."""
        return self.channel.log_likelihood(self.cavity)

    def extend(self, columns: Floats, precision: float) -> None:
        """Add coefficients, held near zero by sites of the given precision."""
        known, count = len(self.columns), len(columns)
        joined = aligned_rows(known + count, columns.shape[1])
        joined[:known], joined[known:] = self.columns, columns
        self._hold_columns(joined)
        self.mean, self._shifts, self._widening = (
            np.append(vector, np.zeros(count))
            for vector in (self.mean, self._shifts, self._widening)
        )
        self._precisions = np.append(self._precisions, np.full(count, precision))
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
        self.channel = self.channel.improved(self.cavity)
        self._move_bit_sites(step)

    def looks(self, width: int) -> Looks:
        """Return what is known of each coefficient that has a prior, without its own site."""
        free = slice(self.fixed, None)
        variances = self.variances[free]
        retained = np.maximum(1 - variances * self._precisions[free], 1e-9)
        values = (self.mean[free] - variances * self._shifts[free]) / retained
        return Looks(values.reshape(-1, width), (variances / retained).reshape(-1, width))

    def belief(self, width: int) -> Belief:
        """Return the marginals of the coefficients that have a prior."""
        moments = self.mean, self.variances * (1 + self._widening)
        return Belief(*(moment[self.fixed :].reshape(-1, width) for moment in moments))

    def impose(self, looks: Looks, belief: Belief) -> None:
        """Set the sites of the coefficients so that `looks` would yield this `belief`.

        An undecided entry asks for a precision near or below zero, and so for a site whose mean
        is far away. Correlated columns would follow such sites without bound. So the precision is
        raised until that mean is within one look of the belief's, and the variance that this
        takes away is accounted for separately.
        """
        kept = (belief.means * looks.values).sum(axis=1) / ((looks.values**2).sum(axis=1) + 1e-300)
        values, sharpness = looks.values.ravel(), 1 / looks.variances.ravel()
        means, variances = belief.means.ravel(), belief.variances.ravel()
        floor = np.maximum(np.repeat(1 - kept, looks.values.shape[1]) * sharpness, _VAGUE)
        precisions = np.maximum(1 / np.maximum(variances, 1e-5 / sharpness) - sharpness, floor)
        totals, zeros = precisions + sharpness, np.zeros(self.fixed)
        self._precisions = np.append(zeros + _VAGUE, precisions)
        self._shifts = np.append(zeros, means * totals - values * sharpness)
        self._widening = np.append(zeros, np.maximum(variances * totals - 1, 0))

    def times_covariance(self, vectors: Floats) -> Floats:
        """Return ``vectors @ covariance``."""
        held: Floats = dots(vectors, self._along[None]) * self._along
        return (self._covariance.times(vectors) - held) / self._scale**2

    def unexplained(self, scores: Floats) -> Floats:
        """Return what is left of scores for the bits, once the coefficients have responded."""
        response = combine(self.times_covariance(dots(scores, self.columns)), self.columns)
        return scores - self._bit_precisions * response

    def regression(self) -> Regression:
        """Return the bits' sites and the terms that hold lengths, as a Gaussian likelihood."""
        z, holds = self.values, self._sparse_holds()
        shifts, length = dots(np.array([self._bit_shifts, z]), self.columns)
        root = np.sqrt(self._length_hold())
        shifts += root**2 * inner(z, z) * length + holds * self.mean
        holds[: self.fixed] += _VAGUE
        return Regression(
            self.columns, self._bit_precisions, root * length, holds, shifts, self.fixed
        )

    def adopt(self, sample: Sample) -> None:
        """Take the moments of the coefficients and of the measured values from a sampler."""
        self.mean, self.variances = sample.mean, sample.variances
        self._widening = np.zeros_like(self.mean)
        self.values = combine(self.mean[None], self.columns)[0]
        self.cavity = self._gaussian_cavity = self._without_own_bits(sample.value_variances, 0.1)

    def average_with(self, other: "ExactPosterior") -> None:
        """Take the moments of an even mixture with another posterior on the same columns."""
        self.variances = (self.variances + other.variances + (self.mean - other.mean) ** 2 / 2) / 2
        self.mean, self.values = (self.mean + other.mean) / 2, (self.values + other.values) / 2
        self.cavity = Cavity(*np.mean([self.cavity, other.cavity], axis=0))
        self._widening = np.zeros_like(self.mean)

    def _hold_columns(self, columns: Floats) -> None:
        self.columns = columns
        fourth_powers = np.einsum("ij,ij,ij,ij->i", *[columns] * 4)
        self._sparse = np.flatnonzero(fourth_powers > _SPARSE * columns.shape[1])
        self._sparse_squares = columns[self._sparse] ** 2

    def _move_bit_sites(self, step: float) -> None:
        self.gradient, self.information = self.channel.score(self.cavity)
        means, variances = self._gaussian_cavity
        retained = 1 - variances * self.information * self.channel.own
        precisions = np.maximum(self.information, 1e-6 * self.information.mean()) / retained
        shifts = self.gradient / retained + means * precisions
        self._bit_precisions = self._bit_precisions + step * (precisions - self._bit_precisions)
        self._bit_shifts = self._bit_shifts + step * (shifts - self._bit_shifts)

    def _length_hold(self) -> float:
        """Return the precision that ``values @ (w @ columns)`` lacks."""
        z, d = self.values, self._bit_precisions
        square = inner(z, z) + 1e-100
        return max(float(d.mean()) - inner(d * z, z) / square, 0) / square

    def _sparse_holds(self) -> Floats:
        """Return the precision that each coefficient of a sparse column lacks."""
        holds, channel, z = np.zeros(len(self.mean)), self.channel, self.values
        if self._sparse.size:
            losses = np.log(2) * (1 - channel.lost - channel.gained) ** 2 * (z * channel.y > 0)
            lacking = (
                2 * channel.weights * losses / (z**2 + 1 + 4 * channel.noise**2)
                - self._bit_precisions
            )
            holds[self._sparse] = np.maximum(dots(lacking[None], self._sparse_squares)[0], 0)
        return holds

    def _solve(self) -> float:
        """Take the Newton step to the mean of the sites' product, and find the cavities."""
        z, d, hold = self.values, self._bit_precisions, self._length_hold()
        covariance = covariance_of(self.columns, d, self._precisions + self._sparse_holds())
        gradient, length = dots(np.array([self._bit_shifts - d * z, z]), self.columns)
        gradient += self._shifts - self._precisions * self.mean
        move, along = covariance.times(np.array([gradient, length]))
        # Holding the length takes ``outer(along, along)`` off the covariance.
        along *= np.sqrt(hold / (1 + hold * inner(length, along)))
        move -= inner(gradient, along) * along
        moved, along_values = combine(np.array([move, along]), self.columns)
        self._covariance, self._along = covariance, along
        self.mean, self.values = self.mean + move, z + moved
        self.variances = np.maximum(covariance.variances - along**2, 1e-13 * covariance.variances)
        variances = np.maximum(covariance.value_variances - along_values**2, 0)
        self._gaussian_cavity = means, spread = self._without_own_bits(variances, 1e-3)

        # Undecided entries respond to a bit more strongly than their sites say. Left out of the
        # cavities, that response would pass for a good prediction.
        undecided = np.flatnonzero(self._widening > 0.01)
        effects = covariance.with_values(undecided) - np.outer(along[undecided], along_values)
        excess = combine((self._widening / self.variances)[None, undecided], effects**2)[0]
        own_scores = self.channel.own * (self._bit_shifts - d * self.values)
        self.cavity = Cavity(means - excess * own_scores, spread + excess)

        moved -= inner(moved, self.values) / (inner(self.values, self.values) or 1) * self.values
        self._rescale()
        return float(np.sqrt(inner(moved, moved) / (variances.sum() + 1e-300)))

    def _without_own_bits(self, variances: Floats, least_retained: float) -> Cavity:
        """Divide each bit's site out of the marginal of its value."""
        precisions, shifts = self.channel.own * [self._bit_precisions, self._bit_shifts]
        variances = np.minimum(variances, (1 - least_retained) / precisions)
        retained = 1 - variances * precisions
        return Cavity((self.values - variances * shifts) / retained, variances / retained)

    def _rescale(self) -> None:
        self._scale = scale = self.cavity.size
        self.channel = self.channel.scaled(1 / scale)
        self.cavity = self.cavity.scaled(1 / scale)
        self._gaussian_cavity = self._gaussian_cavity.scaled(1 / scale)
        self.values, self.mean = self.values / scale, self.mean / scale
        self.variances = self.variances / scale**2
        self._bit_shifts, self._shifts = self._bit_shifts * scale, self._shifts * scale
        self._bit_precisions = self._bit_precisions * scale**2
        self._precisions = np.maximum(self._precisions * scale**2, _VAGUE)
