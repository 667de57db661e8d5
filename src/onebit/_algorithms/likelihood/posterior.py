"""A Gaussian approximation to the posterior of w, where ``y = sign(w @ columns + noise)``.

This is the linear algebra of expectation propagation; `refine` derives the method.
"""

import numpy as np

from onebit._algorithms.likelihood.channel import Channel
from onebit._algorithms.likelihood.prior import Looks
from onebit._arrays import Floats
from onebit._kernels.cholesky import factorize
from onebit._kernels.memory import require_memory
from onebit._kernels.products import aligned_rows, combine, dots, fill_gram, inner, row_norms
from onebit._kernels.threads import thread_count

_VAGUE = 1e-2  # The prior precision of an unpenalised coefficient.
_LINEAR_SHARE = 0.8  # Keeps the floor on information clear of the case of Gaussian rows.
_PANEL = 48


class Posterior:
    """The product of one Gaussian site for each bit and one for each coefficient.

    A site is a precision and a shift, the precision times its mean. The columns should have
    unit mean square. The length of w is arbitrary, and is kept where ``w @ columns`` has too.

    Attributes
    ----------
    mean, root
        The posterior mean, and a square root of its covariance: ``root @ root.T``.
    predicted, uncertainty
        The mean and variance of each measured value with its own bit left out.
    gradient, information
        The score of each bit there, and its Fisher information.
    """

    def __init__(self, y: Floats, columns: Floats, start: Floats) -> None:
        self.y, self.columns = y, columns[:0]
        self.mean, self.precisions, self.shifts, self._widening = np.empty((4, 0))
        self.extend(columns, _VAGUE)
        self.mean, self.root = start, np.zeros((len(start), 1))
        self._values = combine(start[None], columns)[0]
        self._bit_precisions, self._bit_shifts = np.zeros((2, len(y)))
        self._rescale()
        self._cavity_means = self.predicted = self._values
        self._cavity_variances = self.uncertainty = np.full(len(y), min(len(start) / len(y), 0.5))
        self.channel = Channel()
        for _ in range(3):
            self.channel = self.channel.improved(y, self.predicted, self.uncertainty)

    def extend(self, columns: Floats, precision: float) -> None:
        """Add coefficients, held near zero by sites of the given precision."""
        known, count = len(self.columns), len(self.columns) + len(columns)
        require_memory(8.0 * count * (2 * len(self.y) + 4 * count))
        joined = aligned_rows(count, len(self.y))
        joined[:known], joined[known:] = self.columns, columns
        self.columns = joined
        self.mean, self.shifts, self._widening = (
            np.pad(v, (0, len(columns))) for v in (self.mean, self.shifts, self._widening)
        )
        self.precisions = np.pad(self.precisions, (0, len(columns)), constant_values=precision)

    def update(self, step: float) -> float:
        """Refit the channel, move the bits' sites by `step`, and solve for the posterior.

        Returns how far the measured values moved, in posterior standard deviations.
        """
        self._update_bit_sites(step)
        before = self._values
        self._solve()
        variances = self._value_variances()
        retained = np.maximum(1 - variances * self._bit_precisions, 1e-3)
        self._cavity_means = (self._values - variances * self._bit_shifts) / retained
        scale = self._rescale()
        self._cavity_means /= scale
        self._cavity_variances = variances / retained / scale**2
        excess, pull = (
            self._excess_variances(),
            self._bit_shifts - self._bit_precisions * self._values,
        )
        self.predicted = self._cavity_means - excess * pull
        self.uncertainty = self._cavity_variances + excess
        self.channel = Channel(self.channel.noise / scale, self.channel.flip)
        moved = self._values - before
        return float(scale * np.sqrt(inner(moved, moved) / (variances.sum() + 1e-300)))

    def looks(self, first: int, width: int) -> Looks:
        """Return what is known of each coefficient from `first` on, without its own site."""
        variances = row_norms(self.root[first:]) ** 2
        retained = np.maximum(1 - variances * self.precisions[first:], 1e-9)
        values = (self.mean[first:] - variances * self.shifts[first:]) / retained
        return Looks(values.reshape(-1, width), (variances / retained).reshape(-1, width))

    def impose(self, first: int, looks: Looks, means: Floats, variances: Floats) -> None:
        """Set the sites from `first` on so that `looks` would yield these marginals."""
        values, look_precisions = looks.values.ravel(), 1 / looks.variances.ravel()
        # An undecided entry asks for a negative precision, which could make the posterior
        # improper. Match its mean, and account for the rest of its variance separately.
        precisions = 1 / np.maximum(variances, 1e-5 / look_precisions) - look_precisions
        floor = np.maximum(np.minimum(0.02 * look_precisions, 1 / (means**2 + variances)), _VAGUE)
        self.precisions[first:] = precisions = np.maximum(precisions, floor)
        self._widening[first:] = np.maximum(variances * (precisions + look_precisions) - 1, 0)
        self.shifts[first:] = means * (precisions + look_precisions) - values * look_precisions

    def _update_bit_sites(self, step: float) -> None:
        cavity = self.y, self.predicted, self.uncertainty
        self.channel = self.channel.improved(*cavity)
        self.gradient, self.information = self.channel.score(*cavity)
        retained = 1 - self._cavity_variances * self.information  # At least 1 - 2 / pi.
        precisions = self.information / retained
        shifts = (self.gradient + self._cavity_means * self.information) / retained
        self._bit_precisions += step * (precisions - self._bit_precisions)
        self._bit_shifts += step * (shifts - self._bit_shifts)

    def _solve(self) -> None:
        count = len(self.columns)
        precision = np.empty((count, count))
        fill_gram(precision, self.columns, 0, self._bit_precisions)
        along, shift = dots(np.array([self._values, self._bit_shifts]), self.columns)
        # With a very sparse matrix each entry has bits of its own, and so a length of its own
        # to hold. No entry is granted less information than least squares would find.
        holds = np.maximum(self._linear_information() - precision.diagonal(), 0)
        # The anchor: as much information along w as the bits give across it.
        anchor = self._bit_precisions.mean()
        precision += np.outer(along, anchor / len(self.y) * along)
        precision.flat[:: count + 1] = precision.diagonal() * (1 + 1e-11) + holds + self.precisions
        factor = factorize(precision, np.arange(count), thread_count())
        self.mean = factor.solve(shift + self.shifts + anchor * along + holds * self.mean)
        self.root = factor.inverse_root()
        self._values = combine(self.mean[None], self.columns)[0]

    def _linear_information(self) -> float:
        y, fit = self.y - self.y.mean(), self.predicted - self.predicted.mean()
        explained = max(inner(y, fit), 0) ** 2 / (inner(y, y) * inner(fit, fit) or np.inf)
        explained = min(explained, 2 / np.pi)  # The most that signs allow for Gaussian rows.
        return _LINEAR_SHARE * len(y) * explained / (1 - explained)

    def _value_variances(self) -> Floats:
        """Return the diagonal of ``columns.T @ covariance @ columns``; `root` is triangular."""
        variances = np.zeros(len(self.y))
        for start in range(0, len(self.root), _PANEL):
            stop = start + _PANEL
            whitened = combine(self.root[:stop, start:stop].T, self.columns[:stop])
            variances += np.einsum("ij,ij->j", whitened, whitened)
        return variances

    def _excess_variances(self) -> Floats:
        """Return what undecided entries add to the variance of each value.

        They respond to a bit more strongly than their sites say. Left out of the cavities, that
        response would pass for a good prediction, and noise columns would talk each other in.
        """
        undecided = np.flatnonzero(self._widening > 0.01)
        roots = self.root[undecided]
        roots *= (np.sqrt(self._widening[undecided]) / row_norms(roots))[:, None]
        effects = combine(dots(roots, self.root), self.columns)
        variances: Floats = np.einsum("ij,ij->j", effects, effects)
        return variances

    def marginal_variances(self, first: int) -> Floats:
        """Return the variance of each coefficient from `first` on."""
        return row_norms(self.root[first:]) ** 2 * (1 + self._widening[first:])

    def _rescale(self) -> float:
        scale = np.sqrt(inner(self._values, self._values) / len(self.y)) or 1.0
        self._values, self.mean, self.root = (
            self._values / scale,
            self.mean / scale,
            self.root / scale,
        )
        self._bit_shifts *= scale
        self._bit_precisions *= scale**2
        self.shifts *= scale
        self.precisions = np.maximum(self.precisions * scale**2, _VAGUE)
        return float(scale)
