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

from typing import NamedTuple

import numpy as np

from onebit._algorithms.entries import strongest
from onebit._algorithms.likelihood.channel import Cavity, Channel
from onebit._algorithms.likelihood.design import Design
from onebit._algorithms.likelihood.eigenvalues import Eigenvalues
from onebit._algorithms.likelihood.iteration import ESTABLISHED, Fit, Iteration
from onebit._algorithms.likelihood.pooled import Pool
from onebit._algorithms.likelihood.prior import Belief, Looks, Mixture, Prior, Verdict
from onebit._algorithms.likelihood.rivals import closeness
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots, inner, row_norms

_SETTLED = 0.03  # The change per iteration, in posterior standard deviations.
_REDUCTION, _MOST_STEPS = 0.4, 100  # Of the residual, in one solve.
# With fewer bits than entries, weak entries and noise look alike, and whichever is fitted first
# stays. Taking noise for signal is the smaller loss, so at first the noise is held low.
_HELD_CYCLES, _HELD_NOISE = 3, 0.12
_TRIED, _PARALLEL = 4, 0.85  # Columns searched for rivals, and the correlation that makes one.


class State(NamedTuple):
    """The estimate after one cycle, with what it came from."""

    estimate: Floats
    pool: Pool
    knots: Looks
    mixture: Mixture
    belief: Belief  # At the knots.
    offsets: Floats
    offset_error: float
    channel: Channel
    cavity: Cavity
    log_likelihood: float

    def verdict(self) -> Verdict:
        """Say how sure an entry at each knot is."""
        return self.mixture.verdict(self.knots)

    def squared_error(self) -> float:
        """Return the expected squared error of the estimate."""
        return inner(self.pool.counts, self.belief.variances.sum(axis=1)) + 1e-300

    def support_size(self) -> int:
        """Return about how many entries are established."""
        return round(float(self.pool.counts[self.verdict().doubt < ESTABLISHED].sum()))


