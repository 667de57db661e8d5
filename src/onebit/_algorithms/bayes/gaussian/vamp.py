"""The engine of shared variances for any spectrum, at a few products a cycle.

All bits get sites of one precision d, and all entries sites of one precision lam, which is
generalised vector AMP (Schniter, Rangan and Fletcher). The posterior's precision is then
``d Psi' Psi + lam I``. Conjugate gradients find its mean, and the `Eigenvalues` give its mean
variances. Both hold for any singular values, so correlated or uncentred columns cost more steps
but do not make it diverge. It is accurate when many entries matter, and no few of them are
nearly parallel.

With ``scores = h - d z`` for the bits' shifts h and the measured values z, the cavities are

    of entries:  w + variance * Psi' scores,    of bits:  z - variance * scores.
"""

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._algorithms.bayes.gaussian.shared import SharedVariances
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots, inner

_REDUCTION, _MOST_STEPS = 0.4, 100  # Of the residual, in one solve.


class Vamp(SharedVariances):
    """Solves for the mean after each half of a cycle, whatever the `eigenvalues` are."""

    def __init__(self, design: Design, channel: Channel, eigenvalues: Eigenvalues) -> None:
        super().__init__(design, channel)
        m, n = self._sensing.shape
        self._eigenvalues, self._steps = eigenvalues, 1
        self._shifts, self._precision = np.zeros(n), float(n)
        self._signal = np.zeros(m)  # Psi times the mean.
        self._mean_own = float(np.average(channel.own, weights=channel.weights))

    def absorb_bits(self, scores: Scores, step: float) -> None:
        step, curvature = step if self._bit_precision else 1, float(scores.curvatures.mean())
        kept = 1 - self.bit_cavity.variances[0] * self._mean_own * curvature
        shifts = (scores.gradients + curvature * self.bit_cavity.means) / kept
        self._bit_precision += step * (curvature / kept - self._bit_precision)
        self._bit_shifts += step * (shifts - self._bit_shifts)
        # The covariates are orthogonal to the columns, which sets them apart.
        weights = dots(self._bit_shifts[None], self._covariates) / len(shifts)
        self._offsets = combine(weights / self._bit_precision, self._covariates)[0]

        self._correlations = self._sensing.correlate(self._scores()[None])[0]
        self._solve(self._correlations, None)
        variance = self._variances()[0]
        self._tell_entries(self._mean + variance * self._correlations, variance)

    def occam(self) -> float:
        """Do as `Exact.occam`, from the spectrum."""
        (m, n), d, eigenvalues = self._sensing.shape, self._bit_precision, self._eigenvalues
        logs = eigenvalues.weights @ np.log1p(d * eigenvalues.nodes / self._precision)
        return float(n * logs - m * np.log1p(d * self.bit_cavity.variances[0])) / 2

    def _predict(self, squared_error: float, step: float) -> Moments:
        means, cavity = self.entry_cavity.means.ravel(), float(self.entry_cavity.variances[0, 0])
        variance = min(squared_error / len(means), 0.95 * cavity)  # A proper site.
        self._precision += step * (1 / variance - 1 / cavity - self._precision)
        self._shifts += step * (self.estimate / variance - means / cavity - self._shifts)
        self._solve(self._correlations, self._steps)

        spread = self._variances()[1]
        values = self._signal + self._offsets - spread * self._mean_own * self._scores()
        return Moments(values, np.full_like(values, spread))

    def _scores(self) -> Floats:
        return self._bit_shifts - self._bit_precision * (self._signal + self._offsets)

    def _variances(self) -> tuple[float, float]:
        """Return the variance of an entry's cavity, and that of a bit's."""
        (m, n), d, eigenvalues = self._sensing.shape, self._bit_precision, self._eigenvalues
        shares = eigenvalues.weights / (d * eigenvalues.nodes + self._precision)
        determined = d * float(shares @ eigenvalues.nodes)  # The share of w that the bits fix.
        leverage = min((n * determined + len(self._covariates)) / m, 0.99)
        return float(shares.sum()) / determined, leverage / (d * (1 - self._mean_own * leverage))

    def _solve(self, correlations: Floats, steps: int | None) -> None:
        """Move the mean by conjugate gradients, and keep ``correlations = Psi' scores`` in step.

        Given a number of `steps`, it spares the last product, and leaves `correlations` stale.
        """
        d, lam = self._bit_precision, self._precision
        direction = residual = self._shifts + correlations - lam * self._mean
        first = square = inner(residual, residual)
        for number in range(1, (steps or _MOST_STEPS) + 1):
            if not square:
                return
            image = self._sensing.apply(direction[None])[0]
            length = square / (d * inner(image, image) + lam * inner(direction, direction))
            self._mean += length * direction
            self._signal += length * image
            if number == steps:
                return
            correlations -= length * d * self._sensing.correlate(image[None])[0]
            residual = self._shifts + correlations - lam * self._mean
            previous, square = square, inner(residual, residual)
            if steps is None and square < _REDUCTION**2 * first:
                break
            direction = residual + square / previous * direction
        self._steps = number
        # The harder the solve, the finer the rule it needs.
        self._eigenvalues.refine(2 * number + 1)
