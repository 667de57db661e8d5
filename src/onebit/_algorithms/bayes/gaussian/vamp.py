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
from onebit._algorithms.bayes.gaussian.ridge import Ridge
from onebit._algorithms.bayes.gaussian.shared import SharedVariances
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots


class Vamp(SharedVariances):
    """Solves for the mean after each half of a cycle, whatever the `eigenvalues` are."""

    _reduction = 0.4  # Of the residual, in one solve.

    def __init__(self, design: Design, channel: Channel, eigenvalues: Eigenvalues) -> None:
        super().__init__(design, channel)
        n, self._eigenvalues, self._steps = self._sensing.shape[1], eigenvalues, 1
        self._shifts, self._ridge = np.zeros(n), Ridge(self._sensing)
        self._precision: Floats = np.full(1, float(n))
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

        ridge = self._ridge
        ridge.correlations = self._sensing.correlate(self._scores()[None])[0]
        self._steps = ridge.solve(
            self._bit_precision, self._precision, self._shifts, self._reduction
        )
        self._refine()
        variances = self._variances()[0]
        self._tell_entries(ridge.mean + variances * ridge.correlations, variances)

    def occam(self) -> float:
        """Do as `Exact.occam`, from the spectrum."""
        (m, n), d, eigenvalues = self._sensing.shape, self._bit_precision, self._eigenvalues
        logs = eigenvalues.weights @ np.log1p(d * eigenvalues.nodes / self._precision)
        return float(n * logs - m * np.log1p(d * self.bit_cavity.variances[0])) / 2

    def _predict(self, variances: Floats, step: float) -> Moments:
        means, cavity = self.entry_cavity.means.ravel(), self._cavity_variances
        variances = np.minimum(self._pooled(variances), 0.95 * cavity)  # A proper site.
        self._precision = self._precision + step * (1 / variances - 1 / cavity - self._precision)
        self._shifts += step * (self.estimate / variances - means / cavity - self._shifts)
        self._ridge.solve(self._bit_precision, self._precision, self._shifts, 0, self._steps)

        (m, n), d, own = self._sensing.shape, self._bit_precision, self._mean_own
        leverage = min((n * self._variances()[1] + len(self._covariates)) / m, 0.99)
        spread = leverage / (d * (1 - own * leverage))
        values = self._ridge.values + self._offsets - spread * own * self._scores()
        return Moments(values, np.full_like(values, spread))

    def _scores(self) -> Floats:
        return self._bit_shifts - self._bit_precision * (self._ridge.values + self._offsets)

    def _pooled(self, variances: Floats) -> Floats:
        """Return the mean of the entries' variances, which all their sites share."""
        return np.full(1, variances.mean() + 1e-300)

    def _refine(self) -> None:
        """Prepare `_variances` for new sites. The harder the solve, the finer the rule it needs."""
        self._eigenvalues.refine(2 * self._steps + 1)

    def _variances(self) -> tuple[Floats, float]:
        """Return the variance of an entry's cavity, and the share of w that the bits fix."""
        d, eigenvalues = self._bit_precision, self._eigenvalues
        shares = eigenvalues.weights / (d * eigenvalues.nodes + self._precision)
        determined = d * float(shares @ eigenvalues.nodes)
        return np.full(1, shares.sum() / determined), determined
