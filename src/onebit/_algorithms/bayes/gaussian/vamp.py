"""Expectation propagation with shared variances, at the cost of a few products an iteration.

All bits get sites of one precision d, and all entries sites of one precision lam, which is
generalised vector AMP (Schniter, Rangan and Fletcher). The posterior's precision is then
``d Psi' Psi + lam I``. Conjugate gradients find its mean, and the `Eigenvalues` give its mean
variances. Both hold for any singular values, so correlated or uncentred columns cost more steps
but do not make it diverge. It is accurate when many entries matter, and no few of them are
nearly parallel.

With ``scores = h - d z`` for the bits' shifts h and the measured values z, the cavities are

    look = w + look_variance * Psi' scores,    prediction = z - prediction_variance * scores.
"""

from abc import ABC, abstractmethod

import numpy as np

from onebit._algorithms.bayes.channels.base import Cavity
from onebit._algorithms.bayes.design import Snapshot
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots, inner

_REDUCTION, _MOST_STEPS = 0.4, 100  # Of the residual, in one solve.


class SharedVariances(ABC):
    """One snapshot's side of the iteration: it gives looks at the entries, and takes their means.

    Between two cycles its values are scaled to keep their predictions at unit mean square.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.design, self._sensing = snapshot.design, snapshot.design.sensing
        self.channel = snapshot.channel.with_gains(self.design.gains)
        m, n = self._sensing.shape
        self.cavity = Cavity(np.zeros(m), np.ones(m))
        self._mean, self._bit_shifts, self.bit_precision = np.zeros(n), np.zeros(m), 0.0

    @abstractmethod
    def look(self, step: float) -> tuple[Floats, float]:
        """Move the sites of the bits by `step`, and return the looks and their variance."""

    @abstractmethod
    def absorb(self, estimate: Floats, squared_error: float, step: float) -> None:
        """Move the sites of the entries towards these moments, and find the new `cavity`."""

    @abstractmethod
    def offsets(self) -> Floats:
        """Return the covariates' part of the values."""

    def _predict(self, means: Floats, variance: float) -> float:
        """Make this the cavity, and return the scale that everything else must be divided by."""
        cavity = Cavity(means, np.full_like(means, variance))
        scale = cavity.size
        self.channel, self.cavity = self.channel.scaled(1 / scale), cavity.scaled(1 / scale)
        self._mean /= scale
        self._bit_shifts *= scale
        self.bit_precision *= scale**2
        return scale


class SolvedVariances(SharedVariances):
    """Solves for the mean after each half of a cycle, whatever the `eigenvalues` are."""

    def __init__(self, snapshot: Snapshot, eigenvalues: Eigenvalues) -> None:
        super().__init__(snapshot)
        m, n = self._sensing.shape
        self._eigenvalues, self._steps = eigenvalues, 1
        self._shifts, self._precision = np.zeros(n), float(n)
        self._signal = np.zeros(m)  # Psi times the mean.
        self._own = float(np.average(self.channel.own, weights=self.channel.weights))

    def look(self, step: float) -> tuple[Floats, float]:
        self._update_bit_sites(step)
        self._correlations = self._sensing.correlate(self._scores()[None])[0]
        self._solve(self._correlations, None)
        variance = self._variances()[0]
        self._look = self._mean + variance * self._correlations, variance
        return self._look

    def absorb(self, estimate: Floats, squared_error: float, step: float) -> None:
        looks, look_variance = self._look
        variance = min(squared_error / len(looks), 0.95 * look_variance)  # A proper site.
        self._precision += step * (1 / variance - 1 / look_variance - self._precision)
        self._shifts += step * (estimate / variance - looks / look_variance - self._shifts)
        self._solve(self._correlations, self._steps)

        spread = self._variances()[1]
        echo = spread * self._own * self._scores()
        scale = self._predict(self._signal + self.offsets() - echo, spread)
        self._signal /= scale
        self._shifts *= scale
        self._precision *= scale**2

    def _update_bit_sites(self, step: float) -> None:
        gradient, information = self.channel.score(self.cavity)
        retained = 1 - self.cavity.variances[0] * self._own * information.mean()
        precision = float(information.mean() / retained)
        shifts = gradient / retained + precision * self.cavity.means
        self.bit_precision += step * (precision - self.bit_precision)
        self._bit_shifts += step * (shifts - self._bit_shifts)

    def offsets(self) -> Floats:
        # The covariates are orthogonal to the columns, which sets them apart.
        covariates, shifts = self.design.covariates, self._bit_shifts
        weights = dots(shifts[None], covariates) / (len(shifts) * self.bit_precision)
        return np.asarray(combine(weights, covariates)[0])

    def _scores(self) -> Floats:
        return self._bit_shifts - self.bit_precision * (self._signal + self.offsets())

    def _variances(self) -> tuple[float, float]:
        """Return the variance of a look, and that of a prediction."""
        (m, n), d, eigenvalues = self._sensing.shape, self.bit_precision, self._eigenvalues
        shares = eigenvalues.weights / (d * eigenvalues.nodes + self._precision)
        determined = d * float(shares @ eigenvalues.nodes)  # The share of w that the bits fix.
        leverage = min((n * determined + len(self.design.covariates)) / m, 0.99)
        return float(shares.sum()) / determined, leverage / (d * (1 - self._own * leverage))

    def _solve(self, correlations: Floats, steps: int | None) -> None:
        """Move the mean by conjugate gradients, and keep ``correlations = Psi' scores`` in step.

        Given a number of `steps`, it spares the last product, and leaves `correlations` stale.
        """
        d, lam = self.bit_precision, self._precision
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
        self._eigenvalues.refine(
            2 * number + 1
        )  # The harder the solve, the finer the rule it needs.