class SharedPosterior:
    """One run for the bits of `channel`, from a Gaussian prior."""

    def __init__(self, design: Design, eigenvalues: Eigenvalues, channel: Channel) -> None:
        self._design, self._sensing, self._eigenvalues = design, design.sensing, eigenvalues
        n, self._width = design.sensing.shape[1], design.sensing.entry_width
        self._channel = channel.with_gains(design.gains).with_noise(_HELD_NOISE)
        self._own = float(np.average(channel.own, weights=channel.weights))
        self._prior = Prior(len(design.live), self._width, trusts_decay=True)
        self._mixture = Mixture.gaussian(1 / n, self._width)
        self._begin()
        self._state = self._best = self._propagate(1.0)

    def _begin(self) -> None:
        m, n = self._sensing.shape
        self._mean, self._shifts = np.zeros((2, n))
        self._signal, self._bit_shifts = np.zeros((2, m))  # The signal is Psi times the mean.
        self._precision, self._bit_precision = float(n), 0.0
        self._cavity = Cavity(np.zeros(m), np.ones(m))
        self._steps, self._cycles = 1, 0

    def run(self, iteration: Iteration) -> Fit:
        """Iterate to the end."""
        iteration.run(self._cycle, _SETTLED, lambda: self._state.support_size())
        state = self._state if iteration.converged or iteration.is_stopped else self._best
        design, factors = self._design, self._sensing.factors
        mean = state.estimate * factors
        square = inner(mean, mean)
        variances = state.pool.spread(state.belief.variances.mean(axis=1)).repeat(self._width)
        variances *= factors**2 / square
        direction = mean / np.sqrt(square)
        verdict = Verdict(*map(state.pool.spread, state.verdict()))
        verdict.inclusion[factors[:: self._width] == 0] = 0
        signal = self._sensing.apply(state.estimate[None])[0]
        return Fit(
            mean=mean,
            errors=Fit.errors_across(direction, variances, variances * direction),
            verdict=verdict,
            shared_sets=(),
            values=(signal + state.offsets) / design.gains,
            covariate_errors=np.full(len(design.covariates), state.offset_error),
            channel=state.channel,
            cavity=state.cavity,
            is_cavity_fair=True,
            is_reliable=not self._has_rivals(state.estimate),
        )

    def _has_rivals(self, estimate: Floats) -> bool:
        """Tell whether the columns of the largest few entries are nearly parallel to others."""
        largest = strongest(row_norms(estimate.reshape(-1, self._width)), _TRIED**2)
        tried = self._width * np.sort(largest)[::_TRIED]  # Spaced, so as not to be each other's.
        signs = np.bincount(tried, (-1.0) ** np.arange(len(tried)), len(estimate))
        close = closeness(self._sensing, self._sensing.apply(signs[None]))
        return bool(np.count_nonzero(close > _PARALLEL) > len(tried))

    def _cycle(self, step: float) -> float:
        self._cycles += 1
        if self._cycles > _HELD_CYCLES:
            self._channel = self._channel.improved(self._cavity)
        else:
            self._channel = self._channel.with_noise(_HELD_NOISE)
        last, self._state = self._state.estimate, self._propagate(step)
        state, estimate = self._state, self._state.estimate
        self._best = max(self._best, state, key=lambda kept: kept.log_likelihood)
        # The length is arbitrary, so only a change of direction counts.
        moved = estimate - last * (inner(last, estimate) / (inner(last, last) or 1))
        change = float(np.sqrt(inner(moved, moved) / state.squared_error()))
        return change if self._cycles > _HELD_CYCLES + 1 else max(change, 1 / self._cycles)

    def _propagate(self, step: float) -> State:
        """Update the sites of the bits and then those of the entries, solving after each."""
        self._update_bit_sites(step)
        correlations = self._sensing.correlate(self._scores()[None])[0]
        self._solve(correlations, None)
        look_variance = self._variances()[0]
        looks = self._mean + look_variance * correlations
        state = self._denoised(looks, look_variance)
        estimate = state.estimate
        variance = min(state.squared_error() / len(looks), 0.95 * look_variance)  # A proper site.
        self._precision += step * (1 / variance - 1 / look_variance - self._precision)
        self._shifts += step * (estimate / variance - looks / look_variance - self._shifts)
        self._solve(correlations, self._steps)

        scores, spread = self._scores(), self._variances()[1]
        values = self._signal + self._offsets()
        self._cavity = Cavity(values - spread * self._own * scores, np.full_like(values, spread))
        self._rescale(self._cavity.size)
        return state

    def _update_bit_sites(self, step: float) -> None:
        gradient, information = self._channel.score(self._cavity)
        retained = 1 - self._cavity.variances[0] * self._own * information.mean()
        precision = float(information.mean() / retained)
        shifts = gradient / retained + precision * self._cavity.means
        self._bit_precision += step * (precision - self._bit_precision)
        self._bit_shifts += step * (shifts - self._bit_shifts)

    def _offsets(self) -> Floats:
        """Return the covariates' part of the values, which their orthogonality sets apart."""
        covariates, shifts = self._design.covariates, self._bit_shifts
        weights = dots(shifts[None], covariates) / (len(shifts) * self._bit_precision)
        return np.asarray(combine(weights, covariates)[0])

    def _scores(self) -> Floats:
        return self._bit_shifts - self._bit_precision * (self._signal + self._offsets())

    def _variances(self) -> tuple[float, float]:
        """Return the variance of a look, and that of a prediction."""
        (m, n), d, eigenvalues = self._sensing.shape, self._bit_precision, self._eigenvalues
        shares = eigenvalues.weights / (d * eigenvalues.nodes + self._precision)
        determined = d * float(shares @ eigenvalues.nodes)  # The share of w that the bits fix.
        leverage = min((n * determined + len(self._design.covariates)) / m, 0.99)
        return float(shares.sum()) / determined, leverage / (d * (1 - self._own * leverage))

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
        self._eigenvalues.refine(
            2 * number + 1
        )  # The harder the solve, the finer the rule it needs.

    def _denoised(self, looks: Floats, variance: float) -> State:
        """Learn the prior from the looks, and apply it to them."""
        entries = looks.reshape(-1, self._width)
        pool = Pool(entries / np.sqrt(variance))
        knots = pool.looks(variance)
        mixture = self._prior.learn(knots, pool.counts, self._mixture.belief(knots))
        self._mixture, belief = mixture, mixture.belief(knots)
        gains = pool.spread(belief.means[:, 0] / knots.values[:, 0])
        return State(
            estimate=(gains[:, None] * entries).ravel(),
            pool=pool,
            knots=knots,
            mixture=mixture,
            belief=belief,
            offsets=self._offsets(),
            offset_error=(len(self._signal) * self._bit_precision) ** -0.5,
            channel=self._channel,
            cavity=self._cavity,
            log_likelihood=self._channel.log_likelihood(self._cavity),
        )

    def _rescale(self, scale: float) -> None:
        self._channel = self._channel.scaled(1 / scale)
        self._cavity = self._cavity.scaled(1 / scale)
        self._mean /= scale
        self._signal /= scale
        self._shifts *= scale
        self._bit_shifts *= scale
        self._precision *= scale**2
        self._bit_precision *= scale**2
